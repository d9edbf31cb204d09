"""Time as the target feels it."""

import numpy as np

from platecov.numerics.arrays import Array
from platecov.problems import rounded
from platecov.sky.time_scales import DAY_NS, modified_julian_date, tai_minus_utc

_FIRST_UTC_DAY = -3653  # 1960-01-01, in days since 1970


def seconds_since(epoch: np.datetime64, time: Array) -> Array:
    """With any leap second or older step of UTC that lies between. No time may be NaT."""
    clocks, start = time.view(np.int64), int(epoch.astype(np.int64))
    seconds = (clocks - start) / 1e9
    first, last = min(clocks.min(), start) // DAY_NS, max(clocks.max(), start) // DAY_NS
    if first == last or first < _FIRST_UTC_DAY:
        return np.asarray(seconds)
    steps = tai_minus_utc(modified_julian_date(np.append(clocks, start) // 10**9 * 10**9))
    return np.asarray(seconds + steps[:-1] - steps[-1])


def later(time: Array | np.datetime64, seconds: Array | float) -> Array:
    return np.asarray(time + np.round(np.multiply(seconds, 1e9)).astype("timedelta64[ns]"))


def duration(seconds: float) -> str:
    """For messages."""
    for unit, size in (("days", 86_400), ("h", 3600)):
        if abs(seconds) > 0.9 * size:
            return f"{abs(seconds) / size:.2f} {unit}"
    return f"{rounded(abs(seconds))} s"
