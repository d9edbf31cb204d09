"""Further unknowns of a star fit, such as a creep: their estimates, and their elimination.

They enter the readings linearly. With their design B beside the camera's A, the camera keeps
N = N_yy - N_ys N_ss⁻¹ N_sy, and they follow its errors by -N_ss⁻¹ N_sy.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from platecov.numerics.arrays import Array
from platecov.plate.cameras import places_of
from platecov.plate.normals import Normals
from platecov.plate.star_terms import BY_CAMERA, StarTerms
from platecov.reduction.camera import Camera, pinhole
from platecov.reduction.design import design_matrix
from platecov.stars.least_squares import Fit


class Further(NamedTuple):
    """k further unknowns of a list of n stars."""

    design: Array  # (n, 2, k): what each adds to the readings, mm
    has_prior: Array  # (k,): 0 with a sigma of 1, or else none
    removed: Array  # (n, 2): what was taken from the readings for them before the fit, mm

    @classmethod
    def none(cls, count: int) -> "Further":
        return cls(np.zeros((count, 2, 0)), np.zeros(0, dtype=bool), np.zeros((count, 2)))

    def beside(self, other: "Further") -> "Further":
        design = np.concatenate([self.design, other.design], axis=2)
        has_prior = np.append(self.has_prior, other.has_prior)
        return Further(design, has_prior, self.removed + other.removed)


def design_of(fit: Fit, names: Sequence[str]) -> Array:
    """(n, 2, names); zero for a star that has no image."""
    camera = Camera.of(fit.y, fit.trial.mirrored)
    with np.errstate(all="ignore"):
        return np.nan_to_num(design_matrix(camera, *pinhole(camera, fit.trial.directions), names))


def rough_values(
    fit: Fit, further: Further, rows: Array, without: Collection[str] = ()
) -> tuple[Array, float]:
    """From these stars, with the camera's terms `without` at zero; and the sum of squares."""
    kept = [name for name in fit.trial.free if name not in without]
    dropped = tuple(name for name in fit.trial.free if name in without)
    misses = fit.residuals + further.removed + design_of(fit, dropped) @ fit.y[places_of(dropped)]
    design = np.concatenate([further.design, design_of(fit, kept)], axis=2)[rows]
    count, width = len(further.has_prior), design.shape[2]
    priors = fit.sigma0 * further.has_prior[:, None] * np.eye(count, width)
    design = np.vstack([design.reshape(-1, width), priors])
    misses = np.append(misses[rows], np.zeros(count))
    scale = np.maximum(np.linalg.norm(design, axis=0), 1e-300)
    values = np.linalg.lstsq(design / scale, misses, rcond=1e-9)[0] / scale
    return values[:count], float(((design @ values - misses) ** 2).sum())


def with_further(
    fit: Fit, further: Further, normals: Normals, terms: StarTerms
) -> tuple[Normals, StarTerms]:
    """The camera's reduced normal equations, and the terms at their estimates.

    The terms come with their derivatives by the unknowns in place of their errors: the frame's
    unknowns first, and then the creep's.
    """
    used, count, sigma = fit.trial.used, len(further.has_prior), normals.sigma0 or fit.sigma0
    by_camera = design_of(fit, fit.trial.free)[used].reshape(2 * used.sum(), -1)
    design = further.design[used].reshape(len(by_camera), count)
    residuals, removed = fit.residuals[used].ravel(), further.removed[used].ravel()
    misses = residuals + removed
    matrix = design.T @ design + np.diag(sigma**2 * further.has_prior)
    root = np.linalg.inv(np.linalg.cholesky(matrix))
    cross, white_rhs = root @ design.T @ by_camera, root @ design.T @ misses
    normals = normals._replace(
        matrix=normals.matrix - cross.T @ cross,
        rhs=fit.rhs + by_camera.T @ removed - cross.T @ white_rhs,
        lpl=float(fit.cost - residuals @ residuals + misses @ misses - white_rhs @ white_rhs),
        observations=normals.observations - int((~further.has_prior).sum()),
    )
    scale = np.diag(fit.matrix) ** -0.5
    step = scale * np.linalg.solve(normals.matrix * scale * scale[:, None], normals.rhs * scale)
    values = root.T @ (white_rhs - cross @ step)
    errors = np.hstack([np.zeros((count, BY_CAMERA)), sigma * root.T])
    errors[:, places_of(fit.trial.free)] = -root.T @ cross

    frame, creep, of_frame = terms.frame, terms.creep, further.has_prior
    if frame:
        transforms = frame.transforms + frame.errors @ values[of_frame]
        frame = frame._replace(transforms=transforms, errors=frame.errors @ errors[of_frame])
    if creep:
        angles = creep.errors @ values[~of_frame]
        creep = creep._replace(angles=angles, errors=creep.errors @ errors[~of_frame])
    return normals, terms._replace(frame=frame, creep=creep)
