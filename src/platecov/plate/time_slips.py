"""Slips among a plate's times: a mistyped hour, a date kept past midnight, a repeated time."""

import numpy as np

from platecov.findings import Finding
from platecov.plate.readings import NO_TIME, Readings
from platecov.problems import counted, quoted

_HOUR_S = 3600
_PAUSE_S = 300  # the longest step that is taken for part of one trail


def time_slips(points: Readings) -> list[Finding]:
    return _jumps(points) + _repeats(points)


def _repeats(points: Readings) -> list[Finding]:
    """A warning if two points of a trail have one time. All points of a snapshot do, rightly."""
    if (points.time[1:] > points.time[:-1]).all():
        return []
    rows = np.argsort(points.time, kind="stable")
    rows = rows[points.time[rows] != NO_TIME]
    repeats = np.flatnonzero(np.diff(points.time[rows]) == 0)
    if len(repeats) in (0, len(rows) - 1):
        return []
    first, second = rows[repeats[0] : repeats[0] + 2]
    others = f" (and {len(repeats) - 1} more)" if len(repeats) > 1 else ""
    message = (
        f"point {quoted(points.id[second].decode())}{others} has the same time as point "
        f"{quoted(points.id[first].decode())}. Mend the times, or give them more decimals. If "
        "these are two settings of one point, give them the same id."
    )
    return [Finding(message, int(second), "time", warning=True)]


def _jumps(points: Readings) -> list[Finding]:
    """A warning if the time jumps by about whole hours while the point hardly moves."""
    if not len(points.time) or (
        int(points.time.max()) - int(points.time.min()) < (_HOUR_S - _PAUSE_S) * 10**9
    ):
        return []
    timed = points.take(points.time != NO_TIME)
    step = np.diff(timed.time / 1e9)
    distance = np.hypot(*np.diff(timed.xy, axis=0).T)
    hours = np.round(step / _HOUR_S)
    is_whole = np.abs(step - _HOUR_S * hours) <= _PAUSE_S
    ordinary = is_whole & (hours == 0) & (step != 0)
    if not ordinary.any():
        return []
    speed = np.median(distance[ordinary] / np.abs(step[ordinary]))
    jumps = np.flatnonzero(is_whole & (hours != 0) & (distance <= 2 * _PAUSE_S * speed))
    if not len(jumps):
        return []
    size, point = int(hours[jumps[0]]), timed.id[jumps[0] + 1]
    amount = counted(abs(size), "hour") if size % 24 else counted(abs(size) // 24, "day")
    again = f", and {counted(len(jumps) - 1, 'more jump')} later" if len(jumps) > 1 else ""
    message = (
        f"at point {quoted(point.decode())} the time jumps {'back' if size < 0 else 'ahead'} by "
        f"{amount} while the point hardly moves{again}. Check the "
        f"{'hour' if size % 24 else 'date'} here and in the row before."
    )
    row = int(np.flatnonzero(points.id == point)[0])
    return [Finding(message, row, "time", warning=True)]
