"""Structure in the stars' residuals: over the plate, or from one exposure to another."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from platecov.numerics.arrays import Array

UNLIKELY = 1e-6  # a chance below which a pattern is believed
_LARGE = 0.7  # of the noise, and so a third of the residuals' variance
_STARS_A_TERM = 2.5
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
