"""The degree of a path follows its event's data: one more than the highest that they show."""

import numpy as np

from platecov.network.adjustment.elimination import EventSolution
from platecov.network.adjustment.targets import adjusted_path
from platecov.network.model.decisions import Decisions
from platecov.network.model.path_shape import flight_axes
from platecov.network.model.paths import Polynomial
from platecov.network.model.thresholds import (
    HIGHEST_DEGREE,
    LACKING,
    LATE_CHANGES,
    ORBIT_DEGREE,
    SHOWN,
)
from platecov.numerics.arrays import Array


def better_degree(
    solved: EventSolution, covariance: Array, decisions: Decisions, *, is_settled: bool = False
) -> int | None:
    """None if the present one is right.

    So that it cannot waver, only the first change may lower it. Rough stations and clocks feign
    much in a flight's short trails, so a flight has a few more chances once those are settled.
    """
    event, path = solved.event, solved.event.path
    if not (isinstance(path, Polynomial) and path.follows_data):
        return None
    adjusted = adjusted_path(solved, covariance, decisions)
    values = (adjusted.values - event.common_delay(solved.clocks) * path.rates)[0]
    matrix = adjusted.covariance[0] * max(solved.variance_factor, 1)
    axes = flight_axes(path.values.reshape(-1, 3))[:1] if path.is_flight else np.eye(3)
    # From the top down, each degree is tested with the higher ones taken as 0.
    by_degree = np.kron(np.eye(path.degree + 1)[:0:-1], axes)
    shown = _chi_squares(by_degree, values, matrix).reshape(-1, len(axes)).sum(axis=1)[::-1]
    # A flight's series falls off slowly, so that one small coefficient does not end it.
    if shown[-1] > LACKING or (path.is_flight and path.degree > 3 and shown[-2:].sum() > LACKING):
        has_room = path.degree < HIGHEST_DEGREE and event.redundancy > 2 * len(axes)
        return path.degree + 1 if has_room and event.at.can_rise else None
    # Of many degrees, one may be shown by chance; it then has none shown just below it.
    highest = max(
        (
            k
            for k, chi_square in enumerate(shown)
            if chi_square > (SHOWN if shown[max(k - 2, 0) : k].max(initial=0) > SHOWN else LACKING)
        ),
        default=0,
    )
    needed = highest + 2
    if needed > 3:
        needed = max(needed, ORBIT_DEGREE)
    # A degree that the prior holds is not tested, and stays for the sake of honest sigmas.
    is_tested = path.is_flight or event.path_unknowns > path.values.size - 3 * (
        path.degree - needed
    )
    may_fall = event.at.degree_changes <= (LATE_CHANGES if is_settled and path.is_flight else 0)
    return needed if needed < path.degree and is_tested and may_fall else None


def _chi_squares(functions: Array, values: Array, covariance: Array) -> Array:
    """Of each linear function of the values, with the earlier ones taken as 0."""
    try:
        root = np.linalg.cholesky(functions @ covariance @ functions.T)
    except np.linalg.LinAlgError:
        return np.zeros(len(functions))
    return np.asarray(np.linalg.solve(root, functions @ values) ** 2)
