"""The warnings about a star fit that gave a calibration."""

from collections.abc import Iterator, Sequence

import numpy as np

from platecov.numerics.arrays import ARCSEC
from platecov.numerics.chi_square import upper_quantile
from platecov.options import StarOptions
from platecov.problems import listing, rounded
from platecov.stars.least_squares import Fit
from platecov.stars.patterns import UNLIKELY
from platecov.stars.star_fit import StarFit

_FAR_ABOVE = 2
_NO_BETTER_MODEL = "Give the comparator's corrections, or keep to the stars around the trail."


def contradicts(fit: Fit, stated: float | None) -> bool:
    """Whether the stars scatter far more than their stated sigma, and not by chance."""
    if not stated or fit.sigma0 < _FAR_ABOVE * stated:
        return False
    freedom = max(round(fit.redundancy), 1)
    return bool(freedom * (fit.sigma0 / stated) ** 2 > upper_quantile(UNLIKELY, freedom))


def on_repeats(names: Sequence[str]) -> Iterator[str]:
    if names:
        yield f"rows that stand twice are counted once: star {listing(names)}. Remove the repeats."


def on_creep(size: float, is_steady: bool) -> str:
    course = "steadily" if is_steady else "at moments that the stars do not show"
    return (
        f"the camera moved by {size / ARCSEC:.1f} arcsec between the star exposures, {course}. "
        "That is fitted in time, and the covariance holds it. Check the mount and the stars' times."
    )


def on_fit(
    names: Sequence[str], outcome: StarFit, options: StarOptions, pattern: float | None = None
) -> Iterator[str]:
    """`pattern` is the size of one that was found in another way than by the fit's own test."""
    if removed := [names[k] for k in np.flatnonzero(~outcome.fit.trial.used).tolist()]:
        yield f"removed as outliers: star {listing(removed)}. Check their identification."
    if outcome.centre_prior:
        yield (
            "the stars hardly determine the principal point, so it has a prior at their middle, "
            f"with a sigma of {rounded(outcome.centre_prior)} mm. If you know it, give xi0 and "
            "eta0 under 'fixed' or 'priors' in config.yaml."
        )
    if pattern or outcome.pattern.is_plain:
        is_best = options.camera_model in ("auto", "fisheye")
        yield (
            f"{'no model fits' if is_best else f'the model {outcome.model} does not fit'}: the "
            f"stars' residuals have a pattern of {pattern or outcome.pattern.size:.1f} times their "
            "noise, so the trail's sigmas are widened by it. "
            + (_NO_BETTER_MODEL if is_best else "Try camera_model: auto.")
        )
    if contradicts(outcome.fit, options.star_sigma):
        yield (
            f"the stars scatter by {rounded(outcome.fit.sigma0, 2)} mm, far above star_sigma, so "
            f"their scatter is taken. Either star_sigma is too small, or {outcome.model} does not "
            "fit."
        )
