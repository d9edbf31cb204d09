"""Where a moving target appears while its light travels and the Earth turns."""

import numpy as np

from platecov.numerics.arrays import Array, norms

LIGHT_SPEED = 299_792_458.0  # m/s
EARTH_RATE = 7.292115e-5  # rad/s


def turned(vectors: Array, angle: Array) -> Array:
    """Vectors (n, 3) turned eastwards about the Earth's axis."""
    x, y, z = vectors.T
    cos, sin = np.cos(angle), np.sin(angle)
    return np.array([cos * x - sin * y, sin * x + cos * y, z]).T


def apparent(sight: Array, velocity: Array) -> Array:
    """The vectors (n, 3) along which a station sees a target; both arguments are Earth-fixed.

    Light time moves the target back by τ. Diurnal aberration, which the camera's stars hold
    too, does the same for the station. What remains is the vector between the two at the time
    of emission, in the axes of the time of arrival.
    """
    delay = norms(sight) / LIGHT_SPEED
    delay = norms(sight - delay[:, None] * velocity) / LIGHT_SPEED
    return turned(sight - delay[:, None] * velocity, -EARTH_RATE * delay)
