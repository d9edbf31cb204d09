"""Gross errors of known stations, baselines and clocks, tried in the same way as the plates."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from platecov.network.adjustment.constraints import Constraint
from platecov.network.adjustment.solver import Solution
from platecov.network.adjustment.statistics import POINTING, PlateTests, constraint_tests
from platecov.network.model.decisions import Cause, Contradiction, Decisions, Reason
from platecov.network.model.inputs import Options
from platecov.network.model.thresholds import MAX_TRIALS, MAX_USUAL, STATION_PLATES
from platecov.numerics.arrays import norms
from platecov.numerics.chi_square import upper_quantile


class ConstraintScreening:
    """It remembers what it has tried. Each method gives None if it has nothing to change."""

    def __init__(self, options: Options, checks: Sequence[int]) -> None:
        self._options, self._checks = options, checks
        self._trials: Counter[int] = Counter()
        self._on_trial: list[int] = []  # the suspect, and those that it is tied with

    def loosen(
        self, solution: Solution, plates: PlateTests, worst_plate: float
    ) -> Decisions | None:
        usual = min(plates.usual()[POINTING], 0.5 if self._options.estimates_errors else np.inf)
        tests, decisions = constraint_tests(solution, self._checks), solution.decisions
        merits = {
            k: test.chi_square - 2 * test.freedom
            for k, test in enumerate(tests)
            if k not in decisions.contradicted
            and can_be_blamed(test.constraint, plates)
            and self._trials[k] < MAX_TRIALS
            and test.chi_square > usual * upper_quantile(self._chance(solution), test.freedom)
        }
        if self._on_trial or not merits:
            return None
        suspect = max(merits, key=merits.__getitem__)
        test = tests[suspect]
        if worst_plate and merits[suspect] * 1.05 < worst_plate:
            return None
        self._trials[suspect] += 1
        tied = (k for k, rival in enumerate(tests) if rival.chi_square > 0.98 * test.chi_square)
        self._on_trial = [suspect, *(k for k in tied if k != suspect)]
        return decisions.amended(widened={suspect: 10 * test.error})

    def judge(self, solution: Solution, plates: PlateTests) -> Decisions | None:
        if not self._on_trial:
            return None
        (suspect, *tied), self._on_trial = self._on_trial, []
        test = constraint_tests(solution, self._checks)[suspect]
        constraint, decisions = test.constraint, solution.decisions.amended(widened={suspect: None})
        covariance = test.covariance + np.eye(len(test.residual)) * constraint.sigma**2
        square = float(test.residual @ np.linalg.solve(covariance, test.residual))
        limit = plates.conviction_limit(self._chance(solution), test.freedom, POINTING)
        # Where the rest disagrees too, no single value can be blamed.
        if not (plates.usual()[POINTING] < MAX_USUAL and square > limit):
            return decisions
        conflict = Contradiction(float(norms(test.residual)), square**0.5, tuple(tied))
        if tied or _may_yield(constraint):
            sigmas = {
                k: max(conflict.size, solution.constraints[k].sigma) for k in (suspect, *tied)
            }
            against = dict.fromkeys(tied, Contradiction(np.nan, np.nan)) | {suspect: conflict}
            return decisions.amended(widened=sigmas, contradicted=against)
        # A fixed station stays where it is, so its plates must go.
        culprits = [plate.id for plate in plates.plates if plate.station == constraint.stations[0]]
        reason = Reason(Cause.STATION, conflict.size, sigmas=conflict.sigmas)
        return decisions.amended(
            contradicted={suspect: conflict}, excluded=dict.fromkeys(culprits, reason)
        )

    def conclude(self, solution: Solution, decisions: Decisions) -> Decisions:
        """A sigma stays widened only where the errors are estimated and its value is wrong."""
        stated = {
            k: None
            for k in decisions.widened
            if not (
                self._options.estimates_errors
                and _may_yield(solution.constraints[k])
                and k in decisions.contradicted
            )
        }
        return decisions.amended(widened=stated)

    def _chance(self, solution: Solution) -> float:
        return self._options.plate_significance / len(solution.constraints)


def can_be_blamed(constraint: Constraint, plates: PlateTests) -> bool:
    """A fixed station needs several plates against it."""
    is_at_station = (plate.station == constraint.stations[0] for plate in plates.plates)
    return _may_yield(constraint) or sum(is_at_station) >= STATION_PLATES


def _may_yield(constraint: Constraint) -> bool:
    return constraint.kind != "station" or constraint.sigma > 0
