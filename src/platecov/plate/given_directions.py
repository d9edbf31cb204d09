"""A plate that comes as directions: its calibration and the factors of its covariance.

The error common to the plate is a small rotation of the sky, with one sigma about each of three
axes. That moves every point by this sigma in both coordinates, however long the trail. The angles
t0, delta0 and alpha0 of a camera turn about z, -y and x where they are zero, so they serve as its
parameters, and the covariance is D + Y C_yy Yᵀ as for any plate.
"""

from collections.abc import Sequence

import numpy as np

from platecov.numerics.arrays import Array
from platecov.plate.calibration import Calibration
from platecov.plate.transformations import matrices_of

_ROTATION = ("t0", "delta0", "alpha0")


def common_error(name: str, sigma: float, weather: Sequence[float]) -> Calibration:
    """`sigma` is in rad; `weather` is that by which the directions were refracted."""
    pressure, temperature, humidity = weather
    cofactors = sigma * sigma * np.eye(3)
    return Calibration(
        name, _ROTATION, np.zeros(3), cofactors, 1.0, (pressure, temperature, humidity)
    )


def given_factors(
    t: Array, delta: Array, covariance: Array, names: Sequence[str]
) -> tuple[Array, Array]:
    """D and Y, from each point's covariance on the sky: tt, tδ, δδ. Y has the columns `names`."""
    blocks, by_parameters = matrices_of(covariance), np.zeros((len(t), 2, len(names)))
    to_sky = np.column_stack([np.cos(delta), np.ones(len(t))])
    blocks /= to_sky[:, :, None] * to_sky[:, None, :]
    cos_t, sin_t, tan_delta = np.cos(t), np.sin(t), np.tan(delta)
    by_rotation = [[np.ones(len(t)), tan_delta * sin_t, -tan_delta * cos_t], [0 * t, cos_t, sin_t]]
    columns = [names.index(name) for name in _ROTATION]
    by_parameters[:, :, columns] = np.transpose(by_rotation, (2, 0, 1))
    return blocks, by_parameters
