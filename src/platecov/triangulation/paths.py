"""The two forms of a target's path in an event.

A path's unknowns are K independent blocks of k numbers: one block of coefficients, or one
position for each exposure. Designs have one row an unknown, then the observations' axes (2, n).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from platecov.numerics.arrays import Array
from platecov.numerics.polynomials import derivative, from_powers, legendre_rows
from platecov.triangulation.elapsed import seconds_since
from platecov.triangulation.model import Options, Unusable
from platecov.triangulation.sights import Sights

_VELOCITY_DEGREE = 5


class Targets(NamedTuple):
    time: Array
    point: Array  # ids where the exposures are matched by them, else empty; UTF-8
    xyz: Array
    covariance: Array  # (n, 3, 3)
    speed: float  # at the middle, m/s; NaN without times
    speed_sigma: float
    time_sigma: float  # of all the times together, s


class Polynomial:
    """Legendre polynomials over the event's span of time."""

    def __init__(self, epoch: np.datetime64, start: float, stop: float, degree: int) -> None:
        self.epoch, self.middle_s = epoch, (start + stop) / 2
        self.half_span_s = max((stop - start) / 2, 1e-9)
        self.values: Array = np.zeros((1, 3 * (degree + 1)))

    @property
    def degree(self) -> int:
        return self.values.size // 3 - 1

    def set_degree(self, degree: int) -> None:
        padded = np.append(self.values, np.zeros(3 * degree))
        self.values = padded[None, : 3 * (degree + 1)]

    def select(self, sights: Sights) -> Sights:
        return sights

    def place(self, sights: Sights, clock: float) -> Array:
        """What the other methods need to know of a trail's points."""
        return self.basis(sights.time, clock)

    def basis(self, time: Array, clock: float = 0.0) -> Array:
        scaled = (seconds_since(self.epoch, time) - (clock + self.middle_s)) / self.half_span_s
        return legendre_rows(scaled, self.degree).T

    def rates(self) -> Array:
        """The values of the path's derivative by time."""
        rates = derivative(self.degree) @ self.values.reshape(-1, 3) / self.half_span_s
        return np.asarray(rates.reshape(1, -1))

    def motion(self, basis: Array, clock: float) -> tuple[Array, Array]:
        """Positions and velocities, each (n, 3)."""
        position, velocity = (own.reshape(-1, 3).T @ basis.T for own in (self.values, self.rates()))
        return position.T, velocity.T

    def normals(self, basis: Array, by_position: Array, others: Array) -> tuple[Array, Array]:
        """The path's own normals (K, k, k), and those with other rows (K, k, m)."""
        design = self._design(basis, by_position)
        return (design @ design.T)[None], (design @ others.reshape(len(others), -1).T)[None]

    def observed(self, basis: Array, by_position: Array, changes: Array) -> Array:
        """The observations (m, 2, n) that changes (K, k, m) of the values make."""
        return np.reshape(changes[0].T @ self._design(basis, by_position), (-1, 2, len(basis)))

    def position_covariances(self, basis: Array, covariance: Array) -> Array:
        """(n, 3, 3), from that of the values (K, k, k)."""
        size = self.degree + 1
        pairs = (basis.T[:, None] * basis.T).reshape(-1, len(basis))
        by_pair = covariance.reshape(size, 3, size, 3).transpose(1, 3, 0, 2).reshape(9, -1)
        return np.reshape(by_pair @ pairs, (3, 3, -1)).transpose(2, 0, 1)

    def targets(self, values: Array, covariance: Array, time: Array, time_sigma: float) -> Targets:
        time = np.sort(time)
        time = time[np.append(True, time[1:] != time[:-1])]
        basis, coefficients = self.basis(time), values.reshape(-1, 3)
        by_rate = from_powers(self.degree)[:, 1] / self.half_span_s
        velocity = by_rate @ coefficients
        speed = float(np.linalg.norm(velocity))
        gradient = np.outer(by_rate, velocity).ravel() / max(speed, 1e-9)
        return Targets(
            time, np.full(len(time), b""), basis @ coefficients,
            self.position_covariances(basis, covariance), speed,
            float(np.sqrt(gradient @ covariance[0] @ gradient)), time_sigma,
        )  # fmt: skip

    def _design(self, basis: Array, by_position: Array) -> Array:
        rows = basis.T[:, None, None] * by_position
        return np.asarray(rows.reshape(self.values.size, -1))


class Points:
    """One free position for each exposure that two or more stations saw."""

    def __init__(self, trails: Sequence[Sights], stations: Sequence[int], options: Options) -> None:
        self._is_timed = not any(np.isnat(trail.time).all() for trail in trails)
        by_station: dict[int, list[Array]] = {}
        for trail, station in zip(trails, stations, strict=True):
            by_station.setdefault(station, []).append(self._keys_of(trail))
        seen = [np.unique(np.concatenate(own)) for own in by_station.values()]
        keys, counts = np.unique(np.concatenate(seen), return_counts=True, equal_nan=False)
        self._keys = keys[counts > 1]
        if not len(self._keys):
            shared = "time" if self._is_timed else "point id"
            raise Unusable(
                f"no two stations share a {shared}, as 'path: points' needs"
                + ", once any clock_offset is taken out" * self._is_timed
            )
        self._time = np.full(len(self._keys), np.datetime64("NaT", "ns"))
        for trail in (self.select(trail) for trail in trails if not np.isnat(trail.time).all()):
            self._time[self.place(trail, 0.0)] = trail.time
        self.epoch, self._smooth = np.fmin.reduce(self._time), None
        if len(self._time) > 1 and not np.isnat(self._time).any():
            degree = min(options.path_degree or _VELOCITY_DEGREE, len(self._time) - 1)
            self._smooth = Polynomial(
                self.epoch, 0, seconds_since(self.epoch, self._time).max(), degree
            )
        elif options.light_time:
            raise Unusable(
                "light time needs the times of two or more exposures; give them, or set "
                "'light_time: false'"
            )
        self.values = np.zeros((len(self._keys), 3))
        longest = max(map(self.select, trails), key=lambda trail: len(trail.row))
        self._ends = self.place(longest, 0.0)[[longest.row.argmin(), longest.row.argmax()]]

    def select(self, sights: Sights) -> Sights:
        return sights.take(np.isin(self._keys_of(sights), self._keys))

    def place(self, sights: Sights, clock: float) -> Array:
        return np.searchsorted(self._keys, self._keys_of(sights))

    def rates(self) -> Array:
        """From a smooth curve, since differences would amplify the noise."""
        if self._smooth is None:
            return np.zeros(self.values.shape)
        basis = self._smooth.basis(self._time)
        self._smooth.values = np.linalg.lstsq(basis, self.values)[0].reshape(1, -1)
        return self._smooth.motion(basis, 0.0)[1]

    def motion(self, index: Array, clock: float) -> tuple[Array, Array]:
        velocity = self.rates()[index]
        return self.values[index] - clock * velocity, velocity

    def normals(self, index: Array, by_position: Array, others: Array) -> tuple[Array, Array]:
        rows, columns = by_position.transpose(2, 0, 1), np.concatenate([by_position, others]).T
        sums = np.zeros((len(self.values), 3, columns.shape[2]))
        np.add.at(sums, index, rows @ columns)
        return sums[:, :, :3], sums[:, :, 3:]

    def observed(self, index: Array, by_position: Array, changes: Array) -> Array:
        return np.asarray(by_position.T @ changes[index]).T

    def position_covariances(self, index: Array, covariance: Array) -> Array:
        return np.asarray(covariance[index])

    def targets(self, values: Array, covariance: Array, time: Array, time_sigma: float) -> Targets:
        point = np.full(len(values), b"") if self._is_timed else self._keys
        speed = np.linalg.norm(self.rates()[len(values) // 2]) if self._smooth else np.nan
        rows = slice(None) if self._is_timed else self._along(values)
        own = self._time[rows], point[rows], values[rows], covariance[rows]
        return Targets(*own, float(speed), np.nan, time_sigma)

    def _along(self, xyz: Array) -> Array:
        """The exposures in the order of flight, which their ids need not show."""
        first, last = xyz[self._ends]
        return np.argsort(xyz @ (last - first), kind="stable")

    def _keys_of(self, sights: Sights) -> Array:
        return sights.time.astype("datetime64[us]") if self._is_timed else sights.point


Path = Polynomial | Points
