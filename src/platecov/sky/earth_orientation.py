"""UT1 - UTC and the pole, from the IERS C04 series or from a supplied one."""

from functools import cache
from typing import NamedTuple

import numpy as np

from platecov.findings import Refusal
from platecov.numerics.arrays import ARCSEC, Array
from platecov.sky.time_scales import MJD_OF_1970, modified_julian_date, tai_minus_utc

MAX_GAP_DAYS = 10
_START_OF_UTC = 36_934  # 1960-01-01
_FIRST_RATE = 0.001_296  # s a day
_SUPPLY_A_TABLE = (
    "put earth_orientation.csv (time, ut1_utc in s, x and y in arcsec) into the campaign folder, "
    f"with a row before and one after this time, at most {MAX_GAP_DAYS} days apart."
)


class EarthOrientation(NamedTuple):
    """A series of Earth orientation parameters, in rising order of date."""

    mjd: Array  # UTC
    ut1_utc: Array  # s
    x: Array  # the pole, rad
    y: Array

    def covers(self, mjd: Array, max_gap_days: float) -> Array:
        after = np.minimum(np.searchsorted(self.mjd, mjd), len(self.mjd) - 1)
        gap = self.mjd[after] - self.mjd[np.maximum(after - 1, 0)]
        close = (gap <= max_gap_days) | (self.mjd[after] == mjd)
        return np.asarray((mjd >= self.mjd[0]) & (mjd <= self.mjd[-1]) & close)

    def at(self, mjd: Array) -> Array:
        """UT1 - UTC, x and y as (3, n), interpolated linearly."""
        start, stop = np.searchsorted(self.mjd, [mjd.min(), mjd.max()])
        nodes, ut1_utc, x, y = (column[max(start - 1, 0) : stop + 1] for column in self)
        # UT1 - UTC jumps with every step of UTC; UT1 - TAI is smooth.
        ut1_tai = np.interp(mjd, nodes, ut1_utc - _utc_steps(nodes))
        pole = np.interp(mjd, nodes, x), np.interp(mjd, nodes, y)
        return np.array([ut1_tai + _utc_steps(mjd), *pole])


def _utc_steps(mjd: Array) -> Array:
    """TAI - UTC, continued at its first rate before 1960, where ERFA would jump to 0."""
    before = np.minimum(mjd - _START_OF_UTC, 0)
    return np.asarray(tai_minus_utc(np.maximum(mjd, _START_OF_UTC)) + _FIRST_RATE * before)


def orientation_at(
    time_ns: Array, supplied: EarthOrientation | None, mend: str = _SUPPLY_A_TABLE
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
            f"{first} to {last}. Upgrade astropy-iers-data, or {mend}"
        )
        raise Refusal(message, row, "time")
    return values


@cache
def _c04() -> EarthOrientation:
    import astropy_iers_data

    mjd, x, y, ut1_utc = np.loadtxt(astropy_iers_data.IERS_B_FILE, usecols=(4, 5, 6, 7)).T.copy()
    return EarthOrientation(mjd, ut1_utc, x * ARCSEC, y * ARCSEC)
