"""The degree of a path follows its event's data: one more than the highest that they show."""

from collections.abc import Sequence

import numpy as np

from platecov.numerics.arrays import Array
from platecov.triangulation.event import Event
from platecov.triangulation.marginal import Marginal
from platecov.triangulation.member import Member
from platecov.triangulation.paths import Polynomial
from platecov.triangulation.sights import Sights

_HIGHEST, _HIGHEST_START, _ORBIT_DEGREE = 12, 7, 5
# Chi-squares of a degree's three coefficients. The gap between them keeps a degree from wavering.
_SHOWN, _LACKING = 16, 50
_MAX_CHANGES = 6


def starting_degree(members: Sequence[Member]) -> int:
    """A trail on the sky needs at least the degree of its path."""
    return min(max(member.degree for member in members) + 1, _HIGHEST_START)


def highest_degree(members: Sequence[Member], trails: Sequence[Sights]) -> int:
    """That two stations have points enough for."""
    counts: dict[int, int] = {}
    for member, trail in zip(members, trails, strict=True):
        counts[member.station] = counts.get(member.station, 0) + len(trail.row)
    return min(max(sorted(counts.values())[-2] - 1, 1), _HIGHEST)


def is_untested(event: Event) -> bool:
    """Whether the points are too few to show a higher degree, which an orbit may well have."""
    return isinstance(event.path, Polynomial) and (
        event.highest_degree == event.path.degree < _ORBIT_DEGREE - 1
    )


def better_degree(marginal: Marginal, covariance: Array) -> int | None:
    """None if the present one is right. Only the first change may lower it."""
    event = marginal.event
    if event.highest_degree is None or event.degree_changes >= _MAX_CHANGES:
        return None
    # From the top down, each degree is tested with the higher ones taken as 0.
    delays = event.clocks(marginal.unknowns) - [member.clock for member in event.members]
    step = event.path_step(marginal.unknowns) - np.median(delays) * event.path.rates()
    values = (event.path.values + step)[0, :2:-1]
    matrix = event.path_covariance(covariance)[0][0, :2:-1, :2:-1]
    try:
        white = np.linalg.solve(np.linalg.cholesky(matrix), values)
    except np.linalg.LinAlgError:
        return None
    scatter = max(marginal.square_sum / max(event.redundancy, 1), 1)
    shown = (white**2).reshape(-1, 3).sum(axis=1)[::-1] / scatter
    degree = len(shown)
    if shown[-1] > _LACKING:
        return degree + 1 if degree < event.highest_degree else None
    needed = max(int(np.flatnonzero(shown > _SHOWN).max(initial=0)) + 2, 2)
    if needed > 3:  # what a cubic arc leaves under the noise is the same on every pass
        needed = max(needed, _ORBIT_DEGREE)
    return needed if needed < degree and not event.degree_changes else None
