"""Readings of other time scales as UTC."""

from collections.abc import Sequence

import erfa
import numpy as np

from platecov.findings import Refusal
from platecov.numerics.arrays import Array
from platecov.sky.earth_orientation import MAX_GAP_DAYS, START_OF_UTC, final_series
from platecov.sky.light_time import EARTH_RATE
from platecov.sky.time_scales import modified_julian_date, tai_minus_utc

# In s. A.1 is the US Naval Observatory's, and TT was defined so as to continue ET.
_AHEAD_OF_TAI = {"TAI": 0.0, "TT": erfa.TTMTAI, "ET": erfa.TTMTAI, "GPS": -19.0, "A.1": 0.034_381_7}
_END_OF_ET = 45_700  # 1984-01-01
_CLOSE_NS = 1000


def utc_of(time_ns: Array, scale: str, site: Sequence[float] | None = None) -> Array:
    """Both count ns since 1970 on their own scale, with 86,400 s to every day."""
    dates = modified_julian_date(time_ns)
    if scale in _AHEAD_OF_TAI and (early := dates < START_OF_UTC).any():
        raise Refusal(f"{scale} before 1960 has no UTC. Give UT instead.", int(early.argmax()))
    if scale == "ET" and (late := dates >= _END_OF_ET).any():
        message = "the time scale ET ended in 1983. Write TT, or for Eastern Time America/New_York."
        raise Refusal(message, int(late.argmax()))
    # The offset depends on the UTC that is sought. Within a leap second, it never settles.
    utc = earlier = time_ns
    for _ in range(3):
        offset = np.round(_ahead(modified_julian_date(utc), scale, site) * 1e9).astype(np.int64)
        earlier, utc = utc, time_ns - offset
    if (unsettled := np.abs(utc - earlier) > _CLOSE_NS).any():
        message = "in UTC this time lies in a leap second, which cannot be stored. Omit it."
        raise Refusal(message, int(unsettled.argmax()))
    return utc


def _ahead(mjd: Array, scale: str, site: Sequence[float] | None) -> Array:
    """The scale less UTC, s."""
    if scale in _AHEAD_OF_TAI:
        return np.asarray(tai_minus_utc(mjd) + _AHEAD_OF_TAI[scale])
    # Only final values serve, so that a time once read does not change with the next package.
    if not (known := final_series().covers(mjd, MAX_GAP_DAYS)).all():
        raise Refusal(
            f"the installed IERS series has no final {scale} - UTC for this time. Give UTC; or "
            "call these times UTC, and give earth_orientation.csv with a ut1_utc of 0.",
            int(known.argmin()),
        )
    ahead, x, y = final_series().at(mjd)
    if scale == "UT2":  # the seasonal variation, as the BIH took it from 1962 on
        turn = 2 * np.pi * erfa.epb(erfa.DJM0, mjd)
        ahead += 0.022 * np.sin(turn) - 0.012 * np.cos(turn)
        ahead += -0.006 * np.sin(2 * turn) + 0.007 * np.cos(2 * turn)
    elif scale == "UT0":  # what the pole's motion does to the station's longitude
        if site is None:
            raise Refusal(
                "the time scale UT0 depends on the place. It is converted in a text file of one "
                "station that has a row in stations.csv. Make it so, or give UT1 or UTC."
            )
        ahead += (x * np.sin(site[1]) + y * np.cos(site[1])) * np.tan(site[0]) / EARTH_RATE
    return np.asarray(ahead)
