"""The variances of the clocks and of the common errors, by restricted maximum likelihood.

For unknowns of one variance, with the gradient g of the squares and its covariance W, the score is
(gᵀg − tr W) / 2 and the information tr(W W) / 2. Each step is one of Fisher's scoring. The
information leaves out the ties between events, which slows the steps but does not move their end.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from platecov.network.adjustment.solver import Solution
from platecov.network.model.decisions import Prior
from platecov.network.model.equations import (
    CLOCK,
    DIRECTIONS,
    PLATE,
    POINTING,
    STATION,
    STATION_CLOCK,
    STATION_POINTING,
)
from platecov.network.model.thresholds import ODD_CLOCK, SETTLED_VARIANCE, UNCHECKED_CLOCK_S, WIDEST
from platecov.network.model.variances import GROUP, MEMBERSHIP, STATION_CLOCKS, Variances
from platecov.numerics.arrays import Array

_CENTRED = 0.02  # of the offsets' spread
_SWEEPS = 30


class Likelihood(NamedTuple):
    score: Array  # its derivatives by the variances
    information: Array
    widest: Array  # the largest variances that can be computed with
    stated_common: float  # the variance that the median plate's calibration gives a point, rad²

    def sigmas(self) -> Array:
        """Of each variance, if the others were known."""
        return np.asarray(np.maximum(self.information.diagonal(), 1e-300) ** -0.5)

    def joint_sigmas(self, is_estimated: Array) -> Array:
        """Of each estimated variance, with the others unknown too; else NaN."""
        alone = np.where(is_estimated, self.sigmas(), 0)
        scaled = self.information * alone * alone[:, None]
        np.fill_diagonal(scaled, 1 + 1e-9)
        return np.where(
            is_estimated, alone * np.abs(np.linalg.inv(scaled).diagonal()) ** 0.5, np.nan
        )


def likelihood_of(solution: Solution) -> Likelihood:
    variances, decisions = solution.variances, solution.decisions
    count, stations = len(variances.components), len(solution.xyz)
    # Which component each unknown follows: those of a station, and the PLATE of its plates.
    of_station, of_plate = np.zeros((stations, STATION, count)), np.zeros((stations, PLATE, count))
    of_station[variances.usual_clocks(solution.network), STATION_CLOCK, STATION_CLOCKS] = 1
    for k in range(stations):
        of_station[k, STATION_POINTING, variances.of_pointing(k)] = variances.shares_pointing[k]
        of_plate[k, :, variances.of_plates(k)] = MEMBERSHIP

    score, information = np.zeros(count), np.zeros((count, count))
    cross, alone = np.zeros(count), []
    for solved in solution.events:
        event, weight = solved.event, solved.gradient_covariance
        groups = of_plate[[plate.station for plate in event.plates]]
        for group, plate in zip(groups, event.at.plates, strict=True):
            if plate in decisions.loose_clocks:
                group[CLOCK] = 0
            if plate in decisions.loose_directions:
                group[DIRECTIONS] = 0
        groups, clocks = groups.reshape(-1, count), of_station[event.stations, :, STATION_CLOCKS]
        score += (solved.gradient**2 - weight.diagonal()) @ groups / 2
        information += groups.T @ (weight * weight) @ groups / 2
        cross += solved.with_outer[:, : clocks.size] ** 2 @ clocks.ravel() @ groups / 2
        alone.append(event.weights_alone[event.plate_slots].reshape(-1, PLATE))
    for k, variance in enumerate(variances.components):
        if variance and variances.names[k].startswith("station"):
            mean = variances.clock_centre if k == STATION_CLOCKS else 0.0
            rows = np.flatnonzero(of_station[:, :, k])
            weight = (np.eye(len(rows)) - solution.covariance[rows][:, rows] / variance) / variance
            gradient = (solution.step[rows] - mean) / variance
            if k == STATION_CLOCKS:
                information[k] = information[:, k] = cross / variance**2
            information[k, k] = (weight * weight).sum() / 2
            score[k] = (gradient @ gradient - weight.trace()) / 2

    weights = np.median(np.concatenate(alone), axis=0)
    # A clock weighs far less on flashes, and nothing on those without stars.
    clocks, is_flash = (
        np.concatenate(alone)[:, 0],
        np.concatenate([s.event.is_flash for s in solution.events]),
    )
    weights[CLOCK] = clocks.max() if is_flash.all() else np.median(clocks[~is_flash])
    typical = np.append(weights[POINTING.start], weights @ MEMBERSHIP / MEMBERSHIP.sum(axis=0))
    typical = np.append(weights[CLOCK], np.tile(typical, count // len(GROUP)))
    widest = WIDEST**2 / np.where(typical > 0, typical, np.inf)
    return Likelihood(score, information, widest, solution.stated_common)


def improved(solution: Solution, damping: float) -> Variances | None:
    """The variances after one step; None if they had already settled."""
    variances = solution.variances
    if not variances.is_estimated.any():
        return None
    likelihood, old = likelihood_of(solution), variances.components
    new = _maximum(likelihood, variances)
    if not old[STATION_CLOCKS] and new[STATION_CLOCKS]:
        # At 0 the likelihood says nothing of it, so it starts as small as it can be computed with.
        least = likelihood.widest[STATION_CLOCKS] / WIDEST**2
        new[STATION_CLOCKS] = max(new[variances.of_plates().start], least)
    elif (np.abs(new - old) <= SETTLED_VARIANCE * likelihood.sigmas()).all() and np.allclose(
        new[1 :: len(GROUP)], old[1 :: len(GROUP)], rtol=SETTLED_VARIANCE, atol=0
    ):
        odd = _odd_clocks(solution)
        variances = replace(variances, odd_clocks={**variances.odd_clocks, **odd})
        return _centred(solution, variances) or (variances if odd else None)
    else:
        new = old + damping * (new - old)
    variances = replace(variances, components=new)
    return _centred(solution, variances) or variances


def _maximum(likelihood: Likelihood, variances: Variances) -> Array:
    """Of the likelihood's quadratic model, one variance at a time, with none below 0."""
    score, information, widest, stated_common = likelihood
    old, new, names = variances.components, variances.components.copy(), variances.names
    estimated = np.flatnonzero(variances.is_estimated & (widest > 0)).tolist()
    shown = np.zeros(len(old))  # what the data alone say
    for _ in range(_SWEEPS):
        for k in estimated:
            new[k] = 0
            slope, curvature = score[k] + information[k] @ (old - new), information[k, k]
            is_told = curvature * widest[k] ** 2 > 1e-3
            new[k] = shown[k] = max(slope / curvature, 0) if is_told else 0
            # An error that seems absent only because it cannot be checked must not count as
            # absent. The prior ½ ln(variance) keeps it at about what the data could detect.
            root = np.sqrt(slope * slope + 2 * curvature)
            wary = (slope + root) / (2 * curvature) if is_told else np.inf
            if names[k].endswith("clock"):
                new[k] = max(new[k], min(wary, UNCHECKED_CLOCK_S**2))
            elif names[k] == "station_pointing":
                # A fixed camera's error cannot be told from its station's place. Unless the data
                # show less, a station's plates share as much as the points of one plate do.
                of_a_plate = stated_common + shown[k + 2 : k + len(GROUP)].sum()
                new[k] = max(new[k], min(wary, of_a_plate))
            elif names[k] == "pointing" and is_told and k - 1 in estimated:
                # Two plates can hardly tell their clocks from their pointing, so both share that.
                new[k] = max(new[k], min(wary, new[k - 1] * information[k, k - 1] / curvature))
            new[k] = min(new[k], widest[k])
    return new


def _centred(solution: Solution, variances: Variances) -> Variances | None:
    """The plates give only differences of clocks. Without a known one, the median is right.

    None if that is already so.
    """
    network, observed = solution.network, solution.observed_stations
    usual = np.intersect1d(variances.usual_clocks(network), observed)
    if not len(usual) or not np.isnan(network.clock_sigma[observed]).all():
        return None
    centre = float(solution.clock[usual].mean() - np.median(solution.clock[usual]))
    if (centre - variances.clock_centre) ** 2 <= _CENTRED**2 * variances.components[STATION_CLOCKS]:
        return None
    return replace(variances, clock_centre=centre)


def _odd_clocks(solution: Solution) -> dict[int, Prior]:
    """Of the stations whose offsets would widen the prior of all the others."""
    variances = solution.variances
    usual = np.intersect1d(variances.usual_clocks(solution.network), solution.observed_stations)
    if len(usual) < 4 or not variances.components[STATION_CLOCKS]:
        return {}
    apart = np.abs(solution.clock[usual] - np.median(solution.clock[usual]))
    spread = np.sqrt((1.483 * np.median(apart)) ** 2 + solution.relative_clock_variances(usual))
    odd = usual[apart > ODD_CLOCK * spread].tolist()
    return {k: Prior(float(solution.clock[k]), abs(float(solution.clock[k]))) for k in odd}
