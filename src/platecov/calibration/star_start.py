"""Starting values for a camera from its stars alone, even if some are misidentified."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from platecov import parameters
from platecov.numerics.arrays import Array, norms
from platecov.reduction.camera import orientation_of

_PAIRS = 48


class Start(NamedTuple):
    y: Array
    mirrored: bool
    radius: float  # of the star field, mm


def starting_values(xy: Array, directions: Array, known: Mapping[str, float]) -> Start:
    """A pinhole camera aimed at the middle of the stars; `known` parameters are taken as given."""
    mirrored, scale, plausible = _similarity(xy, _stereographic(directions))
    points = xy[plausible] * [1, -1 if mirrored else 1]
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    values = {"xi0": middle[0], "eta0": middle[1], "c": scale, **known}

    depth = np.full((len(points), 1), values["c"])
    rays = np.hstack([[values["xi0"], values["eta0"]] - points, depth])
    left, _, right = np.linalg.svd(directions[plausible].T @ (rays / norms(rays)[:, None]))
    rotation = left * [1, 1, np.linalg.det(left @ right)] @ right
    values.update(zip(("t0", "delta0", "alpha0"), orientation_of(rotation), strict=True))
    y = np.array([values.get(name, 0.0) for name in parameters.ALL])
    return Start(y, mirrored, float(norms(points - middle).max()))


def _stereographic(directions: Array) -> Array:
    """Complex coordinates about the field's middle: conformal, and finite for a wild star."""
    axis = directions[np.argmin(norms(directions - np.median(directions, axis=0)))]
    first = np.cross(axis, np.eye(3)[np.argmin(np.abs(axis))])
    first /= norms(first)
    second = np.cross(axis, first)
    return np.asarray(2 * (directions @ (first + 1j * second)) / (1 + 1e-9 + directions @ axis))


def _similarity(xy: Array, sky: Array) -> tuple[bool, float, Array]:
    """Mirroring, scale and the stars that fit, by least median of squares over pairs of stars."""
    first, second = np.random.default_rng(0).integers(len(xy), size=(2, _PAIRS))
    plate = xy[:, 0] + 1j * xy[:, 1]
    plates = np.array([plate, plate.conj()])
    with np.errstate(all="ignore"):
        slope = (plates[:, first] - plates[:, second]) / (sky[first] - sky[second])
        predicted = plates[:, first, None] + slope[..., None] * (sky - sky[first, None])
        misfit = np.abs(predicted - plates[:, None])
    misfit[~np.isfinite(slope) | (slope == 0)] = np.inf
    # Past the median by two, since a pair always fits itself.
    rank = min(len(xy) // 2 + 1, len(xy) - 1)
    medians = np.partition(misfit, rank, axis=-1)[..., rank]
    best = np.unravel_index(np.argmin(medians), medians.shape)
    return bool(best[0]), float(np.abs(slope[best])), misfit[best] <= 5 * medians[best]
