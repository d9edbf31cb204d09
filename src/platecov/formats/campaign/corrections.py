"""comparators/<comparator>.csv: the corrections of a comparator's screws or a scanner's feed."""

import numpy as np

from platecov.formats.campaign import ranges
from platecov.formats.text import units
from platecov.formats.text.header import Column, Schema, key_of
from platecov.formats.text.table import Table
from platecov.numerics.arrays import Array
from platecov.plate.comparator import AXES, LARGEST_ERROR
from platecov.problems import Problem, raise_errors

SCHEMA = Schema(
    (
        Column("axis", True, ("achse",)),
        Column("reading", True, ("ablesung",), units.PLATE_LENGTH, ranges.COORDINATE),
        Column("correction", True, ("korrektion",), units.PLATE_LENGTH, ranges.COORDINATE),
    )
)
_AXIS_OF = {"xi": "xi", "x": "xi", "eta": "eta", "y": "eta"}


def read_corrections(
    file: str, data: bytes, pixel_size: float | None
) -> tuple[dict[str, Array], list[Problem]]:
    """By axis, the rising readings with their corrections (m, 2) in mm; and the warnings."""
    table = Table(file, data, SCHEMA, pixel_size)

    def fault(cell: str) -> str | None:
        return None if key_of(cell) in _AXIS_OF else "is no axis. Write xi or eta."

    axes = np.array([_AXIS_OF.get(key_of(cell), "") for cell in table.ids("axis", fault)])
    values = np.column_stack([table.numbers("reading"), table.numbers("correction")])
    raise_errors(table.problems)
    tables = {}
    for axis in AXES:
        rows = np.flatnonzero(axes == axis)
        rows = rows[np.argsort(values[rows, 0], kind="stable")]
        if len(rows):
            tables[axis] = values[rows]
            _check_course(table, axis, rows, values[rows])
    raise_errors(table.problems)
    return tables, table.problems


def _check_course(table: Table, axis: str, rows: Array, values: Array) -> None:
    step, change = np.diff(values, axis=0).T
    if len(rows) < 2:
        table.complain(rows[0], "axis", f"{axis} has one row. Give at least two, to interpolate.")
    elif (step == 0).any():
        message = f"this reading of {axis} has a second row. Keep one."
        table.complain(rows[1 + np.argmax(step == 0)], "reading", message)
    elif (steep := np.abs(change) > LARGEST_ERROR * step).any():
        k = int(steep.argmax())
        message = (
            f"the correction changes by {change[k]:g} mm within {step[k]:g} mm, which no screw "
            "does. If it is in µm, head the column 'correction [um]'."
        )
        table.complain(rows[k + 1], "correction", message)
