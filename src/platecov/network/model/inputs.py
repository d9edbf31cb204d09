"""What the adjustment is given: trails, the network and the options. Lengths m, angles rad."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from platecov.network.model.thresholds import ROUGH_HEIGHT_M
from platecov.numerics.arrays import Array
from platecov.reduction.covariance import FactoredCovariance
from platecov.sky.atmosphere import Weather
from platecov.sky.phase import Balloon


@dataclass(frozen=True)
class Options:
    """The config keys of these names."""

    path: str
    path_degree: int | None
    errors: str
    clock_jitter: float | None
    refraction: bool
    light_time: bool
    weights: str
    plate_significance: float
    datum: str = "given"

    @property
    def estimates_errors(self) -> bool:
        """Diagonal weights are there to show what ignoring correlations does."""
        return self.errors == "estimated" and self.weights == "full"


class Network(NamedTuple):
    names: Sequence[str]
    xyz: Array  # (S, 3), as given
    sigma: Array  # (S,): 0 for fixed, NaN for unknown
    baselines: Sequence[tuple[int, int, float, float]]  # two stations, distance, sigma
    clock_offset: Array  # (S,), s, positive if fast; 0 where not given
    clock_sigma: Array  # (S,): 0 for exact, NaN where not given
    pointing_sigma: Array  # (S,), rad, common to a station's plates; NaN where not given

    def has_rough_height(self, options: Options) -> Array:
        """Of each station: whether it is unknown, in a datum that gives its height a meaning."""
        is_held = options.datum == "given" and bool((self.sigma < ROUGH_HEIGHT_M).any())
        return np.asarray(np.isnan(self.sigma) & (is_held and options.refraction))


class Horizon(NamedTuple):
    """Of a plate that was given in azimuth and altitude, which turn with its station's place."""

    axes: Array  # north, east and up of the place that it was reduced for
    held_at: Array | None = None  # a place that serves instead of the adjusted one


class Trail(NamedTuple):
    """The directions of one plate."""

    plate: str
    station: int
    calibration: str
    point: Array  # ids in UTF-8
    time: Array  # datetime64[ns]
    t: Array
    delta: Array
    covariance: FactoredCovariance
    weather: Weather  # NaN where the standard atmosphere is to serve
    vertical: Array | None  # the one that refracted the calibration's stars, if known
    turns_with_clock: bool = False  # its stars were timed by the same clock, so t follows that
    balloon: Balloon | None = None
    camera_axes: Array | None = None  # (3, 3), as columns; None for a plate given as directions
    unshared_rank: int = 0  # the last of the covariance's factor are the plate's alone
    clock_offset: float | None = None  # s fast, as stated for the plate in place of its station's
    is_flash: bool = False  # its times are when the light left, by the target's clock
    follows_stars: bool = False  # t was formed with each point's own time
    horizon: Horizon | None = None

    def stated_clock(self, network: Network) -> float:
        offset = self.clock_offset
        return float(network.clock_offset[self.station]) if offset is None else offset

    def take(self, kept: Array) -> "Trail":
        if kept.all():
            return self
        blocks, factor = self.covariance.blocks, self.covariance.factor
        return self._replace(
            point=self.point[kept],
            time=self.time[kept],
            t=self.t[kept],
            delta=self.delta[kept],
            covariance=FactoredCovariance(blocks[kept], factor[kept.repeat(2)]),
        )
