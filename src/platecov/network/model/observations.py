"""The observations: each point's direction, whitened.

A point gives two observations of stated variance 1, one along the trail and one across it:
l = W·(t, δ), with Wᵀ W = D⁻¹. Arrays of observations end in the axes (2, n), along and across. The
points run fastest in memory, also in vectors (n, 3), since NumPy is slow on short rows.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from platecov import limits
from platecov.network.model.decisions import Decisions, PointDecisions
from platecov.network.model.elapsed import later
from platecov.network.model.inputs import Horizon, Network, Options, Trail
from platecov.numerics.arrays import Array, norms
from platecov.reduction.covariance import FactoredCovariance
from platecov.sky import ellipsoid
from platecov.sky.atmosphere import Weather
from platecov.sky.light_time import EARTH_RATE
from platecov.sky.phase import Balloon, sun_directions

_CACHE_BYTES = 400 * limits.MIB


class PlateHeader(NamedTuple):
    """All of a plate that is no array over its points."""

    id: str
    station: int
    calibration: str
    points: int  # used or not
    rank: int  # of its calibration's errors
    unshared_rank: int  # of the stated errors that are common to this plate alone
    sigma: Array  # of a point along and across the trail, as stated; rad
    common_variance: float  # that these two kinds of error give a point on the sky, rad²
    stated_clock: float  # s fast; it is already taken out
    is_flash: bool  # then its station's clock timed only its stars
    has_standard_air: bool
    is_on_horizon: bool


class PlateObservations(NamedTuple):
    header: PlateHeader
    row: Array  # of each point in its plate
    point: Array  # ids
    time: Array
    rays: Array  # (n, 3), as they arrive
    by_ray: Array  # (3, 2, n): the observations that a small change of the ray makes
    by_calibration: Array  # (rank + unshared_rank, 2, n), by unknowns z of variance 1
    by_shift: Array  # (2, 2, n), by 1 rad on the sky along and across the trail
    by_turn: Array  # (2, n), by 1 rad in t
    sun: Array | None  # (n, 3), for a balloon
    pole: Array  # of the great circle that the trail follows best
    pointing_axes: Array  # (3, 3): the columns about which its station's pointing error turns it
    weather: Weather
    vertical: Array | None
    balloon: Balloon | None
    turns_with_clock: bool
    follows_stars: bool
    horizon: Horizon | None
    height: float  # of its station, as given
    is_height_rough: bool  # whether the adjustment may find it far off

    def delay(self, clock: float) -> float:
        """What this error of the station's clock does to the points' times."""
        return 0.0 if self.header.is_flash else clock

    def sigmas(self) -> Array:
        """(n, 2): of each point along and across the trail, as stated; rad."""
        return _sigmas(self.by_shift)

    def measure(self, vectors: Array) -> Array:
        """The observations (2, n) that small vectors (n, 3) make."""
        return np.asarray(np.einsum("ikn,ni->kn", self.by_ray, vectors))

    def on_sky(self, observations: Array) -> Array:
        """(n, 2) in rad along and across the trail, of (2, n) observations."""
        across = observations[1] / self.by_shift[1, 1]
        along = (observations[0] - across * self.by_shift[1, 0]) / self.by_shift[0, 0]
        return np.array([along, across]).T

    def take(self, kept: Array) -> "PlateObservations":
        if kept.all():
            return self
        return self._replace(
            **{name: getattr(self, name)[kept] for name in ("row", "point", "time", "rays")},
            **{
                name: getattr(self, name)[..., kept]
                for name in ("by_ray", "by_calibration", "by_shift", "by_turn")
            },
            sun=None if self.sun is None else self.sun[kept],
        )


class Observations:
    """All plates' observations, with the decisions about their points applied.

    They are formed on demand, and kept as far as there is room.
    """

    def __init__(self, load: Callable[[str], Trail], network: Network, options: Options) -> None:
        self.load, self.network, self.options = load, network, options
        self._cache: dict[str, tuple[PointDecisions, PlateObservations]] = {}
        self._room = _CACHE_BYTES
        self._heights = ellipsoid.geodetic(network.xyz)[2].tolist()
        self._is_rough = network.has_rough_height(options).tolist()

    def of(self, plate: str, decisions: Decisions) -> PlateObservations:
        points, cached = decisions.points_of(plate), self._cache.get(plate)
        if cached and cached[0] is points:
            return cached[1]
        self.keep(points, formed := self.formed(self.load(plate), points))
        return formed

    def keep(self, points: PointDecisions, plate: PlateObservations) -> None:
        """In place of any earlier ones, if there is room."""
        if earlier := self._cache.pop(plate.header.id, None):
            self._room += _size(earlier[1])
        if _size(plate) <= self._room:
            self._cache[plate.header.id], self._room = (points, plate), self._room - _size(plate)

    def formed(self, trail: Trail, points: PointDecisions) -> PlateObservations:
        """From a trail as it was loaded."""
        if fast := trail.stated_clock(self.network):
            time = trail.time if trail.is_flash else later(trail.time, -fast)
            trail = trail._replace(
                time=time, t=trail.t + EARTH_RATE * fast * trail.turns_with_clock
            )
        for _, rows, seconds in points.miscounts:
            mend = seconds * np.isin(np.arange(len(trail.t)), rows)
            trail = trail._replace(time=later(trail.time, mend))
        kept = ~np.isnat(trail.time) | (self.options.path == "points")
        kept[list(points.strays)] = False
        return _whitened(
            trail,
            kept,
            self.options,
            fast,
            self._heights[trail.station],
            self._is_rough[trail.station],
        )


def _size(plate: PlateObservations) -> int:
    return sum(field.nbytes for field in plate if isinstance(field, np.ndarray))


def _sigmas(by_shift: Array) -> Array:
    across = 1 / by_shift[1, 1]
    along = np.sqrt(1 + (by_shift[1, 0] * across) ** 2) / by_shift[0, 0]
    return np.array([np.abs(along), np.abs(across)]).T


def _whitened(
    trail: Trail,
    kept: Array,
    options: Options,
    stated_clock: float,
    height: float,
    is_height_rough: bool,
) -> PlateObservations:
    trail, row = trail.take(kept), np.flatnonzero(kept)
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
    unshared_rank = min(trail.unshared_rank, rank)
    common = ((in_t[6:] * cos_delta) ** 2 + in_delta[6:] ** 2).sum() / (2 * count)
    header = PlateHeader(
        trail.plate, trail.station, trail.calibration, len(kept), rank - unshared_rank,
        unshared_rank, _sigmas(white[3:5]).mean(axis=0), float(common), stated_clock,
        trail.is_flash, bool(np.isnan(trail.weather.pressure)), bool(trail.horizon),
    )  # fmt: skip
    return PlateObservations(
        header, row, trail.point, trail.time, rays, white[:3], white[6:], white[3:5], white[5],
        sun_directions(trail.time) if trail.balloon and is_timed else None,
        pole, np.eye(3) if trail.camera_axes is None else trail.camera_axes,
        trail.weather, trail.vertical, trail.balloon, trail.turns_with_clock, trail.follows_stars,
        trail.horizon, height, is_height_rough,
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
