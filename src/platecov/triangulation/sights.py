"""A trail made ready for the adjustment.

Each point gives two observations of stated variance 1: one along the trail and one across it.
Arrays of observations end in the axes (2, n), along and across. The points run fastest in memory,
also in vectors (n, 3), since NumPy is slow on short rows.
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
    gauge: Array  # (3, 2, n): the observations that a small change of the ray makes
    by_calibration: Array  # (rank, 2, n), by unknowns z of variance 1
    by_shift: Array  # (2, 2, n), by 1 rad on the sky along and across the trail
    by_turn: Array  # (2, n), by 1 rad in t
    sun: Array | None  # (n, 3), for a balloon
    pole: Array  # of the great circle that the trail follows best
    weather: Weather
    vertical: Array | None
    balloon: Balloon | None
    turns_with_clock: bool

    def sigmas(self) -> Array:
        """(n, 2): of each point along and across the trail, as stated; rad."""
        across = 1 / self.by_shift[1, 1]
        along = np.sqrt(1 + (self.by_shift[1, 0] * across) ** 2) / self.by_shift[0, 0]
        return np.array([np.abs(along), np.abs(across)]).T

    def measure(self, vectors: Array) -> Array:
        """The observations (2, n) that small vectors (n, 3) make."""
        return np.asarray(np.einsum("ikn,ni->kn", self.gauge, vectors))

    def on_sky(self, observations: Array) -> Array:
        """(n, 2) in rad along and across the trail, of (2, n) observations."""
        across = observations[1] / self.by_shift[1, 1]
        along = (observations[0] - across * self.by_shift[1, 0]) / self.by_shift[0, 0]
        return np.array([along, across]).T

    def take(self, kept: Array) -> "Sights":
        if kept.all():
            return self
        return self._replace(
            **{name: getattr(self, name)[kept] for name in ("row", "point", "time", "rays")},
            **{
                n: getattr(self, n)[..., kept]
                for n in ("gauge", "by_calibration", "by_shift", "by_turn")
            },
            sun=None if self.sun is None else self.sun[kept],
        )


def sights_of(trail: Trail, row: Array, options: Options) -> Sights:
    north, east, up = ellipsoid.horizon_axes(trail.delta, trail.t).transpose(1, 2, 0)
    rays, cos_delta, count = up.copy().T, north[2], len(row)
    pole = _pole(rays, trail.time)
    # The components of the direction of travel, pole × ray.
    eastward, northward = pole @ north, -(pole @ east)
    length = np.maximum(np.sqrt(eastward**2 + northward**2), 1e-12)
    eastward, northward = eastward / length, northward / length

    covariance = trail.covariance
    if options.weights == "diagonal":
        covariance = FactoredCovariance(
            covariance.point_blocks() * np.eye(2), covariance.factor[:, :0]
        )
    rank = covariance.factor.shape[1]
    in_t, in_delta = both = np.empty((2, 6 + rank, count))
    in_t[:3], in_delta[:3] = east / cos_delta, north
    in_t[3], in_delta[3] = eastward / cos_delta, northward
    in_t[4], in_delta[4] = -northward / cos_delta, eastward
    in_t[5], in_delta[5] = 1, 0
    both[:, 6:] = covariance.factor.reshape(count, 2, rank).transpose(1, 2, 0)
    # Whiten each point, and turn its two observations so that a shift along is in the first alone.
    whitening = covariance.whiten_points(np.tile(np.eye(2), (count, 1, 1))).transpose(1, 2, 0)
    along = np.einsum("ijn,jn->in", whitening, both[:, 3])
    cos, sin = along / norms(along.T)
    mixing = np.einsum("kin,ijn->kjn", np.array([[cos, sin], [-sin, cos]]), whitening, order="C")
    white = np.einsum("kjn,jmn->mkn", mixing, both, order="C")

    is_timed = not np.isnat(trail.time).any()
    return Sights(
        row, trail.point, trail.time, rays, white[:3], white[6:], white[3:5], white[5],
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
