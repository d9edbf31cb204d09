"""Baarda's tests of what a further unknown would take from the sum of squares."""

from typing import NamedTuple

import numpy as np

from platecov.numerics.arrays import Array, norms
from platecov.numerics.chi_square import upper_quantile
from platecov.triangulation import rays
from platecov.triangulation.error_model import ErrorModel
from platecov.triangulation.front import Solution
from platecov.triangulation.givens import Given
from platecov.triangulation.marginal import Marginal
from platecov.triangulation.member import Member
from platecov.triangulation.rays import OWN

CLOCK, POINTING, SHAPE, FIT = range(4)
# A fault of which the other unknowns absorb all but this share cannot be tested.
_VISIBLE = 1e-7
_ROUNDING = 1e-12


class Fault(NamedTuple):
    """Of one kind, with one row a plate."""

    chi_square: Array
    freedom: Array
    estimate: Array


class PlateTests:
    """The arrays have one row a plate; `chi_square` and `freedom` have one column a test."""

    def __init__(self, solution: Solution, weights: list[Array]) -> None:
        marginals = solution.marginals
        self.members = [member for own in marginals for member in own.event.members]
        self.marginals = [own for own in marginals for _ in own.event.members]
        gradient = np.concatenate([own.gradient for own in marginals]).reshape(-1, OWN)
        scale = np.concatenate([own.event.weights_alone[own.event.own] for own in marginals])
        weight = np.concatenate(
            [np.einsum("iaib->iab", w.reshape(len(w) // OWN, OWN, -1, OWN)) for w in weights]
        )
        # A wide prior hides a fault no less than the other unknowns do, but leaves it testable.
        scale = np.minimum(scale.reshape(-1, OWN), np.einsum("pii->pi", weight).max(axis=0) * 1e3)
        self.clock, self.pointing, self.shape = faults = [
            _test(gradient[:, own], weight[:, own, own], scale[:, own].max(axis=1))
            for own in (rays.CLOCK, rays.POINTING, rays.SHAPE)
        ]
        self.clock_weight = weight[:, 0, 0]
        fits = np.array([(own.square_sum, own.event.redundancy) for own in self.marginals])
        self.chi_square = np.column_stack([*(f.chi_square for f in faults), fits[:, 0]])
        self.freedom = np.column_stack([*(f.freedom for f in faults), fits[:, 1]]).astype(int)

    def limits(self, significance: float) -> Array:
        """`significance` is the chance that any test of the whole campaign fails wrongly."""
        return upper_quantile(significance / self.chi_square.size, self.freedom)

    def usual(self) -> Array:
        """By test, how many times too large the median plate's chi-square is."""
        ratios = self.chi_square / upper_quantile(0.5, self.freedom)
        tested = [own[some] for own, some in zip(ratios.T, self.freedom.T > 0, strict=True)]
        return np.array([np.median(own) if len(own) else 1 for own in tested])


class GivenTest(NamedTuple):
    given: Given
    residual: Array  # given less adjusted
    covariance: Array  # of the adjusted value
    redundancy: Array  # of each coordinate: the share of an error that shows in the residual
    normalised: Array  # each residual over its own sigma; NaN where nothing checks it
    chi_square: float
    freedom: int
    error: float  # the size of the error that would explain it best


def test_given(given: Given, solution: Solution) -> GivenTest:
    # As the solution saw it: a design from elsewhere would drown a small redundancy.
    design, misclosure = given.equations(solution.linearised_at)
    slots = given.slots
    step = np.column_stack([solution.xyz - solution.linearised_at, solution.clock]).ravel()
    residual = misclosure - design @ step[slots]
    covariance = design @ solution.covariance[slots[:, None], slots] @ design.T
    if variance := given.sigma**2:
        gradient, weight = (
            residual / variance,
            (np.eye(len(design)) - covariance / variance) / variance,
        )
        scale, redundancy = 1 / variance, weight.diagonal() * variance
        if given.checks:  # a huge error swells the variances until its own redundancy all but goes
            weakest = np.linalg.eigvalsh(weight)[-given.checks]
            scale = min(scale, max(weakest, _ROUNDING * scale) / (20 * _VISIBLE))
    else:
        rows, gradient = design @ solution.matrix[slots], -design @ solution.gradient[slots]
        weight = rows[:, slots] @ design.T - rows @ solution.covariance @ rows.T
        # Refraction ties a fixed station's height a little, even where it alone gives the origin.
        scale = 100 * float(solution.matrix[slots, slots].max())
        redundancy = 1.0 * (weight.diagonal() > 10 * _VISIBLE * scale)
    chi_square, freedom, estimate = _test(gradient[None], weight[None], np.array([10 * scale]))
    is_checked = redundancy > 10 * _VISIBLE
    normalised = gradient / np.sqrt(np.where(is_checked, weight.diagonal(), np.nan))
    return GivenTest(
        given, residual, covariance, np.where(is_checked, redundancy, 0), normalised,
        float(chi_square[0]), int(freedom[0]), float(norms(estimate[0])),
    )  # fmt: skip


def clock_beside_pointing(marginal: Marginal, member: Member, errors: ErrorModel) -> float:
    """The chi-square of a loose plate's clock error if its pointing may be off by any amount."""
    event, number = marginal.event, marginal.event.members.index(member)
    clock, pointing = OWN * number, OWN * number + np.r_[rays.POINTING]
    mean, variance = (own[clock] for own in errors.inner_prior(event))
    gradient, weight = marginal.gradient, marginal.gradient_covariance()
    share = np.linalg.pinv(weight[pointing[:, None], pointing], 1e-10) @ weight[pointing, clock]
    left = weight[clock, clock] - share @ weight[pointing, clock]
    if left <= 0:
        return 0.0
    estimate = mean + (gradient[clock] - share @ gradient[pointing]) / left
    return float(estimate**2 / max(1 / left - variance, _ROUNDING * variance))


def _test(gradient: Array, weight: Array, scale: Array) -> Fault:
    values, vectors = np.linalg.eigh(weight)
    visible = values > _VISIBLE * scale[:, None]
    along = np.einsum("pi,pik->pk", gradient, vectors)
    estimate = np.where(visible, along / np.where(visible, values, 1), 0)
    turned_back = np.einsum("pik,pk->pi", vectors, estimate)
    return Fault((estimate * along).sum(axis=1), visible.sum(axis=1), turned_back)
