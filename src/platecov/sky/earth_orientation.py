"""UT1 - UTC and the pole, from a supplied series, or the final or rapid one of the IERS."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from platecov.findings import Refusal
from platecov.numerics.arrays import ARCSEC, Array
from platecov.problems import Problem, rounded
from platecov.sky.light_time import EARTH_RATE
from platecov.sky.time_scales import MJD_OF_1970, modified_julian_date, tai_minus_utc

MAX_GAP_DAYS = 10
START_OF_UTC = 36_934  # 1960-01-01
_FIRST_RATE = 0.001_296  # s a day
# The columns of finals2000A: the MJD, and x, y and UT1 - UTC, each with its sigma.
_BULLETIN_A = [
    slice(*ends) for ends in ((7, 15), (18, 27), (27, 36), (37, 46), (46, 55), (58, 68), (68, 78))
]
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
    sigmas: Array | None = None  # (2, n), rad, as in Provisional; only the rapid series has them
    predicted: float = np.inf  # the MJD from which the values are predictions

    def covers(self, mjd: Array, max_gap_days: float) -> Array:
        after = np.minimum(np.searchsorted(self.mjd, mjd), len(self.mjd) - 1)
        gap = self.mjd[after] - self.mjd[np.maximum(after - 1, 0)]
        close = (gap <= max_gap_days) | (self.mjd[after] == mjd)
        return np.asarray((mjd >= self.mjd[0]) & (mjd <= self.mjd[-1]) & close)

    def at(self, mjd: Array) -> Array:
        """UT1 - UTC, x and y as (3, n), interpolated linearly."""
        start, stop = np.searchsorted(self.mjd, [mjd.min(), mjd.max()])
        nodes, ut1_utc, x, y = (column[max(start - 1, 0) : stop + 1] for column in self[:4])
        # UT1 - UTC jumps with every step of UTC; UT1 - TAI is smooth.
        ut1_tai = np.interp(mjd, nodes, ut1_utc - _utc_steps(nodes))
        pole = np.interp(mjd, nodes, x), np.interp(mjd, nodes, y)
        return np.array([ut1_tai + _utc_steps(mjd), *pole])


class Provisional(NamedTuple):
    """How good the Earth's orientation is for a night that the final series does not yet reach."""

    spin: float  # the sigma of the angle about the Earth's axis, rad
    pole: float  # that of each of the pole's coordinates
    warning: Problem


def _utc_steps(mjd: Array) -> Array:
    """TAI - UTC, continued at its first rate before 1960, where ERFA would jump to 0."""
    before = np.minimum(mjd - START_OF_UTC, 0)
    return np.asarray(tai_minus_utc(np.maximum(mjd, START_OF_UTC)) + _FIRST_RATE * before)


def _series(supplied: EarthOrientation | None) -> Iterator[EarthOrientation]:
    """The best first. Each is loaded only when it is asked for."""
    if supplied:
        yield supplied
    yield final_series()
    yield _rapid_series()


def known_orientation(mjd: Array, supplied: EarthOrientation | None) -> Array:
    """As `orientation_at`, with NaN where no series has it."""
    values = np.full((3, len(mjd)), np.nan)
    for series, rows in _shares(mjd, supplied):
        values[:, rows] = series.at(mjd[rows])
    return values


def orientation_at(
    time_ns: Array, supplied: EarthOrientation | None, mend: str = _SUPPLY_A_TABLE
) -> Array:
    """UT1 - UTC, x and y as (3, n) at these times; supplied values come first."""
    mjd = modified_julian_date(time_ns)
    values = known_orientation(mjd, supplied)
    if (pending := np.isnan(values[0])).any():
        row, first, last = int(pending.argmax()), final_series().mjd[0], _rapid_series().mjd[-1]
        advice = (
            f"Upgrade astropy-iers-data, or {mend}" if mjd[row] > last else f"Check it, or {mend}"
        )
        message = (
            f"the Earth's orientation on {_day(mjd[row])} is not known; the installed IERS series "
            f"cover {_day(first)} to {_day(last)}. {advice}"
        )
        raise Refusal(message, row, "time")
    return values


def first_orientation(time_ns: Array, supplied: EarthOrientation | None) -> list[float]:
    """The MJD of the first of these times, with its UT1 - UTC, x and y."""
    first = time_ns[:1]
    return list(np.append(modified_julian_date(first), orientation_at(first, supplied)).tolist())


def provisional_at(time_ns: Array, supplied: EarthOrientation | None) -> Provisional | None:
    """None where all these times have final or supplied values."""
    mjd = modified_julian_date(time_ns)
    for series, rows in _shares(mjd, supplied):
        if series.sigmas is not None:
            day = np.floor(mjd[rows].max())
            # The day's end has its largest error, and gives the plates of a night one remark.
            spin, pole = (float(np.interp(day + 1, series.mjd, sigmas)) for sigmas in series.sigmas)
            source = "the IERS's rapid series"
            if day + 1 >= series.predicted:
                source = f"a prediction by the IERS from {_day(series.predicted - 1)}"
            remark = (
                f"the Earth's orientation on {_day(day)} comes from {source}, with a sigma of "
                f"{rounded(np.hypot(spin, pole) / ARCSEC, 2)} arcsec. Final values come about "
                "seven weeks after a night; upgrade this package then, and run again."
            )
            return Provisional(spin, pole, Problem("astropy-iers-data", remark, warning=True))
    return None


def _shares(
    mjd: Array, supplied: EarthOrientation | None
) -> Iterator[tuple[EarthOrientation, Array]]:
    """Each series that is needed, with the rows that it serves."""
    pending = ~np.isnan(mjd)
    for series in _series(supplied):
        if (rows := pending & series.covers(mjd, MAX_GAP_DAYS)).any():
            yield series, rows
        if not (pending := pending & ~rows).any():
            return


def _day(mjd: float) -> np.datetime64:
    return np.datetime64(int(np.floor(mjd)) - MJD_OF_1970, "D")


@cache
def final_series() -> EarthOrientation:
    """The series C04."""
    import astropy_iers_data

    mjd, x, y, ut1_utc = np.loadtxt(astropy_iers_data.IERS_B_FILE, usecols=(4, 5, 6, 7)).T.copy()
    return EarthOrientation(mjd, ut1_utc, x * ARCSEC, y * ARCSEC)


@cache
def _rapid_series() -> EarthOrientation:
    """Bulletin A with its predictions, from the day on which the final series ends."""
    import astropy_iers_data

    with open(astropy_iers_data.IERS_A_FILE, encoding="ascii") as file:
        lines = [line for line in file if line[57:58] in ("I", "P")]
    start = min(final_series().mjd[-1], float(lines[-1][_BULLETIN_A[0]]))
    lines = [line for line in lines if float(line[_BULLETIN_A[0]]) >= start]
    table = np.array([[float(line[field]) for field in _BULLETIN_A] for line in lines])
    mjd, x, sigma_x, y, sigma_y, ut1_utc, sigma_ut1 = table.T
    predicted = mjd[["P" in (line[16], line[57]) for line in lines]].min(initial=np.inf)
    sigmas = np.array([sigma_ut1 * EARTH_RATE, np.maximum(sigma_x, sigma_y) * ARCSEC])
    return EarthOrientation(mjd, ut1_utc, x * ARCSEC, y * ARCSEC, sigmas, predicted)
