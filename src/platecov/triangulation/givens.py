"""What the user states of the network: known stations, baselines and known clocks."""

from dataclasses import dataclass

import numpy as np

from platecov.numerics.arrays import Array, norms
from platecov.sky import ellipsoid
from platecov.triangulation.model import Network
from platecov.triangulation.rays import STATION


@dataclass(eq=False)
class Given:
    kind: str  # station, baseline or clock
    name: str
    stations: tuple[int, ...]
    value: Array  # a clock's is 0, since its known offset is taken out beforehand
    stated_sigma: float  # 0 for fixed
    sigma: float  # as used; wider where the plates contradict the value
    checks: int = 0  # how many of its coordinates the plates can check

    @property
    def slots(self) -> Array:
        """Among the stations' unknowns."""
        axes = [3] if self.kind == "clock" else [0, 1, 2]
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


def givens_of(network: Network) -> list[Given]:
    names = network.names
    givens = [
        Given("station", names[k], (k,), network.xyz[k], sigma, sigma)
        for k, sigma in enumerate(network.sigma.tolist())
        if not np.isnan(sigma)
    ]
    givens += [
        Given("baseline", f"{names[a]} to {names[b]}", (a, b), np.array([length]), sigma, sigma)
        for a, b, length, sigma in network.baselines
    ]
    return givens + [
        Given("clock", names[k], (k,), np.zeros(1), sigma, sigma)
        for k, sigma in enumerate(network.clock_sigma.tolist())
        if not np.isnan(sigma)
    ]
