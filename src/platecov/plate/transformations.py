"""Transforms of the plane, as matrices (2, 3) that act on (ξ, η, 1), and a first fit of one."""

import math
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from platecov.numerics.arrays import Array

IDENTITY = np.eye(2, 3)
_PAIRS = 45
_OUTLYING = 5  # times the typical miss
_DECISIVE = 12  # a difference of two fits' sums of squares, in typical misses squared


class Likeness(NamedTuple):
    """The similarity between two sets of readings of the same points."""

    transform: Array
    miss: float  # the typical distance that it leaves, mm
    mirror_image: Array | None  # one that fits as well, because the points lie on a line


def applied(transforms: Array, xy: Array) -> Array:
    """One transform (2, 3), or one for each of the points (n, 2)."""
    return np.asarray(np.einsum("...ij,...j->...i", transforms[..., :2], xy) + transforms[..., 2])


def displacements(changes: Array, xy: Array) -> Array:
    """(n, 2, k): how k changes (n, 2, 3, k) of each point's transform move it."""
    x, y = xy.T[:, :, None, None]
    return np.asarray(changes[:, :, 0] * x + changes[:, :, 1] * y + changes[:, :, 2])


def matrices_of(covariance: Array) -> Array:
    """(n, 2, 2) of ξξ, ξη, ηη."""
    return covariance[:, [[0, 1], [1, 2]]]


def packed(matrices: Array) -> Array:
    """The reverse of `matrices_of`."""
    return matrices[:, [0, 0, 1], [0, 1, 1]]


def propagated(transforms: Array, covariance: Array) -> Array:
    """The covariances (n, 3) of readings after their transforms."""
    linear = transforms[..., :2]
    return packed(linear @ matrices_of(covariance) @ linear.swapaxes(-1, -2))


def is_mirrored(transform: Array) -> bool:
    return bool(np.linalg.det(transform[:, :2]) < 0)


def turn_of(transform: Array) -> float:
    """The angle by which it turns the ξ axis, in (-π, π]."""
    return math.atan2(transform[1, 0], transform[0, 0])


def likeness(source: Array, target: Array, sigma: float) -> Likeness | None:
    """From two or more points (n, 2), of which a minority may be wrong; mirrored only if need be.

    `sigma` is that of a reading in the target. None if the points coincide.
    """
    source_z, target_z = source @ [1, 1j], target @ [1, 1j]
    if (direct := _robust(source_z, target_z)) is None or (
        mirrored := _robust(source_z.conj(), target_z)
    ) is None:
        return None
    miss = float(min(_typical(direct[1]), _typical(mirrored[1])))
    unit = max(miss, math.sqrt(2) * sigma)
    costs = [(np.minimum(misses / unit, _OUTLYING) ** 2).sum() for _, misses in (direct, mirrored)]
    flipped = mirrored[0] * [1, -1, 1]
    if costs[0] - costs[1] > _DECISIVE:
        return Likeness(flipped, miss, None)
    return Likeness(direct[0], miss, None if costs[1] - costs[0] > _DECISIVE else flipped)


def similarity_misfit(source: Array, target: Array) -> float:
    """The sum of squares that the best similarity leaves, without a mirroring."""
    source_z, target_z = source @ [1, 1j], target @ [1, 1j]
    slope, offset = _regression(source_z, target_z)
    return float((np.abs(slope * source_z + offset - target_z) ** 2).sum())


def _robust(source: Array, target: Array) -> tuple[Array, Array] | None:
    """The transform and its misses, by least median over pairs and then least squares."""
    first, second = _pairs(len(source))
    is_apart = (source[first] != source[second]) & (target[first] != target[second])
    if not is_apart.any():
        return None
    first, second = first[is_apart], second[is_apart]
    slopes = (target[first] - target[second]) / (source[first] - source[second])
    misses = np.abs(target[first, None] + slopes[:, None] * (source - source[first, None]) - target)
    best = misses[np.argmin(_typical(misses))]
    agree = best <= _OUTLYING * _typical(best)
    slope, offset = _regression(source[agree], target[agree])
    rows = [[slope.real, -slope.imag, offset.real], [slope.imag, slope.real, offset.imag]]
    return np.array(rows), np.abs(slope * source + offset - target)


def _typical(misses: Array) -> Array:
    """The median, but at least the third smallest, since a pair always fits itself."""
    count = misses.shape[-1]
    return np.sort(misses)[..., min(max(count // 2, 2), count - 1)]


def _regression(source: Array, target: Array) -> tuple[complex, complex]:
    arm = source - source.mean()
    slope = (arm.conj() * target).sum() / max((np.abs(arm) ** 2).sum(), 1e-300)
    return slope, target.mean() - slope * source.mean()


@lru_cache(maxsize=64)
def _pairs(count: int) -> Array:
    if count * (count - 1) // 2 <= _PAIRS:
        return np.array(list(combinations(range(count), 2))).T
    return np.random.default_rng(0).integers(count, size=(2, _PAIRS))
