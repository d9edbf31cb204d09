"""Satellite observations simulated in an inertial frame, with none of platecov's code."""

from typing import NamedTuple

import erfa
import numpy as np
from astropy.coordinates import EarthLocation
from scipy.spatial.transform import Rotation

from support import model

C, OMEGA, GM, RADIUS = 299_792_458.0, 7.292115e-5, 3.986004418e14, 10.6e6
EPOCH = np.datetime64("1968-06-01T22:00:00", "ns")
SITES = np.array(
    [
        [48.0, 11.0, 600], [52.0, -1.0, 100], [40.0, -4.0, 700], [38.0, 15.0, 50],
        [59.0, 18.0, 30], [45.0, 25.0, 900],
    ]
)  # fmt: skip


class Observation(NamedTuple):
    plate: str
    station: int
    event: str
    time: np.ndarray
    rays: np.ndarray  # as they arrive, Earth-fixed
    target: np.ndarray  # Earth-fixed, at that time


def xyz_of(sites):
    latitude, longitude, height = sites.T
    place = EarthLocation.from_geodetic(longitude, latitude, height, ellipsoid="GRS80")
    return np.column_stack([axis.to_value("m") for axis in place.geocentric])


def observations(
    seed,
    stations=4,
    events=6,
    points=15,
    *,
    in_step=False,
    corrections=False,
    duration=160,
    radius=RADIUS,
    off_degrees=14,
):
    random, found = np.random.default_rng(seed), []
    for event in range(events):
        size = min(stations, 2 + (event + 1) % 3)
        seen_by = (event + np.arange(size)) % stations
        below = np.radians(
            SITES[seen_by, :2].mean(axis=0) + random.uniform(-off_degrees, off_degrees, 2)
        )
        start = model.vectors(below[1], below[0])[0]
        heading = np.cross(start, random.normal(size=3))
        orbit = start, heading / np.linalg.norm(heading), radius
        for station in seen_by.tolist():
            phase = 0.5 if in_step else random.random()
            milliseconds = np.round(((np.arange(points) + phase) / points - 0.5) * duration * 1e3)
            time = EPOCH + np.timedelta64(event, "D") + milliseconds.astype("timedelta64[ms]")
            rays, target = _seen(orbit, SITES[station], milliseconds / 1000, corrections)
            found.append(
                Observation(f"P{event}.{station}", station, f"E{event}", time, rays, target)
            )
    return found


def _seen(orbit, site, seconds, corrections):
    def satellite(at):
        angle = np.sqrt(GM / orbit[2] ** 3) * at[:, None]
        return orbit[2] * (np.cos(angle) * orbit[0] + np.sin(angle) * orbit[1])

    earth = Rotation.from_rotvec(np.outer(OMEGA * seconds, [0, 0, 1]))
    station, delay = earth.apply(xyz_of(site[None])[0]), np.zeros(len(seconds))
    for _ in range(5 if corrections else 1):
        sight = satellite(seconds - delay) - station
        distance = np.linalg.norm(sight, axis=1)
        delay = distance / C
    rays = sight / distance[:, None]
    if corrections:
        rays += np.cross([0, 0, OMEGA], station) / C  # diurnal aberration
    rays = earth.inv().apply(rays / np.linalg.norm(rays, axis=1)[:, None])
    target = earth.inv().apply(satellite(seconds))
    return _refracted(rays, site, distance) if corrections else rays, target


def _refracted(rays, site, distance):
    """By the formulas of docs/adjustment.md, in the standard atmosphere."""
    kelvin = 288.15 - 0.0065 * site[2]
    pressure = 1013.25 * (1 - 2.25577e-5 * site[2]) ** 5.25588
    a, b = erfa.refco(pressure, kelvin - 273.15, 0, 0.55)
    refractivity, scale_height = (a - b) * (1 + (a - b) / 2), 29.27 * kelvin
    up = model.vectors(*np.radians(site[[1, 0]]))[0]
    z = straight = np.arccos(rays @ up)
    for _ in range(8):
        tan2 = np.tan(z) ** 2
        curvature = scale_height / 6371e3 * (2 + 3 * tan2) - refractivity * (0.5 + 1.25 * tan2)
        offset = refractivity * scale_height * np.tan(z) / np.cos(z) / (1 + curvature)
        z = straight - np.tan(z) * (a + b * tan2) + offset / distance
    axes = np.cross(rays, up) / np.sin(straight)[:, None]
    return Rotation.from_rotvec(axes * (straight - z)[:, None]).apply(rays)
