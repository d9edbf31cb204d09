"""Iterating the geometry and the variance components together. Every loop here is bounded."""

from functools import cached_property

import numpy as np

from platecov.numerics.arrays import Array
from platecov.problems import counted, listing
from platecov.triangulation import components
from platecov.triangulation.datum import DatumError, require_datum
from platecov.triangulation.error_model import ErrorModel
from platecov.triangulation.event import Event
from platecov.triangulation.fault_tests import GivenTest, PlateTests, test_given
from platecov.triangulation.front import Solution
from platecov.triangulation.marginal import Marginal
from platecov.triangulation.member import Loose
from platecov.triangulation.path_degree import better_degree
from platecov.triangulation.paths import Polynomial
from platecov.triangulation.progress import Progress
from platecov.triangulation.rays import STATION
from platecov.triangulation.roster import Roster

# An event is linearised anew once it has moved by this many sigmas of one of its points. The
# error that remains is about a thousandth of the move.
FOR_TESTS, FOR_RESULTS = 10.0, 0.03
_MAX_STEPS = 25
_SWEEPS_A_STEP, _UNDAMPED_SWEEPS, _MAX_SWEEPS = 3, 8, 40


class Fit:
    """A solution with its tests."""

    def __init__(self, errors: ErrorModel, roster: Roster, xyz: Array) -> None:
        self._errors = errors
        self.solution = Solution(errors, roster.events.values(), xyz)
        self.unsettled: list[str] = []  # the events that still move

    @cached_property
    def _weights(self) -> list[Array]:
        return [marginal.gradient_covariance() for marginal in self.solution.marginals]

    @cached_property
    def likelihood(self) -> components.Likelihood:
        return components.likelihood_of(self.solution, self._weights, self._errors)

    @cached_property
    def tests(self) -> PlateTests:
        return PlateTests(self.solution, self._weights)

    @cached_property
    def given_tests(self) -> list[GivenTest]:
        return [test_given(given, self.solution) for given in self._errors.givens]


class Iteration:
    def __init__(self, errors: ErrorModel, roster: Roster, progress: Progress) -> None:
        self.errors, self.roster, self._progress = errors, roster, progress
        self.xyz, self._is_first = errors.network.xyz, True

    def settled(self, tolerance: float, *, estimates: bool) -> Fit:
        """With `estimates`, the variances and the paths' degrees follow the data on the way."""
        sweeps = 0
        for step in range(_MAX_STEPS):
            self._require_datum()
            self.xyz = self.errors.held(self.xyz)
            for _ in range(_SWEEPS_A_STEP):
                self._progress.note(f"solving, step {step + 1}")
                fit = Fit(self.errors, self.roster, self.xyz)
                if self._is_first:  # later a gross error may swell the sigmas for a while
                    fit.solution.require_determined()
                    for test in fit.given_tests:
                        test.given.checks = test.freedom
                sweeps, self._is_first = sweeps + 1, False
                is_weighed = not estimates or sweeps > _MAX_SWEEPS or self._reweigh(fit, sweeps)
                if is_weighed:
                    break
            marginals = self._progress.over(fit.solution.marginals, f"linearising, step {step + 1}")
            self.xyz = fit.solution.xyz
            for marginal in marginals:
                if self._has_moved(marginal, tolerance):
                    fit.unsettled.append(marginal.event.name)
                    self.advance(
                        marginal,
                        better_degree(marginal, marginal.covariance()) if estimates else None,
                    )
            if is_weighed and not fit.unsettled:
                return fit
        # The last step has moved the events from under its solution.
        self._require_datum()
        unsettled, fit = fit.unsettled, Fit(self.errors, self.roster, self.xyz)
        fit.unsettled = unsettled
        return fit

    def advance(self, marginal: Marginal, degree: int | None = None) -> None:
        """Linearise an event at its solution, which is then no longer valid."""
        event = marginal.event
        if _is_held(event):
            event.move(marginal.unknowns)
        if degree and isinstance(event.path, Polynomial):
            event.path.set_degree(degree)
            event.degree_changes += 1
        self.roster.linearise(event, self.xyz)

    def _reweigh(self, fit: Fit, sweeps: int) -> bool:
        """Returns whether the variances had already settled."""
        errors, solution = self.errors, fit.solution
        if not errors.is_estimated.any():
            return True
        if components.improve(errors, fit.likelihood, 1 if sweeps <= _UNDAMPED_SWEEPS else 0.5):
            odd = components.odd_clocks(errors, solution, self._observed())
            for station in odd:
                offset = float(solution.clock[station])
                errors.loose_stations[station] = Loose(offset, abs(offset))
            is_centred = components.centre_clocks(errors, solution, self._observed())
            return is_centred and not odd
        components.centre_clocks(errors, solution, self._observed())
        return False

    def _observed(self) -> Array:
        return np.unique([k for event in self.roster.events.values() for k in event.stations])

    @staticmethod
    def _has_moved(marginal: Marginal, tolerance: float) -> bool:
        event = marginal.event
        if not _is_held(event):
            return False
        stations = marginal.unknowns[: STATION * len(event.stations)].reshape(-1, STATION)[:, :3]
        delays = event.clocks(marginal.unknowns) - [member.clock for member in event.members]
        moves = np.abs(event.path_step(marginal.unknowns)).max(), np.abs(stations).max()
        moved = max(*moves, np.abs(delays).max() * event.speed)
        return not moved < tolerance * event.sigma * event.nearest

    def _require_datum(self) -> None:
        roster = self.roster
        try:
            if not roster.events:
                raise DatumError("no event was seen from two stations and is usable.")
            require_datum(self.errors.network, (own.stations for own in roster.events.values()))
        except DatumError as error:
            absent = [f"{plate}: {why.reason}" for plate, why in reversed(roster.absent.items())]
            if not absent:
                raise
            title = f"Not in the adjustment, {counted(len(absent), 'plate')}:"
            lines = [f"{error} {title}", listing(absent, 8, "\n  ")]
            raise DatumError("\n  ".join(lines)) from None


def _is_held(event: Event) -> bool:
    """While all its plates but one are loose, a path is free to run away along the rays."""
    return sum(not member.loose_directions for member in event.members) > 1
