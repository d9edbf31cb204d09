"""The area that reference stars cover: their convex hull."""

import numpy as np

from platecov.numerics.arrays import Array


def convex_hull(xy: Array) -> Array:
    """Corners (k, 2) in counter-clockwise order, by the monotone chain."""
    ordered = sorted(xy.tolist())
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
    edges = np.roll(corners, -1, axis=0) - corners
    offsets = xy[:, None] - corners
    return np.asarray((edges[:, 0] * offsets[..., 1] < edges[:, 1] * offsets[..., 0]).any(axis=1))
