"""The two forms of a target's path in an event: P(T) = Σ c_k·L_k(T), or one position an exposure.

A path's unknowns are K independent blocks of k numbers: one block of coefficients, or one
position for each exposure. Designs have one row an unknown, then the observations' axes (2, n).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from platecov.network.model import path_shape
from platecov.network.model.decisions import Cause, NoPath
from platecov.network.model.elapsed import seconds_since
from platecov.network.model.inputs import Options
from platecov.network.model.observations import PlateObservations
from platecov.network.model.thresholds import SAME_FLASH_S
from platecov.numerics.arrays import Array
from platecov.numerics.polynomials import derivative, from_powers, legendre_rows

_VELOCITY_DEGREE = 5


class Targets(NamedTuple):
    time: Array
    point: Array  # ids where the exposures are matched by them, else empty; UTF-8
    xyz: Array
    covariance: Array  # (n, 3, 3)
    speed: float  # at the middle, m/s; NaN without times
    speed_sigma: float
    time_sigma: float  # of all the times together, s


@dataclass(frozen=True, eq=False)
class Polynomial:
    """Legendre polynomials over the event's span of time."""

    epoch: np.datetime64
    middle_s: float
    half_span_s: float
    values: Array  # (1, 3 (degree + 1)), the coefficients
    is_flight: bool = False  # through the air; see path_shape
    follows_data: bool = False  # its degree is not the user's, and its bending has a prior

    @classmethod
    def over(cls, epoch: np.datetime64, start: float, stop: float, degree: int) -> "Polynomial":
        half_span = max((stop - start) / 2, 1e-9)
        return cls(epoch, (start + stop) / 2, half_span, np.zeros((1, 3 * (degree + 1))))

    @property
    def degree(self) -> int:
        return self.values.size // 3 - 1

    def of_degree(self, degree: int) -> "Polynomial":
        padded = np.append(self.values, np.zeros(3 * degree))[None, : 3 * (degree + 1)]
        return self.with_values(padded)

    def with_values(self, values: Array) -> "Polynomial":
        return replace(self, values=values)

    def prior(self, resolution_m: float) -> tuple[Array, Array]:
        """On its bending, as m whitened observation equations (K, m, k) with their misclosures."""
        coefficients = self.values.reshape(-1, 3)
        if not self.follows_data:
            design, misclosure = np.empty((0, coefficients.size)), np.empty(0)
        elif self.is_flight:
            design, misclosure = path_shape.turning(coefficients, self.half_span_s)
        else:
            sigmas = path_shape.bending(coefficients, self.half_span_s, resolution_m).repeat(3)
            design, misclosure = np.diag(1 / sigmas), -self.values[0] / sigmas
        return design[None], misclosure[None]

    def select(self, plate: PlateObservations) -> PlateObservations:
        return plate

    def place(self, plate: PlateObservations, clock: float) -> Array:
        """What the other methods need to know of a trail's points."""
        return self.basis(plate.time, plate.delay(clock))

    def samples(self) -> Array:
        """Some places along it, as the other methods take them."""
        return self.basis_at(self.middle_s + self.half_span_s * np.linspace(-1, 1, 9))

    def basis(self, time: Array, clock: float = 0.0) -> Array:
        return self.basis_at(seconds_since(self.epoch, time) - clock)

    def basis_at(self, seconds: Array) -> Array:
        """(n, degree + 1), at these seconds after the epoch."""
        return legendre_rows((seconds - self.middle_s) / self.half_span_s, self.degree).T

    @cached_property
    def rates(self) -> Array:
        """The values of the path's derivative by time."""
        rates = derivative(self.degree) @ self.values.reshape(-1, 3) / self.half_span_s
        return np.asarray(rates.reshape(1, -1))

    def motion(self, basis: Array, clock: float = 0.0) -> tuple[Array, Array]:
        """Positions and velocities, each (n, 3)."""
        position, velocity = (
            series.reshape(-1, 3).T @ basis.T for series in (self.values, self.rates)
        )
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


@dataclass(frozen=True, eq=False)
class Points:
    """One free position for each exposure that two or more stations saw."""

    keys: Array  # of the exposures: their times, or else their point ids
    time: Array
    values: Array  # (exposures, 3)
    smooth: Polynomial | None  # over the times, for the velocities
    ends: Array  # the first and the last exposure of the longest trail
    slack: np.timedelta64 | None  # by which an exposure's times may differ; None if ids match them

    @classmethod
    def common_to(cls, plates: Sequence[PlateObservations], options: Options) -> "Points":
        is_timed = not any(np.isnat(plate.time).all() for plate in plates)
        are_flashes = all(plate.header.is_flash for plate in plates)
        slack = np.timedelta64(round(1e6 * SAME_FLASH_S * are_flashes), "us") if is_timed else None
        if not len(keys := _common_keys(plates, slack)):
            raise NoPath(Cause.NO_COMMON_TIME if is_timed else Cause.NO_COMMON_ID)
        time = np.full(len(keys), np.datetime64("NaT", "ns"))
        path = cls(keys, time, np.zeros((len(keys), 3)), None, np.zeros(2, int), slack)
        for plate in (path.select(plate) for plate in plates if not np.isnat(plate.time).all()):
            time[path.place(plate, 0.0)] = plate.time
        smooth = None
        if len(time) > 1 and not np.isnat(time).any():
            degree = min(options.path_degree or _VELOCITY_DEGREE, len(time) - 1)
            smooth = Polynomial.over(path.epoch, 0, seconds_since(path.epoch, time).max(), degree)
        elif options.light_time and not are_flashes:
            raise NoPath(Cause.NO_VELOCITY)
        longest = max(map(path.select, plates), key=lambda plate: len(plate.row))
        ends = path.place(longest, 0.0)[[longest.row.argmin(), longest.row.argmax()]]
        return replace(path, smooth=smooth, ends=ends)

    @property
    def epoch(self) -> np.datetime64:
        first: np.datetime64 = np.fmin.reduce(self.time)
        return first

    @property
    def is_timed(self) -> bool:
        return self.slack is not None

    def is_seen_by(self, plates: Sequence[PlateObservations]) -> bool:
        """Whether these plates give each exposure two stations."""
        return len(_common_keys(plates, self.slack)) == len(self.keys)

    def with_values(self, values: Array) -> "Points":
        return replace(self, values=values)

    def prior(self, resolution_m: float) -> tuple[Array, Array]:
        return np.empty((len(self.values), 0, 3)), np.empty((len(self.values), 0))

    def select(self, plate: PlateObservations) -> PlateObservations:
        ours, theirs = self.keys[self.place(plate, 0.0)], _keys_of(plate, self.is_timed)
        return plate.take(
            np.asarray(ours == theirs if self.slack is None else abs(theirs - ours) <= self.slack)
        )

    def place(self, plate: PlateObservations, clock: float) -> Array:
        return np.searchsorted(self.keys, _keys_of(plate, self.is_timed), "right") - 1

    def samples(self) -> Array:
        return np.arange(len(self.values))

    @cached_property
    def rates(self) -> Array:
        """From a smooth curve, since differences would amplify the noise."""
        if self.smooth is None:
            return np.zeros(self.values.shape)
        basis = self.smooth.basis(self.time)
        curve = self.smooth.with_values(np.linalg.lstsq(basis, self.values)[0].reshape(1, -1))
        return curve.motion(basis)[1]

    def motion(self, index: Array, clock: float = 0.0) -> tuple[Array, Array]:
        velocity = self.rates[index]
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
        point = np.full(len(values), b"") if self.is_timed else self.keys
        speed = np.linalg.norm(self.rates[len(values) // 2]) if self.smooth else np.nan
        rows = slice(None) if self.is_timed else self._along(values)
        exposures = self.time[rows], point[rows], values[rows], covariance[rows]
        return Targets(*exposures, float(speed), np.nan, time_sigma)

    def _along(self, xyz: Array) -> Array:
        """The exposures in the order of flight, which their ids need not show."""
        first, last = xyz[self.ends]
        return np.argsort(xyz @ (last - first), kind="stable")


def _common_keys(plates: Sequence[PlateObservations], slack: np.timedelta64 | None) -> Array:
    """Of each exposure that two stations saw, its first."""
    keys = np.concatenate([_keys_of(plate, slack is not None) for plate in plates])
    stations = np.concatenate([np.full(len(plate.row), plate.header.station) for plate in plates])
    keys, stations = np.sort(keys), stations[np.argsort(keys)]
    is_same = keys[1:] == keys[:-1] if slack is None else np.diff(keys) <= slack
    first = np.flatnonzero(np.append(True, ~is_same))
    is_common = np.minimum.reduceat(stations, first) < np.maximum.reduceat(stations, first)
    return np.asarray(keys[first[is_common]])


def _keys_of(plate: PlateObservations, is_timed: bool) -> Array:
    return plate.time.astype("datetime64[us]") if is_timed else plate.point


Path = Polynomial | Points
