"""The constraints: known stations, baselines and known clocks.

Each is a further observation, value = f(stations) ± sigma; one with the sigma 0 is held exactly.
"""

from dataclasses import dataclass

import numpy as np

from platecov.network.model.equations import STATION, STATION_CLOCK
from platecov.network.model.inputs import Network
from platecov.numerics.arrays import Array, norms
from platecov.sky import ellipsoid


@dataclass(frozen=True, eq=False)
class Constraint:
    kind: str  # station, baseline or clock
    name: str
    stations: tuple[int, ...]
    value: Array  # a clock's is 0, since its known offset is taken out beforehand
    sigma: float  # as stated; 0 for fixed

    @property
    def slots(self) -> Array:
        """Among the stations' unknowns."""
        axes = [STATION_CLOCK] if self.kind == "clock" else [0, 1, 2]
        return np.array([STATION * station + axis for station in self.stations for axis in axes])

    @property
    def unit(self) -> str:
        return "s" if self.kind == "clock" else "m"

    def equations(self, xyz: Array) -> tuple[Array, Array]:
        """The design over its slots, and given less computed; north, east and up for a station."""
        if self.kind == "clock":
            return np.eye(1), self.value  # the clock's unknown is the whole offset
        if self.kind == "station":
            axes = ellipsoid.horizon_axes(*ellipsoid.geodetic(self.value)[:2])
            return axes, axes @ (self.value - xyz[self.stations[0]])
        line = xyz[self.stations[1]] - xyz[self.stations[0]]
        length = max(float(norms(line)), 1e-3)
        return np.concatenate([-line, line])[None] / length, self.value - length


def constraints_of(network: Network, *, with_stations: bool) -> list[Constraint]:
    names = network.names
    constraints = [
        Constraint("station", names[k], (k,), network.xyz[k], sigma)
        for k, sigma in enumerate(network.sigma.tolist())
        if with_stations and not np.isnan(sigma)
    ]
    constraints += [
        Constraint("baseline", f"{names[a]} to {names[b]}", (a, b), np.array([length]), sigma)
        for a, b, length, sigma in network.baselines
    ]
    return constraints + [
        Constraint("clock", names[k], (k,), np.zeros(1), sigma)
        for k, sigma in enumerate(network.clock_sigma.tolist())
        if not np.isnan(sigma)
    ]
