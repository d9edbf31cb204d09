"""Where the iteration starts: the first variances, clocks and paths."""

from collections import Counter
from dataclasses import replace

import numpy as np

from platecov.network.adjustment import noise
from platecov.network.adjustment.iteration import Iteration, State
from platecov.network.adjustment.solver import Start
from platecov.network.events.clocks import allowing_for, first_clocks, first_station_clocks
from platecov.network.events.events import Starter
from platecov.network.model.decisions import Decisions
from platecov.network.model.error_model import ErrorModel, Standing
from platecov.network.model.thresholds import WIDEST
from platecov.network.model.variances import Variances
from platecov.numerics.arrays import Array

_Clocks = dict[str, float]  # by plate, s fast beyond its station's stated offset


def first_state(iteration: Iteration, model: ErrorModel | None) -> State:
    """From the geometry, and from a kept error model if there is one."""
    observations, trails = iteration.observations, iteration.trails
    network = observations.network
    if model:
        variances, clocks, decisions = _from_model(iteration, model)
    else:
        variances, offsets, clocks, decisions = _from_trails(iteration)
    starter = Starter(observations, trails, variances, network.xyz)
    begun, decisions = iteration.begun(
        list(trails.events),
        lambda name, so_far: starter.begin(
            name, {plate: clocks.get(plate, 0.0) for plate in trails.events[name]}, so_far
        ),
        State(decisions, variances, Start(network.xyz, {})),
        "intersecting",
    )
    events = {name: event for name, event in begun.items() if event}

    # Keep to what these events can tell apart, and to what can be computed with.
    normals = [event.normals(observations, decisions, variances) for event in events.values()]
    counts = Counter(plate.station for event in normals for plate in event.plates)
    has_several = np.array([counts[k] > 1 for k in range(len(network.names))])
    shares_pointing = has_several & np.isnan(network.pointing_sigma)
    is_estimated = variances.is_estimated.copy()
    is_estimated[variances.of_pointing()] &= shares_pointing.any()
    if not has_several.any() and np.isnan(network.clock_sigma[list(counts)]).all():
        is_estimated[variances.of_plates().start] = False  # one plate's clock is its station's
    variances = replace(variances, is_estimated=is_estimated, shares_pointing=shares_pointing)
    if not model:
        timed = [event for event in normals if not event.is_flash[0]]
        weight = np.median([event.weights_alone[event.plate_slots.start] for event in timed] or 0)
        variances = allowing_for(offsets, variances, WIDEST**2 / weight if weight else np.inf)
    return State(decisions, variances, Start(network.xyz, events))


def _from_trails(iteration: Iteration) -> tuple[Variances, Array, _Clocks, Decisions]:
    """The second value has the stations' clocks."""
    trails, network = iteration.trails, iteration.observations.network
    options, offsets = iteration.observations.options, np.zeros(len(network.names))
    variances = Variances.stated(network, options)
    if options.estimates_errors:
        variances = replace(variances, noise=noise.steadied(trails.squares, trails.redundancy))
    if options.path != "polynomial":
        return variances, offsets, {}, trails.decisions
    if options.estimates_errors:
        offsets = first_station_clocks(trails.by_shutter, trails.outlines, network)
    assumed = {plate: float(offsets[line.station]) for plate, line in trails.outlines.items()}
    clocks, decisions = first_clocks(
        trails.by_shutter, trails.outlines, network, options, trails.decisions, assumed
    )
    return variances, offsets, clocks, decisions


def _from_model(iteration: Iteration, model: ErrorModel) -> tuple[Variances, _Clocks, Decisions]:
    trails, network = iteration.trails, iteration.observations.network
    options, offsets = iteration.observations.options, model.of_stations("clock_offset")
    verdicts = model.verdicts(trails.events.values(), trails.checksums)
    variances = replace(model.variances(options), plate_noise=verdicts.noise)
    decisions = trails.decisions.amended(excluded=verdicts.excluded, loose_clocks=verdicts.clocks)
    if options.path != "polynomial":
        return variances, {}, decisions
    assumed = {plate: float(offsets[line.station]) for plate, line in trails.outlines.items()}
    for plate, prior in verdicts.clocks.items():
        assumed[plate] += prior.mean
    untested = {
        name: [plate for plate in plates if plate not in verdicts.excluded]
        for name, plates in trails.by_shutter.items()
        if any(verdicts.standing[plate] is not Standing.TESTED for plate in plates)
    }
    clocks, decisions = first_clocks(
        untested, trails.outlines, network, options, decisions, assumed
    )
    return variances, assumed | clocks, decisions
