"""Events that are wrong as a whole: blatant misfits, and paths that no target can have flown."""

from collections.abc import Iterator
from functools import partial
from statistics import median, median_high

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
    FREE_STATION_M,
    LOWEST_M,
    MAX_REMOVED_SHARE,
    NEAR_M,
    ROUGH_ANGLE,
    SWELLING,
    UNCHECKED_CLOCK_S,
)
from platecov.numerics.arrays import norms
from platecov.sky import ellipsoid


def blatant(starter: Starter, start: Start, decisions: Decisions) -> Iterator[dict[str, Reason]]:
    """Sets of plates that may spoil the whole adjustment, the surest first.

    Free stations would take up an event whose hour is wrong at all of them. So the later sets hold
    the stations, and measure an event by the others of its stations, in case a place is wrong.
    """
    events = {
        at: at.normals(starter.observations, decisions, starter.variances)
        for at in start.events.values()
    }
    for station_sigma, clock_sigma in ((FREE_STATION_M, 0), (0, UNCHECKED_CLOCK_S), (0, 0)):
        misfit = partial(misfit_alone, station_sigma=station_sigma, clock_sigma=clock_sigma)
        misfits = {at: max(misfit(event), 1) for at, event in events.items()}
        by_station: dict[int, list[float]] = {}
        for at, event in events.items():
            for station in event.stations:
                by_station.setdefault(station, []).append(misfits[at])
        usual = {station: median_high(values) for station, values in by_station.items()}
        overall, bad = median(misfits.values() or [1]), dict[str, Reason]()
        for at, event in events.items():
            limit = BLATANT * overall
            if not station_sigma:
                limit = SWELLING * max(usual[station] for station in event.stations)
            if misfits[at] > limit:
                clocks = dict(zip(at.plates, at.clocks.tolist(), strict=True))
                reason = Reason(Cause.BLATANT, misfits[at] ** 0.5)
                bad |= starter.culprit(at.name, clocks, decisions, reason, misfit, limit)
        if bad:
            yield bad


def impossible(result: Settled, observations: Observations) -> dict[str, Reason]:
    """The plates of the events whose paths are no result, or of the few that do not converge."""
    events, excluded = result.solution.events, dict[str, Reason]()
    if len(result.unsettled) > max(MAX_REMOVED_SHARE * len(events), 1):
        return excluded  # then the network is to blame
    for solved in events:
        reason = _no_distance(solved, result.solution)
        if not reason and solved.event.name in result.unsettled:
            reason = Reason(Cause.NOT_CONVERGING)
        reason = reason or _underground(solved.event.path)
        if reason := reason or _shrunk(solved, observations, result.solution.decisions):
            excluded |= dict.fromkeys(solved.event.at.plates, reason)
    return excluded


def _underground(path: Path) -> Reason | None:
    lowest = ellipsoid.geodetic(path.motion(path.samples())[0])[2].min()
    return Reason(Cause.UNDERGROUND, float(-lowest)) if lowest < LOWEST_M else None


def _shrunk(
    solved: EventSolution, observations: Observations, decisions: Decisions
) -> Reason | None:
    """A flight that covers less than half of most trails, whose estimated stretch took the rest.

    Short trails end so if a clock is off by about their duration, and no other event shows that.
    """
    path, at = solved.event.path, solved.event.at
    if not (isinstance(path, Polynomial) and path.is_flight):
        return None
    too_long = 0
    for name, clock in zip(at.plates, at.clocks.tolist(), strict=True):
        plate = observations.of(name, decisions)
        ends = [plate.time.argmin(), plate.time.argmax()]
        sights = path.motion(path.place(plate, clock)[ends])[0] - at.xyz[plate.header.station]
        seen, flown = (norms(b - a) for a, b in (plate.rays[ends], sights / norms(sights)[:, None]))
        too_long += bool(seen > max(ROUGH_ANGLE, 2 * flown))
    return Reason(Cause.SHRUNK) if 2 * too_long > len(at.plates) else None


def _no_distance(solved: EventSolution, solution: Solution) -> Reason | None:
    if open_distance(solved, solution) is None:
        return None
    spread = spread_of(solution.xyz[solved.event.stations])
    return Reason(Cause.ONE_SITE if spread < NEAR_M else Cause.UNDETERMINED, spread)
