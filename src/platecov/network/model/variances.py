"""The variances of the errors that the stated covariance lacks.

The noise of the points scales their weights. All other errors are unknowns of the adjustment, and
their variances are those unknowns' priors. With `errors: stated`, every one stays at 0 or at what
the user gave.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from platecov.network.model.decisions import Prior
from platecov.network.model.equations import (
    CLOCK,
    COARSE_DEGREE,
    DIRECTIONS,
    PLATE,
    SHAPE,
    SHAPE_DEGREE,
)
from platecov.network.model.inputs import Network, Options
from platecov.network.model.observations import PlateHeader
from platecov.numerics.arrays import Array

OF_PLATES = (
    "plate_clock",
    "pointing",
    *(f"shape_{degree}" for degree in range(1, COARSE_DEGREE + 1)),
    "shape_finer",
    "stretch",
)
GROUP = ("station_pointing", *OF_PLATES)  # of the usual stations, or of one odd station
STATION_CLOCKS = 0
# One row for each of the PLATE unknowns, with a 1 under those of OF_PLATES that it follows.
MEMBERSHIP = np.zeros((PLATE, len(OF_PLATES)))
MEMBERSHIP[CLOCK, 0] = 1
MEMBERSHIP[DIRECTIONS, 1:-1] = np.eye(COARSE_DEGREE + 2)[
    np.arange(SHAPE_DEGREE + 1).repeat(2).clip(max=COARSE_DEGREE + 1)
]
# A wrong frame rate, a rolling shutter or a meteor's wake stretches a trail, and changes a speed.
MEMBERSHIP[SHAPE.start, -1] = 1


@dataclass(frozen=True, eq=False)
class Variances:
    """`components` has station_clock, the usual GROUP, and a GROUP for each odd station."""

    components: Array  # s² and rad²
    is_estimated: Array
    noise: Array  # (S, 2): the variance along and across the trail, over the stated one
    noise_redundancy: Array
    shares_pointing: Array  # (S,): whether the station's pointing has the estimated variance
    plate_noise: Mapping[str, float] = field(default_factory=dict)  # over its station's
    odd_stations: tuple[int, ...] = ()  # whose plates have errors unlike the others'
    odd_clocks: Mapping[int, Prior] = field(default_factory=dict)  # by station, likewise
    clock_centre: float = 0.0  # the mean of the other stations' clocks
    is_kept: bool = False  # all are an error model's, and none is estimated

    @classmethod
    def stated(cls, network: Network, options: Options) -> "Variances":
        count, jitter = 1 + len(GROUP), 1 + GROUP.index("plate_clock")
        components, is_estimated = np.zeros(count), np.full(count, options.estimates_errors)
        components[jitter] = (options.clock_jitter or 0) ** 2
        is_estimated[jitter] &= options.clock_jitter is None
        noise = np.ones((len(network.names), 2))
        return cls(components, is_estimated, noise, 0 * noise, np.zeros(len(noise), bool))

    @property
    def names(self) -> tuple[str, ...]:
        return ("station_clock", *GROUP * (1 + len(self.odd_stations)))

    def owners(self, stations: Sequence[str]) -> list[str]:
        """Of each component, its odd station's name; empty for the usual ones."""
        return [""] * (1 + len(GROUP)) + [stations[k] for k in self.odd_stations for _ in GROUP]

    def of_plates(self, station: int | None = None) -> slice:
        """Where the components of this station's plates stand; without one, the usual ones."""
        start = self.of_pointing(station) + 1
        return slice(start, start + len(OF_PLATES))

    def of_pointing(self, station: int | None = None) -> int:
        """Likewise its station_pointing."""
        group = 1 + self.odd_stations.index(station) if station in self.odd_stations else 0
        return 1 + group * len(GROUP)

    @cached_property
    def by_plate_unknown(self) -> Array:
        """(S, PLATE): the variances of the PLATE unknowns of each station's plates."""
        groups = [self.components[self.of_plates(k)] for k in range(len(self.noise))]
        return np.asarray(np.array(groups) @ MEMBERSHIP.T)

    def common_to_a_plate(self, station: int | None = None) -> float:
        """The variance that the errors common to a plate give a direction, rad²."""
        return float(self.components[self.of_plates(station)][1:].sum())

    def noise_of(self, plates: Sequence[PlateHeader]) -> Array:
        """(plates, 2)."""
        return np.array([self.noise[p.station] * self.plate_noise.get(p.id, 1.0) for p in plates])

    def pointing_sigmas(self, network: Network) -> Array:
        """(S,): of each station's pointing error, rad."""
        variances = self.components[[self.of_pointing(k) for k in range(len(self.noise))]]
        estimated = np.sqrt(variances) * self.shares_pointing
        return np.where(np.isnan(network.pointing_sigma), estimated, network.pointing_sigma)

    def usual_clocks(self, network: Network) -> Array:
        """The stations whose offsets have the estimated prior."""
        is_usual = np.isnan(network.clock_sigma)
        is_usual[list(self.odd_clocks)] = False
        return np.flatnonzero(is_usual)

    def with_component(self, number: int, variance: float) -> "Variances":
        is_changed = np.arange(len(self.components)) == number
        return replace(self, components=np.where(is_changed, variance, self.components))

    def with_odd_station(self, station: int) -> "Variances":
        usual = slice(1, 1 + len(GROUP))
        return replace(
            self,
            components=np.append(self.components, self.components[usual]),
            is_estimated=np.append(self.is_estimated, self.is_estimated[usual]),
            odd_stations=(*self.odd_stations, station),
        )
