"""The directions of a file as arriving, Earth-fixed rays t and delta, with their covariance."""

from collections.abc import Sequence

import numpy as np

from platecov.findings import Refusal
from platecov.formats.campaign.directions import CELESTIAL, HORIZONTAL, DirectionRows
from platecov.numerics.arrays import Array, angles_of, unit_vectors
from platecov.plate.directions import POLE
from platecov.plate.readings import Readings
from platecov.sky import ellipsoid
from platecov.sky.atmosphere import Weather
from platecov.sky.earth_orientation import EarthOrientation, orientation_at
from platecov.sky.star_places import Catalogue, observed_directions

_LOWEST = np.radians(-5)  # a mountain's horizon dips less


def arriving_rays(
    table: DirectionRows, site: Sequence[float], weather: Weather, supplied: EarthOrientation | None
) -> Readings:
    """Their `xy` is t and delta. `site` is latitude, longitude and height."""
    rays = _arriving(table, site, weather, supplied)
    covariance = _on_the_sky(table, rays, site, supplied)
    return Readings(table.point, table.time, _angles(rays), covariance, table.line)


def _arriving(
    table: DirectionRows, site: Sequence[float], weather: Weather, supplied: EarthOrientation | None
) -> Array:
    """Earth-fixed unit vectors (n, 3)."""
    latitude, longitude, _ = site
    axes = ellipsoid.horizon_axes(latitude, longitude)
    if table.pair == HORIZONTAL:
        return np.asarray(unit_vectors(*table.angles) @ axes)
    if table.pair == CELESTIAL:
        rays = _as_stars(table.angles, table.time, site, weather, supplied)
        check = "the time is UTC, ra is in degrees and the station's longitude is east-positive"
    else:
        rays = unit_vectors(*table.angles)
        check = "t is in degrees, and that it and the station's longitude are east-positive"
    if (below := rays @ axes[2] < np.sin(_LOWEST)).any():
        message = f"this direction was below the horizon. Check that {check}."
        raise Refusal(message, int(below.argmax()))
    return rays


def _as_stars(
    places: Array, time_ns: Array, site: Sequence[float], weather: Weather,
    supplied: EarthOrientation | None,
) -> Array:  # fmt: skip
    """The rays along which stars of these ra and dec would have been seen."""
    latitude, longitude, height = site
    return observed_directions(
        Catalogue.at_rest(*places),
        time_ns,
        (latitude, longitude, height),
        orientation_at(time_ns, supplied),
        np.tile(weather, (len(time_ns), 1)).T,
    )


def _angles(rays: Array) -> Array:
    """t and delta, (n, 2)."""
    t, delta = angles_of(*rays.T)
    if (at_pole := np.abs(delta) >= POLE).any():
        message = "the point lies at the pole, where it has no hour angle. Remove it."
        raise Refusal(message, int(at_pole.argmax()))
    return np.column_stack([t, delta])


def _on_the_sky(
    table: DirectionRows, rays: Array, site: Sequence[float], supplied: EarthOrientation | None
) -> Array:
    """Each point's covariance (n, 3), along growing t and growing delta: tt, tδ and δδ in rad²."""
    errors = table.errors
    if errors.are_circles:
        return np.asarray(errors.sigma[0, :, None] ** 2 * [1, 0, 1])
    # The stated first coordinate grows around this axis; the azimuth does so clockwise.
    axis, sense = np.array([0.0, 0.0, 1.0]), 1
    if errors.pair == HORIZONTAL:
        axis, sense = ellipsoid.horizon_axes(*site[:2])[2], -1
    elif errors.pair == CELESTIAL:
        axis = _as_stars(errors.poles, table.time, site, Weather(0.0, 15.0, 0.0), supplied)
    north, east, _ = ellipsoid.horizon_axes(*angles_of(*rays.T)[::-1]).swapaxes(0, 1)
    turn = np.arctan2((axis * east).sum(axis=1), (axis * north).sum(axis=1))
    cos, sin = np.cos(turn), np.sin(turn)
    # Each stated coordinate's error of one sigma, along t and delta.
    first = sense * errors.sigma[0] * np.array([cos, -sin])
    second = errors.sigma[1] * np.array([sin, cos])
    return np.column_stack(
        [
            first[i] * first[k]
            + second[i] * second[k]
            + errors.rho * (first[i] * second[k] + second[i] * first[k])
            for i, k in ((0, 0), (0, 1), (1, 1))
        ]
    )
