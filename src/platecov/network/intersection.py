"""The point at which simultaneous directions from known stations meet."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from platecov.numerics.arrays import norms, unit_vectors
from platecov.reduction.inversion import MAX_CONDITION

_REWEIGHTINGS = 4


def intersect(
    stations: ArrayLike, t: ArrayLike, delta: ArrayLike, sigma: ArrayLike
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Earth-fixed positions (..., 3) in m and their covariances (..., 3, 3) in m².

    stations is (k, 3) in m. t and delta are (..., k) in rad, NaN where a station saw nothing.
    sigma, in rad on the sky, broadcasts against them. The directions count as straight lines
    with independent errors. Fewer than two rays, parallel rays, and rays that meet behind a
    station give NaN.
    """
    origins = np.asarray(stations, dtype=float)
    rays = unit_vectors(*np.broadcast_arrays(np.asarray(t, float), np.asarray(delta, float)))
    if origins.ndim != 2 or origins.shape != rays.shape[-2:]:
        shapes = f"stations {origins.shape} and directions {rays.shape[:-1]}"
        raise ValueError(f"the shapes of {shapes} do not fit; they need (k, 3) and (..., k)")
    is_seen = np.isfinite(rays).all(axis=-1)
    sigmas = np.where(is_seen, sigma, 1.0)
    if not ((sigmas > 0) & np.isfinite(sigmas)).all():
        raise ValueError("sigma must be positive and finite for every direction")
    rays = np.nan_to_num(rays)
    across = np.eye(3) - rays[..., :, None] * rays[..., None, :]
    ranges = np.ones(is_seen.shape)
    for _ in range(_REWEIGHTINGS):
        weighted = across * (is_seen / (sigmas * ranges) ** 2)[..., None, None]
        normals = weighted.sum(axis=-3)
        eigenvalues = np.linalg.eigvalsh(normals)
        is_sound = eigenvalues[..., 0] * MAX_CONDITION > eigenvalues[..., -1]
        covariance = np.linalg.inv(np.where(is_sound[..., None, None], normals, np.eye(3)))
        xyz = np.einsum("...ij,...kjl,kl->...i", covariance, weighted, origins)
        sight = xyz[..., None, :] - origins
        ranges = np.maximum(norms(sight), 1e-3)
    is_sound = is_sound & (((sight * rays).sum(axis=-1) > 0) | ~is_seen).all(axis=-1)
    blank = np.where(is_sound, 1.0, np.nan)[..., None]
    return xyz * blank, covariance * blank[..., None]
