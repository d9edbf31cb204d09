"""calibrations/<calibration>.csv: normal equations."""

import math
import re

import numpy as np

from platecov import parameters
from platecov.formats.campaign import columns
from platecov.formats.campaign.normal_matrix import source_cells
from platecov.formats.campaign.normal_preamble import read_preamble
from platecov.formats.text import cells, units
from platecov.formats.text.header import Column, Schema, key_of
from platecov.formats.text.table import Table
from platecov.plate.normals import Normals
from platecov.plate.printed_digits import printed_as
from platecov.problems import Problem, listing, quoted, raise_errors

SCHEMA = Schema(
    (
        Column("parameter", True, ("unknown", "name")),
        Column("unit", True, ("units", "einheit")),
        Column("approx", True, ("approximate", "approximation"), units.NONE),
        Column("rhs", False, (), units.NONE),
        *(Column(name, units=units.NONE) for name in parameters.ALL),
    ),
    triangular=True,
    example=(
        "N alone does not say what its rows mean. Write '# sigma0: 0.0025', the header "
        "'parameter,unit,approx,rhs,xi0,eta0,c,a,b,t0,delta0,alpha0', and for each parameter a row "
        "like 'c,mm,450.1,0' followed by its row of N."
    ),
)


def read_normals(
    file: str, data: bytes, pixel_size: float | None = None
) -> tuple[Normals, list[Problem]]:
    """The equations, and the warnings."""
    table = Table(file, data, SCHEMA)
    preamble = read_preamble(table, pixel_size)
    row_of = _parameter_rows(table)
    names = [name for name in parameters.ALL if name in row_of]
    free = [name for name in names if name in table]
    scaled = [_approx(table, name, row_of[name], pixel_size) for name in names]
    rhs = table.numbers("rhs")
    by_column = [table.numbers(name) for name in free]
    _check_columns(table, row_of, preamble.kind)
    _check_angles(table, row_of)
    raise_errors(table.problems)

    rows = [row_of[name] for name in free]
    given = np.array(by_column).reshape(len(free), len(table))[:, rows].T
    source = source_cells(table, given, free, rows)
    texts = np.array([table.text(name) for name in free], object).reshape(len(free), len(table))
    matrix, texts = given.take(source), texts[:, rows].T.take(source)
    if preamble.kind != "normals":  # a parameter that was held has zeros there
        kept = np.flatnonzero(matrix.any(axis=0))
        matrix, texts = matrix[kept][:, kept], texts[kept][:, kept]
        free, rows = [free[k] for k in kept], [rows[k] for k in kept]
    adjusted = [table.text("approx")[row] for row in rows if preamble.kind != "normals"]
    printed = printed_as(texts, [table.text("rhs")[row] for row in rows], adjusted, preamble.lpl)
    if printed:  # the two triangles of a computed matrix may round apart
        is_rounding = np.abs(matrix - matrix.T) < 1.5 * printed.matrix
        matrix = np.where(is_rounding & is_rounding.T, matrix / 2 + matrix.T / 2, matrix)
    (factor, approx), stated = np.array(scaled).T, preamble.numbers
    pressure, temperature, humidity = (stated.get(c.name, math.nan) for c in columns.WEATHER)
    normals = Normals(
        names,
        approx,
        free,
        matrix,
        np.array([0.0 if math.isnan(rhs[row]) else rhs[row] for row in rows]),
        unit_factor=factor[[names.index(name) for name in free]],
        sigma0=stated.get("sigma0"),
        observations=stated.get("observations", math.nan),
        lpl=stated.get("lpl", math.nan),
        mirrored=bool(stated.get("mirrored")),
        weather=(pressure, temperature, humidity),
        reference_time=int(stated["referencetime"]) if "referencetime" in stated else None,
        kind=preamble.kind,
        printed=printed,
    )
    return normals, table.problems


def _parameter_rows(table: Table) -> dict[str, int]:
    row_of: dict[str, int] = {}
    for row, cell in enumerate(table.text("parameter")):
        name = key_of(cell)
        if name not in parameters.INDEX:
            known = ", ".join(parameters.ALL)
            table.complain(row, "parameter", f"{quoted(cell)} is not known. Use one of {known}.")
        elif name in row_of:
            table.complain(row, "parameter", f"{name} has a second row. Keep one.")
        else:
            row_of[name] = row
    needed = [
        n for n in parameters.ALL if n not in row_of and (n in parameters.PAPER or n in table)
    ]
    if needed:
        message = (
            f"there is no row for {listing(needed)}. Add it; without a column it is held fixed."
        )
        table.problems.append(Problem(table.file, message))
    return row_of


def _check_columns(table: Table, row_of: dict[str, int], kind: str) -> None:
    """A misspelt column must not pass for a fixed parameter."""
    for name, row in row_of.items():
        if name in table and not table.text("rhs")[row] and kind == "normals":
            table.complain(row, "rhs", "the right-hand side is missing. Give it, or 0.")
    if any(name not in table for name in row_of):
        suspects = [p for p in table.problems if p.warning and p.line == table.header_line]
        table.problems += [problem._replace(warning=False) for problem in suspects]
        table.problems = [problem for problem in table.problems if problem not in suspects]
        orphans = [n for n, row in row_of.items() if n not in table and table.text("rhs")[row]]
        if orphans and table.header.unknown and not suspects:
            message = (
                f"there is no column for {listing(orphans)}, and this one is not known. Rename "
                "it; to hold a parameter fixed, empty its rhs."
            )
            column = quoted(table.header.unknown[0])
            table.problems.append(Problem(table.file, message, table.header_line, column))
    for name in parameters.ALL:
        if table.header.unit.get(name):
            message = "the unit of an unknown belongs in the column 'unit'. Remove it here."
            table.problems.append(Problem(table.file, message, table.header_line, name))


def _check_angles(table: Table, row_of: dict[str, int]) -> None:
    """Where the unknowns are in arcsec, 'deg' is easily left off one approximate value."""
    rows = [row_of[name] for name in parameters.ORIENTATION[:3] if name in row_of]
    approx = table.text("approx")
    for row in () if cells.plain_numbers([approx[row] for row in rows]) else rows:
        unit, cell = table.text("unit")[row], approx[row]
        is_bare = any(cells.plain_numbers([cell]) or ())
        if is_bare and units.usual_spelling(unit) not in ("rad", "deg"):
            message = (
                f"{quoted(cell)} is read in {unit}, but another angle has a unit of its own. If "
                f"this is right, write '{cell} {unit}'; if not, add its unit."
            )
            table.complain(row, "approx", message, warning=True)


def _approx(table: Table, name: str, row: int, pixel_size: float | None) -> tuple[float, float]:
    """The factor of the unknown's unit, and its approximate value in mm and rad."""
    known = units.with_pixels(units.OF_PARAMETER[parameters.UNITS[name]], pixel_size)
    unit, cell = table.text("unit")[row], table.text("approx")[row]
    factor = known.get(units.usual_spelling(unit))
    if factor is None:
        table.complain(row, "unit", units.unknown_unit(unit, known))
        return math.nan, math.nan
    try:
        return factor, _value(table.unambiguous(cell), factor, known)
    except ValueError as error:
        table.complain(row, "approx", str(error))
        return factor, math.nan


def _value(cell: str, factor: float, known: units.Units) -> float:
    if plain := cells.plain_numbers([cell]):
        return plain[0] * factor
    with_unit = re.fullmatch(r"(.*?[\d.])(?:\s*([^\W\d]+(?:/\S+)?)|\s+(1/\S+|mm\S+))", cell)
    cell_unit = units.usual_spelling(with_unit[2] or with_unit[3]) if with_unit else ""
    if with_unit and cell_unit in known:
        cell, factor = with_unit[1], known[cell_unit]
    if "deg" in known and cells.is_sexagesimal(cell):
        return cells.angle(cell) * known["deg"]
    return cells.number(cell) * factor
