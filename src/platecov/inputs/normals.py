"""calibrations/<calibration>.csv: normal equations, read and written."""

import math
import re

import numpy as np

from platecov import parameters
from platecov.core.normals import Normals
from platecov.inputs import columns
from platecov.numerics.arrays import Array
from platecov.problems import InputError, Problem, listing, quoted, raise_errors
from platecov.tables import cells, moments, units
from platecov.tables.header import Bounds, Column, Schema, key_of
from platecov.tables.table import Table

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
_NUMERIC_FACTS = {
    "sigma0": Bounds(1e-100, 1e100, "It must be positive."),
    "observations": Bounds(1, 1e12, "It is the number of observation equations."),
    "lpl": Bounds(0, 1e200, "It is a sum of squares."),
    **{column.name: column.bounds for column in columns.WEATHER if column.bounds},
}
_FACT = re.compile(r"""[\s#"]*(\w[\w ]{0,30}?)\s*[:=][\s,;"|]*(.*)""")
# Comments that may mean one of the optional facts, and so must not be passed over.
_HINTS = {
    "mirrored": re.compile(r"(?i)mirrored|gespiegelt|^\W*mir\w*\s*[:=]"),
    **{c.name: re.compile(rf"(?i)^\W*{c.name}\W.*[:=]") for c in columns.WEATHER},
}
_TRUTH = dict.fromkeys(("true", "yes", "1", "wahr", "ja"), 1.0) | dict.fromkeys(
    ("false", "no", "0", "falsch", "nein"), 0.0
)


def read_normals(
    file: str, data: bytes, pixel_size: float | None = None
) -> tuple[Normals, list[Problem]]:
    """The equations, and the warnings."""
    table = Table(file, data, SCHEMA)
    facts = _read_facts(table)
    row_of = _parameter_rows(table)
    names = [name for name in parameters.ALL if name in row_of]
    free = [name for name in names if name in table]
    scaled = [_approx(table, name, row_of[name], pixel_size) for name in names]
    rhs = table.numbers("rhs")
    by_column = [table.numbers(name) for name in free]
    _check_columns(table, row_of)
    raise_errors(table.problems)

    rows = [row_of[name] for name in free]
    matrix = np.array(by_column).reshape(len(free), len(table))[:, rows].T
    if not (np.abs(matrix) > 0).all():
        matrix = _completed(table, matrix, free, rows)
    factor, approx = np.array(scaled).T
    pressure, temperature, humidity = (facts.get(c.name, math.nan) for c in columns.WEATHER)
    normals = Normals(
        names,
        approx,
        free,
        matrix,
        np.array(rhs)[rows],
        unit_factor=factor[[names.index(name) for name in free]],
        sigma0=facts.get("sigma0"),
        observations=facts.get("observations", math.nan),
        lpl=facts.get("lpl", math.nan),
        mirrored=bool(facts.get("mirrored")),
        weather=(pressure, temperature, humidity),
        reference_time=int(facts["referencetime"]) if "referencetime" in facts else None,
    )
    return normals, table.problems


def format_normals(normals: Normals) -> str:
    """The text of a file for equations in mm and rad, with every digit."""
    names, approx, free, matrix, rhs = normals[:5]
    facts = {
        "observations": normals.observations,
        "lpl": normals.lpl,
        "mirrored": normals.mirrored or math.nan,
        "sigma0": normals.sigma0 or math.nan,
        **{
            column.name: value
            for column, value in zip(columns.WEATHER, normals.weather, strict=True)
        },
    }
    lines = [f"# {key}: {str(v).lower()}" for key, v in facts.items() if not math.isnan(v)]
    if normals.reference_time is not None:
        lines.append(f"# reference_time: {np.datetime64(normals.reference_time, 'ns')}")
    lines.append(",".join(["parameter", "unit", "approx", "rhs", *free]))
    equations = dict(zip(free, np.column_stack([rhs, matrix]).tolist(), strict=True))
    for name, value in zip(names, approx.tolist(), strict=True):
        numbers = map(repr, equations[name]) if name in equations else [""] * (len(free) + 1)
        lines.append(",".join([name, parameters.UNITS[name], repr(value), *numbers]))
    return "\n".join(lines) + "\n"


def _read_facts(table: Table) -> dict[str, float]:
    facts: dict[str, float] = {}
    seen = set()
    unclear = []
    parts = ((line, part) for line, comment in table.comments for part in comment.split("#"))
    for line, part in parts:
        match = _FACT.fullmatch(part) or re.fullmatch(r"(?i)\W*(mirrored)\W*(\w*)\W*", part)
        key = key_of(match[1]) if match else ""
        if not match or key not in (*_NUMERIC_FACTS, "mirrored", "referencetime"):
            unclear += [(line, name) for name, hint in _HINTS.items() if hint.search(part)]
            continue
        try:
            if key in seen:
                raise ValueError("it is given twice. Keep one.")
            seen.add(key)
            facts[key] = _fact(key, match[2].rstrip(' \t,;"|'))
        except ValueError as error:
            table.problems.append(Problem(table.file, f"{key}: {error}", line))
    for line, key in unclear:
        if key not in seen:
            value = "true" if key == "mirrored" else "NUMBER"
            message = f"this is not understood. Write '# {key}: {value}' on a line of its own."
            table.problems.append(Problem(table.file, message, line))
    if "sigma0" not in seen and not {"observations", "lpl"} <= seen:
        message = (
            "sigma0 is not given. Add the line '# sigma0: 0.0025' with your value, or the "
            "lines '# observations: n' and '# lpl: value' for the a-posteriori one."
        )
        table.problems.append(Problem(table.file, message))
    return facts


def _fact(key: str, text: str) -> float:
    if key == "referencetime":
        return moments.time(text)
    if key == "mirrored":
        if text.lower() not in _TRUTH:
            raise ValueError(f"{quoted(text)} is neither true nor false. Write one of them.")
        return _TRUTH[text.lower()]
    value, bounds = cells.number(text), _NUMERIC_FACTS[key]
    if not bounds.low <= value <= bounds.high or (key == "observations" and value % 1):
        raise ValueError(f"{quoted(text)} is out of range. {bounds.mend}")
    return value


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


def _check_columns(table: Table, row_of: dict[str, int]) -> None:
    """A misspelt column must not pass for a fixed parameter."""
    for name, row in row_of.items():
        if name in table and not table.text("rhs")[row]:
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
    own_unit = units.usual_spelling(with_unit[2] or with_unit[3]) if with_unit else ""
    if with_unit and own_unit in known:
        cell, factor = with_unit[1], known[own_unit]
    if "deg" in known and cells.is_sexagesimal(cell):
        return cells.angle(cell) * known["deg"]
    return cells.number(cell) * factor


def _completed(table: Table, matrix: Array, free: list[str], rows: list[int]) -> Array:
    """Mirror a triangle into the other, which may be blank or printed as zeros."""
    printed = np.array([table.header.position[name] for name in free])
    for order in (np.array(rows), printed):
        above = order[:, None] < order
        for triangle in (above, above.T):
            if (matrix[triangle] == 0).all() and not np.isnan(matrix).any():
                return np.where(triangle, matrix.T, matrix)
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    message = "this element of N is in neither triangle. Give it, or 0."
    gaps = zip(*np.nonzero(np.tril(np.isnan(matrix))), strict=True)
    if problems := [Problem(table.file, message, table.lines[rows[i]], free[k]) for i, k in gaps]:
        raise InputError(*problems)
    return matrix
