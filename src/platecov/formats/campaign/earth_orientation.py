"""earth_orientation.csv: UT1 - UTC and the pole, for dates that the IERS series lacks."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from platecov.formats.campaign import columns, ranges
from platecov.formats.text.header import Column, Schema
from platecov.formats.text.table import Table
from platecov.numerics.arrays import ARCSEC
from platecov.problems import InputError, Problem, raise_errors
from platecov.sky.earth_orientation import EarthOrientation
from platecov.sky.time_scales import modified_julian_date

_POLE_UNITS = {"arcsec": 1, "mas": 1e-3}
_OTHER_TIMES = tuple(name for name in columns.TIME.foreign if name != "date")
SCHEMA = Schema(
    (
        replace(columns.TIME, aliases=(*columns.TIME_ALIASES, "date"), foreign=_OTHER_TIMES),
        Column("ut1_utc", True, ("dut1",), {"s": 1, "ms": 1e-3}, ranges.UT1_UTC),
        Column("x", True, ("xp", "x_pole"), _POLE_UNITS, ranges.POLE),
        Column("y", True, ("yp", "y_pole"), _POLE_UNITS, ranges.POLE),
    )
)


def read_earth_orientation(
    file: str, data: bytes, warnings: list[Problem] | None = None
) -> EarthOrientation:
    """The table's warnings are added to `warnings`."""
    table = Table(file, data, SCHEMA)
    time = np.array(table.times("time", date_suffices=True))
    ut1_utc, x, y = (np.array(table.numbers(name)) for name in ("ut1_utc", "x", "y"))
    raise_errors(table.problems)
    order = np.argsort(time, kind="stable")
    for row in order[1:][np.diff(time[order]) == 0]:
        table.complain(row, "time", "this time has a second row. Keep one.")
    raise_errors(table.problems)
    if warnings is not None:
        warnings += table.problems
    mjd = modified_julian_date(time[order])
    return EarthOrientation(mjd, ut1_utc[order], x[order] * ARCSEC, y[order] * ARCSEC)


def supplied_series(
    table: Callable[[str], tuple[str, bytes] | None],
) -> tuple[EarthOrientation | None, list[Problem]]:
    """The campaign's series, if it has a sound one, and the problems. `table` finds it by name."""
    warnings: list[Problem] = []
    try:
        file = table("earth_orientation")
        return (read_earth_orientation(*file, warnings) if file else None), warnings
    except InputError as error:
        return None, error.problems
