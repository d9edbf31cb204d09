"""A sidereal mount, which turns the camera about the Earth's axis against its rotation."""

import numpy as np

from platecov.findings import Finding
from platecov.numerics.arrays import Array, angles_of
from platecov.plate.cameras import Cameras
from platecov.plate.readings import NO_TIME

_RATE = 2 * np.pi * 1.00273781191135448 / 86_400  # rad/s, of the Earth rotation angle
_LONGEST_S = 12 * 3600


def turn_since(reference_ns: int, time_ns: Array) -> Array:
    """What the mount has taken off the camera's hour angle t0, rad."""
    from platecov.sky.time_scales import modified_julian_date, tai_minus_utc  # it loads ERFA

    leaps = tai_minus_utc(modified_julian_date(np.append(time_ns, reference_ns)))
    return np.asarray(_RATE * ((time_ns - reference_ns) / 1e9 + leaps[:-1] - leaps[-1]))


def follow_stars(t: Array, time_ns: Array, cameras: Cameras, findings: list[list[Finding]]) -> None:
    """Turn the hour angles of the sidereal plates, in place, from their reference times.

    The derivatives of t and δ stay as they are.
    """
    for rows, calibration, of_plate in zip(
        cameras.rows, cameras.calibrations, findings, strict=True
    ):
        if not calibration or calibration.reference_time is None:
            continue
        reference, times = int(calibration.reference_time.astype(np.int64)), time_ns[rows]
        if (times == NO_TIME).any():
            message = "on a sidereal mount every point needs its time. Give it."
            of_plate.append(Finding(message, int((times == NO_TIME).argmax()), "time"))
        elif (late := np.abs(times / 1e9 - reference / 1e9) > _LONGEST_S).any():
            message = (
                "this is over 12 hours from the calibration's reference time, "
                f"{calibration.reference_time.astype('datetime64[s]')}. Check both."
            )
            of_plate.append(Finding(message, int(late.argmax()), "time"))
        else:
            turned = t[rows] - turn_since(reference, times)
            t[rows] = angles_of(np.cos(turned), np.sin(turned), np.zeros(len(turned)))[0]
