"""A trail made ready for the adjustment.

Each point gives two observations of stated variance 1: one along the trail and one across it.
Matrices have one column an observation, in the order along, across, along, ….
"""

from typing import NamedTuple

import numpy as np

from platecov.numerics.arrays import Array, norms
from platecov.reduction.covariance import FactoredCovariance
from platecov.sky import ellipsoid
from platecov.sky.atmosphere import Weather
from platecov.sky.phase import Balloon, sun_directions
from platecov.triangulation.model import Options, Trail

# The errors common to a plate: a polynomial along the trail, in both directions.
SHAPE_DEGREE = 7
COARSE_DEGREE = 3  # the higher ones share one variance, and are not tested


class Sights(NamedTuple):
    row: Array  # of each point in its plate
    point: Array  # ids
    time: Array
    rays: Array  # (n, 3), as they arrive
    gauge: Array  # (3, 2n): the observations that a small change of the ray makes
    by_calibration: Array  # (rank, 2n), by unknowns z of variance 1
    by_shift: Array  # (2, 2n), by 1 rad on the sky along and across the trail
    by_turn: Array  # (2n,), by 1 rad in t
    sun: Array | None  # (n, 3), for a balloon
    pole: Array  # of the great circle that the trail follows best
    weather: Weather
    vertical: Array | None
    balloon: Balloon | None
    turns_with_clock: bool

    def sigmas(self) -> Array:
        """(n, 2): of each point along and across the trail, as stated; rad."""
        across = 1 / self.by_shift[1, 1::2]
        along = np.hypot(1, self.by_shift[1, ::2] * across) / self.by_shift[0, ::2]
        return np.abs(np.column_stack([along, across]))

    def measure(self, vectors: Array) -> Array:
        """The observations (2n,) that small vectors (n, 3) make."""
        return np.asarray((self.gauge * vectors.T.repeat(2, axis=1)).sum(axis=0))

    def on_sky(self, observations: Array) -> Array:
        """(n, 2) in rad along and across the trail, of (2n,) observations."""
        across = observations[1::2] / self.by_shift[1, 1::2]
        along = (observations[::2] - across * self.by_shift[1, ::2]) / self.by_shift[0, ::2]
        return np.column_stack([along, across])

    def take(self, kept: Array) -> "Sights":
        if kept.all():
            return self
        both = kept.repeat(2)
        return self._replace(
            **{name: getattr(self, name)[kept] for name in ("row", "point", "time", "rays")},
            **{
                n: getattr(self, n)[..., both]
                for n in ("gauge", "by_calibration", "by_shift", "by_turn")
            },
            sun=None if self.sun is None else self.sun[kept],
        )


def sights_of(trail: Trail, row: Array, options: Options) -> Sights:
    axes = ellipsoid.horizon_axes(trail.delta, trail.t)
    north, east, rays = np.ascontiguousarray(axes.swapaxes(0, 1))
    cos_delta, count = np.cos(trail.delta), len(rays)
    pole = _pole(rays, trail.time)
    # The components of the direction of travel, pole × ray.
    eastward, northward = north @ pole, -(east @ pole)
    length = np.maximum(np.hypot(eastward, northward), 1e-12)
    eastward, northward = eastward / length, northward / length

    covariance = trail.covariance
    if options.weights == "diagonal":
        covariance = FactoredCovariance(
            covariance.point_blocks() * np.eye(2), covariance.factor[:, :0]
        )
    in_t_and_delta = np.zeros((count, 2, 6 + covariance.factor.shape[1]))
    in_t_and_delta[:, 0, :3], in_t_and_delta[:, 1, :3] = east / cos_delta[:, None], north
    in_t_and_delta[:, 0, 3], in_t_and_delta[:, 1, 3] = eastward / cos_delta, northward
    in_t_and_delta[:, 0, 4], in_t_and_delta[:, 1, 4] = -northward / cos_delta, eastward
    in_t_and_delta[:, 0, 5] = 1
    in_t_and_delta[:, :, 6:] = covariance.factor.reshape(count, 2, covariance.factor.shape[1])
    first, second = covariance.whiten_points(in_t_and_delta).transpose(1, 2, 0)
    cos, sin = np.array([first[3], second[3]]) / np.hypot(first[3], second[3])
    white = np.empty((len(first), 2 * count))
    white[:, ::2], white[:, 1::2] = cos * first + sin * second, cos * second - sin * first

    is_timed = not np.isnat(trail.time).any()
    return Sights(
        row, trail.point, trail.time, rays.copy(), white[:3], white[6:], white[3:5], white[5],
        sun_directions(trail.time) if trail.balloon and is_timed else None,
        pole, trail.weather, trail.vertical, trail.balloon, trail.turns_with_clock,
    )  # fmt: skip


def angles_about(pole: Array, rays: Array) -> Array:
    """(n, 2): along a great circle from the middle of the rays, and off it; rad."""
    middle = rays.sum(axis=0)
    middle = middle - (middle @ pole) * pole
    middle /= max(norms(middle), 1e-12)
    (px, py, pz), (x, y, z) = pole, middle
    ahead = np.array([py * z - pz * y, pz * x - px * z, px * y - py * x])
    along = np.arctan2(rays @ ahead, rays @ middle)
    return np.column_stack([along, np.arcsin((rays @ pole).clip(-1, 1))])


def _pole(rays: Array, time: Array) -> Array:
    """The target circles it counter-clockwise."""
    pole: Array = np.linalg.eigh(rays.T @ rays)[1][:, 0]
    first, last = (0, -1) if np.isnat(time).any() else (time.argmin(), time.argmax())
    return -pole if np.linalg.det(np.array([rays[first], rays[last], pole])) < 0 else pole
