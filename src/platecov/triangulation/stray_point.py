"""A single mistyped point, found from its own trail alone."""

import numpy as np

from platecov.numerics.arrays import ARCSEC, Array, unit_vectors
from platecov.triangulation.paths import Polynomial

_LEAST_POINTS = 8
_STRAY_SIGMAS = 8


def stray_point(time: Array, t: Array, delta: Array) -> tuple[int, float] | None:
    """The row and distance (arcsec) of a point that lies far off the curve through the others."""
    rows = np.flatnonzero(~np.isnat(time))
    if len(np.unique(time[rows])) < _LEAST_POINTS:
        return None
    degree = min(6, len(rows) - 5)
    basis, _ = np.linalg.qr(Polynomial(np.sort(time[rows]), degree).basis(time[rows]))
    rays = unit_vectors(t[rows], delta[rows])
    freedom = np.maximum(1 - (basis**2).sum(axis=1), 1e-9)
    squares = ((rays - basis @ (basis.T @ rays)) ** 2).sum(axis=1)
    worst = int((squares / freedom).argmax())
    own = squares[worst] / freedom[worst]
    if own <= _STRAY_SIGMAS**2 * (squares.sum() - own) / (len(rows) - degree - 2):
        return None
    return int(rows[worst]), float(np.sqrt(own / freedom[worst]) / ARCSEC)
