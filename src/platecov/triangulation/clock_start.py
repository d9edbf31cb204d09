"""Clock errors that are too large to be linearised from zero, found from the geometry.

Simultaneous rays of two stations lie in one plane with their baseline. So each trail's angle about
the baseline is the same function of the true time.
"""

from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from platecov.numerics.arrays import Array, norms
from platecov.triangulation.elapsed import seconds_since
from platecov.triangulation.sights import Sights

MAX_CLOCK_S = 100  # more is a slip of the hour, the date or the event
_LONGEST_PASS_S = 3000
_ROUGH = np.radians(1)  # what starting coordinates do to the angle: 2 km in 100
_SAMPLES = 17


class Outline(NamedTuple):
    station: int
    seconds: Array  # of a few points, rising
    rays: Array

    @classmethod
    def of(cls, station: int, epoch: np.datetime64, sights: Sights) -> "Outline":
        order = np.argsort(sights.time)
        rows = order[np.linspace(0, len(order) - 1, min(len(order), _SAMPLES)).astype(int)]
        return cls(station, seconds_since(epoch, sights.time[rows]), sights.rays[rows])

    @property
    def span(self) -> float:
        return float(self.seconds[-1] - self.seconds[0])


def plate_offsets(outlines: Sequence[Outline], xyz: Array, stations: Array) -> Array:
    """By how much each plate of an event is fast beyond its station's offset; mostly 0."""
    count = len(outlines)
    shifted = [own._replace(seconds=own.seconds - stations[own.station]) for own in outlines]
    leads = np.zeros((count, count))
    for one, other in combinations(range(count), 2):
        leads[other, one] = _lead(shifted[one], shifted[other], xyz)
        leads[one, other] = -leads[other, one]
    if not np.nan_to_num(leads).any():
        return np.zeros(count)
    # The plate that most others agree with keeps its time.
    agreeing = (np.abs(leads) <= np.median([own.span for own in outlines]) / 2).sum(axis=1)
    return np.nan_to_num(leads[:, agreeing.argmax()])


def station_offsets(events: Iterable[tuple[Sequence[Outline], Array]], count: int) -> Array:
    """The offset that most of a station's plates share. Only three plates can outvote one."""
    votes: list[dict[bool, list[float]]] = [{True: [], False: []} for _ in range(count)]
    for outlines, offsets in events:
        for outline, offset in zip(outlines, offsets, strict=True):
            if abs(offset) <= MAX_CLOCK_S:
                votes[outline.station][len(outlines) > 2].append(offset)
    return np.array([min(_middle_values(own[True] or own[False] or [0]), key=abs) for own in votes])


def _middle_values(values: list[float]) -> list[float]:
    return sorted(values)[(len(values) - 1) // 2 : len(values) // 2 + 1]


def _lead(one: Outline, other: Outline, xyz: Array) -> float:
    """By how much the other's clock is ahead; NaN if the two saw different parts of the path."""
    start, stop = max(one.seconds[0], other.seconds[0]), min(one.seconds[-1], other.seconds[-1])
    overlaps, line = start <= stop, xyz[other.station] - xyz[one.station]
    if start - stop > _LONGEST_PASS_S:
        return float(other.seconds.mean() - one.seconds.mean())
    if not (one.span and other.span and line.any()):
        return 0.0 if overlaps else np.nan
    axis, middle = line / norms(line), one.rays[len(one.rays) // 2]
    (ax, ay, az), (x, y, z) = axis, middle
    first, second = (
        middle - (middle @ axis) * axis,
        [ay * z - az * y, az * x - ax * z, ax * y - ay * x],
    )
    angles = [np.arctan2(own.rays @ second, own.rays @ first) for own in (one, other)]
    times = [
        (start + stop) / 2 if overlaps else own.seconds[0] + own.span / 2 for own in (one, other)
    ]
    turn = np.interp(times[1], other.seconds, angles[1]) - np.interp(
        times[0], one.seconds, angles[0]
    )
    if overlaps and abs(turn) < 3 * _ROUGH:
        return 0.0
    reach = (one.span + other.span) / 2
    rate = (angles[0][-1] - angles[0][0] + angles[1][-1] - angles[1][0]) / (2 * reach)
    if abs(turn) > abs(rate) * reach + 2 * _ROUGH:
        return 0.0 if overlaps else np.nan
    # Where the angle hardly changes, the best guess is that the two saw the same part.
    between = turn * rate / (rate * rate + (2 * _ROUGH / reach) ** 2)
    lead = float(times[1] - times[0] - between)
    if not overlaps and abs(turn) > 3 * _ROUGH and abs(lead * rate) < 3 * _ROUGH + 0.2 * abs(turn):
        return np.nan
    return lead
