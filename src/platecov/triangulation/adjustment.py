"""The adjustment as a whole: iterate, estimate the errors, and take out the gross ones."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from platecov.numerics.arrays import Array
from platecov.problems import PlatecovError, listing
from platecov.triangulation.error_model import ErrorModel
from platecov.triangulation.givens import Given
from platecov.triangulation.iteration import FOR_RESULTS, FOR_TESTS, Fit, Iteration
from platecov.triangulation.marginal import Marginal
from platecov.triangulation.model import Network, Options, Trail
from platecov.triangulation.paths import Targets
from platecov.triangulation.point_screening import PointScreening
from platecov.triangulation.progress import Progress
from platecov.triangulation.rays import STATION
from platecov.triangulation.residuals import Residuals
from platecov.triangulation.roster import Roster
from platecov.triangulation.screening import Screening
from platecov.triangulation.trail_store import TrailStore

_MAX_ROUNDS = 100
_MAX_REMOVED_SHARE = 1 / 3


@dataclass
class Adjustment:
    network: Network
    options: Options
    roster: Roster
    errors: ErrorModel
    fit: Fit
    residuals: Mapping[str, Sequence[Residuals]]  # by event
    contradicted: Mapping[Given, str]
    has_given_up_screening: bool = False
    has_run_out_of_rounds: bool = False

    @property
    def observations(self) -> int:
        """A clock's prior and its unknown cancel, and count as neither."""
        directions = sum(event.observations for event in self.roster.events.values())
        return directions + sum(
            len(g.value) for g in self.errors.givens if g.sigma and g.kind != "clock"
        )

    @property
    def redundancy(self) -> int:
        paths = sum(event.path.values.size for event in self.roster.events.values())
        return self.observations - paths - (STATION - 1) * int(np.count_nonzero(self.network.sigma))

    @property
    def square_sum(self) -> float:
        solution = self.fit.solution
        events = sum(own.square_sum + own.shared_squares for own in solution.marginals)
        return events + float(solution.prior_residuals @ solution.prior_residuals)

    def targets_of(self, marginal: Marginal, covariance: Array) -> Targets:
        times = [plate.time for plate in self.residuals[marginal.event.name]]
        return marginal.event.targets(marginal.unknowns, covariance, times)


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

    progress = Progress(say)

    def start() -> Iteration:
        errors = ErrorModel(network, options)
        roster = Roster(TrailStore(load, network, options), errors, options)
        roster.admit(plates_by_event, progress)
        return Iteration(errors, roster, progress)

    if not options.plate_significance:
        return _adjusted(start(), options, progress, screens_plates=False)
    with suppress(_TooManyRemovedError):
        try:
            return _adjusted(start(), options, progress, screens_plates=True)
        except (PlatecovError, _TooManyRemovedError):
            # A plate that is degrees off can throw the stations away before any test is made.
            iteration = start()
            if not iteration.roster.remove_blatant():
                raise
        return _adjusted(iteration, options, progress, screens_plates=True)
    result = _adjusted(start(), options, progress, screens_plates=False)
    result.has_given_up_screening = True
    return result


def _adjusted(
    iteration: Iteration, options: Options, progress: Progress, *, screens_plates: bool
) -> Adjustment:
    roster = iteration.roster
    plates, points = Screening(iteration, options), PointScreening(iteration, options, progress)
    admitted, has_run_out = _plate_count(roster), False
    if not screens_plates:
        plates.conclude()
    for _ in range(_MAX_ROUNDS):
        fit = iteration.settled(FOR_TESTS, estimates=True)
        if screens_plates and plates.loosen(fit):
            continue
        if points.revise(fit):
            continue
        if not (screens_plates and plates.judge(fit, points.by_event)):
            break
        if admitted - _plate_count(roster) > max(_MAX_REMOVED_SHARE * admitted, 4):
            raise _TooManyRemovedError
    else:
        has_run_out = True
    plates.conclude()
    events = dict(roster.events)
    if plates.contradicted or has_run_out:
        iteration.settled(FOR_TESTS, estimates=True)
    fit = iteration.settled(FOR_RESULTS, estimates=False)
    fit.solution.require_determined()
    if fit.unsettled:
        raise PlatecovError(
            f"the adjustment does not converge, notably in event {listing(fit.unsettled)}. "
            "Check those plates, the stations' coordinates and the baselines."
        )
    if plates.contradicted or has_run_out or events != roster.events:
        points.look(fit)
    return Adjustment(
        iteration.errors.network, options, roster, iteration.errors, fit, points.by_event,
        plates.contradicted, has_run_out_of_rounds=has_run_out,
    )  # fmt: skip


def _plate_count(roster: Roster) -> int:
    return sum(len(event.members) for event in roster.events.values())
