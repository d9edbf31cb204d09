"""Comparator readings, and the points that repeated settings are averaged into."""

from typing import NamedTuple

import numpy as np

from platecov.findings import Finding
from platecov.numerics.arrays import Array
from platecov.problems import quoted
from platecov.reduction import settings

_TOO_WIDE = 2.5  # of five pairs with right sigmas, the median gets there once in 40,000 plates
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
    """One plate's points, in the order of their first readings.

    A setting that disagrees grossly is left out where the others agree; else its point is.
    """
    ids = readings.id.tolist()
    if len(set(ids)) == len(ids):
        return readings, []
    numbers: dict[bytes, int] = {}
    point = np.array([numbers.setdefault(identifier, len(numbers)) for identifier in ids])
    first = np.unique(point, return_index=True)[1]
    time = np.full(len(first), NO_TIME)
    np.maximum.at(time, point, readings.time)
    screened = settings.screen(point, readings.xy, readings.covariance)

    def finding(row: np.intp, message: str, column: str | None = None) -> Finding:
        text = f"point {quoted(ids[row].decode())} {message}"
        return Finding(text, int(row), column, warning=column is None)

    findings = [
        finding(row, "has another time in another row. Give one time, or two ids.", "time")
        for row in np.flatnonzero((readings.time != NO_TIME) & (readings.time != time[point]))
    ]
    for row in np.flatnonzero(screened.deviation):
        distance = f"lies {screened.deviation[row]:.0f} sigma from its other settings"
        outcome = (
            "so this setting is left out. Mend or remove it."
            if screened.is_settled[point[row]]
            else "and no majority agrees, so the point is left out. Mend or remove the wrong one."
        )
        findings.append(finding(row, f"{distance}, {outcome}"))
    if screened.scatter > _TOO_WIDE:
        message = (
            f"repeated settings scatter {screened.scatter:.2g} times as widely as their sigmas "
            "say, or more. Check the sigmas and their unit, and that ids are not used twice."
        )
        findings.append(Finding(message, warning=True))
    if not screened.is_settled.any():
        findings.append(Finding("no point has settings that agree. Check them and their sigmas."))
    points = readings.take(first)._replace(
        time=time, xy=screened.xy, covariance=screened.covariance
    )
    return points.take(screened.is_settled), findings
