"""The two forms of a target's path in an event.

A path's unknowns are K independent blocks of k numbers: one block of coefficients, or one
position for each exposure. Design matrices have one row an unknown and one column an
observation, in the order t1, δ1, t2, δ2, ….
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from platecov.numerics.arrays import Array
from platecov.triangulation.model import Options, Trail, Unusable

_SECOND = np.timedelta64(1, "s")


class Targets(NamedTuple):
    time: Array
    point: Array  # ids where the exposures are matched by them, else empty text
    xyz: Array
    covariance: Array  # (n, 3, 3)


class Polynomial:
    """Legendre polynomials over the event's span of time."""

    def __init__(self, time: Array, degree: int) -> None:
        self.time, self._degree = time, degree
        self._half_span_s = max((time[-1] - time[0]) / _SECOND / 2, 1e-9)
        self.values: Array = np.zeros((1, 3 * (degree + 1)))

    def select(self, trail: Trail) -> Trail:
        return trail.take(~np.isnat(trail.time))

    def place(self, trail: Trail) -> Array:
        """What the other methods need to know of a trail's points."""
        return self.basis(trail.time)

    def basis(self, time: Array) -> Array:
        scaled = (time - self.time[0]) / _SECOND / self._half_span_s - 1
        return legendre.legvander(scaled, self._degree)

    def motion(self, basis: Array) -> tuple[Array, Array]:
        """Positions and velocities, each (n, 3)."""
        coefficients = self.values.reshape(-1, 3)
        rates = _derivative(self._degree) @ coefficients / self._half_span_s
        return basis @ coefficients, basis @ rates

    def normals(self, basis: Array, by_position: Array, others: Array) -> tuple[Array, Array]:
        """The path's own normals (K, k, k), and those with other rows (K, k, m)."""
        design = (basis.T.repeat(2, axis=1)[:, None] * by_position).reshape(self.values.size, -1)
        return (design @ design.T)[None], (design @ others.T)[None]

    def targets(self, values: Array, covariance: Array) -> Targets:
        basis, size = self.basis(self.time), self._degree + 1
        pairs = (basis[:, :, None] * basis[:, None]).reshape(len(basis), -1)
        by_pair = covariance.reshape(size, 3, size, 3).transpose(0, 2, 1, 3).reshape(-1, 9)
        xyz, unnamed = basis @ values.reshape(-1, 3), np.full(len(basis), "")
        return Targets(self.time, unnamed, xyz, (pairs @ by_pair).reshape(-1, 3, 3))


class Points:
    """One free position for each exposure that two or more stations saw."""

    def __init__(self, trails: Sequence[Trail], options: Options) -> None:
        self._is_timed = not any(np.isnat(trail.time).all() for trail in trails)
        seen = [
            np.unique(np.concatenate([self._keys_of(t) for t in trails if t.station == station]))
            for station in {trail.station for trail in trails}
        ]
        keys, stations = np.unique(np.concatenate(seen), return_counts=True, equal_nan=False)
        self._keys = keys[stations > 1]
        if not len(self._keys):
            shared = "time" if self._is_timed else "point id"
            raise Unusable(f"no two stations share a {shared}, as 'path: points' needs")
        self.time = np.full(len(self._keys), np.datetime64("NaT", "ns"))
        for trail in (self.select(trail) for trail in trails if not np.isnat(trail.time).all()):
            self.time[self.place(trail)] = trail.time
        self._smooth = None
        if len(self.time) > 1 and not np.isnat(self.time).any():
            self._smooth = Polynomial(
                np.sort(self.time), min(options.path_degree or 5, len(self.time) - 1)
            )
        elif options.light_time:
            raise Unusable(
                "light time needs the times of two or more exposures; give them, or set "
                "'light_time: false'"
            )
        self.values = np.zeros((len(self._keys), 3))

    def select(self, trail: Trail) -> Trail:
        return trail.take(np.isin(self._keys_of(trail), self._keys))

    def place(self, trail: Trail) -> Array:
        return np.searchsorted(self._keys, self._keys_of(trail))

    def motion(self, index: Array) -> tuple[Array, Array]:
        """The velocity comes from a smooth curve, since differences would amplify the noise."""
        if self._smooth is None:
            return self.values[index], np.zeros((len(index), 3))
        basis = self._smooth.basis(self.time)
        self._smooth.values = np.linalg.lstsq(basis, self.values)[0].reshape(1, -1)
        return self.values[index], self._smooth.motion(basis[index])[1]

    def normals(self, index: Array, by_position: Array, others: Array) -> tuple[Array, Array]:
        rows = by_position.reshape(3, -1, 2).transpose(1, 0, 2)
        columns = np.vstack([by_position, others]).T.reshape(len(index), 2, -1)
        sums = np.zeros((len(self.values), 3, columns.shape[2]))
        np.add.at(sums, index, rows @ columns)
        return sums[:, :, :3], sums[:, :, 3:]

    def targets(self, values: Array, covariance: Array) -> Targets:
        point = np.full(len(values), "") if self._is_timed else self._keys
        return Targets(self.time, point, values, covariance)

    def _keys_of(self, trail: Trail) -> Array:
        return trail.time.astype("datetime64[us]") if self._is_timed else trail.point


Path = Polynomial | Points


def path_for(trails: Sequence[Trail], options: Options) -> Path:
    if options.path == "points":
        return Points(trails, options)
    time = np.sort(np.concatenate([trail.time[~np.isnat(trail.time)] for trail in trails]))
    return Polynomial(time[np.append(True, time[1:] != time[:-1])], options.path_degree or 5)


@cache
def _derivative(degree: int) -> Array:
    return np.vstack([legendre.legder(np.eye(degree + 1)), np.zeros(degree + 1)])
