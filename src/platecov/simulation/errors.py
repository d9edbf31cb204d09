"""Errors that the stated covariance of a simulated campaign does not hold."""

from collections.abc import Collection

import numpy as np

from platecov.numerics.arrays import ARCSEC, Array, norms
from platecov.sky.phase import Balloon

BALLOON = Balloon(radius=15.2, is_specular=True)
_STATION_CLOCK_S, _PLATE_CLOCK_S = 20e-3, 1e-3
_NOISE_FACTORS = 0.7, 2.0
_POINTING = 0.7 * ARCSEC
_STRAY_SHARE, _STRAY_MM = 0.005, (0.05, 0.2)


class Errors:
    """They draw on random numbers of their own, so the rest of a campaign stays as it is."""

    def __init__(self, kinds: Collection[str], stations: int, seed: int) -> None:
        self._kinds, self._random = kinds, np.random.default_rng([seed, 1])
        self.station_clock = self._random.normal(0, _STATION_CLOCK_S, stations).round(4)
        # Plates show only differences of clocks, and the adjustment takes the median for right.
        self.station_clock -= np.median(self.station_clock)
        self.station_clock *= "clocks" in kinds
        self.noise = self._random.permutation(np.geomspace(*_NOISE_FACTORS, stations))
        self.noise **= "noise" in kinds
        self.balloon = BALLOON if "phase" in kinds else None

    def clock_ns(self, station: int) -> int:
        """By how much a plate's clock is fast, in whole microseconds."""
        plate_clock = self._random.normal(0, _PLATE_CLOCK_S) * ("clocks" in self._kinds)
        return 1000 * round(1e6 * float(self.station_clock[station] + plate_clock))

    def displaced(self, xy: Array, camera_constant: float) -> Array:
        """A trail's readings, moved as a whole against the stars and with a few slips."""
        shift = self._random.normal(0, _POINTING * camera_constant, 2)
        slips = self._random.normal(size=xy.shape)
        slips *= (self._random.uniform(*_STRAY_MM, len(xy)) / norms(slips))[:, None]
        slips[self._random.random(len(xy)) > _STRAY_SHARE] = 0
        return xy + shift * ("pointing" in self._kinds) + slips * ("strays" in self._kinds)
