"""One plate's dense matrix as bare numbers, which a list-directed Fortran READ takes."""

from pathlib import Path

import numpy as np

from platecov import limits
from platecov.core.plate import Plate
from platecov.outputs import atomic

_CELL = "%24.16E"


def write_matrix(path: Path, plate: Plate, *, weight: bool) -> None:
    limits.require_dense(f"plate {plate.id}", len(plate))
    limits.require_disk(Path(), 25 * (2 * len(plate)) ** 2, "the matrix")
    matrix = plate.solve(np.eye(2 * len(plate))) if weight else plate.covariance()
    with atomic.replacing(path) as temporary, open(temporary, "w") as stream:
        for row, column in zip(matrix, matrix.T, strict=True):
            np.savetxt(stream, [(row + column) / 2], _CELL)
