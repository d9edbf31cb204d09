"""The adjustment as a whole: start, iterate, estimate the errors, and take out the gross ones."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from platecov.network.adjustment import noise
from platecov.network.adjustment.elimination import EventSolution
from platecov.network.adjustment.first_state import first_state
from platecov.network.adjustment.iteration import Iteration, State
from platecov.network.adjustment.residuals import Residuals
from platecov.network.adjustment.revision import residuals_and_degrees, revised_state
from platecov.network.adjustment.screening import events as event_screening
from platecov.network.adjustment.screening.plates import PlateScreening, settled_trials
from platecov.network.adjustment.screening.stations import with_odd_station
from platecov.network.adjustment.solver import Solution, solve
from platecov.network.adjustment.statistics import ConstraintTest, PlateTests, constraint_tests
from platecov.network.adjustment.targets import AdjustedPath, targets_on
from platecov.network.events.events import Starter
from platecov.network.events.trails import Trails, examine_trails
from platecov.network.model.error_model import ErrorModel
from platecov.network.model.inputs import Network, Options, Trail
from platecov.network.model.observations import Observations
from platecov.network.model.paths import Targets
from platecov.network.model.thresholds import FOR_RESULTS, FOR_TESTS, MAX_REMOVED_SHARE, NOISY_FIT
from platecov.network.model.variances import Variances
from platecov.numerics.progress import Progress
from platecov.problems import PlatecovError, listing

_MAX_ROUNDS, _MAX_NOISE_ROUNDS = 100, 12


@dataclass(frozen=True, eq=False)
class Adjustment:
    observations: Observations
    solution: Solution
    residuals: Mapping[str, Sequence[Residuals]]  # by event
    trails: Trails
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
    say: Callable[[str], object] = lambda _: None,
    model: ErrorModel | None = None,
) -> Adjustment:
    """`load` gives a plate's trail, and `say` is told of the progress.

    A `model`, as its method `for_network` gives it, is taken in place of estimating one.
    """
    observations, progress = Observations(load, network, options), Progress(say)
    trails = examine_trails(observations, plates_by_event, progress)
    iteration = Iteration(observations, trails, progress)
    convicted = model.verdicts(trails.events.values(), trails.checksums).clocks if model else {}
    adjusted = partial(_adjusted, iteration, convicted=convicted)
    if not options.plate_significance:
        return adjusted(first_state(iteration, model), screens=False)
    with suppress(_TooManyRemovedError):
        try:
            return adjusted(first_state(iteration, model), screens=True)
        except (PlatecovError, _TooManyRemovedError):
            # A plate that is degrees off can throw the stations away before any test is made.
            state = first_state(iteration, model)
            starter = Starter(observations, trails, state.variances, network.xyz)
            if not (blatant := event_screening.blatant(starter, state.start, state.decisions)):
                raise
        state = state._replace(decisions=state.decisions.amended(excluded=blatant))
        return adjusted(state, screens=True)
    result = adjusted(first_state(iteration, model), screens=False)
    return replace(result, has_given_up_screening=True)


def _adjusted(
    iteration: Iteration, state: State, *, screens: bool, convicted: Iterable[str]
) -> Adjustment:
    """The clocks of the `convicted` plates stay loose."""
    observations, options = iteration.observations, iteration.observations.options
    if not screens:
        state = state._replace(decisions=settled_trials(state.decisions, options))
    state = iteration.formed(state, "linearising")
    # Later a gross error may swell the sigmas for a while.
    (first := solve(observations, *state)).require_determined()
    checks = [test.freedom for test in constraint_tests(first)]
    del first
    screening = PlateScreening(options, checks, convicted)
    admitted, looks = _plate_count(state), 0
    if estimates := options.estimates_errors and not state.variances.is_kept:
        state = _with_first_noise(iteration, state)
    for _ in range(_MAX_ROUNDS):
        result = iteration.settled(state, FOR_TESTS, estimates=True)
        solution, state, residuals = result.solution, result.state, None
        if admitted - _plate_count(state) > max(MAX_REMOVED_SHARE * admitted, 4) and screens:
            raise _TooManyRemovedError
        if screens and (decisions := screening.loosen(solution)):
            state = state._replace(decisions=decisions)
            continue
        residuals, degrees = residuals_and_degrees(iteration, solution)
        state, is_revised = revised_state(
            result, residuals, degrees, options, reweighs=estimates and looks <= _MAX_NOISE_ROUNDS
        )
        looks += not np.array_equal(state.variances.noise, solution.variances.noise)
        if is_revised:
            continue
        if screens and (decisions := screening.judge(solution, residuals)):
            state = state._replace(decisions=decisions)
        elif impossible := event_screening.impossible(result, observations):
            state = state._replace(decisions=state.decisions.amended(excluded=impossible))
        elif estimates and (odd := _odd_station(iteration, solution, state)):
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
        residuals = residuals_and_degrees(iteration, result.solution)[0]
    return Adjustment(
        observations, result.solution, residuals, iteration.trails, checks, has_run_out
    )


def _with_first_noise(iteration: Iteration, state: State) -> State:
    """A trail's scatter about its own curve may be far less than that about the path."""
    for _ in range(_MAX_NOISE_ROUNDS):
        result = iteration.settled(state, FOR_TESTS, estimates=True, most_sweeps=2)
        state, events = result.state, result.solution.events
        if np.median([own.variance_factor for own in events]) < NOISY_FIT:
            break
        variances, is_rising = noise.reweighed(
            state.variances, residuals_and_degrees(iteration, result.solution)[0]
        )
        state = state._replace(variances=replace(variances, plate_noise={}))
        if not is_rising:
            break
    return state


def _odd_station(iteration: Iteration, solution: Solution, state: State) -> Variances | None:
    return with_odd_station(
        solution, lambda own: iteration.reweighed(state._replace(variances=own))
    )


def _plate_count(state: State) -> int:
    return sum(len(event.plates) for event in state.start.events.values())
