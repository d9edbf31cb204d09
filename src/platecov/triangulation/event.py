"""One event: its path, and its normal equations with the path eliminated."""

from collections.abc import Sequence

import numpy as np

from platecov.numerics.arrays import Array, norms
from platecov.reduction.inversion import factorise
from platecov.triangulation import rays
from platecov.triangulation.model import Options, Trail, Unusable
from platecov.triangulation.paths import Targets, path_for

MAX_MISS_DEGREES = 10
_FREE_STATION_SIGMA_M = 1e4


class RaysMiss(Unusable):
    """The rays come nowhere near one path."""


class Event:
    """Its unknowns are its stations and its calibrations' z; `normals` has them first.

    Then come each plate's FAULTS, which are only tested, and last the misclosure.
    """

    def __init__(self, name: str, trails: Sequence[Trail], xyz: Array, options: Options) -> None:
        self.name, self._options = name, options
        self.path = path_for(trails, options)
        trails = [trail for trail in map(self.path.select, trails) if len(trail.t)]
        self.plates = [trail.plate for trail in trails]
        self.station_of = [trail.station for trail in trails]
        self.stations = list(dict.fromkeys(self.station_of))
        self.observations = 2 * sum(len(trail.t) for trail in trails)
        self.redundancy = self.observations - self.path.values.size
        self.calibrations = {
            trail.calibration: trail.covariance.factor.shape[1] * (options.weights == "full")
            for trail in trails
        }
        self.size = 3 * len(self.stations) + sum(self.calibrations.values())
        self._intersect(trails, xyz)
        self.linearise(trails, xyz)

    def linearise(self, trails: Sequence[Trail], xyz: Array) -> None:
        """Form the equations at the present path and these stations."""
        width = self.size + rays.FAULTS * len(trails) + 1
        blocks, size = self.path.values.shape
        own, mixed = np.zeros((blocks, size, size)), np.zeros((blocks, size, width))
        normals = np.zeros((width, width))
        self.linearised_at, self.nearest = xyz[self.stations], np.inf
        for number, trail in enumerate(map(self.path.select, trails)):
            place = self.path.place(trail)
            motion = self.path.motion(place)
            equations = rays.equations(trail, xyz[trail.station], *motion, self._options)
            with_itself, with_others = self.path.normals(place, *equations[:2])
            columns = self._columns(number, trail)
            own += with_itself
            mixed[:, :, columns] += with_others
            normals[columns[:, None], columns] += equations.others @ equations.others.T
            self.nearest = min(self.nearest, equations.nearest)
        self.fault_weights = normals.diagonal()[self.size : -1].copy()
        root = _inverse_root(own)
        half = root @ mixed
        self.normals = normals - half.reshape(-1, width).T @ half.reshape(-1, width)
        self._cofactors = root.swapaxes(1, 2) @ root
        self._gain = root.swapaxes(1, 2) @ half[:, :, np.r_[: self.size, -1]]

    def path_step(self, unknowns: Array) -> Array:
        """The path's correction that goes with corrections to the event's unknowns."""
        return np.asarray(self._gain @ np.append(-unknowns, 1))

    def square_sum(self, unknowns: Array) -> float:
        """Of the whitened residuals, without the priors of z."""
        kept, weights = np.r_[: self.size, -1], np.append(-unknowns, 1)
        return max(float(weights @ self.normals[kept[:, None], kept] @ weights), 0.0)

    def misfit_alone(self) -> float:
        """The variance factor with all but free stations, which no other event can spoil."""
        prior = np.ones(self.size)
        prior[: 3 * len(self.stations)] = _FREE_STATION_SIGMA_M**-2
        matrix, rhs = self.normals[: self.size, : self.size], self.normals[: self.size, -1]
        unknowns = np.linalg.solve(matrix + np.diag(prior), rhs)
        return float(self.square_sum(unknowns) + prior @ unknowns**2) / max(self.redundancy, 1)

    def targets(self, unknowns: Array, covariance: Array) -> Targets:
        gain = self._gain[:, :, :-1]
        total = self._cofactors + gain @ covariance @ gain.swapaxes(1, 2)
        return self.path.targets(self.path.values + self.path_step(unknowns), total)

    def _columns(self, number: int, trail: Trail) -> Array:
        station, first_z = 3 * self.stations.index(trail.station), 3 * len(self.stations)
        sizes = list(self.calibrations.values())
        rank = list(self.calibrations).index(trail.calibration)
        z, fault = first_z + sum(sizes[:rank]), self.size + rays.FAULTS * number
        spans = (station, 3), (z, sizes[rank]), (fault, rays.FAULTS), (-1, 1)
        return np.array([start + k for start, count in spans for k in range(count)])

    def _intersect(self, trails: Sequence[Trail], xyz: Array) -> None:
        """Start from the path that passes closest to all rays, which is a linear problem."""
        places = [self.path.place(trail) for trail in trails]
        frames = [rays.frame(trail.t, trail.delta) for trail in trails]
        parts = []
        for trail, place, (_, across) in zip(trails, places, frames, strict=True):
            gauge = np.ascontiguousarray(across.reshape(-1, 3).T)
            parts.append(self.path.normals(place, gauge, xyz[None, trail.station] @ gauge))
        own, rhs = (np.sum(arrays, axis=0) for arrays in zip(*parts, strict=True))
        root = _inverse_root(own)
        self.path.values = (root.swapaxes(1, 2) @ (root @ rhs))[:, :, 0]
        for trail, place, (observed, _) in zip(trails, places, frames, strict=True):
            sight = self.path.motion(place)[0] - xyz[trail.station]
            along = np.einsum("ni,ni->n", sight, observed)
            if not (along > np.cos(np.radians(MAX_MISS_DEGREES)) * norms(sight)).all():
                raise RaysMiss(f"the rays miss each other by more than {MAX_MISS_DEGREES} degrees")


def _inverse_root(blocks: Array) -> Array:
    """R with Rᵀ R the inverse of each block."""
    if np.isfinite(blocks).all() and (factors := factorise(blocks)).sound.all():
        return factors.root
    raise Unusable("its rays do not determine the path; with few points, lower path_degree")
