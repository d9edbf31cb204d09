"""Clock errors that are too large to be linearised from zero, found from the geometry.

Simultaneous rays of two stations lie in one plane with their baseline. So each trail's angle about
the baseline is the same function of the true time.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from platecov.network.model.decisions import Cause, Decisions, Prior, Reason
from platecov.network.model.elapsed import seconds_since
from platecov.network.model.inputs import Network, Options
from platecov.network.model.observations import PlateObservations
from platecov.network.model.thresholds import (
    LONGEST_PASS_S,
    MAX_CLOCK_S,
    NEGLIGIBLE_CLOCK,
    ROUGH_ANGLE,
)
from platecov.network.model.variances import STATION_CLOCKS, Variances
from platecov.numerics.arrays import Array, norms

_SAMPLES, _REWEIGHTINGS = 17, 40


class Outline(NamedTuple):
    """A trail in a few points."""

    station: int
    seconds: Array  # after the middle of its event, rising
    rays: Array

    @classmethod
    def of(cls, epoch: np.datetime64, plate: PlateObservations) -> "Outline":
        order = np.argsort(plate.time)
        rows = order[np.linspace(0, len(order) - 1, min(len(order), _SAMPLES)).astype(int)]
        return cls(plate.header.station, seconds_since(epoch, plate.time[rows]), plate.rays[rows])

    @property
    def span(self) -> float:
        return float(self.seconds[-1] - self.seconds[0])


def first_station_clocks(
    events: Mapping[str, Sequence[str]], outlines: Mapping[str, Outline], network: Network
) -> Array:
    by_event = ([outlines[plate] for plate in plates] for plates in events.values())
    leads = ((trails, leads_in(trails, network.xyz, [0.0] * len(trails))) for trails in by_event)
    return station_offsets(leads, ~np.isnan(network.clock_sigma))


def first_clocks(
    events: Mapping[str, Sequence[str]], outlines: Mapping[str, Outline], network: Network,
    options: Options, decisions: Decisions, assumed: Mapping[str, float],
) -> tuple[dict[str, float], Decisions]:  # fmt: skip
    """Each plate's clock: the assumed one, unless the geometry contradicts that.

    A plate whose hour or date is wrong is excluded.
    """
    clocks, excluded, loose = {}, dict[str, Reason](), {}
    for plates in events.values():
        trails = [outlines[plate] for plate in plates]
        leads = leads_in(trails, network.xyz, [assumed[plate] for plate in plates])
        offsets = plate_offsets(trails, leads)
        if 2 * np.count_nonzero(np.abs(offsets) > MAX_CLOCK_S) >= len(plates) > 0:
            reason = Reason(Cause.TIMES_APART, float(np.abs(offsets).max()), is_shared=True)
            excluded |= dict.fromkeys(plates, reason)
            continue
        for plate, offset in zip(plates, offsets.tolist(), strict=True):
            clocks[plate] = assumed[plate]
            if abs(offset) > MAX_CLOCK_S:
                excluded[plate] = Reason(Cause.WRONG_HOUR, offset)
            elif offset and (options.estimates_errors or options.plate_significance):
                clocks[plate] += offset
                known = decisions.loose_clocks.get(plate, Prior(0, 0)).mean
                loose[plate] = Prior(known + offset, outlines[plate].span + abs(offset) / 10)
    return clocks, decisions.amended(excluded=excluded, loose_clocks=loose)


def allowing_for(stations: Array, variances: Variances, widest: float) -> Variances:
    """With priors that admit these offsets. `widest` is the largest variance they can share."""
    far = np.flatnonzero(stations)
    # A few stations that are far off are exceptions; many are the rule.
    if len(far) > len(stations) / 4:
        usual = min(float(np.mean(stations[far] ** 2)), widest)
        variances = variances.with_component(STATION_CLOCKS, usual)
        far = far[stations[far] ** 2 > widest]
    odd = {k: Prior(stations[k], abs(stations[k])) for k in far.tolist()}
    return replace(variances, odd_clocks=odd)


def leads_in(outlines: Sequence[Outline], xyz: Array, clocks: Sequence[float]) -> Array:
    """(k, k): by how much a row's plate is ahead of a column's, beyond their assumed clocks."""
    count = len(outlines)
    shifted = [
        trail._replace(seconds=trail.seconds - clock)
        for trail, clock in zip(outlines, clocks, strict=True)
    ]
    leads = np.zeros((count, count))
    for one, other in combinations(range(count), 2):
        leads[other, one] = _lead(shifted[one], shifted[other], xyz)
        leads[one, other] = -leads[other, one]
    return leads


def plate_offsets(outlines: Sequence[Outline], leads: Array) -> Array:
    """Mostly 0. The plate that most others agree with keeps its time."""
    if not np.nan_to_num(leads).any():
        return np.zeros(len(leads))
    agreeing = (np.abs(leads) <= np.median([trail.span for trail in outlines]) / 2).sum(axis=1)
    return np.nan_to_num(leads[:, agreeing.argmax()])


def station_offsets(events: Iterable[tuple[Sequence[Outline], Array]], is_known: Array) -> Array:
    """Those that explain the leads with the least absolute misfit, which ignores outliers."""
    pairs = [
        (outlines[one].station, outlines[other].station, leads[one, other], outlines[one].span)
        for outlines, leads in events
        for one, other in zip(*np.nonzero(np.abs(leads) <= MAX_CLOCK_S), strict=True)
        if one != other
    ]
    count = len(is_known)
    offsets = np.zeros(count)
    if not any(pair[2] for pair in pairs):
        return offsets
    first, second, lead, span = (np.array(column) for column in zip(*pairs, strict=True))
    negligible = NEGLIGIBLE_CLOCK * float(np.median(span))
    for _ in range(_REWEIGHTINGS):
        weight = 1 / np.maximum(np.abs(lead - offsets[first] + offsets[second]), negligible / 10)
        links = np.bincount(first * count + second, weight, count * count).reshape(count, count)
        matrix = np.diag(links.sum(axis=1) + 1e-9 * weight.max()) - links
        offsets = np.linalg.solve(matrix, np.bincount(first, weight * lead, count))
    is_seen = np.isin(np.arange(count), first)
    anchors = offsets[is_seen & is_known] if (is_seen & is_known).any() else offsets[is_seen]
    offsets -= np.sort(anchors)[(len(anchors) - 1) // 2]
    return np.where(is_seen & ~is_known & (np.abs(offsets) > negligible), offsets, 0)


def _lead(one: Outline, other: Outline, xyz: Array) -> float:
    """By how much the other's clock is ahead; NaN if the two saw different parts of the path."""
    start, stop = max(one.seconds[0], other.seconds[0]), min(one.seconds[-1], other.seconds[-1])
    overlaps, line = start <= stop, xyz[other.station] - xyz[one.station]
    if start - stop > LONGEST_PASS_S:
        return float(other.seconds.mean() - one.seconds.mean())
    if not (one.span and other.span and line.any()):
        return 0.0 if overlaps else np.nan
    axis, middle = line / norms(line), one.rays[len(one.rays) // 2]
    (ax, ay, az), (x, y, z) = axis, middle
    first, second = (
        middle - (middle @ axis) * axis,
        [ay * z - az * y, az * x - ax * z, ax * y - ay * x],
    )
    angles = [np.arctan2(trail.rays @ second, trail.rays @ first) for trail in (one, other)]
    times = [
        (start + stop) / 2 if overlaps else trail.seconds[0] + trail.span / 2
        for trail in (one, other)
    ]
    turn = np.interp(times[1], other.seconds, angles[1]) - np.interp(
        times[0], one.seconds, angles[0]
    )
    if overlaps and abs(turn) < 3 * ROUGH_ANGLE:
        return 0.0
    # Where both trails sweep through the same angles, each of those dates both clocks.
    low, high = max(angle.min() for angle in angles), min(angle.max() for angle in angles)
    if high - low > 3 * ROUGH_ANGLE and all(abs(np.sign(np.diff(a)).mean()) == 1 for a in angles):
        common = np.linspace(low, high, _SAMPLES)
        reached = [
            np.interp(common, np.sort(angle), trail.seconds[np.argsort(angle)])
            for angle, trail in zip(angles, (one, other), strict=True)
        ]
        return float(np.median(reached[1] - reached[0]))
    reach = (one.span + other.span) / 2
    rate = (angles[0][-1] - angles[0][0] + angles[1][-1] - angles[1][0]) / (2 * reach)
    if abs(turn) > abs(rate) * reach + 2 * ROUGH_ANGLE:
        return 0.0 if overlaps else np.nan
    if (
        not overlaps
        and max(norms(trail.rays[-1] - trail.rays[0]) for trail in (one, other)) < ROUGH_ANGLE
    ):
        return np.nan  # a distant target looks the same for minutes
    # Where the angle hardly changes, the best guess is that the two saw the same part.
    between = turn * rate / (rate * rate + (2 * ROUGH_ANGLE / reach) ** 2)
    lead = float(times[1] - times[0] - between)
    if (
        not overlaps
        and abs(turn) > 3 * ROUGH_ANGLE
        and abs(lead * rate) < 3 * ROUGH_ANGLE + 0.2 * abs(turn)
    ):
        return np.nan
    return lead if abs(lead) < MAX_CLOCK_S or abs(rate) * reach > 3 * ROUGH_ANGLE else np.nan
