"""UT1 - UTC and the pole: the IERS C04 series, or the campaign's earth_orientation.csv."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from platecov.inputs import columns
from platecov.numerics.arrays import ARCSEC, Array
from platecov.problems import InputError, Problem, raise_errors
from platecov.sky.star_places import MJD_OF_1970, EarthOrientation, modified_julian_date
from platecov.tables import units
from platecov.tables.header import Bounds, Column, Schema
from platecov.tables.table import Table

MAX_GAP_DAYS = 10

_POLE_UNITS = {"arcsec": 1, "mas": 1e-3}
_POLE = Bounds(-2, 2, "Give the pole's coordinate in arcseconds.")
_UT1 = Bounds(-100, 100, "Give UT1 - UTC in seconds.")
SCHEMA = Schema(
    (
        Column("time", True, (*columns.TIME_ALIASES, "date"), units.UTC),
        Column("ut1_utc", True, ("dut1",), {"s": 1, "ms": 1e-3}, _UT1),
        Column("x", True, ("xp", "x_pole"), _POLE_UNITS, _POLE),
        Column("y", True, ("yp", "y_pole"), _POLE_UNITS, _POLE),
    )
)


def read_earth_orientation(file: str, data: bytes) -> EarthOrientation:
    table = Table(file, data, SCHEMA)
    time = np.array(table.times("time", date_suffices=True))
    ut1_utc, x, y = (np.array(table.numbers(name)) for name in ("ut1_utc", "x", "y"))
    raise_errors(table.problems)
    order = np.argsort(time, kind="stable")
    for row in order[1:][np.diff(time[order]) == 0]:
        table.complain(row, "time", "this time has a second row. Keep one.")
    raise_errors(table.problems)
    mjd = modified_julian_date(time[order])
    return EarthOrientation(mjd, ut1_utc[order], x[order] * ARCSEC, y[order] * ARCSEC)


def orientation_at(
    time_ns: Array, supplied: EarthOrientation | None, file: str, lines: Sequence[int] = ()
) -> Array:
    """UT1 - UTC, x and y as (3, n) at these times; supplied values come first."""
    mjd = modified_julian_date(time_ns)
    values = np.empty((3, len(mjd)))
    pending = np.ones(len(mjd), dtype=bool)
    for series in filter(None, (supplied, _c04())):
        if (covered := pending & series.covers(mjd, MAX_GAP_DAYS)).any():
            values[:, covered] = series.at(mjd[covered])
            pending &= ~covered
    if pending.any():
        row = int(pending.argmax())
        days = mjd[row], _c04().mjd[0], _c04().mjd[-1]
        day, first, last = (np.datetime64(int(np.floor(d)) - MJD_OF_1970, "D") for d in days)
        message = (
            f"the Earth's orientation on {day} is not known; the installed IERS series covers "
            f"{first} to {last}. Upgrade astropy-iers-data, or put earth_orientation.csv (time, "
            "ut1_utc in s, x and y in arcsec) into the campaign folder, with a row before and "
            f"one after this time, at most {MAX_GAP_DAYS} days apart."
        )
        raise InputError(Problem(file, message, lines[row] if lines else None, "time"))
    return values


@cache
def _c04() -> EarthOrientation:
    import astropy_iers_data

    mjd, x, y, ut1_utc = np.loadtxt(astropy_iers_data.IERS_B_FILE, usecols=(4, 5, 6, 7)).T.copy()
    return EarthOrientation(mjd, ut1_utc, x * ARCSEC, y * ARCSEC)
