"""Checksums by which a kept error model notices that a plate or a station has changed.

A digest would not do, since another processor rounds the directions differently. So the geometry
enters as a weighted sum, which is compared with a tolerance.
"""

import zlib
from typing import NamedTuple

import numpy as np

from platecov.network.model.inputs import Network, Trail
from platecov.numerics.arrays import Array, unit_vectors

MODULUS = 10**9
_STEP_RAD, _STEP_M = 1e-10, 0.01
_GOLDEN_RATIO = (1 + 5**0.5) / 2  # its multiples give weights that never repeat


class Checksum(NamedTuple):
    times: int  # of a plate's times, or of what is stated of a station's clock
    geometry: int  # of a plate's directions, or of a station's given place

    @classmethod
    def of_plate(cls, trail: Trail, network: Network) -> "Checksum":
        stated = network.clock_offset[trail.station].tobytes()
        rays = unit_vectors(trail.t, trail.delta)
        return cls(zlib.crc32(trail.time.tobytes() + stated), _weighted_sum(rays / _STEP_RAD))

    @classmethod
    def of_station(cls, network: Network, station: int) -> "Checksum":
        stated = f"{network.clock_offset[station]:.9f} {network.clock_sigma[station]:.9f}"
        return cls(zlib.crc32(stated.encode()), _weighted_sum(network.xyz[station] / _STEP_M))

    def has_geometry_of(self, other: "Checksum") -> bool:
        return (self.geometry - other.geometry + 1) % MODULUS <= 2


def _weighted_sum(values: Array) -> int:
    weights = 1 + _GOLDEN_RATIO * np.arange(values.size) % 1
    return round(float(weights @ values.ravel() / values.size**0.5)) % MODULUS
