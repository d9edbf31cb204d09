"""What a solution's residuals change: the points' noise, the stray points, the paths' degrees."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from platecov.network.adjustment import noise
from platecov.network.adjustment.elimination import EventSolution
from platecov.network.adjustment.iteration import Iteration, Settled, State, advanced
from platecov.network.adjustment.residuals import Residuals, residuals_of
from platecov.network.adjustment.screening.degrees import better_degree
from platecov.network.adjustment.screening.points import without_strays
from platecov.network.adjustment.solver import Solution, Start
from platecov.network.model.inputs import Options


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

    for solved, (found, better) in iteration.progress.over(
        solution.events, examine, "testing the points"
    ):
        residuals[solved.event.name] = found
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
