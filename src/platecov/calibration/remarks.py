"""The warnings about a star fit that gave a calibration."""

from collections.abc import Iterator, Sequence

import numpy as np

from platecov.calibration.least_squares import Fit
from platecov.calibration.patterns import UNLIKELY
from platecov.calibration.star_fit import StarFit
from platecov.numerics.chi_square import upper_quantile
from platecov.options import StarOptions
from platecov.problems import listing

_LARGE_PATTERN = 0.7  # of the noise, and so a third of the residuals' variance
_FAR_ABOVE = 2


def contradicts(fit: Fit, stated: float | None) -> bool:
    """Whether the stars scatter far more than their stated sigma, and not by chance."""
    if not stated or fit.sigma0 < _FAR_ABOVE * stated:
        return False
    freedom = max(round(fit.redundancy), 1)
    return bool(freedom * (fit.sigma0 / stated) ** 2 > upper_quantile(UNLIKELY, freedom))


def on_repeats(names: Sequence[str]) -> Iterator[str]:
    if names:
        yield f"rows that stand twice are counted once: star {listing(names)}. Remove the repeats."


def on_fit(names: Sequence[str], outcome: StarFit, options: StarOptions) -> Iterator[str]:
    if removed := [names[k] for k in np.flatnonzero(~outcome.fit.trial.used).tolist()]:
        yield f"removed as outliers: star {listing(removed)}. Check their identification."
    if outcome.centre_prior:
        yield (
            "the stars hardly determine the principal point, so it has a prior at their middle, "
            f"with a sigma of {outcome.centre_prior:.3g} mm. If you know it, give xi0 and eta0 "
            "under 'fixed' or 'priors' in config.yaml."
        )
    if outcome.pattern.chance < UNLIKELY and outcome.pattern.size > _LARGE_PATTERN:
        is_best = options.camera_model in ("auto", "fisheye")
        yield (
            f"{'no model fits' if is_best else f'the model {outcome.model} does not fit'}: the "
            f"stars' residuals have a pattern of {outcome.pattern.size:.1f} times their noise, "
            "which the covariance does not hold. "
            + ("Keep to the stars around the trail." if is_best else "Try camera_model: auto.")
        )
    if contradicts(outcome.fit, options.star_sigma):
        yield (
            f"the stars scatter by {outcome.fit.sigma0:.2g} mm, far above star_sigma, so their "
            f"scatter is taken. Either star_sigma is too small, or {outcome.model} does not fit."
        )
