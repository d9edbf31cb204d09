"""The range that each physical input can have, with the likely cause of a value outside it.

The units are those that the readers return: mm on the plate, m on the ground, degrees and s.
"""

import math
import re

from platecov.formats.text.header import Bounds
from platecov.plate.comparator import LARGEST_ERROR

# On the plate.
COORDINATE = Bounds(-1e9, 1e9, "Check its exponent and unit.")
SIGMA = Bounds(1e-12, 1e6, "A sigma must be positive, in mm unless the header names a unit.")
SIGMA_OR_ZERO = Bounds(0, 1e3, "Give a sigma in mm, or 0 for none.")
RHO = Bounds(-1 + 1e-9, 1 - 1e-9, "A correlation lies strictly between -1 and 1.")
PIXEL = Bounds(1e-6, 1e3, "Give the size of a pixel in mm.")
SCALE = Bounds(
    -LARGEST_ERROR,
    LARGEST_ERROR,
    "Give the scale's difference from 1, such as 2e-5, or head the column like 'scale_xi [ppm]'.",
)
SKEW = Bounds(-LARGEST_ERROR, LARGEST_ERROR, "Give it in rad, or head the column 'skew [arcsec]'.")

# On the sky. The sigmas are in arcsec.
RA = Bounds(0, 360, "A right ascension lies between 0 and 360 degrees, or 24 under 'ra [h]'.")
DEC = Bounds(-90, 90, "A declination lies between -90 and 90 degrees.")
AZIMUTH = Bounds(-180, 360, "Give the azimuth in degrees, from north through east.")
ALTITUDE = Bounds(-5, 90, "Give the angle above the horizon in degrees, from -5 to 90.")
T = Bounds(-180, 360, "Give t in degrees, east-positive from Greenwich.")
SKY_SIGMA = Bounds(1e-6, 36_000, "Give a positive sigma of at most 10°, in arcsec.")
COMMON_SIGMA = Bounds(0, 36_000, "Give a sigma from 0 to 10°, in arcsec, or nothing.")
MOTION = Bounds(-11_000, 11_000, "No star is that fast. Give it in mas/yr, or nothing if unknown.")
PARALLAX = Bounds(-100, 1000, "No star is that near. Give it in mas, or nothing if unknown.")
EPOCH = Bounds(1800, 2200, "Give the epoch of ra and dec as a year, like 2016.0.")
RADIUS = Bounds(0, 200, "Give the radius in m, or 0 for a target without a phase.")

# On the ground. A rough place may lie far above or below the land.
LATITUDE = Bounds(-90, 90, "A latitude lies between -90 and 90 degrees.")
LONGITUDE = Bounds(-180, 360, "A longitude lies between -180 and 360 degrees, east-positive.")
HEIGHT = Bounds(-20_000, 20_000, "Give the height above the GRS80 ellipsoid in m.")
LAND = Bounds(-600, 9000, "It may stand for 'unknown', or be in feet. Give the height in m.")
ROUGH_HEIGHT = 2000  # by which an adjustment of few plates may miss the land
GEOID = Bounds(-150, 150, "Give the height of sea level above the ellipsoid, in m.")
AXIS = Bounds(-6.4e6, 6.4e6, "Give geocentric coordinates in m.")
LENGTH = Bounds(1e-6, 1.3e7, "Give a positive length in m.")
STATION_SIGMA = Bounds(0, 1e6, "Give 0 for a fixed station, m for a weighted one, or nothing.")

# The air, in hPa and °C.
PRESSURE = Bounds(200, 1200, "Give the pressure at the station in hPa, from 200 to 1200.")
OF_STANDARD_PRESSURE = Bounds(
    0.88, 1.07, "It may be a weather report's, which is reduced to sea level, or be in mmHg."
)
TEMPERATURE = Bounds(-95, 60, "It may be in K or °F, or stand for 'unknown'. Give it in °C.")
HUMIDITY = Bounds(0, 1, "Give a share from 0 to 1, or head the column 'humidity [%]'.")

# Clocks, and the Earth's rotation. The pole is in arcsec.
CLOCK_OFFSET = Bounds(-600, 600, "Give the seconds by which the clock is fast, at most 600.")
CLOCK_SIGMA = Bounds(0, 100, "Give 0 for a clock that is known exactly, a sigma in s, or nothing.")
UT1_UTC = Bounds(
    -1, 1, "UT1 - UTC stays within 0.9 s. This may be UT1 - TAI, or need the header 'ut1_utc [ms]'."
)
POLE = Bounds(-1, 1, "The pole stays within 1 arcsec. For mas, head the column like 'x [mas]'.")


def is_placeholder(cell: str) -> bool:
    return re.fullmatch(r"[-−]?9{3,}([.,][09]*)?", cell) is not None


def pressure_doubt(pressure: float, height: float) -> str | None:
    """Why no weather gives this pressure at this height."""
    standard = 1013.25 * (1 - 2.25577e-5 * min(max(height, LAND.low), LAND.high)) ** 5.25588
    low, high, cause = OF_STANDARD_PRESSURE
    if math.isnan(pressure / standard) or low < pressure / standard < high:
        return None
    return (
        f"a pressure of {pressure:.0f} hPa does not fit a height of {height:,.0f} m, where about "
        f"{standard:.0f} are usual, so the refraction may be {abs(pressure / standard - 1):.0%} "
        f"off. {cause} Give the pressure at the station, and check its height."
    )
