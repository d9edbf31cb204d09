"""comparators.csv: the instruments' errors of scale and skew."""

import math
from collections.abc import Collection
from typing import NamedTuple

from platecov.formats.campaign import ranges
from platecov.formats.campaign.folder import file_id_fault, normal_form
from platecov.formats.text import units
from platecov.formats.text.header import Column, Schema
from platecov.formats.text.table import Table
from platecov.problems import Problem, folded, quoted, raise_errors

_SHARES = units.OF_PARAMETER["1"]
SCHEMA = Schema(
    (
        Column("comparator", True, ("komparator",)),
        Column("scale_xi", False, ("scale_x",), _SHARES, ranges.SCALE),
        Column("scale_eta", False, ("scale_y",), _SHARES, ranges.SCALE),
        Column("skew", False, (), {**units.OF_PARAMETER["rad"], **_SHARES}, ranges.SKEW),
    )
)


class ComparatorTable(NamedTuple):
    errors: dict[str, tuple[float, ...]]  # by name: scale_xi, scale_eta and skew
    warnings: list[Problem]


def read_comparators(file: str, data: bytes, named: Collection[str] = ()) -> ComparatorTable:
    """`named` are those of the plate table."""
    table = Table(file, data, SCHEMA, may_be_empty=True)
    names = map(normal_form, table.ids("comparator", file_id_fault))
    numbers = zip(*(table.numbers(column.name) for column in SCHEMA.columns[1:]), strict=True)
    errors = {}
    for row, (name, terms) in enumerate(zip(names, numbers, strict=True)):
        if name in errors:
            table.complain(row, "comparator", f"{quoted(name)} has a second row. Keep one.")
        elif named and folded(name) not in map(folded, named):
            message = f"no plate names {quoted(name)}, so this row is not used. Check the name."
            table.complain(row, "comparator", message, warning=True)
        errors[name] = tuple(0.0 if math.isnan(value) else value for value in terms)
    raise_errors(table.problems)
    return ComparatorTable(errors, table.problems)
