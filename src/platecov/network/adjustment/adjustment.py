"""The adjustment as a whole: start, iterate, estimate the errors, and take out the gross ones."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from platecov.network.adjustment import noise
from platecov.network.adjustment.elimination import EventSolution
from platecov.network.adjustment.first_state import first_state
from platecov.network.adjustment.iteration import Iteration, Settled, State
from platecov.network.adjustment.residuals import Residuals
from platecov.network.adjustment.revision import (
    MOST_NOISE_ROUNDS,
    Screening,
    TooManyRemovedError,
    residuals_and_degrees,
)
from platecov.network.adjustment.screening import events as event_screening
from platecov.network.adjustment.screening.plates import PlateScreening, settled_trials
from platecov.network.adjustment.solver import Solution
from platecov.network.adjustment.statistics import ConstraintTest, PlateTests, constraint_tests
from platecov.network.adjustment.targets import AdjustedPath, targets_on
from platecov.network.events.events import Starter
from platecov.network.events.trails import Trails, examine_trails
from platecov.network.model.error_model import ErrorModel
from platecov.network.model.inputs import Network, Options, Trail
from platecov.network.model.observations import Observations
from platecov.network.model.paths import Targets
from platecov.network.model.thresholds import FOR_RESULTS, FOR_TESTS, NOISY_FIT
from platecov.numerics.progress import Progress
from platecov.problems import PlatecovError, listing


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

    def targets_on(self, path: AdjustedPath, solved: EventSolution) -> Targets:
        targets = targets_on(
            path, solved, [plate.time for plate in self.residuals[solved.event.name]]
        )
        if (inner := self.solution.inner_constraints) and inner.covariance.any():
            return targets._replace(
                covariance=targets.covariance + inner.covariance_at(targets.xyz)
            )
        return targets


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
    with suppress(TooManyRemovedError):
        try:
            return adjusted(first_state(iteration, model), screens=True)
        except (PlatecovError, TooManyRemovedError):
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
    result = iteration.solved(state)
    # Later a gross error may swell the sigmas for a while.
    result.solution.require_determined()
    checks = [test.freedom for test in constraint_tests(result.solution)]
    plates = PlateScreening(options, checks, convicted)
    screening = Screening(iteration, result, plates if screens else None)

    if screening.estimates:
        result = _with_first_noise(iteration, result)
    result = iteration.settled(result, FOR_TESTS, screening.revised)
    solution, has_run_out = result.solution, result.has_run_out_of_rounds
    state, residuals = (result.state, None) if has_run_out else screening.latest

    if (decisions := plates.conclude(solution, state.decisions)) is not solution.decisions:
        result = iteration.solved(state._replace(decisions=decisions))
        state = iteration.settled(result, FOR_TESTS).state
    result = iteration.settled(
        iteration.solved(state), FOR_RESULTS, screening.without_impossible, most_sweeps=0
    )
    result.solution.require_determined()
    if result.unsettled:
        raise PlatecovError(
            f"the adjustment does not converge, notably in event {listing(result.unsettled)}. "
            "Check those plates, the stations' coordinates and the baselines."
        )
    if residuals is None or result.solution.decisions is not solution.decisions:
        residuals = residuals_and_degrees(iteration, result.solution)[0]
    return Adjustment(
        observations, result.solution, residuals, iteration.trails, checks, has_run_out
    )


def _with_first_noise(iteration: Iteration, result: Settled) -> Settled:
    """A trail's scatter about its own curve may be far less than that about the path."""
    for _ in range(MOST_NOISE_ROUNDS):
        result = iteration.settled(result, FOR_TESTS, most_sweeps=2)
        if np.median([solved.variance_factor for solved in result.solution.events]) < NOISY_FIT:
            return result
        residuals = residuals_and_degrees(iteration, result.solution)[0]
        variances, is_rising = noise.reweighed(result.solution.variances, residuals)
        result = iteration.solved(
            result.state._replace(variances=replace(variances, plate_noise={}))
        )
        if not is_rising:
            break
    return result
