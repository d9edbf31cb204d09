"""A BC-4-like camera, and its calibration from noisy stars."""

import erfa
import numpy as np

from platecov import parameters
from platecov.formats.outputs.normals import format_normals
from platecov.numerics.arrays import Array, angles_of, norms
from platecov.plate.normals import Normals
from platecov.reduction.camera import Camera, measured, pinhole, ray
from platecov.reduction.design import design_matrix
from platecov.sky.atmosphere import standard_weather
from platecov.sky.earth_orientation import orientation_at
from platecov.sky.star_places import Catalogue, observed_directions
from platecov.sky.time_scales import modified_julian_date

STAR_SIGMA = 0.0025  # mm
_HALF_PLATE = 85.0  # mm
# xi0, eta0, c, a, b
_NOMINAL = np.array([0, 0, 450, 2e-8, -5e-13])
_SPREAD = np.array([0.03, 0.03, 0.3, 5e-9, 2e-13])
# How far the approximate values of the normal equations lie from the truth.
_APPROXIMATION = np.array([5e-3, 5e-3, 5e-3, 1e-9, 1e-13, 1e-5, 1e-5, 1e-5])


def aimed_camera(axis: Array, random: np.random.Generator) -> Camera:
    t0, delta0 = np.array(angles_of(*axis)) + random.normal(0, 0.005, 2)
    y = np.zeros(len(parameters.ALL))
    y[:8] = *random.normal(_NOMINAL, _SPREAD), t0 % (2 * np.pi), delta0, random.uniform(0, 6.28)
    return Camera.of(y)


def readings(camera: Camera, rays: Array, sigma: float, random: np.random.Generator) -> Array:
    """What the comparator gives for unit vectors (n, 3), mm."""
    return measured(camera, *pinhole(camera, rays)) + random.normal(0, sigma, (len(rays), 2))


def normals_text(camera: Camera, count: int, random: np.random.Generator) -> str:
    stars = _star_rays(camera, count, random)
    y = camera.y.copy()
    y[:8] += random.normal(0, _APPROXIMATION)
    approx = Camera.of(y)
    corrected = pinhole(approx, stars)
    misclosure = readings(camera, stars, STAR_SIGMA, random) - measured(approx, *corrected)
    design = design_matrix(approx, *corrected, parameters.PAPER).reshape(-1, 8)
    matrix, rhs = design.T @ design, design.T @ misclosure.ravel()
    names = parameters.PAPER
    return format_normals(Normals(names, y[:8], names, matrix, rhs, sigma0=STAR_SIGMA))


def star_list_text(
    camera: Camera,
    count: int,
    site: Array,
    middle_ns: int,
    fast_ns: int,
    random: np.random.Generator,
) -> str:
    """Invented stars, half exposed before the pass and half after it, by a clock that is fast."""
    time = middle_ns + np.where(np.arange(count) < count // 2, -150, 150) * 10**9
    t, dec = angles_of(*_star_rays(camera, count, random).T)
    # Near enough to keep the stars on the plate; their exact places follow.
    ra = (t + erfa.era00(erfa.DJM0, modified_julian_date(time))) % (2 * np.pi)
    degrees = np.degrees([ra, dec]).round(8)
    catalogue = Catalogue.at_rest(*np.radians(degrees))
    weather = np.tile(np.array(standard_weather(site[2]))[:, None], count)
    eop = orientation_at(time, None)
    rays = observed_directions(catalogue, time, (site[0], site[1], site[2]), eop, weather)
    rows = zip(
        readings(camera, rays, STAR_SIGMA, random).tolist(),
        np.datetime_as_string((time + fast_ns).view("datetime64[ns]"), "us" if fast_ns else "s"),
        *degrees.tolist(),
        strict=True,
    )
    return "star,xi,eta,time,ra,dec\n" + "".join(
        f"{number},{xi:.5f},{eta:.5f},{clock},{ra:.8f},{dec:.8f}\n"
        for number, ((xi, eta), clock, ra, dec) in enumerate(rows, 1)
    )


def _star_rays(camera: Camera, count: int, random: np.random.Generator) -> Array:
    rays = -ray(camera, *random.uniform(-_HALF_PLATE, _HALF_PLATE, (2, count))).T
    return np.asarray(rays / norms(rays)[:, None])
