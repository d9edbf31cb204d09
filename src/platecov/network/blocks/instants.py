"""The instants of an event at which its plates give directions."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from platecov.network.model.thresholds import SAME_FLASH_S
from platecov.numerics.arrays import Array


class Share(NamedTuple):
    """Of one plate."""

    instants: Array  # the numbers of those that it gives
    points: Array  # whether each of its points is smoothed into them


def spread(seconds: Sequence[Array], stations: Sequence[int], count: int) -> tuple[Array, float]:
    """Instants spread evenly over the time that two stations saw, and half their spacing.

    `seconds` has the times of each plate's points, at the target.
    """
    ends = np.array([(times.min(), times.max()) for times in seconds])
    edges = np.unique(ends)
    middles = (edges[1:] + edges[:-1]) / 2
    is_seen = _stations_at((ends[:, :1] < middles) & (middles < ends[:, 1:]), stations) > 1
    lengths = np.diff(edges)[is_seen]
    if not len(lengths):
        return np.empty(0), 0.0
    totals = np.cumsum(lengths)
    places = (np.arange(count) + 0.5) * totals[-1] / count
    piece = np.searchsorted(totals, places)
    return edges[1:][is_seen][piece] - (totals[piece] - places), float(totals[-1] / count / 2)


def of_flashes(seconds: Sequence[Array], reach: float) -> tuple[Array, float]:
    """The flashes that these plates saw, and half their spacing; `reach` if there is but one."""
    times = np.sort(np.concatenate(seconds))
    times = times[np.append(True, np.diff(times) > SAME_FLASH_S)]
    return times, float(np.median(np.diff(times)) / 2) if len(times) > 1 else reach


def shares(
    seconds: Sequence[Array], stations: Sequence[int], instants: Array, reaches: Array
) -> list[Share]:
    """A plate gives an instant that lies within its trail and has one of its points within reach.

    Only the points within twice that of its instants are smoothed. A block would be
    ill-conditioned if its instants covered only a part of the span that was fitted.
    """
    if not len(instants):
        return [Share(np.empty(0, int), np.zeros(len(times), bool)) for times in seconds]
    apart = [np.abs(instants[:, None] - times) for times in seconds]
    slacks = np.where(reaches > SAME_FLASH_S, 1e-9, reaches)  # a flash is its instant
    gives = np.array(
        [
            (distance.min(axis=1) <= reach)
            & (times.min() - slack <= instants)
            & (instants <= times.max() + slack)
            for times, distance, reach, slack in zip(seconds, apart, reaches, slacks, strict=True)
        ]
    )
    gives &= _stations_at(gives, stations) > 1
    return [
        Share(np.flatnonzero(is_given), (distance[is_given] <= 2 * reach).any(axis=0))
        for is_given, distance, reach in zip(gives, apart, reaches, strict=True)
    ]


def _stations_at(is_seen: Array, stations: Sequence[int]) -> Array:
    """How many different stations see each column; there is one row a plate."""
    owners = np.array(stations)
    return np.asarray(
        np.sum([is_seen[owners == station].any(axis=0) for station in set(stations)], axis=0)
    )
