"""Quantiles of the chi-square distribution, without the start-up time of SciPy."""

from statistics import NormalDist

import numpy as np

from platecov.numerics.arrays import Array


def upper_quantile(chance: float, freedom: Array | int) -> Array:
    """The value that is exceeded with this chance; inf where there is no degree of freedom.

    Exact for one and two degrees of freedom, and Wilson and Hilferty's approximation above.
    """
    freedom = np.asarray(freedom)
    variance = 2 / (9 * np.maximum(freedom, 1))
    cube_root = 1 - variance - NormalDist().inv_cdf(chance) * np.sqrt(variance)
    exact = np.inf, NormalDist().inv_cdf(chance / 2) ** 2, -2 * np.log(chance)
    return np.select([freedom < 1, freedom == 1, freedom == 2], exact, freedom * cube_root**3)
