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
_STEP_RAD, _STEP_M, _STEP_OF_VARIANCE = 1e-10, 0.01, 1e-4
_GOLDEN_RATIO = (1 + 5**0.5) / 2  # its multiples give weights that never repeat


class Checksum(NamedTuple):
    times: int  # of a plate's times, station and event; or of a station's stated clock
    geometry: int  # of a plate's directions and sigmas; or of a station's given place

    @classmethod
    def of_plate(cls, trail: Trail, event: str, network: Network) -> "Checksum":
        stated = f"{event} {network.names[trail.station]} {trail.stated_clock(network):.9f}"
        stated += " flash" * trail.is_flash
        rays = unit_vectors(trail.t, trail.delta) / _STEP_RAD
        variances = np.log(np.einsum("nii->ni", trail.covariance.blocks)) / _STEP_OF_VARIANCE
        times = zlib.crc32(trail.time.tobytes() + stated.encode())
        return cls(times, _weighted_sum(np.hstack([rays, variances])))

    @classmethod
    def of_station(cls, network: Network, station: int) -> "Checksum":
        stated = f"{network.clock_offset[station]:.9f} {network.clock_sigma[station]:.9f}"
        return cls(zlib.crc32(stated.encode()), _weighted_sum(network.xyz[station] / _STEP_M))

    def has_geometry_of(self, other: "Checksum") -> bool:
        return (self.geometry - other.geometry + 1) % MODULUS <= 2


def _weighted_sum(values: Array) -> int:
    weights = 1 + _GOLDEN_RATIO * np.arange(values.size) % 1
    return round(float(weights @ values.ravel() / values.size**0.5)) % MODULUS
