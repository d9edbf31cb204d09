"""Where a target came from, and how fast: its Earth-fixed velocity at the begin."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from platecov.findings import Refusal
from platecov.numerics.arrays import Array, angles_of, norms
from platecov.sky import ellipsoid
from platecov.sky.earth_orientation import EarthOrientation, orientation_at
from platecov.sky.light_time import EARTH_RATE
from platecov.sky.star_places import to_celestial

_UT1_SIGMA_S = 0.5  # UTC is kept within 0.9 s of it


class Flight(NamedTuple):
    velocity: Array
    covariance: Array
    xyz: Array
    time: np.datetime64


def flight_columns(
    flights: Sequence[Flight], supplied: EarthOrientation | None
) -> dict[str, Array]:
    """The columns of events.csv, in degrees and m/s."""
    velocity, covariance, xyz, time = map(np.array, zip(*flights, strict=True))
    speed, moments = norms(velocity), time.view(np.int64)
    try:
        orientation, turn = orientation_at(moments, supplied), 0.0
    except Refusal:
        orientation, turn = np.zeros((3, len(time))), EARTH_RATE * _UT1_SIGMA_S
    celestial = to_celestial(np.eye(3)[:, None], moments, orientation).transpose(1, 2, 0)
    frames = {
        ("azimuth", "slope"): ellipsoid.horizon_axes(*ellipsoid.geodetic(xyz)[:2]),
        ("radiant_ra", "radiant_dec"): celestial,
    }
    columns = {}
    for names, axes in frames.items():
        around, above = angles_of(*np.einsum("nij,nj->in", axes, -velocity))
        gradients = ellipsoid.horizon_axes(above, around)[:, [1, 0]] @ axes / speed[:, None, None]
        gradients[:, 0] /= np.cos(above)[:, None]
        variances = np.einsum("nki,nij,nkj->kn", gradients, covariance, gradients)
        variances[0] += turn**2 * ("radiant_ra" in names)
        for name, value, variance in zip(names, (around, above), variances, strict=True):
            columns[name] = np.degrees(value).round(7)
            columns[f"sigma_{name}"] = np.degrees(np.sqrt(variance)).round(7)
    sigma = np.sqrt(np.einsum("ni,nij,nj->n", velocity, covariance, velocity)) / speed
    return {**columns, "begin_speed": speed.round(3), "sigma_begin_speed": sigma.round(3)}
