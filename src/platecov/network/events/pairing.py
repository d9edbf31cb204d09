"""Events for the plates that name none.

Trails of different stations that overlap in time are one event, unless their satellites or their
rays say otherwise. Simultaneous rays lie in one plane with the baseline, and meet ahead.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from platecov.network.events.time_slips import slipped
from platecov.network.model.thresholds import LOWEST_RANGE_M, NEAR_M, PAIRED_CLOCK_S, ROUGH_ANGLE
from platecov.numerics.arrays import Array, angles_between, norms, unit_vectors
from platecov.plate.readings import NO_TIME
from platecov.problems import gist

_SAMPLES = 17
_SHARES = np.linspace(0, 1, 5)  # of the common time, at which two trails are compared
_OFFSETS = np.linspace(-1, 1, 41)[:, None]


class Sighting(NamedTuple):
    """A plate's trail in a few points."""

    plate: str
    station: str
    satellite: str
    event: str  # empty if it is to be found
    source: str  # its delivery, if any
    seconds: Array  # since 1970, rising, and without any known offset of the clock
    rays: Array

    def at(self, seconds: Array) -> Array:
        rays = np.stack([np.interp(seconds, self.seconds, axis) for axis in self.rays.T], axis=-1)
        return np.asarray(rays / norms(rays)[..., None])


def outline(time: Array, t: Array, delta: Array) -> tuple[Array, Array] | None:
    """A Sighting's seconds and rays, without points whose hour is wrong; None without times."""
    if not len(rows := np.flatnonzero(time != NO_TIME)):
        return None
    rows = rows[np.argsort(time[rows], kind="stable")]
    seconds = time[rows] / 1e9
    if np.diff(seconds).max(initial=0) > PAIRED_CLOCK_S:
        since = seconds - seconds[len(seconds) // 2]
        rows = rows[slipped(since, unit_vectors(t[rows], delta[rows])) == 0]
    count = min(len(rows), _SAMPLES)
    rows = rows[np.arange(count) * (len(rows) - 1) // max(count - 1, 1)]
    return time[rows] / 1e9, unit_vectors(t[rows], delta[rows])


def paired(
    sightings: Sequence[Sighting], places: Mapping[str, Array]
) -> tuple[dict[str, str], list[str]]:
    """The event of each plate that found a partner, and doubts. `places` are the stations' xyz.

    A plate may join an event that has a name, but two such events never become one.
    """
    named: dict[str, list[Sighting]] = {}
    group_of = {s.plate: named.setdefault(s.event, []) if s.event else [] for s in sightings}
    for sighting in sightings:
        group_of[sighting.plate].append(sighting)
    links, apart, doubts = [], dict[tuple[str, str], str](), []
    for one, other in _overlapping(sightings):
        if one.station == other.station:
            if one.source != other.source:
                doubts.append(
                    f"The plates {one.plate} and {other.plate} have the same station and time. If "
                    "they are one plate, it counts twice; then remove the file that does not hold."
                )
        elif not (one.event and other.event):
            miss, excess = _miss(one, other, places)
            if excess > 1:
                apart[one.plate, other.plate] = f"their rays miss by {np.degrees(miss):.1f} degrees"
            links.append((excess, one.plate, other.plate))
    for _, first, second in sorted(links):
        ours, theirs = group_of[first], group_of[second]
        if ours is not theirs and (obstacle := _obstacle(ours, theirs, apart)):
            apart.setdefault((first, second), obstacle)
        elif ours is not theirs:
            ours += theirs
            group_of.update((sighting.plate, ours) for sighting in theirs)
    doubts += [
        f"The plates {first} and {second} overlap in time, but {why}, so they are not paired."
        for (first, second), why in apart.items()
        if min(len(group_of[first]), len(group_of[second])) == 1
    ]
    groups = {id(group): group for group in group_of.values() if len(group) > 1}.values()
    return {s.plate: name for group in groups for name in [_name(group)] for s in group}, doubts


def _overlapping(sightings: Sequence[Sighting]) -> Iterator[tuple[Sighting, Sighting]]:
    running: list[Sighting] = []
    for sighting in sorted(sightings, key=_start):
        running = [earlier for earlier in running if earlier.seconds[-1] >= sighting.seconds[0]]
        yield from ((earlier, sighting) for earlier in running)
        running.append(sighting)


def _start(sighting: Sighting) -> tuple[float, str]:
    return sighting.seconds[0], sighting.plate


def _name(group: Sequence[Sighting]) -> str:
    """After its first plate, so that it owes nothing to other events."""
    seconds, plate = min(map(_start, group))
    stamp = re.sub("[-:]", "", str(np.datetime64(int(seconds // 1), "s"))).replace("T", "_")
    return max(sighting.event for sighting in group) or f"E{stamp}_{plate}"


def _obstacle(
    ours: Sequence[Sighting], theirs: Sequence[Sighting], apart: Mapping[tuple[str, str], str]
) -> str:
    both = [*ours, *theirs]
    if len({gist(s.satellite) for s in both} - {""}) > 1:
        return "their satellites differ"
    pairs = ((one.plate, other.plate) for one in ours for other in theirs)
    is_vetoed = any(pair in apart or pair[::-1] in apart for pair in pairs)
    return "one belongs to another event" * (is_vetoed or len({s.event for s in both} - {""}) > 1)


def _miss(one: Sighting, other: Sighting, places: Mapping[str, Array]) -> tuple[float, float]:
    """The angle by which the rays miss, rad; and that over what rough places explain."""
    if not {one.station, other.station} <= places.keys():
        return 0.0, 1.0
    line = places[other.station] - places[one.station]
    length = max(float(norms(line)), 1.0)
    start, stop = max(one.seconds[0], other.seconds[0]), min(one.seconds[-1], other.seconds[-1])
    seconds, span = start + (stop - start) * _SHARES, other.seconds[-1] - other.seconds[0]
    first = one.at(seconds)
    # As timed; and failing that, with an unknown offset of the clocks.
    for offsets in (np.zeros((1, 1)), _OFFSETS * min(PAIRED_CLOCK_S, span)):
        second = other.at(seconds + offsets)
        cosines, between = (
            (first @ line / length, second @ line / length),
            angles_between(first, second),
        )
        parallax = np.arccos(cosines[1].clip(-1, 1)) - np.arccos(cosines[0].clip(-1, 1))
        # What is left of the angle between the rays, once the distance has explained its part.
        explained = parallax.clip(0, length / LOWEST_RANGE_M)
        miss = np.sqrt(np.maximum(between**2 - explained**2, 0))
        excess = np.sort(miss / (ROUGH_ANGLE + NEAR_M * explained / length))[:, len(_SHARES) // 2]
        if excess.min() <= 1:
            break
    return float(np.median(miss[excess.argmin()])), float(excess.min())
