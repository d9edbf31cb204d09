"""The priors of the unknowns, as the variances, the decisions and the constraints set them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from platecov.network.adjustment.constraints import Constraint
from platecov.network.model.decisions import Decisions, Prior
from platecov.network.model.equations import (
    CLOCK,
    PLATE,
    POINTING,
    SHAPE,
    STAR_CLOCK,
    STATION,
    STATION_CLOCK,
    STATION_POINTING,
)
from platecov.network.model.inputs import Network
from platecov.network.model.normals import EventNormals
from platecov.network.model.thresholds import WIDEST
from platecov.network.model.variances import STATION_CLOCKS, Variances
from platecov.numerics.arrays import Array


def inner_prior(
    event: EventNormals, decisions: Decisions, variances: Variances
) -> tuple[Array, Array]:
    """Mean and variance of the event's unknowns after the outer ones."""
    count = len(event.plates)
    mean, variance = np.zeros(event.size - event.outer), np.ones(event.size - event.outer)
    by_plate = variance[: PLATE * count].reshape(count, PLATE)
    by_plate[:] = variances.by_plate_unknown[[plate.station for plate in event.plates]]
    for number, plate in enumerate(event.at.plates):
        clock, sigma = decisions.loose_clocks.get(plate), decisions.loose_directions.get(plate)
        if not (clock or sigma):
            continue
        weights = event.weights_alone[event.plate_slots].reshape(count, PLATE)[number]
        widest = (10 * WIDEST) ** 2 / np.maximum(weights, 1e-30)
        if clock:
            mean[PLATE * number] = clock.mean
            by_plate[number, CLOCK] = np.minimum(clock.sigma**2, widest[CLOCK])
            by_plate[number, STAR_CLOCK] = clock.mean**2  # the stars' times may or may not share it
        if sigma:
            for part in (POINTING, SHAPE):
                by_plate[number, part] = np.minimum(sigma**2, widest[part])
    return mean, variance


class StationPriors(NamedTuple):
    """As whitened observation equations over all stations' unknowns."""

    design: Array
    misclosure: Array
    is_free: Array  # of each unknown: whether it is not held
    log_variances: float  # their sum


def station_priors(
    network: Network, constraints: Sequence[Constraint], decisions: Decisions,
    variances: Variances, xyz: Array,
) -> StationPriors:  # fmt: skip
    size = STATION * len(xyz)
    is_free = np.ones(size, dtype=bool)
    rows, misclosures, sigmas = [np.empty((0, size))], [np.empty(0)], list[float]()

    def add(slots: Array, design: Array, misclosure: Array, sigma: float) -> None:
        if sigma:
            rows.append(np.zeros((len(design), size)))
            rows[-1][:, slots] = design / sigma
            misclosures.append(misclosure / sigma)
            sigmas.extend([sigma] * len(design))
        else:
            is_free[slots] = False

    for number, constraint in enumerate(constraints):
        sigma = decisions.widened.get(number, constraint.sigma)
        add(constraint.slots, *constraint.equations(xyz), sigma)
    slots = np.arange(size).reshape(-1, STATION)
    usual = Prior(variances.clock_centre, float(np.sqrt(variances.components[STATION_CLOCKS])))
    for station in np.flatnonzero(np.isnan(network.clock_sigma)).tolist():
        mean, sigma = variances.odd_clocks.get(station, usual)
        add(slots[station, [STATION_CLOCK]], np.eye(1), np.array([mean]), sigma)
    for station, sigma in enumerate(variances.pointing_sigmas(network).tolist()):
        add(slots[station, STATION_POINTING], np.eye(3), np.zeros(3), sigma)
    logarithms = 2 * float(np.log(sigmas).sum())
    return StationPriors(np.vstack(rows), np.concatenate(misclosures), is_free, logarithms)
