"""From catalogue places to refracted Earth-fixed directions, through ERFA."""

from functools import lru_cache
from typing import NamedTuple

import erfa
import numpy as np

from platecov.numerics.arrays import ARCSEC, Array, unit_vectors
from platecov.sky import ellipsoid
from platecov.sky.atmosphere import WAVELENGTH_UM
from platecov.sky.time_scales import DAY_NS, JD_OF_1970, modified_julian_date, tai_minus_utc

# Precession, nutation and the Earth's velocity move a star by under 0.002" in half this span.
_SLOW_STEP_DAYS = 10 / 1440


class Catalogue(NamedTuple):
    ra: Array  # ICRS, rad
    dec: Array
    pm_ra: Array  # times cos dec, rad/yr
    pm_dec: Array
    parallax: Array  # rad
    epoch: Array  # Julian year

    @classmethod
    def at_rest(cls, ra: Array, dec: Array) -> "Catalogue":
        """Places with neither proper motion nor parallax."""
        zero = np.zeros(len(ra))
        return cls(ra, dec, zero, zero, zero, zero + 2000)


def observed_directions(
    stars: Catalogue, time_ns: Array, site: tuple[float, float, float], eop: Array, weather: Array
) -> Array:
    """Unit vectors (n, 3) along which the stars' light arrives, each at its own time.

    site is latitude, longitude (rad) and height (m); eop comes from `EarthOrientation.at`;
    weather is (3, n): hPa, °C and humidity. A pressure of 0 turns refraction off.
    """
    latitude, longitude, height = site
    # The stars of one exposure share their frame, which costs more than a star does.
    changes = (np.diff(time_ns) != 0) | np.diff(np.vstack([eop, weather])).any(axis=0)
    is_first = np.concatenate([[True], changes])
    eop, weather = eop[:, is_first], weather[:, is_first]
    day, fraction, tt = _julian(time_ns[is_first])
    steps = np.round((day - JD_OF_1970 + tt) / _SLOW_STEP_DAYS).tolist()
    barycentric, heliocentric, *pole = map(np.array, zip(*map(_slow_terms, steps), strict=True))
    frame = erfa.ufunc.apco(
        day, tt, barycentric, heliocentric, *pole,
        erfa.era00(day, fraction + eop[0] / erfa.DAYSEC),
        longitude, latitude, height, eop[1], eop[2], erfa.sp00(day, tt),
        *erfa.refco(*weather, WAVELENGTH_UM),
    ).take(is_first.cumsum() - 1)  # fmt: skip
    frame["pmt"] -= stars.epoch - 2000
    motion = stars.pm_ra / np.cos(stars.dec), stars.pm_dec, stars.parallax / ARCSEC, 0.0
    azimuth, zenith_distance, *_ = erfa.ufunc.atioq(
        *erfa.ufunc.atciq(stars.ra, stars.dec, *motion, frame), frame
    )
    local = unit_vectors(azimuth, np.pi / 2 - zenith_distance)
    return np.asarray(local @ ellipsoid.horizon_axes(latitude, longitude))


def to_celestial(directions: Array, time_ns: Array, eop: Array) -> Array:
    """Earth-fixed vectors (n, 3) on the axes of the ICRS; a rotation, and nothing else."""
    day, fraction, tt = _julian(time_ns)
    slow_time, step_of = _slow_steps(day, tt)
    to_earth = erfa.c2tcio(
        erfa.c2i06a(*slow_time)[step_of],
        erfa.era00(day, fraction + eop[0] / erfa.DAYSEC),
        erfa.pom00(eop[1], eop[2], erfa.sp00(day, tt)),
    )
    return np.asarray(erfa.trxp(to_earth, directions))


@lru_cache(maxsize=256)
def _slow_terms(step: float) -> tuple[Array, ...]:
    """The Earth's state and the celestial pole, which the plates of one event share."""
    heliocentric, barycentric, _ = erfa.ufunc.epv00(JD_OF_1970, step * _SLOW_STEP_DAYS)
    return barycentric, heliocentric["p"], *erfa.xys06a(JD_OF_1970, step * _SLOW_STEP_DAYS)


def _julian(time_ns: Array) -> tuple[Array, Array, Array]:
    """The Julian date of 0h, and the time since then in UTC and in TT, in days."""
    days, rest = np.divmod(time_ns, DAY_NS)
    tt_minus_utc = tai_minus_utc(modified_julian_date(time_ns)) + erfa.TTMTAI
    return days + JD_OF_1970, rest / DAY_NS, rest / DAY_NS + tt_minus_utc / erfa.DAYSEC


def _slow_steps(day: Array, tt: Array) -> tuple[tuple[float, Array], Array]:
    """The few dates at which the costly series are evaluated, and which of them each time takes."""
    steps, step_of = np.unique(
        np.round((day - JD_OF_1970 + tt) / _SLOW_STEP_DAYS), return_inverse=True
    )
    return (JD_OF_1970, steps * _SLOW_STEP_DAYS), step_of
