"""The screening of a settled solution: suspects, noise, stray points, degrees and verdicts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from platecov.network.adjustment import noise
from platecov.network.adjustment.elimination import EventSolution
from platecov.network.adjustment.iteration import Iteration, Settled, State, advanced
from platecov.network.adjustment.residuals import Residuals, residuals_of
from platecov.network.adjustment.screening.degrees import better_degree
from platecov.network.adjustment.screening.events import impossible
from platecov.network.adjustment.screening.plates import PlateScreening
from platecov.network.adjustment.screening.points import without_strays
from platecov.network.adjustment.screening.stations import with_odd_station
from platecov.network.adjustment.solver import Solution, Start
from platecov.network.model.inputs import Options
from platecov.network.model.thresholds import MAX_REMOVED_SHARE

MOST_NOISE_ROUNDS = 12


class TooManyRemovedError(Exception):
    """Single plates cannot be to blame."""


class Screening:
    """Of a whole network. Without `plates`, it seeks no gross errors of plates and constraints."""

    def __init__(self, iteration: Iteration, plates: PlateScreening | None) -> None:
        self._iteration, self._options = iteration, iteration.observations.options
        self._plates, self._admitted, self._noise_rounds = plates, _plate_count(iteration.latest), 0
        self.estimates = (
            self._options.estimates_errors and not iteration.latest.solution.variances.is_kept
        )
        self.latest: tuple[State, dict[str, list[Residuals]]]  # of the last points tested

    def revised(self, result: Settled) -> State | None:
        """With the first kind of change that is due, since each alters the later tests."""
        solution, plates = result.solution, self._plates
        removed = self._admitted - _plate_count(result)
        if plates and removed > max(MAX_REMOVED_SHARE * self._admitted, 4):
            raise TooManyRemovedError
        if plates and (decisions := plates.loosen(solution)):
            return result.state._replace(decisions=decisions)

        residuals, degrees = residuals_and_degrees(self._iteration, solution)
        reweighs = self.estimates and self._noise_rounds <= MOST_NOISE_ROUNDS
        state, is_revised = revised_state(
            result, residuals, degrees, self._options, reweighs=reweighs
        )
        self._noise_rounds += not np.array_equal(state.variances.noise, solution.variances.noise)
        self.latest = state, residuals
        if is_revised:
            return state

        if plates and (decisions := plates.judge(solution, residuals)):
            return state._replace(decisions=decisions)
        if no_path := impossible(result, self._iteration.observations):
            return state._replace(decisions=state.decisions.amended(excluded=no_path))
        odd = self.estimates and with_odd_station(
            solution, lambda trial: self._iteration.reweighed(state._replace(variances=trial))
        )
        return state._replace(variances=odd) if odd else None

    def without_impossible(self, result: Settled) -> State | None:
        no_path, state = impossible(result, self._iteration.observations), result.state
        return (
            state._replace(decisions=state.decisions.amended(excluded=no_path)) if no_path else None
        )


def _plate_count(result: Settled) -> int:
    return sum(len(event.plates) for event in result.start.events.values())


def residuals_and_degrees(
    iteration: Iteration, solution: Solution
) -> tuple[dict[str, list[Residuals]], dict[str, int]]:
    """By event, the residuals, and the degree that its path had better have."""
    residuals, degrees, decisions = {}, {}, solution.decisions

    def examine(solved: EventSolution) -> tuple[list[Residuals], int | None]:
        plates = [iteration.observations.of(plate, decisions) for plate in solved.event.at.plates]
        covariance = solved.covariance()
        degree = better_degree(solved, covariance, decisions, is_settled=True)
        return residuals_of(solved, covariance, plates), degree

    for solved, (plates, better) in iteration.progress.over(
        solution.events, examine, "testing the points"
    ):
        residuals[solved.event.name] = plates
        if better:
            degrees[solved.event.name] = better
    return residuals, degrees


def revised_state(
    result: Settled, residuals: Mapping[str, Sequence[Residuals]], degrees: Mapping[str, int],
    options: Options, *, reweighs: bool,
) -> tuple[State, bool]:  # fmt: skip
    """With the noise, the stray points and the degrees as found; and whether any is new."""
    (before, variances, _), is_rising = result.state, False
    if reweighs:
        variances, is_rising = noise.reweighed(variances, residuals)
    decisions = without_strays(before, residuals, options.plate_significance, is_wary=is_rising)
    changed = {
        event.name
        for event in (solved.event for solved in result.solution.events)
        if (event.noise != variances.noise_of(event.plates)).any()
        or any(decisions.points_of(p) is not before.points_of(p) for p in event.at.plates)
    }
    xyz, events = advanced(result, changed | degrees.keys(), degrees)
    events = {**events, **{name: replace(events[name], can_rise=True) for name in changed}}
    return State(decisions, variances, Start(xyz, events)), bool(changed or degrees)
