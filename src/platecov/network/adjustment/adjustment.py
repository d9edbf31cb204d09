"""The adjustment as a whole: start, iterate, estimate the errors, and take out the gross ones."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from platecov.network.adjustment import noise
from platecov.network.adjustment.elimination import EventSolution
from platecov.network.adjustment.first_state import first_state
from platecov.network.adjustment.iteration import Iteration, State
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
from platecov.network.model.decisions import Reason
from platecov.network.model.error_model import ErrorModel
from platecov.network.model.inputs import Network, Options, Trail
from platecov.network.model.observations import Observations
from platecov.network.model.paths import Targets
from platecov.network.model.thresholds import DEFLATED, FOR_RESULTS, FOR_TESTS, NOISY_FIT, SWOLLEN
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

    @property
    def excess(self) -> tuple[float, float]:
        """The estimated errors of whole plates and of whole stations, over a point's sigma."""
        variances, plates = self.solution.variances, self.plate_tests.plates
        noise = variances.noise_of(plates) * [plate.sigma**2 for plate in plates]
        point = np.median(noise) + self.solution.stated_common
        of_stations = (
            variances.components[variances.of_pointing()] * variances.shares_pointing.any()
        )
        return (variances.common_to_a_plate() / point) ** 0.5, (of_stations / point) ** 0.5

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
    if not options.plate_significance:
        return _adjusted(iteration, first_state(iteration, model), convicted, screens=False)

    def without(excluded: Mapping[str, Reason]) -> Adjustment | Exception:
        state = first_state(iteration, model)
        state = state._replace(decisions=state.decisions.amended(excluded=excluded))
        try:
            return _adjusted(iteration, state, convicted, screens=True)
        except (PlatecovError, TooManyRemovedError) as failure:
            return failure

    result = without({})
    # Plates that are degrees off can throw the stations away before any test is made, or swell
    # the variances until they pass for usual.
    if (excess := np.inf if isinstance(result, Exception) else max(result.excess)) > SWOLLEN:
        state = first_state(iteration, model)
        starter = Starter(observations, trails, state.variances, network.xyz)
        for suspects in event_screening.blatant(starter, state.start, state.decisions):
            trial = without(suspects)
            if not isinstance(trial, Exception):
                misfit = (trial.solution.square_sum / max(trial.solution.redundancy, 1)) ** 0.5
                if max(trial.excess) < excess / DEFLATED and misfit < SWOLLEN:
                    return trial
            elif isinstance(result, PlatecovError):
                result = trial
    if isinstance(result, TooManyRemovedError):
        result = _adjusted(iteration, first_state(iteration, model), convicted, screens=False)
        return replace(result, has_given_up_screening=True)
    if isinstance(result, Exception):
        raise result
    return result


def _adjusted(
    iteration: Iteration, state: State, convicted: Iterable[str], *, screens: bool
) -> Adjustment:
    """The clocks of the `convicted` plates stay loose."""
    observations, options = iteration.observations, iteration.observations.options
    if not screens:
        state = state._replace(decisions=settled_trials(state.decisions, options))
    iteration.solve(state)
    del state  # its normal equations are soon outdated
    # Later a gross error may swell the sigmas for a while.
    iteration.latest.solution.require_determined()
    checks = [test.freedom for test in constraint_tests(iteration.latest.solution)]
    plates = PlateScreening(options, checks, convicted)
    screening = Screening(iteration, plates if screens else None)

    if screening.estimates:
        _estimate_first_noise(iteration)
    result = iteration.settled(FOR_TESTS, screening.revised)
    tested, has_run_out = result.solution.decisions, result.has_run_out_of_rounds
    state, residuals = (result.state, None) if has_run_out else screening.latest

    if (decisions := plates.conclude(result.solution, state.decisions)) is not tested:
        iteration.solve(state._replace(decisions=decisions))
        state = iteration.settled(FOR_TESTS).state
    iteration.solve(state)
    del result, state
    result = iteration.settled(FOR_RESULTS, screening.without_impossible, most_sweeps=0)
    result.solution.require_determined()
    if result.unsettled:
        raise PlatecovError(
            f"the adjustment does not converge, notably in event {listing(result.unsettled)}. "
            "Check those plates, the stations' coordinates and the baselines."
        )
    if residuals is None or result.solution.decisions is not tested:
        residuals = residuals_and_degrees(iteration, result.solution)[0]
    return Adjustment(
        observations, result.solution, residuals, iteration.trails, checks, has_run_out
    )


def _estimate_first_noise(iteration: Iteration) -> None:
    """A trail's scatter about its own curve may be far less than that about the path."""
    for _ in range(MOST_NOISE_ROUNDS):
        result = iteration.settled(FOR_TESTS, most_sweeps=2)
        if np.median([solved.variance_factor for solved in result.solution.events]) < NOISY_FIT:
            break
        residuals = residuals_and_degrees(iteration, result.solution)[0]
        variances, is_rising = noise.reweighed(result.solution.variances, residuals)
        iteration.solve(result.state._replace(variances=replace(variances, plate_noise={})))
        if not is_rising:
            break
