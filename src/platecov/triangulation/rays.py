"""The observation equations of one trail, whitened point by point.

The calibration's errors are unknowns z with a unit prior, so that the covariance D + U Uᵀ is
never formed and plates that share a calibration share their z. The errors of a plate's clock and
those common to its directions are unknowns with priors likewise.
"""

from typing import NamedTuple

import numpy as np

from platecov.numerics.arrays import Array, norms, unit_vectors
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
    """One row an unknown, one column an observation."""

    by_position: Array  # (3, 2n)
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
    by_position = sights.gauge - sights.measure(heading) * heading.T.repeat(2, axis=1)
    by_position /= distance.repeat(2)
    others = np.empty((STATION + len(sights.by_calibration) + OWN + 1, by_position.shape[1]))
    others[:3], others[STATION : -OWN - 1] = -by_position, sights.by_calibration

    if options.light_time:
        sight = light_time.apparent(sight, velocity)
    if sights.balloon and sights.sun is not None:
        sight = sight + sights.balloon.light_centre(heading, sights.sun)
    if sights.turns_with_clock:
        sight = light_time.turned(sight, np.asarray(-light_time.EARTH_RATE * member.clock))
    misclosure = -sights.measure(sight / norms(sight)[:, None])
    if options.refraction:
        latitude, longitude, height = ellipsoid.geodetic(station)
        up = unit_vectors(longitude, latitude)
        weather, thinning = _air(sights.weather, float(height))
        vertical = up if sights.vertical is None else sights.vertical
        lowering = sights.measure(unrefract(sights.rays, vertical, distance, weather))
        misclosure += lowering
        others[:3] -= up[:, None] * (thinning * lowering)

    by_delay = -(by_position * velocity.T.repeat(2, axis=1)).sum(axis=0)
    own = others[-OWN - 1 : -1]
    own[STAR_CLOCK] = -light_time.EARTH_RATE * sights.by_turn
    others[3] = own[CLOCK] = by_delay + own[STAR_CLOCK] * sights.turns_with_clock
    shapes = _shapes(sights).repeat(2, axis=1)
    own[DIRECTIONS] = (shapes[:, None] * sights.by_shift).reshape(-1, len(misclosure))
    others[-1] = misclosure + others[3] * member.clock
    if (member.noise != 1).any():
        weight = np.tile(member.noise**-0.5, len(distance))
        by_position *= weight
        others *= weight
    return Equations(by_position, others, float(distance.min()))


def _shapes(sights: Sights) -> Array:
    """Legendre polynomials from the trail's start to its end, one a row, with an rms of 1."""
    ticks = sights.row if np.isnat(sights.time).any() else sights.time.view(np.int64)
    since = ticks - ticks.min()
    x = since * (2 / max(since.max(), 1)) - 1
    shapes = np.ones((SHAPE_DEGREE + 1, len(x)))
    shapes[1] = x
    for k in range(1, SHAPE_DEGREE):
        shapes[k + 1] = ((2 * k + 1) * x * shapes[k] - k * shapes[k - 1]) / (k + 1)
    shapes[max(COARSE_DEGREE, len(x) // _POINTS_A_DEGREE) + 1 :] = 0
    return np.asarray(shapes * _UNIT_RMS)


def _air(known: Weather, height: float) -> tuple[Weather, float]:
    """The weather at the station, and the relative change of the air's density with 1 m height.

    The standard atmosphere follows the adjusted height, as the given one may be far off.
    """
    here, above = (known.completed_by(standard_weather(height + step)) for step in (0, 1))
    density, higher = (air.pressure / (air.temperature + 273.15) for air in (here, above))
    return here, higher / density - 1
