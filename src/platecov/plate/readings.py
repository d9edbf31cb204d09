"""Comparator readings, and the points that repeated settings are averaged into."""

import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from platecov.findings import Finding, Refusal
from platecov.numerics.arrays import Array, norms
from platecov.plate.transformations import is_mirrored, likeness, turn_of
from platecov.problems import quoted
from platecov.reduction import settings

_TOO_WIDE = 2.5  # of five pairs with right sigmas, the median gets there once in 40,000 plates
_EXPLAINED = 4  # times as far as a similarity leaves them, a moved plate's readings lie apart
NO_TIME = np.iinfo(np.int64).min  # NumPy's NaT


class Readings(NamedTuple):
    """One row a reading or, once averaged, a point; of one plate, or of several end to end."""

    id: Array  # of the point, UTF-8 bytes
    time: Array  # ns since 1970, or NO_TIME
    xy: Array  # (n, 2), mm
    covariance: Array  # (n, 3): ξξ, ξη, ηη, mm²
    row: Array  # the place in the input; of a point, that of its first reading

    def take(self, rows: slice | Array) -> "Readings":
        return Readings(*(column[rows] for column in self))

    def usual_sigma(self) -> float:
        """The median one of a coordinate, mm."""
        return math.sqrt(float(np.median(self.covariance[:, [0, 2]])))


def numbered(keys: Sequence[Hashable]) -> Array:
    """Each key's number, counting from 0 in the order in which they first appear."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=int)


def averaged(readings: Readings) -> tuple[Readings, list[Finding]]:
    """The points of a plate with one placement, in the order of their first readings."""
    if len(set(readings.id.tolist())) == len(readings.id):
        return readings, []
    try:
        refuse_second_placement(readings, np.arange(len(readings.id)))
    except Refusal as refusal:
        return readings.take(slice(0)), [refusal.finding]
    return screened(readings)[:2]


def refuse_second_placement(readings: Readings, rows: Array) -> None:
    """If the points' last readings are their first ones moved as a whole.

    `rows` are those by which the refusal is to name the readings.
    """
    point = numbered(readings.id.tolist())
    first = np.unique(point, return_index=True)[1]
    last = len(point) - 1 - np.unique(point[::-1], return_index=True)[1]
    first, last = first[first != last], last[first != last]
    if len(first) < 3:
        return
    sigma = readings.usual_sigma()
    apart = float(np.median(norms(readings.xy[last] - readings.xy[first])))
    if apart < settings.GROSS_SIGMAS * math.sqrt(2) * sigma:
        return
    like = likeness(readings.xy[last], readings.xy[first], sigma)
    if like is None or apart < _EXPLAINED * like.miss:
        return
    if abs(abs(np.linalg.det(like.transform[:, :2])) - 1) > 0.1:
        return  # no placement changes the plate's size
    turn = abs(math.degrees(turn_of(like.transform)))
    motion = f"turned by {turn:.0f}°" if turn > 0.5 else f"moved by {apart:.2g} mm"
    motion = "mirrored" if is_mirrored(like.transform) else motion
    raise Refusal(
        f"the later readings are the first ones {motion}, so the plate was measured in a second "
        "placement. Give each row's placement in a column 'placement', such as I and II.",
        int(rows[last.min()]),
    )


def screened(readings: Readings) -> tuple[Readings, list[Finding], Array]:
    """The points of readings in one frame, and which of the readings went into them.

    A setting that disagrees grossly is left out where the others agree; else its point is.
    """
    ids = readings.id.tolist()
    point = numbered(ids)
    first = np.unique(point, return_index=True)[1]
    time = np.full(len(first), NO_TIME)
    np.maximum.at(time, point, readings.time)
    means = settings.screen(point, readings.xy, readings.covariance)

    def finding(row: np.intp, message: str, column: str | None = None) -> Finding:
        text = f"point {quoted(ids[row].decode())} {message}"
        return Finding(text, int(row), column, warning=column is None)

    findings = [
        finding(row, "has another time in another row. Give one time, or two ids.", "time")
        for row in np.flatnonzero((readings.time != NO_TIME) & (readings.time != time[point]))
    ]
    for row in np.flatnonzero(means.deviation):
        distance = f"lies {means.deviation[row]:.0f} sigma from its other settings"
        outcome = (
            "so this setting is left out. Mend or remove it."
            if means.is_settled[point[row]]
            else "and no majority agrees, so the point is left out. Mend or remove the wrong one."
        )
        findings.append(finding(row, f"{distance}, {outcome}"))
    if means.scatter > _TOO_WIDE:
        message = (
            f"repeated settings scatter {means.scatter:.2g} times as widely as their sigmas "
            "say, or more. Check the sigmas and their unit, and that ids are not used twice."
        )
        findings.append(Finding(message, warning=True))
    if not means.is_settled.any():
        findings.append(Finding("no point has settings that agree. Check them and their sigmas."))
    points = readings.take(first)._replace(time=time, xy=means.xy, covariance=means.covariance)
    return points.take(means.is_settled), findings, means.is_settled[point] & (means.deviation == 0)
