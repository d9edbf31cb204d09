"""The points' noise by station, along and across the trail, after Helmert; and stray points."""

from collections.abc import Iterable, Sequence

import numpy as np

from platecov.numerics.arrays import Array
from platecov.numerics.chi_square import upper_quantile
from platecov.triangulation.member import Stray
from platecov.triangulation.residuals import Residuals

# How many degrees of freedom the stated sigma counts for in the pooled value, and that in a
# station's.
_STATED_WEIGHT, _POOLED_WEIGHT = 4, 10
_LEAST_VARIANCE = 1e-4  # of the stated one
_CAPPED = 25  # a normalised residual's square counts for no more, in the plate's own scatter
_MANY_POINTS = 12
_MEDIAN_SQUARE = 0.455  # of a normal variable


def steadied(squares: Array, redundancy: Array) -> Array:
    """Variances (S, 2) from the stations' sums; one with few points leans on the others."""
    own = np.maximum(squares / np.maximum(redundancy, 1e-9), _LEAST_VARIANCE)
    # A geometric mean, in which no station counts for more than a well-determined one, so that a
    # bad one does not rule. The logarithm of a variance is low by 1 / redundancy.
    weight = redundancy / (1 + redundancy / (10 * _POOLED_WEIGHT))
    logarithms = np.log(own) + 1 / np.maximum(redundancy, 1)
    pooled = np.exp((weight * logarithms).sum(axis=0) / np.maximum(weight.sum(axis=0), 1e-9))
    share = redundancy.sum(axis=0) / (redundancy.sum(axis=0) + _STATED_WEIGHT)
    pooled = np.maximum(pooled, _LEAST_VARIANCE) ** share
    return np.asarray((redundancy * own + _POOLED_WEIGHT * pooled) / (redundancy + _POOLED_WEIGHT))


def sums_by_station(plates: Iterable[Residuals], count: int) -> tuple[Array, Array]:
    """Squares in the stated variances, and redundancies, each (S, 2)."""
    squares, redundancy = np.zeros((2, count, 2))
    for plate in plates:
        member = plate.member
        capped = np.minimum(plate.white**2, _CAPPED * _scatter(plate) * plate.redundancy)
        squares[member.station] += capped.sum(axis=0) * member.noise / member.own_noise
        redundancy[member.station] += plate.redundancy.sum(axis=0)
    return squares, redundancy


def own_noise(plate: Residuals, chance: float) -> float:
    """By how much a plate's variance exceeds its station's; 1 unless that is beyond chance."""
    freedom = float(plate.redundancy.sum())
    excess = plate.variance_factor() * plate.member.own_noise
    is_beyond = excess * freedom > upper_quantile(chance, max(round(freedom), 1))
    return max(excess, 1.0) if is_beyond or plate.member.own_noise > 1 else 1.0


def strays_in(event: Sequence[Residuals], limit: float) -> list[tuple[Residuals, dict[int, Stray]]]:
    """The worst points of an event, as far as one cannot be the cause of another's residual."""
    squares = [plate.normalised() ** 2 for plate in event]
    if max(own.max() for own in squares) < limit:
        return []
    total = sum(float((plate.white**2).sum()) for plate in event)
    freedom = sum(float(plate.redundancy.sum()) for plate in event)
    excess = []
    for plate, own in zip(event, squares, strict=True):
        # A plate that is noisy throughout keeps its points.
        without = (total - own.max()) / max(freedom - 1, 1)
        scatter = _scatter(plate) if len(own) >= _MANY_POINTS else max(without, 1)
        excess.append((own / scatter).max(axis=1))
    worst, found = max(own.max() for own in excess), []
    for plate, own, square in zip(event, excess, squares, strict=True):
        is_apart = (own > worst / 4) & (plate.redundancy.min(axis=1) > 0.8)
        strays = {
            int(plate.row[k]): Stray(
                plate.point[k].decode(),
                plate.time[k],
                plate.on_sky[k],
                f"{square[k].max() ** 0.5:.0f} sigma off",
            )
            for k in np.flatnonzero((own > limit) & (is_apart | (own == worst)))
        }
        if strays:
            found.append((plate, strays))
    return found


def _scatter(plate: Residuals) -> Array:
    """A variance along and across that a few stray points do not move; at least 1."""
    squares = plate.normalised() ** 2
    return np.asarray(np.maximum(np.sort(squares, axis=0)[len(squares) // 2] / _MEDIAN_SQUARE, 1))
