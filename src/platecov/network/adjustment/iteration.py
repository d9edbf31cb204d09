"""The adjustment's loop: solve, estimate the variances, linearise anew, and screen."""

from collections.abc import Callable, Container, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from platecov.network.adjustment import variance_components
from platecov.network.adjustment.datum import DatumError, require_datum
from platecov.network.adjustment.elimination import EventSolution
from platecov.network.adjustment.parallax import open_distance
from platecov.network.adjustment.screening.degrees import better_degree
from platecov.network.adjustment.solver import Solution, Start, solve
from platecov.network.events.events import Begun, Starter
from platecov.network.events.trails import Trails
from platecov.network.model.decisions import Decisions, NoPath, Reason
from platecov.network.model.equations import STATION
from platecov.network.model.normals import Approximation, EventNormals
from platecov.network.model.observations import Observations
from platecov.network.model.paths import Points, Polynomial
from platecov.network.model.variances import Variances
from platecov.numerics.progress import Progress

# The variances take a few sweeps for each step of Gauss-Newton, which costs far more. Both are
# counted anew in each round of the screening.
_SWEEPS_A_STEP, _UNDAMPED_SWEEPS, MOST_SWEEPS = 3, 8, 40
_MOST_STEPS, _MOST_ROUNDS = 30, 100


class NoDatum(DatumError):
    """With the plates whose absence may be the cause."""

    def __init__(self, message: str, excluded: Mapping[str, Reason]) -> None:
        super().__init__(message)
        self.excluded = excluded


class State(NamedTuple):
    """The arguments of the next solution."""

    decisions: Decisions
    variances: Variances
    start: Start


class Settled(NamedTuple):
    solution: Solution
    start: Start  # that it was solved from
    unsettled: Sequence[str] = ()  # the events that still move
    has_run_out_of_rounds: bool = False

    @property
    def state(self) -> State:
        start = self.start._replace(xyz=self.solution.xyz)
        return State(self.solution.decisions, self.solution.variances, start)


Screen = Callable[[Settled], State | None]  # it gives None if it has nothing to change


@dataclass
class Iteration:
    """It alone holds the latest solution, so that earlier ones free their memory."""

    observations: Observations
    trails: Trails
    progress: Progress
    latest: Settled = field(init=False)

    def settled(
        self, tolerance: float, screen: Screen = lambda _: None, most_sweeps: int = MOST_SWEEPS
    ) -> Settled:
        """Go on from the latest solution. With no sweeps, the variances and degrees stay."""
        rounds = steps = sweeps = in_step = 0
        while True:
            result, sweeps, in_step = self.latest, sweeps + 1, in_step + 1
            solution, decisions = result.solution, result.solution.decisions

            better = _improved(solution, sweeps) if sweeps <= most_sweeps else None
            if better and in_step < _SWEEPS_A_STEP:
                self.latest = self._solution(State(decisions, better, result.start))
                continue

            moved = [event for event in solution.events if _has_moved(event, solution, tolerance)]
            result = result._replace(unsettled=[solved.event.name for solved in moved])
            steps, in_step = steps + 1, 0
            if (better or moved) and steps < _MOST_STEPS:
                degrees = self._degrees(moved if most_sweeps else [], decisions)
                start = advanced(result, set(result.unsettled), degrees)
                self.solve(State(decisions, better or solution.variances, start))
                continue

            if rounds == _MOST_ROUNDS or not (screened := screen(result)):
                return result._replace(has_run_out_of_rounds=rounds == _MOST_ROUNDS)
            rounds, steps, sweeps = rounds + 1, 0, 0
            self.solve(screened)

    def solve(self, state: State) -> None:
        self.latest = self._solution(self._formed(state))

    def reweighed(self, state: State) -> Solution:
        """A trial with the variances settled, and all else as it is linearised."""
        for sweep in range(1, MOST_SWEEPS + 1):
            solution = self._solution(state).solution
            if not (better := _improved(solution, sweep)):
                break
            state = state._replace(variances=better)
        return solution

    def _solution(self, state: State) -> Settled:
        self.progress.note("solving")
        return Settled(solve(self.observations, *state), state.start)

    def _degrees(
        self, events: Sequence[EventSolution], decisions: Decisions
    ) -> dict[str, int | None]:
        tested = self.progress.over(
            events,
            lambda event: better_degree(event, event.covariance(), decisions),
            "testing the paths",
        )
        return {solved.event.name: degree for solved, degree in tested}

    def _formed(self, state: State) -> State:
        """With each event's normal equations formed. One that has lost plates begins afresh."""
        decisions, variances, (xyz, before) = state
        starter = Starter(self.observations, self.trails, variances, xyz)
        due = [
            name
            for name, event in before.items()
            if not event.normals_at_hand(decisions, variances)
            or not decisions.excluded.keys().isdisjoint(event.plates)
        ]
        renewed, decisions = self.begun(
            due,
            lambda name, so_far: self._renewed(before[name], starter, so_far),
            state,
            "linearising",
        )
        events = {name: event for name, event in {**before, **renewed}.items() if event}
        normals = (
            event.normals(self.observations, decisions, variances) for event in events.values()
        )
        try:
            network, options = self.observations.network, self.observations.options
            require_datum(network, options, [event.stations for event in normals])
        except DatumError as error:
            raise NoDatum(str(error), decisions.excluded) from None
        return State(decisions, variances, Start(xyz, events))

    def begun(
        self, events: Sequence[str], begin: Callable[[str, Decisions], Begun], state: State,
        work: str,
    ) -> tuple[dict[str, Approximation | None], Decisions]:  # fmt: skip
        """The events' approximations, and the decisions that they took.

        Most events need no decision, and those are done side by side.
        """

        def undisputed(name: str) -> EventNormals | None:
            first, after = begin(name, state.decisions)
            if first and after is state.decisions:
                return first.normals(self.observations, after, state.variances)
            return None

        approximations, decisions = dict[str, Approximation | None](), state.decisions
        for name, normals in self.progress.over(events, undisputed, work):
            if normals:
                approximations[name] = Approximation.behind(normals, decisions)
            else:
                approximations[name], decisions = begin(name, decisions)
        return approximations, decisions

    def _renewed(self, before: Approximation, starter: Starter, decisions: Decisions) -> Begun:
        """The same approximation if it still serves, and else a new one."""
        clocks, path = dict(zip(before.plates, before.clocks.tolist(), strict=True)), before.path
        is_whole = decisions.excluded.keys().isdisjoint(before.plates)
        if is_whole and isinstance(path, Points):  # an exposure may have lost a station
            is_whole = path.is_seen_by([self.observations.of(p, decisions) for p in before.plates])
        if not is_whole:
            return starter.begin(before.name, clocks, decisions)
        with suppress(NoPath):
            before.normals(self.observations, decisions, starter.variances)
            return Begun(before, decisions)
        degree = path.degree if isinstance(path, Polynomial) else None
        lower, decisions = starter.begin(
            before.name, clocks, decisions, degree and max(degree - 1, 1)
        )
        # An end that one station saw alone may be all that keeps the degree down.
        if lower and (trimmed := starter.trimmed(lower, decisions)) is not decisions:
            return starter.begin(before.name, clocks, trimmed, degree)
        return Begun(lower and replace(lower, can_rise=False), decisions)


def advanced(result: Settled, due: Container[str], degrees: Mapping[str, int | None]) -> Start:
    """The start of the next step, with these events moved to their solution."""
    solution, events = result.solution, dict(result.start.events)
    for solved in (solved for solved in solution.events if solved.event.name in due):
        name = solved.event.name
        if _is_held(solved, solution.decisions):
            events[name] = solved.event.moved(solved.unknowns, solution.xyz)
        else:
            events[name] = replace(events[name], xyz=solution.xyz)
        path, changes = events[name].path, events[name].degree_changes
        if (better := degrees.get(name)) and isinstance(path, Polynomial):
            path = path.of_degree(better)
            events[name] = replace(events[name], path=path, degree_changes=changes + 1)
    return Start(solution.xyz, events)


def _improved(solution: Solution, sweep: int) -> Variances | None:
    """Late steps are halved, or a real night of meteors takes four times as many solutions."""
    return variance_components.improved(solution, 1 if sweep <= _UNDAMPED_SWEEPS else 0.5)


def _has_moved(solved: EventSolution, solution: Solution, tolerance: float) -> bool:
    event = solved.event
    if not _is_held(solved, solution.decisions):
        return False
    stations = solved.unknowns[: STATION * len(event.stations)].reshape(-1, STATION)[:, :3]
    moves = np.abs(event.path_step(solved.unknowns)).max(), np.abs(stations).max()
    delays = (solved.clocks - event.at.clocks) * ~event.is_flash
    moved = max(*moves, np.abs(delays).max() * event.speed)
    if moved < tolerance * event.sigma * event.nearest:
        return False
    # A path without a distance would wander along its rays, even into the cameras.
    return not moved < (open_distance(solved, solution) or 0)


def _is_held(solved: EventSolution, decisions: Decisions) -> bool:
    """While all its plates but one are loose, a path is free to run away along the rays."""
    return sum(plate not in decisions.loose_directions for plate in solved.event.at.plates) > 1
