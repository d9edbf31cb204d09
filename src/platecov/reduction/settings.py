"""Repeated comparator settings of one point, averaged by their weights."""

from typing import NamedTuple

import numpy as np

from platecov.numerics.arrays import Array


class Averages(NamedTuple):
    xy: Array  # (points, 2)
    covariance: Array  # (points, 3): ξξ, ξη, ηη
    deviation: Array  # (readings,) from the mean of the point's other settings, in sigmas


def reading_covariance(sigma_xi: Array, sigma_eta: Array, rho: Array) -> Array:
    """C_xx of single readings as (n, 3): ξξ, ξη, ηη."""
    return np.stack([sigma_xi**2, rho * sigma_xi * sigma_eta, sigma_eta**2], axis=-1)


def average(point: Array, xy: Array, covariance: Array) -> Averages:
    """Combine readings; `point` numbers each reading's point from 0."""
    count = np.bincount(point)
    first = np.unique(point, return_index=True)[1]
    weight = _inverse(covariance)
    offset = xy - xy[first][point]
    mean_covariance = _inverse(_sums(point, weight))
    mean_offset = _times(mean_covariance, _sums(point, _times(weight, offset)))

    repeated = count[point] > 1
    residual = (offset - mean_offset[point])[repeated]
    spread = (covariance - mean_covariance[point])[repeated]
    deviation = np.zeros(len(point))
    with np.errstate(all="ignore"):
        deviation[repeated] = np.sqrt((residual * _times(_inverse(spread), residual)).sum(axis=1))
    mean_covariance[count == 1] = covariance[first[count == 1]]
    return Averages(xy[first] + mean_offset, mean_covariance, np.nan_to_num(deviation))


def _sums(point: Array, values: Array) -> Array:
    return np.stack([np.bincount(point, column) for column in values.T], axis=-1)


def _inverse(symmetric: Array) -> Array:
    xx, xy, yy = symmetric.T
    return np.asarray(np.stack([yy, -xy, xx], axis=-1) / (xx * yy - xy * xy)[:, None])


def _times(symmetric: Array, vectors: Array) -> Array:
    return np.asarray(symmetric[:, :2] * vectors[:, :1] + symmetric[:, 1:] * vectors[:, 1:])
