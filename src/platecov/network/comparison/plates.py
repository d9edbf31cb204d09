"""How each plate's directions and sigmas differ between two processings."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from platecov.numerics.arrays import ARCSEC, Array, angles_between, unit_vectors
from platecov.plate.block import Block
from platecov.plate.plate import Plate
from platecov.reduction.inversion import ROUNDING

COLUMNS = ("plate", "status", "points", "arcsec", "rms_arcsec", "sigmas", "sigma_ratio", "seconds")


_NEAR = 0.1  # of the spacing of a block's instants
_NEAR_S = 0.01  # where it has only one


def compare_plates(
    first: Mapping[str, Plate | Block], second: Mapping[str, Plate | Block]
) -> dict[str, Any]:
    """The columns of plates.csv."""
    rows = []
    for name in dict.fromkeys([*first, *second]):
        if name in first and name in second:
            rows.append((name, *_difference(first[name], second[name])))
        else:
            rows.append((name, "only in A" if name in first else "only in B", 0, *[np.nan] * 5))
    return {
        name: list(column) for name, column in zip(COLUMNS, zip(*rows, strict=True), strict=True)
    }


def _sigmas(plate: Plate | Block) -> Array:
    """Of each point on the sky, rad."""
    if isinstance(plate, Plate):
        variances = np.einsum("nii->ni", plate.point_covariances())
    else:
        variances = plate.covariance().diagonal().reshape(-1, 2)
    return np.asarray(np.sqrt((variances[:, 0] * np.cos(plate.delta) ** 2 + variances[:, 1]) / 2))


def _matched(first: Plate | Block, second: Plate | Block) -> tuple[Array, Array, Array]:
    """The rows of their common points in each, and how far t and delta move from one to the other.

    The instants of blocks follow the estimated clocks, and so differ a little after any change.
    """
    if isinstance(first, Block) and isinstance(second, Block):
        seconds = (second.time - first.time[:, None]) / np.timedelta64(1, "s")
        gaps = np.diff(second.time) / np.timedelta64(1, "s")
        then, now = np.nonzero(np.abs(seconds) <= (_NEAR * gaps.min() if len(gaps) else _NEAR_S))
        return then, now, (first.rate[then] + second.rate[now]) / 2 * seconds[then, now, None]
    assert isinstance(first, Plate)
    assert isinstance(second, Plate)
    _, then, now = np.intersect1d(first.point_ids, second.point_ids, return_indices=True)
    return then, now, np.zeros((len(now), 2))


def _stated_timing(plate: Plate | Block) -> tuple[str, float]:
    if isinstance(plate, Block):  # its clock is taken out
        return "", 0.0
    return plate.timing, float(np.nan_to_num(plate.clock_offset))


def _retiming(first: Plate | Block, second: Plate | Block, then: Any, now: Any) -> float:
    """The largest change of these points' times, s, with the plates' own clock offsets."""
    seconds = (second.time[now] - first.time[then]) / np.timedelta64(1, "s")
    seconds -= _stated_timing(second)[1] - _stated_timing(first)[1]
    return float(seconds[np.nan_to_num(np.abs(seconds), nan=-1).argmax()])


def _difference(first: Plate | Block, second: Plate | Block) -> tuple[Any, ...]:
    then, now, moves = _matched(first, second)
    if not len(now):
        is_block = isinstance(first, Block)  # whose instants have then moved
        return (
            "changed" if is_block else "no common point",
            0,
            *[np.nan] * 4,
            _retiming(first, second, [0], [0]) if is_block else np.nan,
        )
    before = unit_vectors(first.t[then] + moves[:, 0], first.delta[then] + moves[:, 1])
    angles = angles_between(before, unit_vectors(second.t[now], second.delta[now]))
    sigmas = _sigmas(second)[now]
    ratio = float(np.sqrt((sigmas**2).sum() / (_sigmas(first)[then] ** 2).sum()))
    is_same = len(first.t) == len(second.t) == len(now)
    is_same = is_same and max((angles / sigmas).max(), abs(ratio - 1)) < ROUNDING
    is_same = is_same and first.time[then].tobytes() == second.time[now].tobytes()
    is_same = is_same and _stated_timing(first) == _stated_timing(second)
    return (
        "same" if is_same else "changed",
        len(now),
        angles.max() / ARCSEC,
        np.sqrt((angles**2).mean()) / ARCSEC,
        (angles / sigmas).max(),
        ratio,
        _retiming(first, second, then, now),
    )
