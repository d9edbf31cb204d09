"""Structure in the stars' residuals: over the plate, or from one exposure to another."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from platecov.numerics.arrays import Array

# The chances below which a creep or a pattern enters the covariance, and earns a warning.
DOUBTFUL, UNLIKELY = 0.1, 1e-6
_LARGE = 0.7  # of the noise, and so a third of the residuals' variance
_STARS_A_TERM = 2.5
_MANY_STARS = 1500  # with more, polynomials find any pattern that matters
_ABSORBED = 8  # of the polynomials' freedom, by the camera's own parameters


class Pattern(NamedTuple):
    chance: float  # that noise alone shows as much
    size: float  # its rms over that of the noise

    @property
    def is_plain(self) -> bool:
        """Whether it is large, and beyond chance."""
        return self.chance < UNLIKELY and self.size > _LARGE


NO_PATTERN = Pattern(1.0, 0.0)


def over_plate(xy: Array, residuals: Array) -> Pattern:
    """What polynomials of up to the fifth degree find in residuals (n, 2)."""
    degrees = [d for d in (2, 3, 4, 5) if (d + 1) * (d + 2) / 2 * _STARS_A_TERM <= len(xy)]
    if not degrees:
        return NO_PATTERN
    centred = xy - xy.mean(axis=0)
    x, y = (np.vander(v, degrees[-1] + 1, True) for v in (centred / np.abs(centred).max()).T)
    i, k = np.array([(i, k) for i in range(degrees[-1] + 1) for k in range(degrees[-1] + 1 - i)]).T
    basis = x[:, i] * y[:, k]
    matrix, rhs = basis.T @ basis + 1e-10 * np.eye(len(i)), basis.T @ residuals
    explained = float((rhs * np.linalg.solve(matrix, rhs)).sum())
    return _pattern(residuals, explained, 2 * len(i) - _ABSORBED, 2 * (len(xy) - len(i)))


def chance_along_axes(xy: Array, residuals: Array) -> float:
    """That noise alone makes neighbours along an axis as alike, in their residuals along it."""
    ordered = residuals[xy.argsort(axis=0), [0, 1]]
    alike = (ordered[1:] * ordered[:-1]).sum(axis=0) / ((ordered**2).sum(axis=0) + 1e-300)
    return NormalDist().cdf(-float(alike.max()) * math.sqrt(len(xy)))


def chance_of_field(xy: Array, residuals: Array, camera: Array, lengths: Array) -> float:
    """That noise alone makes stars within one of these lengths as alike: the score test.

    `camera` (n, 2, µ) is an orthonormal basis of what the fit has taken out of the residuals.
    """
    count, freedom = len(xy), residuals.size - camera.shape[2]
    if count > _MANY_STARS or freedom < 4:
        return 1.0
    place = xy @ [1, 1j]
    squares, chances = np.abs(place - place[:, None]) ** 2, []
    for length in lengths:
        kernel = np.exp(-squares / (2 * length**2))
        mixed = (kernel @ camera.reshape(count, -1)).reshape(2 * count, -1)
        taken = camera.reshape(2 * count, -1).T @ mixed
        trace = 2 * count - np.trace(taken)
        of_square = 2 * (kernel**2).sum() - 2 * (mixed**2).sum() + (taken**2).sum()
        ratio = (residuals * (kernel @ residuals)).sum() / (residuals**2).sum() * freedom / trace
        # As a chi-square with this mean and variance, by Wilson and Hilferty's cube root.
        spread = 2 * max(of_square / trace**2 - 1 / freedom, 1e-12) / 9
        chances.append(NormalDist().cdf((1 - spread - max(ratio, 0) ** (1 / 3)) / spread**0.5))
    return min(chances)


def between_exposures(xy: Array, residuals: Array, exposure: Array) -> Pattern:
    """What a shift and a turn of each exposure find; `exposure` numbers them from 0."""
    count = np.bincount(exposure)
    freedom = int(np.minimum(2 * count, 3).sum()) - 3
    rest = 2 * len(xy) - freedom - _ABSORBED
    if freedom < 1 or rest < 4:
        return NO_PATTERN
    place, miss = xy @ [1, 1j], residuals @ [1, 1j]

    def sums(values: Array) -> Array:
        return np.bincount(exposure, values.real) + 1j * np.bincount(exposure, values.imag)

    count = np.maximum(count, 1)
    arm = place - (sums(place) / count)[exposure]
    inertia = np.maximum(sums(arm.conj() * arm).real, 1e-30)
    explained = np.abs(sums(miss)) ** 2 / count + sums(arm.conj() * miss).imag ** 2 / inertia
    return _pattern(residuals, float(explained.sum()), freedom, rest)


def _pattern(residuals: Array, explained: float, freedom: int, rest: int) -> Pattern:
    total = float((residuals * residuals).sum())
    if not (explained > 0 and math.isfinite(total)):
        return NO_PATTERN
    ratio = explained / freedom / (max(total - explained, 1e-12 * total) / rest)
    # Paulson's approximation of the F distribution.
    first, second, root = 2 / (9 * freedom), 2 / (9 * rest), ratio ** (1 / 3)
    score = ((1 - second) * root - (1 - first)) / math.sqrt(first + second * root * root)
    return Pattern(
        NormalDist().cdf(-score), math.sqrt(max(ratio - 1, 0) * freedom / residuals.size)
    )
