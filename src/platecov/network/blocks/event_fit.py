"""One event, fitted on its own: a path that serves its blocks as a reference and gives the range.

Its stations are almost free. So they take up what the given places have wrong, and the residuals
stay as small as the noise. Nothing of the fit's stations or path gets into the blocks.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from platecov.network.adjustment.datum import DatumError
from platecov.network.adjustment.first_state import first_state
from platecov.network.adjustment.iteration import Iteration, NoDatum, Settled, State
from platecov.network.adjustment.residuals import Residuals
from platecov.network.adjustment.revision import residuals_and_degrees, revised_state
from platecov.network.adjustment.screening.events import impossible
from platecov.network.adjustment.solver import Solution
from platecov.network.events.events import Starter, spread_of
from platecov.network.events.trails import examine_trails
from platecov.network.model.decisions import Cause, Decisions, Prior, Reason
from platecov.network.model.error_model import PLACE, ErrorModel, PlateVerdicts, Standing
from platecov.network.model.inputs import Network, Options, Trail
from platecov.network.model.observations import Observations
from platecov.network.model.thresholds import (
    FOR_TESTS,
    FREE_SHARE,
    NEAR_M,
    ROUGH_ANGLE,
    SURELY,
    WEAK_DATUM_M,
)
from platecov.numerics.arrays import norms, unit_vectors
from platecov.numerics.progress import Progress
from platecov.sky import ellipsoid


class EventFit(NamedTuple):
    observations: Observations
    verdicts: PlateVerdicts
    excluded: Mapping[str, Reason]
    solution: Solution | None = None  # None if the plates give no path
    residuals: Sequence[Residuals] = ()


def event_network(network: Network, stations: Sequence[int], model: ErrorModel) -> Network:
    """These stations alone, with nothing that holds them but a weak sigma."""
    names, rows = [network.names[k] for k in stations], list(stations)
    xyz = network.xyz[rows]
    for k, name in enumerate(names):
        if PLACE[0] in (values := model.stations[name].values):
            xyz[k] = ellipsoid.cartesian(*(values[quantity] for quantity in PLACE))
    sigma = np.full(len(rows), np.clip(FREE_SHARE * spread_of(xyz), 1, WEAK_DATUM_M))
    return Network(
        names, xyz, sigma, [], network.clock_offset[rows], np.full(len(rows), np.nan),
        network.pointing_sigma[rows],
    )  # fmt: skip


def fit_event(
    name: str, plates: Sequence[str], load: Callable[[str], Trail], network: Network,
    options: Options, model: ErrorModel,
) -> EventFit:  # fmt: skip
    """`network` is the event's own, and the trails and the model follow its stations."""
    options, progress = replace(options, datum="given"), Progress(lambda _: None)
    observations = Observations(lambda p: _at_given_place(load(p), network), network, options)
    trails = examine_trails(observations, {name: plates}, progress)
    verdicts = model.verdicts(trails.events.values(), trails.checksums)
    iteration = Iteration(observations, trails, progress)
    decisions, variances, start = first_state(iteration, model)
    offsets, sigmas = model.of_stations("clock_offset"), model.of_stations("clock_sigma")
    # A sigma of 0 would hold the clock at 0, and not at its offset.
    clocks = {k: Prior(c, s or 1e-9) for k, (c, s) in enumerate(zip(offsets, sigmas, strict=True))}
    variances = replace(variances, odd_clocks=clocks, shares_pointing=np.ones(len(clocks), bool))
    is_untested = set(verdicts.standing.values()) != {Standing.TESTED}
    residuals: Sequence[Residuals] = ()

    def screened(result: Settled) -> State | None:
        nonlocal residuals
        by_event, degrees = residuals_and_degrees(iteration, result.solution)
        residuals = by_event[name]
        state, is_revised = revised_state(result, by_event, degrees, options, reweighs=False)
        if is_untested and (culprits := _far_off(iteration, result.solution)):
            start = state.start._replace(xyz=network.xyz)
            return State(state.decisions.amended(excluded=culprits), variances, start)
        if not (is_revised or options.estimates_errors) and state.decisions.loose_clocks:
            return state._replace(decisions=_as_timed(result.solution))
        return state if is_revised else None

    try:
        iteration.solve(State(decisions, variances, start))
        result = iteration.settled(FOR_TESTS, screened)
    except NoDatum as failure:  # no plate is left
        return EventFit(observations, verdicts, failure.excluded)
    except DatumError:  # the event's equations are singular
        unfit = dict.fromkeys(plates, Reason(Cause.UNDETERMINED))
        return EventFit(observations, verdicts, {**unfit, **decisions.excluded})
    excluded = result.solution.decisions.excluded
    if no_path := impossible(result, observations):
        return EventFit(observations, verdicts, {**excluded, **no_path})
    return EventFit(observations, verdicts, excluded, result.solution, residuals)


def _at_given_place(trail: Trail, network: Network) -> Trail:
    """Vertical and horizon must not follow the fit's stations, which are free to wander."""
    latitude, longitude, _ = ellipsoid.geodetic(place := network.xyz[trail.station])
    return trail._replace(
        horizon=trail.horizon and trail.horizon._replace(held_at=place),
        vertical=unit_vectors(longitude, latitude) if trail.vertical is None else trail.vertical,
    )


def _far_off(iteration: Iteration, solution: Solution) -> dict[str, Reason]:
    """The plate to blame, if the rays meet only from places that are more than rough."""
    event, given = solution.events[0].event, solution.network.xyz
    move = float(norms(solution.xyz - given).max())
    if move < max(NEAR_M, 3 * ROUGH_ANGLE * event.nearest):
        return {}
    starter = Starter(iteration.observations, iteration.trails, solution.variances, given)
    clocks = dict(zip(event.at.plates, event.at.clocks.tolist(), strict=True))
    return starter.culprit(event.name, clocks, solution.decisions, Reason(Cause.FAR_OFF, move))


def _as_timed(solution: Solution) -> Decisions:
    """Where the clocks are taken as stated, a suspected one is let back, or its plate must go."""
    (solved,), suspects = solution.events, solution.decisions.loose_clocks
    plates, covariance, wrong = solved.event.at.plates, solved.covariance(), dict[str, Reason]()
    for plate in (plate for plate in plates if plate in suspects):
        clock = solved.slots_of(plate).start
        if (error := solved.unknowns[clock]) ** 2 < SURELY * covariance[clock, clock]:
            continue
        if len(plates) == 2:
            wrong = dict.fromkeys(plates, Reason(Cause.CLOCKS_DIFFER, error, is_shared=True))
        else:
            wrong[plate] = Reason(Cause.CLOCK, error)
    return solution.decisions.amended(excluded=wrong, loose_clocks=dict.fromkeys(suspects))
