"""Quantiles of the chi-square and F distributions. SciPy is loaded on first use."""

import numpy as np

from platecov.numerics.arrays import Array

_TRUST = 6  # the degrees of freedom that stated sigmas are worth against a few residuals
_REFUTED = 0.05  # the chance below which more residuals than that overrule the stated sigmas


def upper_quantile(chance: float, freedom: Array | int) -> Array:
    """The chi-square that is exceeded with this chance; inf where there is no degree of freedom."""
    from scipy import special

    distinct, places = np.unique(freedom, return_inverse=True)
    quantiles = np.where(distinct < 1, np.inf, special.chdtri(np.maximum(distinct, 1), chance))
    return np.asarray(quantiles[places].reshape(np.shape(freedom)))


def studentised_quantile(chance: float, freedom: int, of_variance: float) -> float:
    """Likewise where the variance is estimated, with `of_variance` degrees of freedom: f·F."""
    from scipy import special

    # By the beta distribution, since 1 - chance would lose a small chance.
    share = special.betaincinv(of_variance / 2, freedom / 2, chance)
    return float(of_variance * (1 / share - 1))


def widened_limit(
    chance: float, freedom: int, rest: float, of_rest: float, *, is_stated: bool = True
) -> float:
    """The chi-square beyond which one observation is gross, if all sigmas may be too small.

    `rest` is the chi-square of the other observations, with `of_rest` degrees of freedom.
    """
    if is_stated and (of_rest < _TRUST or rest < upper_quantile(_REFUTED, round(of_rest))):
        rest, of_rest = rest + _TRUST, of_rest + _TRUST
    if of_rest < 1:
        return np.inf
    return studentised_quantile(chance, freedom, of_rest) * max(rest / of_rest, 1)
