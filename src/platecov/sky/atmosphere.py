"""The air at a station, and the refraction of a target at a finite range."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import erfa
import numpy as np

from platecov.numerics.arrays import Array, norms
from platecov.options import Air

WAVELENGTH_UM = 0.55
_EARTH_RADIUS_M = 6_371_000.0
_SCALE_HEIGHT_M_PER_K = 29.27  # gas constant of dry air over gravity


class Weather(NamedTuple):
    """NaN stands for a value that is not known."""

    pressure: float = np.nan  # hPa, at the station
    temperature: float = np.nan  # °C
    humidity: float = np.nan  # 0 to 1

    @classmethod
    def of(cls, air: Air) -> "Weather":
        return cls(*np.array([air.pressure, air.temperature, air.humidity], dtype=float))

    def completed_by(self, other: "Weather") -> "Weather":
        return Weather(*(o if math.isnan(s) else s for s, o in zip(self, other, strict=True)))


def standard_weather(height_m: float) -> Weather:
    """The dry ICAO standard atmosphere."""
    height_m = min(max(height_m, -1_000.0), 11_000.0)
    return Weather(1013.25 * (1 - 2.25577e-5 * height_m) ** 5.25588, 15 - 0.0065 * height_m, 0.0)


def station_weather(stated: Sequence[float], air: Air, height: float) -> Weather:
    """The station's own values, else the config's, else the standard atmosphere's."""
    return Weather(*stated).completed_by(Weather.of(air)).completed_by(standard_weather(height))


def unrefract(observed: Array, up: Array, range_m: Array, weather: Weather) -> Array:
    """Straight-line unit vectors (n, 3) to targets whose rays arrive along `observed`.

    The astronomical refraction is ERFA's, as for the stars. The ray leaves the air on a line
    that passes `offset` above the station, so a target at a finite range is lifted less than
    a star, by offset / range: the parallactic refraction.
    """
    first, third = erfa.ufunc.refco(*weather, WAVELENGTH_UM)
    cos_z = observed @ up
    downward = cos_z[:, None] * observed - up  # of length sin z
    sin_z = np.maximum(norms(downward), 1e-12)
    cos_z = np.maximum(cos_z, 0.05)  # ERFA's guard near the horizon
    tan_z = sin_z / cos_z
    tan2 = tan_z * tan_z

    # An exponential atmosphere, to first order in its curvature and its refractivity.
    refractivity = (first - third) * (1 + (first - third) / 2)
    scale_height = _SCALE_HEIGHT_M_PER_K * (weather.temperature + 273.15)
    flat_offset = refractivity * scale_height * tan_z / cos_z
    curvature = scale_height / _EARTH_RADIUS_M * (2 + 3 * tan2) - refractivity * (0.5 + 1.25 * tan2)
    air_passed = -np.expm1(-range_m * cos_z / scale_height)
    offset = flat_offset / (1 + curvature) * air_passed

    bend = tan_z * (first + third * tan2) - offset / range_m
    return np.asarray(np.cos(bend)[:, None] * observed + (np.sin(bend) / sin_z)[:, None] * downward)
