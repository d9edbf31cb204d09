"""The array type and the few vector helpers that the other modules share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]

ARCSEC = np.pi / 648_000


def unit_vectors(t: Array, delta: Array) -> Array:
    """Earth-fixed unit vectors (..., 3) of the directions t, delta (rad)."""
    cos_delta = np.cos(delta)
    return np.stack([cos_delta * np.cos(t), cos_delta * np.sin(t), np.sin(delta)], axis=-1)


def angles_of(x: Array, y: Array, z: Array) -> tuple[Array, Array]:
    """t in [0, 2π) and delta (rad) of vectors of any length."""
    t = np.arctan2(y, x)
    t = np.where(t < 0, t + 2 * np.pi, t)
    # A tiny negative t rounds up to 2π itself.
    return np.where(t == 2 * np.pi, 0.0, t), np.arctan2(z, np.sqrt(x * x + y * y))


def norms(vectors: Array) -> Array:
    """Lengths along the last axis."""
    return np.asarray(np.sqrt(np.einsum("...i,...i->...", vectors, vectors)))


def angles_between(one: Array, other: Array) -> Array:
    """Between unit vectors (..., 3), rad. The chord keeps a small angle's digits."""
    return np.asarray(2 * np.arcsin(np.minimum(norms(other - one) / 2, 1)))


def sums_by(group: Array, values: Array) -> Array:
    """The sum of the rows of each group; `group` numbers them from 0."""
    sums = np.zeros((group.max(initial=-1) + 1, *values.shape[1:]))
    np.add.at(sums, group, values)
    return sums
