"""Passes of a PAGEOS-like satellite, and the directions in which stations see them."""

from typing import NamedTuple

import numpy as np

from platecov.numerics.arrays import Array, angles_of, norms, unit_vectors
from platecov.sky import ellipsoid
from platecov.sky.atmosphere import standard_weather, unrefract
from platecov.sky.light_time import EARTH_RATE, LIGHT_SPEED, turned
from platecov.sky.phase import Balloon, sun_directions

DURATION_S = 160.0
_RADIUS_M = 10_600_000.0
_INCLINATION = np.radians(87)
_MEAN_MOTION = np.sqrt(3.986004418e14 / _RADIUS_M**3)
_LOWEST_ALTITUDE = np.radians(25)
_HIGHEST_DECLINATION = np.radians(78)


class Pass(NamedTuple):
    """A circular orbit; at time 0 the inertial axes are the Earth-fixed ones."""

    position: Array
    heading: Array

    def at(self, seconds: Array) -> Array:
        """Earth-fixed positions (n, 3), m."""
        angle = _MEAN_MOTION * seconds[:, None]
        inertial = _RADIUS_M * (np.cos(angle) * self.position + np.sin(angle) * self.heading)
        return turned(inertial, -EARTH_RATE * seconds)


def pass_over(stations: Array, random: np.random.Generator) -> Pass:
    """One that stands well above the horizon of all stations (k, 3)."""
    longitude, latitude = angles_of(*stations.mean(axis=0))
    while True:
        east, north = random.normal(0, np.radians([18, 11]))
        below = longitude + east, np.minimum(latitude + north, np.radians(80))
        sight = _RADIUS_M * unit_vectors(*below) - stations
        sin_altitude = (sight * stations).sum(axis=1) / norms(sight) / norms(stations)
        is_high = sin_altitude.min() > np.sin(_LOWEST_ALTITUDE)
        if is_high and angles_of(*sight.T)[1].max() < _HIGHEST_DECLINATION:
            break
    eastward = np.cos(_INCLINATION) / np.cos(below[1])
    northward = random.choice([-1, 1]) * np.sqrt(1 - eastward**2)
    heading = np.array([northward, eastward, 0]) @ ellipsoid.horizon_axes(below[1], below[0])
    return Pass(unit_vectors(*below), heading)


def arriving_rays(
    orbit: Pass, site: Array, seconds: Array, time_ns: Array, balloon: Balloon | None
) -> Array:
    """Unit vectors (n, 3) at a site (latitude, longitude, height), with light time and air."""
    station, delay = ellipsoid.cartesian(*site), np.zeros_like(seconds)
    for _ in range(3):
        sight = turned(orbit.at(seconds - delay) - station, -EARTH_RATE * delay)
        delay = norms(sight) / LIGHT_SPEED
    if balloon:
        sun = sun_directions(time_ns.view("datetime64[ns]"))
        sight = sight + balloon.light_centre(sight / norms(sight)[:, None], sun)
    distance = norms(sight)
    straight = rays = sight / distance[:, None]
    up, weather = unit_vectors(site[1], site[0]), standard_weather(site[2])
    for _ in range(3):
        rays = rays + straight - unrefract(rays, up, distance, weather)
        rays /= norms(rays)[:, None]
    return rays
