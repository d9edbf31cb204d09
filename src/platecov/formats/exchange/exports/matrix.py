"""One plate's dense matrix as bare numbers, which a list-directed Fortran READ takes.

It is formed and written row by row, so memory does not grow with its size.
"""

from pathlib import Path

import numpy as np

from platecov import limits
from platecov.formats.outputs import atomic
from platecov.numerics.arrays import Array
from platecov.plate.plate import Plate
from platecov.reduction.covariance import FactoredCovariance

_CELL = "%24.16E"


def write_matrix(path: Path, plate: Plate, *, weight: bool) -> None:
    limits.require_dense(f"plate {plate.id}", len(plate))
    size = 2 * len(plate)
    covariance = FactoredCovariance.of(plate.D, plate.Y, plate.calibration.covariance, plate.Z)
    blocks, factor = _inverse(covariance) if weight else (covariance.blocks, covariance.factor)
    blocks = (blocks + blocks.swapaxes(1, 2)) / 2
    line = " ".join([_CELL] * size) + "\n"
    with atomic.replacing(path) as temporary, open(temporary, "w") as stream:
        limits.require_disk(path.parent, 25 * size**2, "the matrix")
        for k in range(size):
            # Unlike BLAS, this sums (i, k) and (k, i) alike, so the matrix is exactly symmetric.
            row = (factor * (-factor[k] if weight else factor[k])).sum(axis=1)
            row.reshape(-1, 2)[k // 2] += blocks[k // 2, k % 2]
            stream.write(line % tuple(row.tolist()))


def _inverse(covariance: FactoredCovariance) -> tuple[Array, Array]:
    """D⁻¹ and V, with C⁻¹ = D⁻¹ - V Vᵀ."""
    count = len(covariance.blocks)
    roots = covariance.whiten_points(np.tile(np.eye(2), (count, 1, 1)))
    white = covariance.whiten_points(covariance.factor)
    basis, singular, _ = np.linalg.svd(white, full_matrices=False)
    shrunk = (basis * (singular / np.hypot(1, singular))).reshape(count, 2, len(singular))
    back = roots.swapaxes(1, 2)
    return back @ roots, (back @ shrunk).reshape(2 * count, len(singular))
