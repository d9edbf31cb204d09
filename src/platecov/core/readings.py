"""Comparator readings, and the points that repeated settings are averaged into."""

from typing import NamedTuple

import numpy as np

from platecov.findings import Finding
from platecov.numerics.arrays import Array
from platecov.problems import quoted
from platecov.reduction import settings

GROSS_SIGMAS = 5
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


def averaged(readings: Readings) -> tuple[Readings, list[Finding]]:
    """One plate's points, in the order of their first readings."""
    ids = readings.id.tolist()
    if len(set(ids)) == len(ids):
        return readings, []
    numbers: dict[bytes, int] = {}
    point = np.array([numbers.setdefault(identifier, len(numbers)) for identifier in ids])
    first = np.unique(point, return_index=True)[1]
    time = np.full(len(first), NO_TIME)
    np.maximum.at(time, point, readings.time)
    averages = settings.average(point, readings.xy, readings.covariance)

    def finding(row: np.intp, message: str, column: str | None = None) -> Finding:
        text = f"point {quoted(ids[row].decode())} {message}"
        return Finding(text, int(row), column, warning=column is None)

    findings = [
        finding(row, "has another time in another row. Give one time, or two ids.", "time")
        for row in np.flatnonzero((readings.time != NO_TIME) & (readings.time != time[point]))
    ]
    worst = np.zeros(len(first))
    np.maximum.at(worst, point, averages.deviation)
    gross = np.flatnonzero(
        (averages.deviation > GROSS_SIGMAS) & (averages.deviation == worst[point])
    )
    for row in gross[np.unique(point[gross], return_index=True)[1]]:
        distance = f"{averages.deviation[row]:.0f} sigma"
        message = f"lies {distance} from its other settings, and is averaged in. Check them."
        findings.append(finding(row, message))
    points = readings.take(first)
    return points._replace(time=time, xy=averages.xy, covariance=averages.covariance), findings
