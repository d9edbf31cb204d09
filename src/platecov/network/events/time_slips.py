"""Points whose hour or date is wrong: their times jump, and the target does not."""

import numpy as np

from platecov.network.model.thresholds import LEAST_JUMP_S, LONG_GAP, TRAVEL_SHARE
from platecov.numerics.arrays import Array, norms


def slipped(seconds: Array, rays: Array) -> Array:
    """By how many seconds each point is apart from the others; 0 for the sound ones.

    `seconds` count from the event's middle, which decides between two parts of a trail.
    """
    apart, order = np.zeros(len(seconds)), np.argsort(seconds, kind="stable")
    gaps = np.diff(seconds[order])
    if len(gaps) < 2 or gaps.max() < LEAST_JUMP_S:
        return apart
    period = np.sort(gaps)[(len(gaps) - 1) // 2]
    is_long = gaps > max(LEAST_JUMP_S, LONG_GAP * period)
    moves, is_usual = norms(np.diff(rays[order], axis=0)), ~is_long & (gaps > 0)
    if not is_usual.any():
        return apart
    rate = np.median(moves[is_usual] / gaps[is_usual])
    parts = np.split(order, np.flatnonzero(is_long & (moves < TRAVEL_SHARE * rate * gaps)) + 1)
    middles = np.array([np.median(seconds[part]) for part in parts])
    for part, middle in zip(parts, middles, strict=True):
        apart[part] = middle - middles[np.abs(middles).argmin()]
    return apart
