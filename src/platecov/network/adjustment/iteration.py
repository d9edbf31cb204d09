"""Gauss-Newton steps, with the variances and the paths' degrees following. Each loop is bounded."""

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import count, islice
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

_MAX_STEPS = 30
_SWEEPS_A_STEP, _UNDAMPED_SWEEPS, _MAX_SWEEPS = 3, 8, 40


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
    unsettled: list[str]  # the events that still move

    @property
    def state(self) -> State:
        start = self.start._replace(xyz=self.solution.xyz)
        return State(self.solution.decisions, self.solution.variances, start)


@dataclass(frozen=True)
class Iteration:
    observations: Observations
    trails: Trails
    progress: Progress

    def settled(
        self, state: State, tolerance: float, *, estimates: bool, most_sweeps: int = _MAX_SWEEPS
    ) -> Settled:
        """With `estimates`, the variances and the paths' degrees follow the data on the way."""
        sweeps = count(1)
        for step in range(1, _MAX_STEPS + 1):
            decisions, _, start = state = self.formed(state, f"linearising, step {step}")
            own_sweeps, work = islice(sweeps, _SWEEPS_A_STEP), f"solving, step {step}"
            solution, better = self._swept(state, own_sweeps, most_sweeps if estimates else 0, work)
            variances = better or solution.variances
            moved = [own for own in solution.events if _has_moved(own, solution, tolerance)]
            result = Settled(solution, start, [own.event.name for own in moved])
            if better is None and not moved:
                break
            tested = self.progress.over(
                moved if estimates else [], partial(_degree, decisions), "testing the paths"
            )
            degrees = {own.event.name: better for own, better in tested}
            state = State(decisions, variances, advanced(result, set(result.unsettled), degrees))
        return result

    def reweighed(self, state: State) -> Solution:
        """With the variances settled, and all else as it is linearised."""
        sweeps = range(1, _MAX_SWEEPS + 1)
        return self._swept(state, sweeps, _MAX_SWEEPS, "comparing the stations")[0]

    def _swept(
        self, state: State, sweeps: Iterable[int], last: int, work: str
    ) -> tuple[Solution, Variances | None]:
        """Solve and improve the variances in turn, up to the sweep number `last`.

        Returns the latest solution, and better variances if those have not settled.
        """
        decisions, variances, start = state
        for sweep in sweeps:
            self.progress.note(work)
            solution, better = solve(self.observations, decisions, variances, start), None
            if sweep <= last:
                better = variance_components.improved(solution, _damping(sweep))
            if better is None:
                break
            variances = better
        return solution, better

    def formed(self, state: State, work: str) -> State:
        """With each event's normal equations formed. One that has lost plates begins afresh."""
        decisions, variances, (xyz, before) = state
        starter = Starter(self.observations, self.trails, variances, xyz)
        due = [
            name
            for name, own in before.items()
            if not own.normals_at_hand(decisions, variances)
            or not decisions.excluded.keys().isdisjoint(own.plates)
        ]
        renewed, decisions = self.begun(
            due, lambda name, own: self._renewed(before[name], starter, own), state, work
        )
        events = {name: own for name, own in {**before, **renewed}.items() if own}
        normals = (own.normals(self.observations, decisions, variances) for own in events.values())
        try:
            network, options = self.observations.network, self.observations.options
            require_datum(network, options, [own.stations for own in normals])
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

        found, decisions = dict[str, Approximation | None](), state.decisions
        for name, normals in self.progress.over(events, undisputed, work):
            if normals:
                found[name] = Approximation.behind(normals, decisions)
            else:
                found[name], decisions = begin(name, decisions)
        return found, decisions

    def _renewed(self, own: Approximation, starter: Starter, decisions: Decisions) -> Begun:
        """The same approximation if it still serves, and else a new one."""
        clocks, path = dict(zip(own.plates, own.clocks.tolist(), strict=True)), own.path
        is_whole = decisions.excluded.keys().isdisjoint(own.plates)
        if is_whole and isinstance(path, Points):  # an exposure may have lost a station
            is_whole = path.is_seen_by([self.observations.of(p, decisions) for p in own.plates])
        if not is_whole:
            return starter.begin(own.name, clocks, decisions)
        with suppress(NoPath):
            own.normals(self.observations, decisions, starter.variances)
            return Begun(own, decisions)
        degree = path.degree if isinstance(path, Polynomial) else None
        lower, decisions = starter.begin(own.name, clocks, decisions, degree and max(degree - 1, 1))
        # An end that one station saw alone may be all that keeps the degree down.
        if lower and (trimmed := starter.trimmed(lower, decisions)) is not decisions:
            return starter.begin(own.name, clocks, trimmed, degree)
        return Begun(lower and replace(lower, can_rise=False), decisions)


def advanced(result: Settled, due: Container[str], degrees: Mapping[str, int | None]) -> Start:
    """The start of the next step, with these events moved to their solution."""
    solution, events = result.solution, dict(result.start.events)
    for own in (own for own in solution.events if own.event.name in due):
        name = own.event.name
        if _is_held(own, solution.decisions):
            events[name] = own.event.moved(own.unknowns, solution.xyz)
        else:
            events[name] = replace(events[name], xyz=solution.xyz)
        path, changes = events[name].path, events[name].degree_changes
        if (better := degrees.get(name)) and isinstance(path, Polynomial):
            path = path.of_degree(better)
            events[name] = replace(events[name], path=path, degree_changes=changes + 1)
    return Start(solution.xyz, events)


def _degree(decisions: Decisions, own: EventSolution) -> int | None:
    return better_degree(own, own.covariance(), decisions)


def _damping(sweep: int) -> float:
    return 1 if sweep <= _UNDAMPED_SWEEPS else 0.5


def _has_moved(own: EventSolution, solution: Solution, tolerance: float) -> bool:
    event = own.event
    if not _is_held(own, solution.decisions):
        return False
    stations = own.unknowns[: STATION * len(event.stations)].reshape(-1, STATION)[:, :3]
    moves = np.abs(event.path_step(own.unknowns)).max(), np.abs(stations).max()
    moved = max(*moves, np.abs(own.clocks - event.at.clocks).max() * event.speed)
    if moved < tolerance * event.sigma * event.nearest:
        return False
    # A path without a distance would wander along its rays, even into the cameras.
    return not moved < (open_distance(own, solution) or 0)


def _is_held(own: EventSolution, decisions: Decisions) -> bool:
    """While all its plates but one are loose, a path is free to run away along the rays."""
    return sum(plate not in decisions.loose_directions for plate in own.event.at.plates) > 1
