"""The variances of the clocks and of the errors common to a plate, by restricted likelihood.

Each step is one of Fisher's scoring. The information leaves out the ties between events, which
slows the steps but does not move their end.
"""

from typing import NamedTuple

import numpy as np

from platecov.numerics.arrays import Array
from platecov.triangulation.error_model import (
    COMPONENTS,
    MEMBERSHIP,
    PLATE_CLOCK,
    PLATE_POINTING,
    STATION_CLOCK,
    WIDEST,
    ErrorModel,
)
from platecov.triangulation.front import Solution
from platecov.triangulation.rays import CLOCK, DIRECTIONS, OWN, STATION

UNCHECKED_CLOCK_S = 1.0  # the sigma of clocks that the data say nothing about
_SETTLED = 0.1  # of a variance's own standard deviation
_CENTRED = 0.02  # of the offsets' spread
_SWEEPS = 30
_ODD_CLOCK = 10  # times the spread of the other stations


class Likelihood(NamedTuple):
    score: Array  # its derivatives by the variances
    information: Array
    widest: Array  # the largest variances that can be computed with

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


def likelihood_of(solution: Solution, weights: list[Array], errors: ErrorModel) -> Likelihood:
    """`weights` holds the covariance of each event's gradient."""
    count, like = len(COMPONENTS), errors.like_clocks()
    score, information = np.zeros(count), np.zeros((count, count))
    variance, is_like = errors.variances[STATION_CLOCK], np.zeros(len(solution.xyz))
    is_like[like] = 1
    cross, alone = np.zeros(count), []
    for marginal, weight in zip(solution.marginals, weights, strict=True):
        event = marginal.event
        groups = np.tile(MEMBERSHIP, (len(event.members), 1, 1))
        for own, member in zip(groups, event.members, strict=True):
            if member.loose_clock:
                own[CLOCK] = 0
            if member.loose_directions:
                own[DIRECTIONS] = 0
        groups = groups.reshape(-1, count)
        score += (marginal.gradient**2 - weight.diagonal()) @ groups / 2
        information += groups.T @ (weight * weight) @ groups / 2
        with_clocks = marginal.with_outer[:, 3 : STATION * len(event.stations) : STATION]
        cross += (with_clocks**2 @ is_like[event.stations]) @ groups / 2
        alone.append(event.weights_alone[event.own].reshape(-1, OWN))
    if variance:
        weight = (
            np.eye(len(like)) - solution.clock_covariance[like][:, like] / variance
        ) / variance
        gradient = (solution.clock[like] - errors.clock_centre) / variance
        information[STATION_CLOCK] = information[:, STATION_CLOCK] = cross / variance**2
        information[STATION_CLOCK, STATION_CLOCK] = (weight * weight).sum() / 2
        score[STATION_CLOCK] = (gradient @ gradient - weight.trace()) / 2
    typical = np.median(np.concatenate(alone), axis=0) @ MEMBERSHIP / MEMBERSHIP.sum(axis=0).clip(1)
    typical[STATION_CLOCK] = typical[PLATE_CLOCK]
    return Likelihood(score, information, WIDEST**2 / np.where(typical > 0, typical, np.inf))


def improve(errors: ErrorModel, likelihood: Likelihood, damping: float) -> bool:
    """Take one step; returns whether the variances had already settled."""
    score, information, widest = likelihood
    old, new = errors.variances, errors.variances.copy()
    estimated = np.flatnonzero(errors.is_estimated & (widest > 0))
    for _ in range(_SWEEPS):
        for k in estimated.tolist():
            new[k] = 0
            slope, curvature = score[k] + information[k] @ (old - new), information[k, k]
            is_told = curvature * widest[k] ** 2 > 1e-3
            new[k] = max(slope / curvature, 0) if is_told else 0
            # A clock that seems right only because it cannot be checked must not count as
            # exact. The prior ½ ln(variance) keeps it at about what the data could detect.
            root = np.sqrt(slope * slope + 2 * curvature)
            wary = (slope + root) / (2 * curvature) if is_told else np.inf
            if k in (STATION_CLOCK, PLATE_CLOCK):
                new[k] = max(new[k], min(wary, UNCHECKED_CLOCK_S**2))
            elif k == PLATE_POINTING and is_told and PLATE_CLOCK in estimated:
                # Two plates can hardly tell their clocks from their pointing, so both share that.
                as_pointing = new[PLATE_CLOCK] * information[k, PLATE_CLOCK] / curvature
                new[k] = max(new[k], min(wary, as_pointing))
            new[k] = min(new[k], widest[k])
    if not old[STATION_CLOCK] and new[STATION_CLOCK]:
        new[STATION_CLOCK] = max(new[PLATE_CLOCK], widest[STATION_CLOCK] / WIDEST**2)
        errors.variances = new
        return False
    if (np.abs(new - old) <= _SETTLED * likelihood.sigmas()).all():
        return True
    errors.variances = old + damping * (new - old)
    return False


def centre_clocks(errors: ErrorModel, solution: Solution, observed: Array) -> bool:
    """The plates give only differences of clocks. Without a known one, the median is right.

    Returns whether that was already so.
    """
    like = np.intersect1d(errors.like_clocks(), observed)
    if not len(like) or not np.isnan(errors.network.clock_sigma[observed]).all():
        return True
    centre = float(solution.clock[like].mean() - np.median(solution.clock[like]))
    if (centre - errors.clock_centre) ** 2 <= _CENTRED**2 * errors.variances[STATION_CLOCK]:
        return True
    errors.clock_centre = centre
    return False


def odd_clocks(errors: ErrorModel, solution: Solution, observed: Array) -> list[int]:
    """The stations whose offsets would widen the prior of all the others."""
    like = np.intersect1d(errors.like_clocks(), observed)
    if len(like) < 4 or not errors.variances[STATION_CLOCK]:
        return []
    apart = np.abs(solution.clock[like] - np.median(solution.clock[like]))
    spread = np.sqrt((1.483 * np.median(apart)) ** 2 + solution.relative_clock_variances(like))
    return [int(station) for station in like[apart > _ODD_CLOCK * spread]]
