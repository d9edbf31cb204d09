"""An uncertain angle of the Earth's rotation, carried in a star calibration's normal equations."""

import numpy as np

from platecov.plate.normals import Normals


def with_spin_error(normals: Normals, sigma: float) -> Normals:
    """The same solution and sigma0, with sigma² (rad²) added to the variance of t0.

    The error turns all stars about the Earth's axis, as t0 does. So it is an unknown with the
    column of t0 and a prior, which is eliminated here.
    """
    k, matrix, rhs = normals.free.index("t0"), normals.matrix, normals.rhs
    scale = 1 / np.sqrt(matrix.diagonal())
    explained = (scale * rhs) @ np.linalg.solve(matrix * np.outer(scale, scale), scale * rhs)
    redundancy = max(normals.observations - len(rhs), 1)
    variance = normals.sigma0**2 if normals.sigma0 else (normals.lpl - explained) / redundancy
    pivot = matrix[k, k] + variance / sigma**2
    return normals._replace(
        matrix=matrix - np.outer(matrix[k], matrix[k]) / pivot,
        rhs=rhs - matrix[k] * rhs[k] / pivot,
        lpl=float(normals.lpl - rhs[k] ** 2 / pivot),
    )
