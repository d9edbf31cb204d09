"""Gross errors of known stations, baselines and clocks, tried in the same way as the plates."""

from collections import Counter

import numpy as np

from platecov.numerics.arrays import Array, norms
from platecov.numerics.chi_square import upper_quantile
from platecov.triangulation.fault_tests import POINTING, GivenTest
from platecov.triangulation.givens import Given
from platecov.triangulation.iteration import Fit, Iteration
from platecov.triangulation.model import Options
from platecov.triangulation.thresholds import MAX_TRIALS, MAX_USUAL, Thresholds

_TIE = 4  # chi-squares that differ by less explain the data equally well


class GivenScreening:
    def __init__(self, iteration: Iteration, options: Options) -> None:
        self._iteration, self._options, self._limits = iteration, options, Thresholds(options)
        self._errors, self._roster = iteration.errors, iteration.roster
        self._trials: Counter[Given] = Counter()
        self._on_trial: list[Given] = []  # the suspect, and those that it is tied with
        self.contradicted: dict[Given, str] = {}  # with what is to be said, if anything

    def _limit(self, test: GivenTest) -> Array:
        chance = self._options.plate_significance / len(self._errors.givens)
        return upper_quantile(chance, test.freedom)

    def loosen(self, fit: Fit, worst_plate: float) -> bool:
        usual = min(
            self._limits.usual(fit)[POINTING], 0.5 if self._options.estimates_errors else np.inf
        )
        merits = {
            test.given: (test.chi_square - 2 * test.freedom, test)
            for test in fit.given_tests
            if test.given not in self.contradicted and test.chi_square > usual * self._limit(test)
        }
        untried = [given for given in merits if self._trials[given] < MAX_TRIALS]
        if self._on_trial or not untried:
            return False
        suspect = max(untried, key=lambda given: merits[given][0])
        merit, test = merits[suspect]
        if worst_plate and merit * 1.05 < worst_plate + (0 if _may_yield(suspect) else _TIE):
            return False
        self._trials[suspect] += 1
        self._on_trial = [suspect] + [
            other.given
            for other in fit.given_tests
            if other.given is not suspect and other.chi_square > 0.98 * test.chi_square - _TIE
        ]
        suspect.sigma = 10 * test.error
        return True

    def judge(self, fit: Fit) -> bool:
        """Returns whether a value was on trial."""
        if is_due := bool(self._on_trial):
            self._judge(fit)
        return is_due

    def conclude(self) -> None:
        for given in self._errors.givens:
            if not (
                self._options.estimates_errors and _may_yield(given) and given in self.contradicted
            ):
                given.sigma = given.stated_sigma

    def _judge(self, fit: Fit) -> None:
        (suspect, *tied), self._on_trial = self._on_trial, []
        (test,) = (own for own in fit.given_tests if own.given is suspect)
        covariance = test.covariance + np.eye(len(test.residual)) * suspect.stated_sigma**2
        square = float(test.residual @ np.linalg.solve(covariance, test.residual))
        # Where the rest disagrees too, no single value can be blamed.
        is_rest_sound = self._limits.usual(fit)[POINTING] < MAX_USUAL
        if not (is_rest_sound and square > self._limits.raised(fit, self._limit(test), POINTING)):
            suspect.sigma = suspect.stated_sigma
            return
        size = float(norms(test.residual))
        found = f"is {size:.3g} {suspect.unit} ({square**0.5:.0f} sigma) from its given value"
        if not tied and not _may_yield(suspect):
            suspect.sigma = suspect.stated_sigma
            self._remove_station(suspect, found)
            return
        for given in (suspect, *tied):
            given.sigma, self.contradicted[given] = max(size, given.stated_sigma), ""
        others = " or ".join(f"the {given.kind} {given.name}" for given in tied)
        doubt = f", or else {others} is wrong" if tied else ""
        self.contradicted[suspect] = (
            f"By the plates, the {suspect.kind} {suspect.name} {found}{doubt}."
        )

    def _remove_station(self, given: Given, found: str) -> None:
        """A fixed station stays where it is, so its plates must go."""
        self.contradicted[given] = f"By the plates, the fixed station {given.name} {found}."
        for event in list(self._roster.events.values()):
            if culprits := [m for m in event.members if m.station == given.stations[0]]:
                self._roster.remove(event, culprits, f"its station {found}", self._iteration.xyz)


def _may_yield(given: Given) -> bool:
    return given.kind != "station" or given.stated_sigma > 0
