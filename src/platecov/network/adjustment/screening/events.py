"""Events that are wrong as a whole: blatant misfits, and paths that no target can have flown."""

import numpy as np

from platecov.network.adjustment.elimination import EventSolution
from platecov.network.adjustment.iteration import Settled
from platecov.network.adjustment.parallax import open_distance
from platecov.network.adjustment.solver import Solution, Start
from platecov.network.events.events import Starter, misfit_alone, spread_of
from platecov.network.model.decisions import Cause, Decisions, Reason
from platecov.network.model.observations import Observations
from platecov.network.model.paths import Path, Polynomial
from platecov.network.model.thresholds import (
    BLATANT,
    LOWEST_M,
    MAX_REMOVED_SHARE,
    NEAR_M,
    ROUGH_ANGLE,
)
from platecov.numerics.arrays import norms
from platecov.sky import ellipsoid


def blatant(starter: Starter, start: Start, decisions: Decisions) -> dict[str, Reason]:
    """The plates that spoil their events beyond all measure."""
    misfits = {
        own: misfit_alone(own.normals(starter.observations, decisions, starter.variances))
        for own in start.events.values()
    }
    limit, found = BLATANT * max(float(np.median([*misfits.values()] or 1)), 1), dict[str, Reason]()
    for own in (own for own in misfits if misfits[own] > limit):
        clocks = dict(zip(own.plates, own.clocks.tolist(), strict=True))
        reason = Reason(Cause.BLATANT, misfits[own] ** 0.5)
        found |= starter.culprit(own.name, clocks, decisions, reason)
    return found


def impossible(result: Settled, observations: Observations) -> dict[str, Reason]:
    """The plates of the events whose paths are no result, or of the few that do not converge."""
    events, found = result.solution.events, dict[str, Reason]()
    if len(result.unsettled) > max(MAX_REMOVED_SHARE * len(events), 1):
        return found  # then the network is to blame
    for own in events:
        reason = _no_distance(own, result.solution)
        if not reason and own.event.name in result.unsettled:
            reason = Reason(Cause.NOT_CONVERGING)
        reason = reason or _underground(own.event.path)
        if reason := reason or _shrunk(own, observations, result.solution.decisions):
            found |= dict.fromkeys(own.event.at.plates, reason)
    return found


def _underground(path: Path) -> Reason | None:
    lowest = ellipsoid.geodetic(path.motion(path.samples())[0])[2].min()
    return Reason(Cause.UNDERGROUND, float(-lowest)) if lowest < LOWEST_M else None


def _shrunk(own: EventSolution, observations: Observations, decisions: Decisions) -> Reason | None:
    """A flight that covers less than half of most trails, whose estimated stretch took the rest.

    Short trails end so if a clock is off by about their duration, and no other event shows that.
    """
    path, at = own.event.path, own.event.at
    if not (isinstance(path, Polynomial) and path.is_flight):
        return None
    too_long = 0
    for name, clock in zip(at.plates, at.clocks.tolist(), strict=True):
        plate = observations.of(name, decisions)
        ends = [plate.time.argmin(), plate.time.argmax()]
        sights = path.motion(path.basis(plate.time[ends], clock))[0] - at.xyz[plate.header.station]
        seen, flown = (norms(b - a) for a, b in (plate.rays[ends], sights / norms(sights)[:, None]))
        too_long += bool(seen > max(ROUGH_ANGLE, 2 * flown))
    return Reason(Cause.SHRUNK) if 2 * too_long > len(at.plates) else None


def _no_distance(own: EventSolution, solution: Solution) -> Reason | None:
    if open_distance(own, solution) is None:
        return None
    spread = spread_of(solution.xyz[own.event.stations])
    return Reason(Cause.ONE_SITE if spread < NEAR_M else Cause.UNDETERMINED, spread)
