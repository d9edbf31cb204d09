"""Two sets of stations compared: the tables as text, and a page with a map of the residuals."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from platecov.numerics.arrays import Array
from platecov.problems import counted, listing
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
    added_sigma: float
    unchecked: list[str]  # stations


def comparison_page(
    names: tuple[str, str],
    tables: Mapping[str, Mapping[str, Any]],
    xyz: Array,
    transformation: Transformation | None,
    findings: Sequence[str],
) -> str:
    """`tables` has the columns of the comparison's files, and `xyz` the stations' places.

    Without a transformation the map shows the plain differences.
    """
    stations = tables["stations"]
    latitude, longitude, _ = np.degrees(ellipsoid.geodetic(xyz))
    longitude = coast.near(longitude, longitude[0])
    drawn = [stations[("residual_" if transformation else "") + axis] for axis in _AXES]
    has_arrow = stations["in_fit"] if transformation else np.ones(len(xyz), dtype=bool)
    columns = longitude, latitude, np.column_stack(drawn), has_arrow, stations["gross"]
    table = difference_table(stations, transformation)
    content = {
        "names": names,
        "version": VERSION,
        "findings": findings,
        "plates": plate_table(tables["plates"])._asdict() if "plates" in tables else None,
        "stations": list(zip(stations["station"], *(c.tolist() for c in columns), strict=True)),
        "coast": coast.coastlines(longitude, latitude),
        "differences": table._asdict(),
        "formula": transformation and formula(stations),
        "parameters": transformation and parameter_table(transformation)._asdict(),
    }
    return assembled("comparison.html", ["comparison.js"], content=as_json(content))


def findings(
    stations: Mapping[str, Any], first: Sequence[str], second: Sequence[str]
) -> Iterator[str]:
    """The stations that are wrong, and those that only one side has."""
    misses = np.linalg.norm([stations[f"residual_{axis}"] for axis in _AXES], axis=0)
    wrong = sorted(np.flatnonzero(stations["gross"]), key=lambda k: -misses[k])
    if named := [f"{stations['station'][k]} ({significant(misses[k])} m)" for k in wrong]:
        yield (
            f"Grossly wrong in A or B, and so left out of the fit: {listing(named, 20)}. Check "
            "the coordinates, and that the name means the same point in both."
        )
    common = set(stations["station"])
    for letter, names in (("A", first), ("B", second)):
        if alone := [name for name in names if name not in common]:
            yield f"Only in {letter}, and so not compared: {listing(alone, 20)}"


def plate_table(plates: Mapping[str, Any]) -> TextTable:
    """The plates that differ, those that differ most first. Its note counts all."""
    counts = Counter(plates["status"])
    rows = [row for row in zip(*plates.values(), strict=True) if row[1] != "same"]
    rows.sort(key=lambda row: -np.nan_to_num(max(row[5], abs(np.log(row[6]))), nan=np.inf))
    cells = [
        [
            *row[:2], str(row[2]), *map(significant, row[3:6]), f"{row[6]:.4f}" * (row[2] > 0),
            f"{row[7]:+.6g}" * bool(abs(row[7]) > 0),
        ]
        for row in rows
    ]  # fmt: skip
    header = ["plate", "", "points", 'largest shift ["]', 'rms ["]', "in sigmas", "sigma B / A"]
    kinds = ", ".join(f"{count:,} {status}" for status, count in counts.items())
    note = f"{counted(counts.total(), 'plate')}: {kinds}"
    return TextTable([*header, "time [s]"], cells, [note], 2, minor_columns=(2, 4, 7))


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
    wrong = {
        name
        for name, is_gross in zip(stations["station"], stations["gross"], strict=True)
        if is_gross
    }
    rows.sort(key=lambda row: row[0] not in wrong)
    if transformation:
        return TextTable(header, rows, [], minor_columns=tuple(range(1, 7)))
    note = "A Helmert transformation needs three common stations that are not in a line."
    return TextTable(header[:7], rows, [note], minor_columns=(4, 5, 6))


def formula(stations: Mapping[str, Any]) -> str:
    count = int(stations["in_fit"].sum())
    return f"B = t + (1 + scale) A + r x A, from {counted(count, 'station')}:"


def parameter_table(transformation: Transformation) -> TextTable:
    parameters, factor, redundancy, added, unchecked = transformation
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
        if added:
            notes[1] = (
                f"That is a poor fit, so each coordinate got a further sigma of "
                f"{significant(added)} m, which the parameters' sigmas hold."
            )
    if unchecked:
        notes.append(
            f"The other stations hardly check {listing(unchecked)}: an error there could move the "
            "parameters by ten of their sigmas, and not show."
        )
    return TextTable(["parameter", "unit", "value"], rows, notes, 2)
