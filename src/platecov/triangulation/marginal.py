"""The unknowns that only one event has: eliminated with their priors, and found again."""

from functools import cached_property

import numpy as np

from platecov.numerics.arrays import Array
from platecov.triangulation.event import Event


class Inner:
    """No prior is ever inverted, so a variance may be 0 or huge."""

    def __init__(self, event: Event, mean: Array, variance: Array) -> None:
        self.event, self.mean, self.variance = event, mean, variance
        inner, normals = slice(event.outer, event.size), event.normals
        scale = np.where(event.weights_alone[inner] > 0, event.weights_alone[inner], 1) ** -0.5
        balanced = normals[inner, inner] * scale[:, None] * (variance / scale)
        self.rhs = normals[:-1, -1] - normals[:-1, inner] @ mean
        sides = np.column_stack([normals[inner, : event.outer], self.rhs[inner]]) * scale[:, None]
        unit = np.eye(len(scale))
        # (I + N Σ)⁻¹ for the normals N and the prior covariance Σ, and that times the sides. They
        # are solved for, since the product with the inverse would lose twice the digits.
        solved = np.linalg.solve(balanced + unit, np.hstack([unit * scale, sides])) / scale[:, None]
        self.damping: Array = solved[:, : len(scale)]
        self.coupling: Array = solved[:, len(scale) :]

    def reduced(self) -> Array:
        """The normals of the outer unknowns, with the right side as their last column."""
        outer, normals = self.event.outer, self.event.normals
        whole = np.column_stack([normals[:outer, :outer], self.rhs[:outer]])
        return np.asarray(whole - (normals[:outer, outer:-1] * self.variance) @ self.coupling)


class Marginal:
    """An event's part of the solution. Its stations count from where it is linearised."""

    def __init__(
        self, inner: Inner, outer: Array, outer_covariance: Array, shared_squares: float
    ) -> None:
        self.event, self._inner, self._outer_covariance = inner.event, inner, outer_covariance
        gradient = inner.coupling @ np.append(-outer, 1)
        self.unknowns = np.concatenate([outer, inner.mean + inner.variance * gradient])
        self.square_sum = self.event.square_sum(self.unknowns) + float(inner.variance @ gradient**2)
        self.shared_squares = shared_squares  # of the z that no later event has
        # What a further error of one of the plates' OWN unknowns would take from the squares.
        self.gradient: Array = gradient[: self.event.own.stop - self.event.outer]

    @cached_property
    def with_outer(self) -> Array:
        """The covariance of the gradient with the outer unknowns, negated."""
        return np.asarray(self._inner.coupling[: len(self.gradient), :-1] @ self._outer_covariance)

    def gradient_covariance(self) -> Array:
        count, event, inner = len(self.gradient), self.event, self._inner
        alone = inner.damping[:count] @ event.normals[event.outer : -1, event.own]
        return np.asarray(alone - self.with_outer @ inner.coupling[:count, :-1].T)

    def covariance(self) -> Array:
        """Of all the event's unknowns."""
        inner, outer = self._inner, self.event.outer
        gain = np.vstack([np.eye(outer), -inner.variance[:, None] * inner.coupling[:, :-1]])
        covariance: Array = gain @ self._outer_covariance @ gain.T
        covariance[outer:, outer:] += inner.variance[:, None] * inner.damping
        return covariance
