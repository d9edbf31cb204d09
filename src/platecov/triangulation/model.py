"""What the adjustment is given: trails, the network and the options. Lengths m, angles rad."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from platecov.numerics.arrays import Array
from platecov.reduction.covariance import FactoredCovariance
from platecov.sky.atmosphere import Weather


@dataclass(frozen=True)
class Options:
    path: str = "polynomial"
    path_degree: int | None = None
    errors: str = "estimated"
    clock_jitter: float | None = None
    refraction: bool = True
    light_time: bool = True
    weights: str = "full"
    plate_significance: float = 0.001


class Network(NamedTuple):
    names: Sequence[str]
    xyz: Array  # (S, 3), as given
    sigma: Array  # (S,): 0 for fixed, NaN for unknown
    baselines: Sequence[tuple[int, int, float, float]]  # two stations, distance, sigma


class Trail(NamedTuple):
    """The directions of one plate."""

    plate: str
    station: int
    calibration: str
    point: Array  # ids
    time: Array  # datetime64[ns]
    t: Array
    delta: Array
    covariance: FactoredCovariance
    weather: Weather  # NaN where the standard atmosphere is to serve
    vertical: Array | None  # the one that refracted the calibration's stars, if known

    def take(self, kept: Array) -> "Trail":
        if kept.all():
            return self
        blocks, factor = self.covariance.blocks, self.covariance.factor
        return self._replace(
            point=self.point[kept],
            time=self.time[kept],
            t=self.t[kept],
            delta=self.delta[kept],
            covariance=FactoredCovariance(blocks[kept], factor[np.repeat(kept, 2)]),
        )


class Unusable(Exception):
    """An event gives no path; the text says why."""


class Absence(NamedTuple):
    """Why a plate is not in the adjustment."""

    status: str  # unused, or removed as grossly wrong
    reason: str
