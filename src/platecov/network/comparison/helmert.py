"""The Helmert transformation B = t + (1 + scale)·A + r × A between two sets of stations.

The differences d = B − A have the covariance C = C_A + C_B, and the seven parameters p = (t, r,
scale) are (Gᵀ C⁻¹ G)⁻¹ Gᵀ C⁻¹ d. The two sets count as independent.
"""

from typing import NamedTuple

import numpy as np

from platecov.numerics.arrays import Array

LEAST_STATIONS = 3
# Fixed stations and free networks make C singular. A variance this small holds what they hold.
_LEAST_VARIANCE_M2, _ROUNDING = 1e-10, 1e-14
_IN_LINE = 1e-7


class Helmert(NamedTuple):
    parameters: Array  # t in m, r in rad, and the scale
    covariance: Array
    variance_factor: float  # of the residuals
    redundancy: int

    def shifts(self, xyz: Array) -> Array:
        """(n, 3): what it adds to these points."""
        return np.asarray(design(xyz) @ self.parameters)


def design(xyz: Array) -> Array:
    """G, (n, 3, 7)."""
    turns = np.cross(np.eye(3)[None], xyz[:, None]).swapaxes(1, 2)
    return np.concatenate([np.tile(np.eye(3), (len(xyz), 1, 1)), turns, xyz[:, :, None]], axis=2)


def helmert(first: Array, second: Array, covariance: Array) -> Helmert | None:
    """None for too few stations, or stations in a line.

    Where neither set has sigmas, all stations weigh alike and the residuals give their sigma.
    """
    if len(first) < LEAST_STATIONS:
        return None
    centre = first.mean(axis=0)
    size = max(float(np.abs(first - centre).max()), 1e-3)
    by_local = design((first - centre) / size).reshape(-1, 7)
    if np.linalg.svd(by_local, compute_uv=False)[-1] < _IN_LINE:
        return None
    floor = max(_LEAST_VARIANCE_M2, _ROUNDING * covariance.max()) if covariance.any() else 1.0
    variances, axes = np.linalg.eigh(covariance)
    whitening = axes.T / np.sqrt(np.maximum(variances, floor))[:, None]
    orthogonal, triangle = np.linalg.qr(whitening @ by_local)
    differences = whitening @ (second - first).ravel()
    residuals, redundancy = differences - orthogonal @ (orthogonal.T @ differences), first.size - 7
    factor = float(residuals @ residuals) / redundancy
    # From the parameters about the stations' centre to those about the Earth's.
    to_origin = np.diag([1, 1, 1, *[1 / size] * 4])
    to_origin[:3, 3:] = -design(centre[None])[0, :, 3:] / size
    root = to_origin @ np.linalg.inv(triangle)
    of_parameters = root @ root.T * (1 if covariance.any() else factor)
    factor = factor if covariance.any() else np.nan
    return Helmert(root @ (orthogonal.T @ differences), of_parameters, factor, redundancy)
