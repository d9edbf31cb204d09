"""Where the light of a sunlit sphere seems to come from."""

from typing import NamedTuple

import erfa
import numpy as np

from platecov.numerics.arrays import Array, norms
from platecov.sky.light_time import EARTH_RATE, turned
from platecov.sky.time_scales import modified_julian_date


class Balloon(NamedTuple):
    radius: float  # m
    is_specular: bool

    def light_centre(self, heading: Array, sun: Array) -> Array:
        """From the sphere's centre, (n, 3) in m; unit vectors lead to it and to the Sun."""
        if self.is_specular:
            bisector = sun - heading
            return np.asarray(self.radius * bisector / np.maximum(norms(bisector), 1e-9)[:, None])
        # The centroid of a Lambert sphere's image lies towards the Sun.
        cos = np.clip(-(heading * sun).sum(axis=1), -1 + 1e-6, 1)
        brightness = np.sqrt(1 - cos * cos) + (np.pi - np.arccos(cos)) * cos
        share = 3 * np.pi / 16 * (1 + cos) / brightness
        return np.asarray(self.radius * share[:, None] * (sun + cos[:, None] * heading))


def sun_directions(time: Array) -> Array:
    """Earth-fixed unit vectors (n, 3) at times within hours of each other, to about 0.1°."""
    mjd = float(modified_julian_date(time[0].astype(np.int64)))
    inertial = -erfa.ufunc.epv00(erfa.DJM0, mjd)[0]["p"]
    first = erfa.c2t00b(erfa.DJM0, mjd, erfa.DJM0, mjd, 0, 0) @ inertial / norms(inertial)
    seconds = (time - time[0]) / np.timedelta64(1, "s")
    return turned(np.tile(first, (len(time), 1)), -EARTH_RATE * seconds)
