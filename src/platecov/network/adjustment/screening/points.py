"""Stray points: those whose normalised residual v / √r is beyond chance."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from platecov.network.adjustment.residuals import Residuals
from platecov.network.model.decisions import Cause, Decisions, Reason, Stray
from platecov.network.model.thresholds import LONG_TRAIL
from platecov.numerics.arrays import Array
from platecov.numerics.chi_square import upper_quantile

_LEAST_POINTS = 2  # that a plate keeps
_MEDIAN_SQUARE = 0.455  # of a normal variable


def without_strays(
    decisions: Decisions, residuals: Mapping[str, Sequence[Residuals]], significance: float,
    *, is_wary: bool,
) -> Decisions:  # fmt: skip
    """While the noise is in doubt (`is_wary`), only the blatant ones go."""
    if not significance:
        return decisions
    count = sum(plate.white.size for event in residuals.values() for plate in event)
    limit = float(upper_quantile(significance / count, 1)) * (4 if is_wary else 1)
    points, let_back = {}, dict[str, None]()
    for event in residuals.values():
        for plate, strays in _strays_in(event, limit):
            if len(plate.row) - len(strays) >= max(_LEAST_POINTS, plate.header.points // 2):
                points[plate.header.id] = decisions.points_of(plate.header.id).without(strays)
                # The stray may be all that was wrong with a suspect.
                let_back |= {suspect.header.id: None for suspect in event}
    return decisions.amended(points=points, loose_directions=let_back)


def _strays_in(
    event: Sequence[Residuals], limit: float
) -> Iterator[tuple[Residuals, dict[int, Stray]]]:
    """The worst points of an event, as far as one cannot be the cause of another's residual."""
    squares = [plate.normalised() ** 2 for plate in event]
    if max(square.max() for square in squares) < limit:
        return
    total = sum(float((plate.white**2).sum()) for plate in event)
    freedom = sum(float(plate.redundancy.sum()) for plate in event)
    excess = []
    for plate, square in zip(event, squares, strict=True):
        # A plate that is noisy throughout keeps its points.
        without = (total - square.max()) / max(freedom - 1, 1)
        usual = _scatter(plate) if len(square) >= LONG_TRAIL else max(without, 1)
        excess.append((square / usual).max(axis=1))
    worst = max(ratios.max() for ratios in excess)
    for plate, ratios, square in zip(event, excess, squares, strict=True):
        is_apart = (ratios > worst / 4) & (plate.redundancy.min(axis=1) > 0.8)
        strays = {
            int(plate.row[k]): Stray(
                plate.point[k].decode(),
                plate.time[k],
                plate.on_sky[k],
                Reason(Cause.OUTLIER, sigmas=square[k].max() ** 0.5),
            )
            for k in np.flatnonzero((ratios > limit) & (is_apart | (ratios == worst)))
        }
        if strays:
            yield plate, strays


def _scatter(plate: Residuals) -> Array:
    """A variance along and across that a few stray points do not move; at least 1."""
    squares = plate.normalised() ** 2
    return np.asarray(np.maximum(np.sort(squares, axis=0)[len(squares) // 2] / _MEDIAN_SQUARE, 1))
