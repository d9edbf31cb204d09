"""Baarda's tests: what a further unknown would take from the sum of squares.

With the gradient g of the squares by that unknown, and its covariance W, the fault's estimate is
W⁻¹g, and gᵀW⁻¹g follows a chi-square distribution if there is no fault.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from platecov.network.adjustment.constraints import Constraint
from platecov.network.adjustment.elimination import EventSolution
from platecov.network.adjustment.solver import Solution
from platecov.network.model import equations
from platecov.network.model.equations import PLATE
from platecov.network.model.inputs import Options
from platecov.network.model.thresholds import MAX_USUAL, VISIBLE
from platecov.numerics.arrays import Array, norms
from platecov.numerics.chi_square import studentised_quantile, upper_quantile

CLOCK, POINTING, SHAPE, FIT = range(4)
_ROUNDING = 1e-12


class Fault(NamedTuple):
    """Of one kind, with one row a plate."""

    chi_square: Array
    freedom: Array
    estimate: Array


class PlateTests:
    """The arrays have one row a plate; `chi_square` and `freedom` have one column a test."""

    def __init__(self, solution: Solution, options: Options) -> None:
        events, self._options = solution.events, options
        self.plates = [plate for solved in events for plate in solved.event.plates]
        self.events = [solved for solved in events for _ in solved.event.plates]
        gradient = np.concatenate([solved.gradient for solved in events]).reshape(-1, PLATE)
        scale = np.concatenate(
            [solved.event.weights_alone[solved.event.plate_slots] for solved in events]
        )
        weights = (solved.gradient_covariance for solved in events)
        weight = np.concatenate(
            [np.einsum("iaib->iab", w.reshape(len(w) // PLATE, PLATE, -1, PLATE)) for w in weights]
        )
        # A wide prior hides a fault no less than the other unknowns do, but leaves it testable.
        scale = np.minimum(scale.reshape(-1, PLATE), np.einsum("pii->pi", weight).max(axis=0) * 1e3)
        self.clock, self.pointing, self.shape = faults = [
            fault_test(gradient[:, part], weight[:, part, part], scale[:, part].max(axis=1))
            for part in (equations.CLOCK, equations.POINTING, equations.SHAPE)
        ]
        self.clock_weight = weight[:, 0, 0]
        self._of_pointing = (
            gradient[:, equations.POINTING],
            weight[:, equations.POINTING, equations.POINTING],
        )
        fits = np.array([(solved.square_sum, solved.event.redundancy) for solved in self.events])
        self.chi_square = np.column_stack([*(f.chi_square for f in faults), fits[:, 0]])
        self.freedom = np.column_stack([*(f.freedom for f in faults), fits[:, 1]]).astype(int)

    def pointing_error(self, row: int) -> float:
        """The shift of a plate's whole trail, as far as the other plates show it; rad."""
        solved, plate = self.events[row], self.plates[row]
        if not (shift := solved.unknowns[solved.slots_of(plate.id)][equations.POINTING]).any():
            # It has no prior. Without one, a part that the path can take up would be all noise.
            gradient, weight = (part[row] for part in self._of_pointing)
            shift = np.linalg.solve(weight + np.diag(plate.sigma**-2), gradient)
        return float(norms(shift))

    def limits(self, significance: float) -> Array:
        """`significance` is the chance that any test of the whole campaign fails wrongly."""
        return upper_quantile(significance / self.chi_square.size, self.freedom)

    def usual(self) -> Array:
        """By test, how many times too large the median plate's chi-square is."""
        ratios = self.chi_square / upper_quantile(0.5, self.freedom)
        tested = [column[rows] for column, rows in zip(ratios.T, self.freedom.T > 0, strict=True)]
        medians = np.array([np.median(column) if len(column) else 1 for column in tested])
        # Swollen variances make the sound plates' tests too small, and hide the wrong one's.
        return medians.clip(1 / MAX_USUAL if self._options.estimates_errors else 1, MAX_USUAL)

    def conviction_limit(self, chance: float, freedom: int, test: int) -> float:
        """It is wider where the variances rest on few plates, or are stated and too low."""
        if freedom < 1:
            return np.inf
        if not self._options.estimates_errors:
            return float(upper_quantile(chance, freedom) * self.usual()[test])
        plates = int(np.count_nonzero(self.freedom[:, POINTING]))
        return studentised_quantile(chance, freedom, max(plates, 4))


class ConstraintTest(NamedTuple):
    constraint: Constraint
    sigma: float  # as used
    residual: Array  # given less adjusted
    covariance: Array  # of the adjusted value
    redundancy: Array  # of each coordinate: the share of an error that shows in the residual
    normalised: Array  # each residual over its own sigma; NaN where nothing checks it
    chi_square: float
    freedom: int
    error: float  # the size of the error that would explain it best


def constraint_tests(solution: Solution, checks: Sequence[int] = ()) -> list[ConstraintTest]:
    """`checks` says how many of each one's coordinates the plates can check, if that is known."""
    return [
        _test(
            constraint,
            solution.decisions.widened.get(k, constraint.sigma),
            checks[k] if checks else 0,
            solution,
        )
        for k, constraint in enumerate(solution.constraints)
    ]


def _test(constraint: Constraint, sigma: float, checks: int, solution: Solution) -> ConstraintTest:
    # As the solution saw it: a design from elsewhere would drown a small redundancy.
    (design, misclosure), slots = constraint.equations(solution.linearised_at), constraint.slots
    residual = misclosure - design @ solution.step[slots]
    covariance = design @ solution.covariance[slots[:, None], slots] @ design.T
    if variance := sigma**2:
        gradient = residual / variance
        weight = (np.eye(len(design)) - covariance / variance) / variance
        scale, redundancy = 1 / variance, weight.diagonal() * variance
        if checks:  # a huge error swells the variances until its own redundancy all but goes
            weakest = np.linalg.eigvalsh(weight)[-checks]
            scale = min(scale, max(weakest, _ROUNDING * scale) / (20 * VISIBLE))
    else:
        rows, gradient = design @ solution.matrix[slots], -design @ solution.gradient[slots]
        weight = rows[:, slots] @ design.T - rows @ solution.covariance @ rows.T
        # Refraction ties a fixed station's height a little, even where it alone gives the origin.
        scale = 100 * float(solution.matrix[slots, slots].max())
        redundancy = 1.0 * (weight.diagonal() > 10 * VISIBLE * scale)
    chi_square, freedom, estimate = fault_test(gradient[None], weight[None], np.array([10 * scale]))
    is_checked = redundancy > 10 * VISIBLE
    normalised = gradient / np.sqrt(np.where(is_checked, weight.diagonal(), np.nan))
    return ConstraintTest(
        constraint, sigma, residual, covariance, np.where(is_checked, redundancy, 0), normalised,
        float(chi_square[0]), int(freedom[0]), float(norms(estimate[0])),
    )  # fmt: skip


def clock_beside_pointing(solved: EventSolution, plate: str) -> float:
    """The chi-square of a loose plate's clock error if its pointing may be off by any amount."""
    clock = PLATE * solved.event.at.plates.index(plate)
    pointing = clock + np.r_[equations.POINTING]
    mean, variance = solved.inner.mean[clock], solved.inner.variance[clock]
    gradient, weight = solved.gradient, solved.gradient_covariance
    share = np.linalg.pinv(weight[pointing[:, None], pointing], 1e-10) @ weight[pointing, clock]
    left = weight[clock, clock] - share @ weight[pointing, clock]
    if left <= 0:
        return 0.0
    estimate = mean + (gradient[clock] - share @ gradient[pointing]) / left
    return float(estimate**2 / max(1 / left - variance, _ROUNDING * variance))


def fault_test(gradient: Array, weight: Array, scale: Array) -> Fault:
    """One row a fault. Its parts whose weight is negligible beside `scale` are not tested."""
    values, vectors = np.linalg.eigh(weight)
    visible = values > VISIBLE * scale[:, None]
    along = np.einsum("pi,pik->pk", gradient, vectors)
    estimate = np.where(visible, along / np.where(visible, values, 1), 0)
    turned_back = np.einsum("pik,pk->pi", vectors, estimate)
    return Fault((estimate * along).sum(axis=1), visible.sum(axis=1), turned_back)
