"""Stations with errors of their own, such as one that was moved or has a rolling shutter.

Such a station would swell the variances of all plates. The likeliest one gets variances of its own,
and keeps them if the ratio of the restricted likelihoods is beyond chance.
"""

from collections.abc import Callable
from functools import reduce
from itertools import combinations
from math import comb
from typing import NamedTuple

import numpy as np

from platecov.network.adjustment.solver import Solution
from platecov.network.adjustment.statistics import fault_test
from platecov.network.model.equations import PLATE, STATION
from platecov.network.model.thresholds import (
    FEW_PLATES,
    ODD_STATION,
    ODD_STATION_CHANCE,
    STATION_PLATES,
)
from platecov.network.model.variances import Variances
from platecov.numerics.arrays import Array, norms
from platecov.numerics.chi_square import upper_quantile

_SUSPECTS = 4


class Move(NamedTuple):
    """A change of a station's place that its plates show."""

    event: str  # the first after it
    metres: float
    sigmas: float


def with_odd_station(
    solution: Solution, reweigh: Callable[[Variances], Solution]
) -> Variances | None:
    """With further odd stations, if there are any. `reweigh` lets the variances settle."""
    suspects, stations = _suspects(solution), len(solution.observed_stations)
    # Two such stations hide each other. At least two stay, to show what is usual.
    room = stations - len(solution.variances.odd_stations) - 2
    groups = [
        group for size in range(1, min(room, 2) + 1) for group in combinations(suspects, size)
    ]
    best, least = None, solution.deviance() if groups else 0
    for group in groups:
        trial = reweigh(reduce(Variances.with_odd_station, group, solution.variances))
        # Most of the further variances end at 0, so they count for two degrees of freedom.
        chance = ODD_STATION_CHANCE / comb(stations, len(group))
        deviance = trial.deviance() + upper_quantile(chance, 2 * len(group))
        if deviance < least and all(_excess(trial, station) > ODD_STATION for station in group):
            best, least = trial.variances, float(deviance)
    return best


def move_of(solution: Solution, station: int) -> Move | None:
    """The shift from some event on that explains most of an odd station's errors, if one does."""
    size = len(solution.step)
    rows, gradient, names = np.zeros((3, size)), np.zeros(3), []
    gradients, weights, total = [], [], 0.0
    for solved in (
        solved for solved in reversed(solution.events) if station in solved.event.stations
    ):
        event, reduced = solved.event, solved.inner.reduced()
        first = STATION * event.stations.index(station)
        part = reduced[first : first + 3]
        slots = (STATION * np.array(event.stations)[:, None] + np.arange(STATION)).ravel()
        rows[:, slots] += part[:, : len(slots)]
        gradient = gradient + part @ np.append(-solved.unknowns[: event.outer], 1)
        alone = rows[:, STATION * station : STATION * station + 3]
        gradients.append(gradient)
        weights.append(alone - rows @ solution.covariance @ rows.T)
        names.append(event.name)
        for k in (k for k, plate in enumerate(event.plates) if plate.station == station):
            of_plate = slice(PLATE * k, PLATE * (k + 1))
            total += float(solved.inner.variance[of_plate] @ solved.gradient[of_plate] ** 2)
    if len(names) < STATION_PLATES:
        return None
    scale = np.full(len(names) - 1, 1e3 * np.trace(alone))
    chi_square, _, estimate = fault_test(np.array(gradients[:-1]), np.array(weights[:-1]), scale)
    best = int(chi_square.argmax())
    if chi_square[best] < 0.75 * total:
        return None
    return Move(names[best], float(norms(estimate[best])), float(np.sqrt(chi_square[best])))


def _suspects(solution: Solution) -> list[int]:
    """The stations whose plates take the largest errors, beside what the variances expect."""
    taken, expected, plates = np.zeros((3, len(solution.xyz)))
    for solved in solution.events:
        variance = solved.inner.variance[: len(solved.gradient)]
        stations = [plate.station for plate in solved.event.plates]
        for sums, squares in (
            (taken, solved.gradient**2),
            (expected, solved.gradient_covariance.diagonal()),
        ):
            np.add.at(sums, stations, (variance * squares).reshape(-1, PLATE).sum(axis=1))
        np.add.at(plates, stations, 1)
    excess = (taken - expected) / np.sqrt(2 * expected + 1)
    is_swollen = solution.variances.common_to_a_plate() > ODD_STATION * solution.stated_common
    by_chance = np.sqrt(2 * np.log(len(solution.observed_stations)))  # of the worst station
    may_be = (plates >= STATION_PLATES) & (
        (excess > by_chance) | (is_swollen and plates.sum() < FEW_PLATES)
    )
    may_be[list(solution.variances.odd_stations)] = False
    return [k for k in np.argsort(-excess).tolist() if may_be[k]][:_SUSPECTS]


def _excess(solution: Solution, station: int) -> float:
    """What an odd station's variances do to its plates, over what the usual ones would."""
    variances = solution.variances
    usual = next(k for k in range(len(solution.xyz)) if k not in variances.odd_stations)
    weights: list[Array] = [
        solved.event.weights_alone[solved.slots_of(plate.id)]
        for solved in solution.events
        for plate in solved.event.plates
        if plate.station == station
    ]
    weight = np.median(weights, axis=0)
    return float(
        (1 + weight @ variances.by_plate_unknown[station])
        / (1 + weight @ variances.by_plate_unknown[usual])
    )
