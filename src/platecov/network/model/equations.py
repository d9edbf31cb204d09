"""The observation equation.

A point timed T at the station X sees the path P along

    e = unit(P(T − clock − range/c) − X) + phase + refraction + ω × e + U·z + Σ s_k·L_k(T).

`clock` is the station's offset plus the plate's own error, and ω the station's pointing error. U·z
are the calibration's errors, with U Uᵀ = Y C_yy Yᵀ and a unit prior on z. So the dense covariance
is never formed, and plates that share a calibration share their z. The s_k are the errors common to
the plate, along and across its trail, by Legendre polynomials L_k over its time.

A flash is timed as it leaves, and so is seen at P(T). The clock turns only its plate's stars.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from platecov.network.model.inputs import Options
from platecov.network.model.observations import PlateObservations
from platecov.network.model.thresholds import ROUGH_HEIGHT_M
from platecov.numerics.arrays import Array, norms, unit_vectors
from platecov.numerics.polynomials import legendre_rows
from platecov.sky import ellipsoid, light_time
from platecov.sky.atmosphere import Weather, standard_weather, unrefract

# A station's unknowns: x, y, z, its clock, and the three angles of its pointing error.
STATION, STATION_CLOCK, STATION_POINTING = 7, 3, slice(4, 7)
SHAPE_DEGREE = 7
COARSE_DEGREE = 3  # the higher ones share one variance, and are not tested
# A plate's unknowns: its clock, a clock error of its stars alone, and along and across the
# trail the s_k of each degree.
CLOCK, STAR_CLOCK, POINTING = slice(0, 1), slice(1, 2), slice(2, 4)
SHAPE, DIRECTIONS = slice(4, 4 + 2 * COARSE_DEGREE), slice(2, None)
PLATE = 2 + 2 * (SHAPE_DEGREE + 1)

_POINTS_A_DEGREE = 4  # finer shapes could not be told from the points' noise
_UNIT_RMS = np.sqrt(2 * np.arange(SHAPE_DEGREE + 1) + 1)[:, None]


class Equations(NamedTuple):
    """One row an unknown, then the axes (2, n) of the observations."""

    by_position: Array  # (3, 2, n)
    others: Array  # by the STATION, by z, by the PLATE, and last the misclosures
    nearest: float  # range, m


def observation_equations(
    plate: PlateObservations, station: Array, clock: float, noise: Array, position: Array,
    velocity: Array, options: Options,
) -> Equations:  # fmt: skip
    """The linearised observation equations of one plate, two rows a point.

    They hold about this station and clock, and about the path's positions and velocities (n, 3).
    `noise` is the variance along and across, over the stated one. The unknowns of station and path
    are corrections to those values, while the clocks' are the whole errors.
    """
    sight = position - station
    distance = norms(sight)
    heading = sight / distance[:, None]
    by_position = plate.by_ray - plate.measure(heading) * heading.T[:, None]
    by_position /= distance
    others = np.empty((STATION + len(plate.by_calibration) + PLATE + 1, 2, len(distance)))
    others[:3], others[STATION : -PLATE - 1] = -by_position, plate.by_calibration
    (x, y, z), (by_x, by_y, by_z) = plate.rays.T, plate.by_ray
    by_angle = np.array([y * by_z - z * by_y, z * by_x - x * by_z, x * by_y - y * by_x])
    others[STATION_POINTING] = (plate.pointing_axes.T @ by_angle.reshape(3, -1)).reshape(3, 2, -1)

    if plate.header.is_flash:  # its time is the target's, and only the Earth turns meanwhile
        velocity = np.zeros_like(velocity)
    if options.light_time and not (plate.header.is_flash and plate.follows_stars):
        sight = light_time.apparent(sight, velocity)
    if plate.balloon and plate.sun is not None:
        sight = sight + plate.balloon.light_centre(heading, plate.sun)
    if plate.turns_with_clock and clock:
        sight = light_time.turned(sight, np.asarray(-light_time.EARTH_RATE * clock))
    if plate.horizon:
        given, held_at = plate.horizon
        axes, by_move = _horizon(*(station if held_at is None else held_at).tolist())
        sight = sight @ axes.T @ given
        others[:3] -= np.einsum("ij,ikn->jkn", by_move, by_angle) * (held_at is None)
    misclosure = -plate.measure(sight) / norms(sight)
    if options.refraction:
        up, height = _vertical_and_height(*station.tolist())
        weather, thinning = _air(plate, height)
        vertical = up if plate.vertical is None else plate.vertical
        lowering = plate.measure(unrefract(plate.rays, vertical, distance, weather))
        misclosure += lowering
        others[:3] -= np.multiply.outer(thinning * up, lowering)

    by_delay = -np.einsum("ikn,ni->kn", by_position, velocity)
    by_plate = others[-PLATE - 1 : -1]
    by_plate[STAR_CLOCK] = -light_time.EARTH_RATE * plate.by_turn
    others[STATION_CLOCK] = by_plate[CLOCK] = (
        by_delay + by_plate[STAR_CLOCK] * plate.turns_with_clock
    )
    by_shape = by_plate[DIRECTIONS].reshape(-1, *plate.by_shift.shape)
    np.multiply(_shapes(plate)[:, None, None], plate.by_shift, out=by_shape)
    others[-1] = misclosure + others[STATION_CLOCK] * clock
    if (noise != 1).any():
        weight = noise[:, None] ** -0.5
        by_position *= weight
        others *= weight
    return Equations(by_position, others, float(distance.min()))


def _shapes(plate: PlateObservations) -> Array:
    """Legendre polynomials from the trail's start to its end, one a row, with an rms of 1."""
    ticks = plate.row if np.isnat(plate.time).any() else plate.time.view(np.int64)
    since = ticks - ticks.min()
    x = since * (2 / max(since.max(), 1)) - 1
    shapes = legendre_rows(x, SHAPE_DEGREE)
    shapes[max(COARSE_DEGREE, len(x) // _POINTS_A_DEGREE) + 1 :] = 0
    return np.asarray(shapes * _UNIT_RMS)


@lru_cache(maxsize=1024)
def _vertical_and_height(*xyz: float) -> tuple[Array, float]:
    latitude, longitude, height = ellipsoid.geodetic(np.array(xyz))
    return unit_vectors(longitude, latitude), float(height)


@lru_cache(maxsize=1024)
def _horizon(*xyz: float) -> tuple[Array, Array]:
    """North, east and up at this place, and the rotation by 1 m along x, y and z, as columns."""
    latitude, longitude, _ = ellipsoid.geodetic(np.array(xyz))
    north, east, _ = axes = ellipsoid.horizon_axes(latitude, longitude)
    turns = np.outer([0, 0, 1], east) / np.cos(latitude) - np.outer(east, north)
    return axes, turns / np.linalg.norm(xyz)


def _air(plate: PlateObservations, height: float) -> tuple[Weather, float]:
    """The weather at the station, and the relative change of the air's density with 1 m height.

    The standard atmosphere is that of the given height. If it followed the adjusted `height`, it
    would act as a barometer. It does so only where the given one is no more than a placeholder.
    """
    is_far = plate.is_height_rough and abs(height - plate.height) > ROUGH_HEIGHT_M
    if not (is_far and plate.header.has_standard_air):
        return plate.weather.completed_by(standard_weather(height if is_far else plate.height)), 0.0
    here, above = (plate.weather.completed_by(standard_weather(height + step)) for step in (0, 1))
    density, higher = (air.pressure / (air.temperature + 273.15) for air in (here, above))
    return here, higher / density - 1
