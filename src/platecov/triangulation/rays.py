"""The observation equations of one trail, whitened point by point.

The calibration's errors are unknowns z with a unit prior, so that the covariance D + U Uᵀ is
never formed and plates that share a calibration share their z. The errors of a plate's clock and
those common to its directions are unknowns with priors likewise.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from platecov.numerics.arrays import Array, norms, unit_vectors
from platecov.numerics.polynomials import legendre_rows
from platecov.sky import ellipsoid, light_time
from platecov.sky.atmosphere import Weather, standard_weather, unrefract
from platecov.triangulation.member import Member
from platecov.triangulation.model import Options
from platecov.triangulation.sights import COARSE_DEGREE, SHAPE_DEGREE, Sights

STATION = 4  # unknowns: x, y, z and the clock
# A plate's own unknowns: its clock, a clock error of its stars alone, and along and across the
# trail the coefficients of each degree of its directions' error.
CLOCK, STAR_CLOCK, POINTING = slice(0, 1), slice(1, 2), slice(2, 4)
SHAPE, DIRECTIONS = slice(4, 4 + 2 * COARSE_DEGREE), slice(2, None)
OWN = 2 + 2 * (SHAPE_DEGREE + 1)

_POINTS_A_DEGREE = 4  # finer shapes could not be told from the points' noise
_UNIT_RMS = np.sqrt(2 * np.arange(SHAPE_DEGREE + 1) + 1)[:, None]


class Equations(NamedTuple):
    """One row an unknown, then the axes (2, n) of the observations."""

    by_position: Array  # (3, 2, n)
    others: Array  # by the STATION, by z, by the plate's OWN, and last the misclosures
    nearest: float  # range, m


def equations(
    sights: Sights, member: Member, station: Array, position: Array, velocity: Array,
    options: Options,
) -> Equations:  # fmt: skip
    """Clocks count from zero, not from where they are linearised."""
    sight = position - station
    distance = norms(sight)
    heading = sight / distance[:, None]
    by_position = sights.gauge - sights.measure(heading) * heading.T[:, None]
    by_position /= distance
    others = np.empty((STATION + len(sights.by_calibration) + OWN + 1, 2, len(distance)))
    others[:3], others[STATION : -OWN - 1] = -by_position, sights.by_calibration

    if options.light_time:
        sight = light_time.apparent(sight, velocity)
    if sights.balloon and sights.sun is not None:
        sight = sight + sights.balloon.light_centre(heading, sights.sun)
    if sights.turns_with_clock and member.clock:
        sight = light_time.turned(sight, np.asarray(-light_time.EARTH_RATE * member.clock))
    misclosure = -sights.measure(sight) / norms(sight)
    if options.refraction:
        up, height = _vertical_and_height(*station.tolist())
        weather, thinning = _air(sights.weather, height)
        vertical = up if sights.vertical is None else sights.vertical
        lowering = sights.measure(unrefract(sights.rays, vertical, distance, weather))
        misclosure += lowering
        others[:3] -= np.multiply.outer(thinning * up, lowering)

    by_delay = -np.einsum("ikn,ni->kn", by_position, velocity)
    own = others[-OWN - 1 : -1]
    own[STAR_CLOCK] = -light_time.EARTH_RATE * sights.by_turn
    others[3] = own[CLOCK] = by_delay + own[STAR_CLOCK] * sights.turns_with_clock
    by_shape = own[DIRECTIONS].reshape(-1, *sights.by_shift.shape)
    np.multiply(_shapes(sights)[:, None, None], sights.by_shift, out=by_shape)
    others[-1] = misclosure + others[3] * member.clock
    if (member.noise != 1).any():
        weight = member.noise[:, None] ** -0.5
        by_position *= weight
        others *= weight
    return Equations(by_position, others, float(distance.min()))


def _shapes(sights: Sights) -> Array:
    """Legendre polynomials from the trail's start to its end, one a row, with an rms of 1."""
    ticks = sights.row if np.isnat(sights.time).any() else sights.time.view(np.int64)
    since = ticks - ticks.min()
    x = since * (2 / max(since.max(), 1)) - 1
    shapes = legendre_rows(x, SHAPE_DEGREE)
    shapes[max(COARSE_DEGREE, len(x) // _POINTS_A_DEGREE) + 1 :] = 0
    return np.asarray(shapes * _UNIT_RMS)


@lru_cache(maxsize=1024)
def _vertical_and_height(*xyz: float) -> tuple[Array, float]:
    latitude, longitude, height = ellipsoid.geodetic(np.array(xyz))
    return unit_vectors(longitude, latitude), float(height)


def _air(known: Weather, height: float) -> tuple[Weather, float]:
    """The weather at the station, and the relative change of the air's density with 1 m height.

    The standard atmosphere follows the adjusted height, as the given one may be far off.
    """
    here, above = (known.completed_by(standard_weather(height + step)) for step in (0, 1))
    density, higher = (air.pressure / (air.temperature + 273.15) for air in (here, above))
    return here, higher / density - 1
