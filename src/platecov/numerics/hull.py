"""The area that reference stars cover: their convex hull."""

import numpy as np

from platecov.numerics.arrays import Array

_DIAGONALS = np.array([[1, -1, -1, 1], [1, 1, -1, -1]])


def convex_hull(xy: Array) -> Array:
    """Corners (k, 2) in counter-clockwise order, by the monotone chain."""
    # What lies within the four outermost points is no corner, which spares the loop most stars.
    outermost = xy[(xy @ _DIAGONALS).argmax(axis=0)]
    ordered = sorted(xy[(_to_the_left(outermost, xy) <= 0).any(axis=1)].tolist())
    corners: list[list[float]] = []
    for sweep in (ordered, ordered[::-1]):
        chain: list[list[float]] = []
        for x, y in sweep:
            while len(chain) > 1:
                (ax, ay), (bx, by) = chain[-2:]
                if (bx - ax) * (y - ay) > (by - ay) * (x - ax):
                    break
                chain.pop()
            chain.append([x, y])
        corners += chain[:-1]
    return np.array(corners)


def outside(corners: Array, xy: Array) -> Array:
    """Which points (n, 2) lie outside the hull."""
    return np.asarray((_to_the_left(corners, xy) < 0).any(axis=1))


def _to_the_left(corners: Array, xy: Array) -> Array:
    """How far each point is to the left of each edge (n, k), times that edge's length."""
    along_x, along_y = (np.concatenate([corners[1:], corners[:1]]) - corners).T
    return np.asarray(along_x * (xy[:, 1:] - corners[:, 1]) - along_y * (xy[:, :1] - corners[:, 0]))
