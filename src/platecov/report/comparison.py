"""Two sets of stations compared: the tables as text, and a page with a map of the residuals."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from platecov.numerics.arrays import Array
from platecov.problems import counted
from platecov.report import coast
from platecov.report.assets import assembled
from platecov.report.figures import plus_minus, significant
from platecov.report.packing import as_json
from platecov.report.tables import TextTable
from platecov.sky import ellipsoid
from platecov.version import VERSION

# Every such page begins so, and no other file does.
PAGE_BEGINNING = b"<!doctype html>\n<!-- platecov comparison -->\n"
_AXES = ("north", "east", "up")


class Transformation(NamedTuple):
    parameters: Mapping[str, Any]  # the columns of helmert.csv
    variance_factor: float  # NaN where neither set has sigmas
    redundancy: int


def comparison_page(
    names: tuple[str, str],
    stations: Mapping[str, Any],
    xyz: Array,
    transformation: Transformation | None,
) -> str:
    """`stations` has the columns of the comparison's stations.csv, and `xyz` their places.

    Without a transformation the map shows the plain differences.
    """
    latitude, longitude, _ = np.degrees(ellipsoid.geodetic(xyz))
    longitude = coast.near(longitude, longitude[0])
    drawn = [stations[("residual_" if transformation else "") + axis] for axis in _AXES]
    has_arrow = stations["in_fit"] if transformation else np.ones(len(xyz), dtype=bool)
    columns = longitude, latitude, np.column_stack(drawn), has_arrow
    table = difference_table(stations, transformation)
    content = {
        "names": names,
        "version": VERSION,
        "stations": list(zip(stations["station"], *(c.tolist() for c in columns), strict=True)),
        "coast": coast.coastlines(longitude, latitude),
        "differences": table._asdict(),
        "formula": transformation and formula(stations),
        "parameters": transformation and parameter_table(transformation)._asdict(),
    }
    return assembled("comparison.html", ["comparison.js"], content=as_json(content))


def difference_table(
    stations: Mapping[str, Any], transformation: Transformation | None
) -> TextTable:
    prefixes = ("", "sigma_", "residual_") if transformation else ("", "sigma_")
    columns = [stations[prefix + axis] for prefix in prefixes for axis in _AXES]
    header = ["station", "B - A [m] N", "E", "U", "sigma N", "E", "U", "residual N", "E", "U"]
    rows = [
        [name, *(f"{value:z.2f}" for value in differences)]
        for name, *differences in zip(stations["station"], *columns, strict=True)
    ]
    if transformation:
        return TextTable(header, rows, [], minor_columns=tuple(range(1, 7)))
    note = "A Helmert transformation needs three common stations that are not in a line."
    return TextTable(header[:7], rows, [note], minor_columns=(4, 5, 6))


def formula(stations: Mapping[str, Any]) -> str:
    count = int(stations["in_fit"].sum())
    return f"B = t + (1 + scale) A + r x A, from {counted(count, 'station')}:"


def parameter_table(transformation: Transformation) -> TextTable:
    parameters, factor, redundancy = transformation
    cells = zip(
        *(parameters[name] for name in ("parameter", "unit", "value", "sigma")), strict=True
    )
    rows = [[name, unit, plus_minus(value, sigma)] for name, unit, value, sigma in cells]
    if math.isnan(factor):
        notes = ["Neither has sigmas, so those of the parameters come from the residuals."]
    else:
        notes = [
            f"Variance factor {significant(factor)} with {redundancy} degrees of freedom.",
            "The sigmas take A and B as independent. If the two share plates, they are too large.",
        ]
    return TextTable(["parameter", "unit", "value"], rows, notes, 2)
