"""The observation equations of one trail, whitened point by point.

The calibration's errors are unknowns z with a unit prior, so that the covariance D + U Uᵀ is
never formed and plates that share a calibration share their z.
"""

from typing import NamedTuple

import numpy as np

from platecov.numerics.arrays import Array, norms, unit_vectors
from platecov.reduction.covariance import FactoredCovariance
from platecov.sky import ellipsoid, light_time
from platecov.sky.atmosphere import Weather, standard_weather, unrefract
from platecov.triangulation.model import Options, Trail

FAULTS = 3  # a clock error, and a pointing error in two directions


class Equations(NamedTuple):
    """One row an unknown, one column an observation."""

    by_position: Array  # (3, 2n)
    others: Array  # by the station (3), by z, by the FAULTS, and last the misclosures
    nearest: float  # range, m


def frame(t: Array, delta: Array) -> tuple[Array, Array]:
    """Unit vectors (n, 3), and those across them towards rising t and δ (n, 2, 3)."""
    axes = ellipsoid.horizon_axes(delta, t)
    return axes[:, 2], axes[:, 1::-1]


def weighting(trail: Trail, options: Options) -> FactoredCovariance:
    if options.weights == "full":
        return trail.covariance
    variances = trail.covariance.point_blocks() * np.eye(2)
    return FactoredCovariance(variances, trail.covariance.factor[:, :0])


def equations(
    trail: Trail, station: Array, position: Array, velocity: Array, options: Options
) -> Equations:
    observed, across = frame(trail.t, trail.delta)
    across[:, 0] /= np.cos(trail.delta)[:, None]
    covariance = weighting(trail, options)
    white = covariance.whiten_points(np.hstack([across.reshape(-1, 3), covariance.factor])).T
    gauge, by_calibration = np.ascontiguousarray(white[:3]), white[3:]

    def measure(vectors: Array) -> Array:
        return np.asarray((gauge * vectors.T.repeat(2, axis=1)).sum(axis=0))

    sight = position - station
    distance = norms(sight)
    heading = sight / distance[:, None]
    by_position = (gauge - measure(heading) * heading.T.repeat(2, axis=1)) / distance.repeat(2)
    by_station = -by_position
    if options.light_time:
        sight = light_time.apparent(sight, velocity)
    misclosure = -measure(sight / norms(sight)[:, None])
    if options.refraction:
        latitude, longitude, height = ellipsoid.geodetic(station)
        up = unit_vectors(longitude, latitude)
        weather, thinning = _air(trail.weather, float(height))
        vertical = up if trail.vertical is None else trail.vertical
        lowering = measure(unrefract(observed, vertical, distance, weather))
        misclosure += lowering
        by_station -= up[:, None] * (thinning * lowering)
    by_clock = -(by_position * velocity.T.repeat(2, axis=1)).sum(axis=0)
    by_pointing = across[len(across) // 2] * [[np.cos(trail.delta[len(across) // 2])], [1]] @ gauge
    others = np.vstack([by_station, by_calibration, by_clock, by_pointing, misclosure])
    return Equations(by_position, others, float(distance.min()))


def _air(known: Weather, height: float) -> tuple[Weather, float]:
    """The weather at the station, and the relative change of the air's density with 1 m height.

    The standard atmosphere follows the adjusted height, as the given one may be far off.
    """
    here, above = (known.completed_by(standard_weather(height + step)) for step in (0, 1))
    density, higher = (air.pressure / (air.temperature + 273.15) for air in (here, above))
    return here, higher / density - 1
