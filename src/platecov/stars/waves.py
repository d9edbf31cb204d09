"""The covariance of a pattern that stays in the stars' residuals.

The pattern is taken for a random field with a Gaussian covariance function: over the plate, as
from a lens or the emulsion, or along an axis, as from a screw or a scanner's feed. Its kind, length
and size are those of the greatest restricted likelihood.
"""

import math
from collections.abc import Iterator
from itertools import chain
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from platecov.numerics.arrays import Array
from platecov.plate.cameras import places_of
from platecov.plate.star_terms import BY_CAMERA, Waves
from platecov.stars import patterns
from platecov.stars.elimination import design_of
from platecov.stars.least_squares import Fit
from platecov.stars.star_fit import StarFit

_SUSPECT = 1e-3  # the chance, by a quick test, below which all kinds of pattern are tried
# Twice the logarithm of the likelihood ratio, from which a pattern counts, and earns a warning.
_BELIEVED = NormalDist().inv_cdf(patterns.DOUBTFUL / 2) ** 2
_CERTAIN = -2 * math.log(patterns.UNLIKELY)
# Correlation lengths, as shares of the stars' extent. Stars sample a line far more densely.
_ALONG_AXIS = 0.4 * 0.5 ** np.arange(0, 4.5, 0.5)
_OVER_PLATE = _ALONG_AXIS[:5]
_VARIANCES = np.geomspace(1e-2, 1e4, 61)  # of the pattern over that of the noise
_UNNOTICED = 30  # a larger one would not escape the quick tests, and could swallow the noise
_REACH = 3.5  # of the spectrum, in its sigmas


class FoundWaves(NamedTuple):
    waves: Waves
    size: float  # the rms of the pattern in the residuals, over that of their noise
    is_certain: bool


def waves_in(outcome: StarFit) -> FoundWaves | None:
    """None unless the pattern is likelier than noise alone."""
    fit = outcome.fit
    if fit.root is None or fit.sigma0 <= 10 * fit.trial.least_sigma:
        return None
    xy, residuals = fit.trial.xy[fit.trial.used], fit.residuals[fit.trial.used]
    # Its columns are orthonormal, but for the priors.
    camera = design_of(fit, fit.trial.free)[fit.trial.used] @ fit.root.T
    extent = float(np.ptp(xy, axis=0).max())
    kinds: Iterator[Waves] = _over_plate(extent)
    variances = _VARIANCES[_VARIANCES <= _UNNOTICED]
    if min(outcome.pattern.chance, patterns.chance_along_axes(xy, residuals)) < _SUSPECT:
        kinds, variances = chain(_along_axes(extent), kinds), _VARIANCES
    elif (
        patterns.chance_of_field(xy, residuals, camera, extent * _OVER_PLATE[2::2])
        > patterns.DOUBTFUL
    ):
        return None
    total, freedom = fit.cost, fit.redundancy
    trials = (
        (*_likeliest(waves.at(xy), camera, residuals, fit, variances), waves) for waves in kinds
    )
    gain, variance, squares, waves = max(trials, key=lambda trial: trial[0])
    by_camera = np.tensordot(camera, waves.at(xy), ([0, 1], [0, 1]))
    size = math.sqrt(max(total / squares - 1, 0))
    if outcome.pattern.is_plain:
        size = max(size, outcome.pattern.size)
    elif gain < _BELIEVED:
        return None
    rms = math.sqrt(variance * squares / freedom)
    absorbed = np.zeros((BY_CAMERA, by_camera.shape[1]))
    absorbed[places_of(fit.trial.free)] = rms * fit.root.T @ by_camera
    return FoundWaves(
        Waves(waves.numbers, rms * waves.amplitudes, absorbed),
        size,
        outcome.pattern.is_plain or gain > _CERTAIN,
    )


def _likeliest(
    basis: Array, camera: Array, residuals: Array, fit: Fit, variances: Array
) -> tuple[float, float, float]:
    """Twice the logarithm of the likelihood ratio, the variance, and the squares that are left."""
    known = np.dstack([camera, residuals])
    projected, powers = [], []
    for axis in range(2):  # each error moves one coordinate, so the two halves are solved apart
        part = basis[:, axis, basis[:, axis].any(axis=0)]
        is_tall = part.shape[1] <= len(part)
        power, axes = np.linalg.eigh(part.T @ part if is_tall else part @ part.T)
        powers.append(power.clip(0))
        principal = part @ axes if is_tall else axes * np.sqrt(powers[-1])
        projected.append(principal.T @ known[:, axis])
    rows, spread = np.vstack(projected), 1 + variances[:, None] * np.concatenate(powers)
    # By Woodbury, the normal equations of the camera, bordered by the residuals' squares.
    normals = -(rows.T * (variances[:, None] / spread)[:, None]) @ rows
    normals += np.diag([1.0] * camera.shape[2] + [fit.cost])
    of_camera = np.linalg.slogdet(normals[:, :-1, :-1])[1]
    sign, of_all = np.linalg.slogdet(normals)
    left = np.maximum(sign * np.exp(of_all - of_camera), 1e-9 * fit.cost)
    gains = fit.redundancy * np.log(fit.cost / left) - np.log(spread).sum(axis=1) - of_camera
    k = int(gains.argmax())
    return gains[k], variances[k], left[k]


def _along_axes(extent: float) -> Iterator[Waves]:
    """Fields of unit variance in each coordinate that they move."""
    nothing = np.empty(0)
    for length in extent * _ALONG_AXIS:
        numbers, rms = _spectrum(extent, length, 1)
        xi, eta = (Waves(numbers * axis, rms[:, None] * axis, nothing) for axis in np.eye(2))
        both = (np.vstack(pair) for pair in zip(xi[:2], eta[:2], strict=True))
        yield from (xi, eta, Waves(next(both), next(both), nothing))


def _over_plate(extent: float) -> Iterator[Waves]:
    for length in extent * _OVER_PLATE:
        numbers, rms = _spectrum(extent, length, 2)
        yield Waves(numbers, rms[:, None] * np.ones(2), np.empty(0))


def _spectrum(extent: float, length: float, dimensions: int) -> tuple[Array, Array]:
    """Wave numbers (m, dimensions) and their rms, for the covariance exp(-d²/2·length²)."""
    step = 2 * np.pi / (extent + 3 * length)  # so that opposite edges are not correlated
    count = math.ceil(_REACH / length / step)
    # Halfway between the multiples, half of the plane holds every wave once.
    along = step * (np.arange(-count, count) + 0.5)
    grid = np.meshgrid(along[count:], *[along] * (dimensions - 1))
    numbers = np.stack(grid, axis=-1).reshape(-1, dimensions)
    squares = (numbers**2).sum(axis=1) * length**2
    power = np.exp(-squares[squares < _REACH**2] / 2)
    return numbers[squares < _REACH**2], np.sqrt(power / power.sum())
