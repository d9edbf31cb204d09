"""What a trail shows of its own precision, for formats that state none. Angles are rad."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from platecov.numerics.arrays import ARCSEC, Array, norms

_FEWEST_WINDOWS = 5
_PLAUSIBLE = 0.01 * ARCSEC, np.radians(2)


def point_scatter(time_ns: Array, rays: Array) -> float | None:
    """The sigma of one coordinate, from what a parabola leaves of each four neighbours."""
    ticks, first = np.unique(time_ns, return_index=True)
    if len(ticks) < _FEWEST_WINDOWS + 3:
        return None
    windows = sliding_window_view((ticks - ticks[0]) / 1e9, 4)
    gaps = windows[:, :, None] - windows[:, None, :] + np.eye(4)
    with np.errstate(all="ignore"):
        weights = 1 / gaps.prod(axis=2)  # of the third divided difference
        left = np.einsum("nk,nik->ni", weights, sliding_window_view(rays[first], 4, axis=0))
        return _plausible(np.sqrt(np.mean((norms(left) / norms(weights)) ** 2) / 2))


def pixel_size(rays: Array, pixels: Array) -> float | None:
    with np.errstate(all="ignore"):
        return _plausible(norms(rays[-1] - rays[0]) / norms(pixels[-1] - pixels[0]))


def _plausible(angle: Array) -> float | None:
    return float(angle) if _PLAUSIBLE[0] < angle < _PLAUSIBLE[1] else None
