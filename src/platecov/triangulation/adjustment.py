"""The adjustment as a whole: start, iterate, estimate the errors, and take out the gross ones."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from platecov.problems import PlatecovError, listing
from platecov.triangulation import noise
from platecov.triangulation.elimination import EventSolution
from platecov.triangulation.inputs import Network, Options, Trail
from platecov.triangulation.iteration import Iteration, Settled, State, advanced
from platecov.triangulation.observations import Observations
from platecov.triangulation.paths import Targets
from platecov.triangulation.progress import Progress
from platecov.triangulation.residuals import Residuals, residuals_of
from platecov.triangulation.screening import events as event_screening
from platecov.triangulation.screening.degrees import better_degree
from platecov.triangulation.screening.plates import PlateScreening, settled_trials
from platecov.triangulation.screening.points import without_strays
from platecov.triangulation.screening.stations import with_odd_station
from platecov.triangulation.solver import Solution, Start, solve
from platecov.triangulation.start.clocks import allowing_for, first_clocks
from platecov.triangulation.start.events import Starter
from platecov.triangulation.start.trails import examine_trails
from platecov.triangulation.statistics import ConstraintTest, PlateTests, constraint_tests
from platecov.triangulation.targets import AdjustedPath, targets_on
from platecov.triangulation.thresholds import (
    FOR_RESULTS,
    FOR_TESTS,
    MAX_REMOVED_SHARE,
    NOISY_FIT,
    WIDEST,
)
from platecov.triangulation.variances import Variances

_MAX_ROUNDS, _MAX_NOISE_ROUNDS = 100, 12


@dataclass(frozen=True, eq=False)
class Adjustment:
    observations: Observations
    solution: Solution
    residuals: Mapping[str, Sequence[Residuals]]  # by event
    twins: Sequence[tuple[str, str]]  # plates that are identical
    checks: Sequence[int]  # how many of each constraint's coordinates the plates can check
    has_run_out_of_rounds: bool
    has_given_up_screening: bool = False

    @property
    def network(self) -> Network:
        return self.observations.network

    @property
    def options(self) -> Options:
        return self.observations.options

    @cached_property
    def plate_tests(self) -> PlateTests:
        return PlateTests(self.solution, self.options)

    @cached_property
    def constraint_tests(self) -> list[ConstraintTest]:
        return constraint_tests(self.solution, self.checks)

    def targets_on(self, path: AdjustedPath, own: EventSolution) -> Targets:
        targets = targets_on(path, own, [plate.time for plate in self.residuals[own.event.name]])
        if (inner := self.solution.inner_constraints) and inner.covariance.any():
            return targets._replace(
                covariance=targets.covariance + inner.covariance_at(targets.xyz)
            )
        return targets


class _TooManyRemovedError(Exception):
    """Single plates cannot be to blame."""


def adjust(
    network: Network,
    plates_by_event: Mapping[str, Sequence[str]],
    load: Callable[[str], Trail],
    options: Options,
    say: Callable[[str], None] = lambda _: None,
) -> Adjustment:
    """`load` gives a plate's trail, and `say` is told of the progress."""
    observations, progress = Observations(load, network, options), Progress(say)
    trails = examine_trails(observations, plates_by_event, progress)
    iteration = Iteration(observations, trails, progress)
    if not options.plate_significance:
        return _adjusted(iteration, _first_state(iteration), screens=False)
    with suppress(_TooManyRemovedError):
        try:
            return _adjusted(iteration, _first_state(iteration), screens=True)
        except (PlatecovError, _TooManyRemovedError):
            # A plate that is degrees off can throw the stations away before any test is made.
            state = _first_state(iteration)
            starter = Starter(observations, trails, state.variances, network.xyz)
            if not (blatant := event_screening.blatant(starter, state.start, state.decisions)):
                raise
        state = state._replace(decisions=state.decisions.amended(excluded=blatant))
        return _adjusted(iteration, state, screens=True)
    result = _adjusted(iteration, _first_state(iteration), screens=False)
    return replace(result, has_given_up_screening=True)


def _first_state(iteration: Iteration) -> State:
    observations, trails = iteration.observations, iteration.trails
    network, options, decisions = observations.network, observations.options, trails.decisions
    variances, clocks = Variances.stated(network, options), dict[str, float]()
    offsets = np.zeros(len(network.names))
    if options.estimates_errors:
        variances = replace(variances, noise=noise.steadied(trails.squares, trails.redundancy))
    if options.path == "polynomial":
        clocks, offsets, decisions = first_clocks(
            trails.events, trails.outlines, network, options, decisions
        )
    starter = Starter(observations, trails, variances, network.xyz)
    begun, decisions = iteration.begun(
        list(trails.events),
        lambda name, own: starter.begin(
            name, {plate: clocks.get(plate, 0.0) for plate in trails.events[name]}, own
        ),
        State(decisions, variances, Start(network.xyz, {})),
        "intersecting",
    )
    events = {name: own for name, own in begun.items() if own}

    # Keep to what these events can tell apart, and to what can be computed with.
    normals = [own.normals(observations, decisions, variances) for own in events.values()]
    counts = Counter(plate.station for own in normals for plate in own.plates)
    has_several = np.array([counts[k] > 1 for k in range(len(network.names))])
    shares_pointing = has_several & np.isnan(network.pointing_sigma)
    is_estimated = variances.is_estimated.copy()
    is_estimated[variances.of_pointing()] &= shares_pointing.any()
    if not has_several.any() and np.isnan(network.clock_sigma[list(counts)]).all():
        is_estimated[variances.of_plates().start] = False  # one plate's clock is its station's
    variances = replace(variances, is_estimated=is_estimated, shares_pointing=shares_pointing)
    weight = np.median([own.weights_alone[own.own.start] for own in normals] or 0)
    variances = allowing_for(offsets, variances, WIDEST**2 / weight if weight else np.inf)
    return State(decisions, variances, Start(network.xyz, events))


def _adjusted(iteration: Iteration, state: State, *, screens: bool) -> Adjustment:
    observations, options = iteration.observations, iteration.observations.options
    if not screens:
        state = state._replace(decisions=settled_trials(state.decisions, options))
    state = iteration.formed(state, "linearising")
    # Later a gross error may swell the sigmas for a while.
    (first := solve(observations, *state)).require_determined()
    checks = [test.freedom for test in constraint_tests(first)]
    del first
    screening, admitted, looks = PlateScreening(options, checks), _plate_count(state), 0

    state = _with_first_noise(iteration, state)
    for _ in range(_MAX_ROUNDS):
        result = iteration.settled(state, FOR_TESTS, estimates=True)
        solution, state, residuals = result.solution, result.state, None
        if admitted - _plate_count(state) > max(MAX_REMOVED_SHARE * admitted, 4) and screens:
            raise _TooManyRemovedError
        if screens and (decisions := screening.loosen(solution)):
            state = state._replace(decisions=decisions)
            continue
        residuals, degrees = _look(iteration, solution)
        state, is_revised = _revised(
            result, residuals, degrees, options, looks <= _MAX_NOISE_ROUNDS
        )
        looks += not np.array_equal(state.variances.noise, solution.variances.noise)
        if is_revised:
            continue
        if screens and (decisions := screening.judge(solution, residuals)):
            state = state._replace(decisions=decisions)
        elif impossible := event_screening.impossible(result, observations):
            state = state._replace(decisions=state.decisions.amended(excluded=impossible))
        elif odd := _odd_station(iteration, solution, state):
            state = state._replace(variances=odd)
        else:
            has_run_out = False
            break
    else:
        has_run_out = True

    decisions = screening.conclude(solution, state.decisions)
    if decisions is not solution.decisions:
        state = iteration.settled(
            state._replace(decisions=decisions), FOR_TESTS, estimates=True
        ).state
    result = iteration.settled(state, FOR_RESULTS, estimates=False)
    while impossible := event_screening.impossible(result, observations):
        state = result.state._replace(decisions=result.state.decisions.amended(excluded=impossible))
        result = iteration.settled(state, FOR_RESULTS, estimates=False)
    result.solution.require_determined()
    if result.unsettled:
        raise PlatecovError(
            f"the adjustment does not converge, notably in event {listing(result.unsettled)}. "
            "Check those plates, the stations' coordinates and the baselines."
        )
    if residuals is None or has_run_out or result.solution.decisions is not solution.decisions:
        residuals = _look(iteration, result.solution)[0]
    twins = iteration.trails.twins
    return Adjustment(observations, result.solution, residuals, twins, checks, has_run_out)


def _with_first_noise(iteration: Iteration, state: State) -> State:
    """A trail's scatter about its own curve may be far less than that about the path."""
    for _ in range(_MAX_NOISE_ROUNDS if iteration.observations.options.estimates_errors else 0):
        result = iteration.settled(state, FOR_TESTS, estimates=True, most_sweeps=2)
        state, events = result.state, result.solution.events
        if np.median([own.variance_factor for own in events]) < NOISY_FIT:
            break
        variances, is_rising = noise.reweighed(
            state.variances, _look(iteration, result.solution)[0]
        )
        state = state._replace(variances=replace(variances, plate_noise={}))
        if not is_rising:
            break
    return state


def _look(
    iteration: Iteration, solution: Solution
) -> tuple[dict[str, list[Residuals]], dict[str, int]]:
    """By event, the residuals, and the degree that its path had better have."""
    residuals, degrees, decisions = {}, {}, solution.decisions

    def look(own: EventSolution) -> tuple[list[Residuals], int | None]:
        plates = [iteration.observations.of(plate, decisions) for plate in own.event.at.plates]
        covariance = own.covariance()
        degree = better_degree(own, covariance, decisions, is_settled=True)
        return residuals_of(own, covariance, plates), degree

    for own, (found, better) in iteration.progress.over(
        solution.events, look, "testing the points"
    ):
        residuals[own.event.name] = found
        if better:
            degrees[own.event.name] = better
    return residuals, degrees


def _revised(
    result: Settled, residuals: Mapping[str, Sequence[Residuals]], degrees: Mapping[str, int],
    options: Options, may_reweigh: bool,
) -> tuple[State, bool]:  # fmt: skip
    """With the noise, the stray points and the degrees as found; and whether any is new."""
    (before, variances, _), is_rising = result.state, False
    if options.estimates_errors and may_reweigh:
        variances, is_rising = noise.reweighed(variances, residuals)
    decisions = without_strays(before, residuals, options.plate_significance, is_wary=is_rising)
    changed = {
        own.event.name
        for own in result.solution.events
        if (own.event.noise != variances.noise_of(own.event.plates)).any()
        or any(decisions.points_of(p) is not before.points_of(p) for p in own.event.at.plates)
    }
    xyz, events = advanced(result, changed | degrees.keys(), degrees)
    events = {**events, **{name: replace(events[name], can_rise=True) for name in changed}}
    return State(decisions, variances, Start(xyz, events)), bool(changed or degrees)


def _odd_station(iteration: Iteration, solution: Solution, state: State) -> Variances | None:
    if not iteration.observations.options.estimates_errors:
        return None
    return with_odd_station(
        solution, lambda own: iteration.reweighed(state._replace(variances=own))
    )


def _plate_count(state: State) -> int:
    return sum(len(event.plates) for event in state.start.events.values())
