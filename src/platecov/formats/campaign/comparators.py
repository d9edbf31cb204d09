"""comparators.csv: the instruments' errors of scale and skew."""

import math
from typing import NamedTuple

from platecov.formats.campaign.folder import file_id_fault, normal_form
from platecov.formats.text import units
from platecov.formats.text.header import Bounds, Column, Schema
from platecov.formats.text.table import Table
from platecov.plate.comparator import LARGEST_ERROR
from platecov.problems import Problem, quoted, raise_errors

_SCALE = Bounds(
    -LARGEST_ERROR,
    LARGEST_ERROR,
    "Give the scale's difference from 1, such as 2e-5, or head the column like 'scale_xi [ppm]'.",
)
_SKEW = Bounds(-LARGEST_ERROR, LARGEST_ERROR, "Give it in rad, or head the column 'skew [arcsec]'.")
_SHARES = units.OF_PARAMETER["1"]
SCHEMA = Schema(
    (
        Column("comparator", True, ("komparator",)),
        Column("scale_xi", False, ("scale_x",), _SHARES, _SCALE),
        Column("scale_eta", False, ("scale_y",), _SHARES, _SCALE),
        Column("skew", False, (), {**units.OF_PARAMETER["rad"], **_SHARES}, _SKEW),
    )
)


class ComparatorTable(NamedTuple):
    errors: dict[str, tuple[float, ...]]  # by name: scale_xi, scale_eta and skew
    warnings: list[Problem]


def read_comparators(file: str, data: bytes) -> ComparatorTable:
    table = Table(file, data, SCHEMA, may_be_empty=True)
    names = map(normal_form, table.ids("comparator", file_id_fault))
    numbers = zip(*(table.numbers(column.name) for column in SCHEMA.columns[1:]), strict=True)
    errors = {}
    for row, (name, terms) in enumerate(zip(names, numbers, strict=True)):
        if name in errors:
            table.complain(row, "comparator", f"{quoted(name)} has a second row. Keep one.")
        errors[name] = tuple(0.0 if math.isnan(value) else value for value in terms)
    raise_errors(table.problems)
    return ComparatorTable(errors, table.problems)
