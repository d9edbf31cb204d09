"""Starting values for a camera from its stars alone, even if some are misidentified."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from platecov import parameters
from platecov.numerics.arrays import Array, norms
from platecov.reduction import projection
from platecov.reduction.camera import orientation_of

_PAIRS = 48
_SAMPLE = 40  # stars that judge the pairs


class Area(NamedTuple):
    """Of the stars on the unmirrored plate, mm."""

    middle: tuple[float, float]
    radius: float


class Likeness(NamedTuple):
    """Between the plate and a stereographic map of the sky."""

    mirrored: bool
    scale: float  # mm a radian
    plausible: Array  # the stars that agree with it


def unmirrored(xy: Array, mirrored: bool) -> Array:
    return xy * [1, -1] if mirrored else xy


def area_of(xy: Array, mirrored: bool) -> Area:
    points = unmirrored(xy, mirrored)
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    return Area((float(middle[0]), float(middle[1])), float(norms(points - middle).max()))


def likeness_of(xy: Array, directions: Array) -> Likeness:
    """By least median of squares over pairs of stars."""
    (first, second), sample = _draws(len(xy))
    plate, sky = xy[:, 0] + 1j * xy[:, 1], _stereographic(directions)
    plates = np.array([plate, plate.conj()])
    with np.errstate(all="ignore"):
        slope = (plates[:, first] - plates[:, second]) / (sky[first] - sky[second])
        offset = plates[:, first] - slope * sky[first]
        miss = offset[..., None] + slope[..., None] * sky[sample] - plates[:, None, sample]
        squares = miss.real**2 + miss.imag**2
        squares[~np.isfinite(slope) | (slope == 0)] = np.inf
        # Past the median by two, since a pair always fits itself.
        medians = np.sort(squares)[..., min(len(sample) // 2 + 1, len(sample) - 1)]
        best = divmod(int(medians.argmin()), _PAIRS)
        misfit = np.abs(offset[best] + slope[best] * sky - plates[best[0]])
    return Likeness(bool(best[0]), float(abs(slope[best])), misfit <= 5 * np.sqrt(medians[best]))


def aimed(points: Array, directions: Array, values: Mapping[str, float]) -> Array:
    """y with these interior values, turned so that unmirrored points see their directions."""
    offsets = ([values["xi0"], values["eta0"]] - points) / values["c"]
    radius = np.maximum(norms(offsets), 1e-9)
    angle = np.nan_to_num(projection.angle_at(radius, np.array(values.get("q", 0.0))))
    rays = np.column_stack([offsets * (np.sin(angle) / radius)[:, None], np.cos(angle)])
    left, _, right = np.linalg.svd(directions.T @ rays)
    rotation = left * [1, 1, np.linalg.det(left @ right)] @ right
    angles = dict(zip(("t0", "delta0", "alpha0"), orientation_of(rotation), strict=True))
    return np.array([angles.get(name, values.get(name, 0.0)) for name in parameters.ALL])


@lru_cache(maxsize=256)
def _draws(count: int) -> tuple[Array, Array]:
    random = np.random.default_rng(0)
    return random.integers(count, size=(2, _PAIRS)), random.permutation(count)[:_SAMPLE]


def _stereographic(directions: Array) -> Array:
    """Complex coordinates about the field's middle: conformal, and finite for a wild star."""
    middle = np.sort(directions, axis=0)[len(directions) // 2]
    x, y, z = directions[np.argmax(directions @ middle)].tolist()
    # Two unit vectors at right angles to the axis, as the real and imaginary parts of one.
    sign = 1.0 if z >= 0 else -1.0
    lean = complex(x, sign * y) / (1 + sign * z)
    across = np.array([1 - x * lean, sign * 1j - y * lean, -sign * lean * (1 + sign * z)])
    return np.asarray(2 * (directions @ across) / (1 + 1e-9 + directions @ np.array([x, y, z])))
