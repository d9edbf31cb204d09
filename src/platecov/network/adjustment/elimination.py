"""The unknowns that only one event has: eliminated with their priors, and found again.

With their normals N and prior covariance Σ, everything goes through (I + N Σ)⁻¹. No prior is
inverted, so a variance may be 0 or huge.
"""

from functools import cached_property
from weakref import WeakValueDictionary

import numpy as np

from platecov.network.model.equations import PLATE
from platecov.network.model.normals import EventNormals
from platecov.numerics.arrays import Array


class Elimination:
    """An event's inner unknowns, taken out of its normal equations."""

    def __init__(self, event: EventNormals, mean: Array, variance: Array) -> None:
        self.event, self.mean, self.variance = event, mean, variance
        outer, count = event.outer, event.plate_slots.stop - event.outer
        rows = event.matrix[outer:-1]
        self._active = active = np.flatnonzero(variance * event.weights_alone[outer:] > 0)
        self.rhs = event.matrix[:-1, -1] - mean @ rows[:, :-1]
        sides = np.hstack([rows[:, :outer], self.rhs[outer:, None], rows[:, event.plate_slots]])
        # Solved for, since the product with an inverse would lose twice the digits.
        solved = self._solve(sides[active])
        sides -= (rows[:, outer + active] * variance[active]) @ solved
        sides[active] = solved
        self.coupling: Array = sides[:, : outer + 1].copy()
        self.plate_weight: Array = sides[:count, outer + 1 :].copy()

    def reduced(self) -> Array:
        """The normals of the outer unknowns, with the right side as their last column."""
        outer, normals = self.event.outer, self.event.matrix
        whole = np.column_stack([normals[:outer, :outer], self.rhs[:outer]])
        return np.asarray(whole - (normals[:outer, outer:-1] * self.variance) @ self.coupling)

    def covariance(self) -> Array:
        """If the outer unknowns were known."""
        active, covariance = self._active, np.diag(self.variance)
        inverse = self._solve(np.eye(len(active)))
        covariance[active[:, None], active] = self.variance[active, None] * inverse
        return covariance

    def log_determinant(self) -> float:
        """Of I + N Σ."""
        return float(np.linalg.slogdet(self._scaled()[0])[1])

    def _scaled(self) -> tuple[Array, Array]:
        rows, sigma = self.event.outer + self._active, np.sqrt(self.variance[self._active])
        return self.event.matrix[rows][:, rows] * sigma * sigma[:, None] + np.eye(len(rows)), sigma

    def _solve(self, sides: Array) -> Array:
        matrix, sigma = self._scaled()
        scale = (sigma / np.sqrt(np.abs(matrix.diagonal())))[:, None]
        balanced = matrix * (scale / sigma[:, None]) * (scale.T / sigma)
        return np.asarray(np.linalg.solve(balanced, sides * scale) * scale / sigma[:, None] ** 2)


# Between two solutions most events keep their normals and priors. An entry ends with its solution.
_LATEST = WeakValueDictionary[EventNormals, Elimination]()


def eliminated(event: EventNormals, mean: Array, variance: Array) -> Elimination:
    latest = _LATEST.get(event)
    if not (latest and (latest.mean == mean).all() and (latest.variance == variance).all()):
        _LATEST[event] = latest = Elimination(event, mean, variance)
    return latest


class EventSolution:
    """An event's part of the solution. Its stations count from where it is linearised."""

    def __init__(
        self, inner: Elimination, outer: Array, outer_covariance: Array, shared_squares: float
    ) -> None:
        self.event, self.inner, self._outer_covariance = inner.event, inner, outer_covariance
        gradient = inner.coupling @ np.append(-outer, 1)
        self.unknowns = np.concatenate([outer, inner.mean + inner.variance * gradient])
        self.square_sum = self.event.square_sum(self.unknowns) + float(inner.variance @ gradient**2)
        self.shared_squares = shared_squares  # of the z that no later event has
        # What a further error of one of the PLATE unknowns would take from the squares.
        self.gradient: Array = gradient[: len(inner.plate_weight)]

    @cached_property
    def with_outer(self) -> Array:
        """The covariance of the gradient with the outer unknowns, negated."""
        return np.asarray(self.inner.coupling[: len(self.gradient), :-1] @ self._outer_covariance)

    @cached_property
    def gradient_covariance(self) -> Array:
        coupling = self.inner.coupling[: len(self.gradient), :-1]
        return np.asarray(self.inner.plate_weight - self.with_outer @ coupling.T)

    @property
    def clocks(self) -> Array:
        """Of each plate: its station's offset plus its own error."""
        return self.event.clocks(self.unknowns)

    @property
    def variance_factor(self) -> float:
        return self.square_sum / max(self.event.redundancy, 1)

    def slots_of(self, plate: str) -> slice:
        """Where a plate's unknowns stand among the event's."""
        start = self.event.plate_slots.start + PLATE * self.event.at.plates.index(plate)
        return slice(start, start + PLATE)

    def covariance(self) -> Array:
        """Of all the event's unknowns."""
        inner, outer = self.inner, self.event.outer
        gain = np.vstack([np.eye(outer), -inner.variance[:, None] * inner.coupling[:, :-1]])
        covariance: Array = gain @ self._outer_covariance @ gain.T
        covariance[outer:, outer:] += inner.covariance()
        return covariance
