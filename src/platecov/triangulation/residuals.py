"""The residuals of an event's points, with the share of an error that shows in each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from platecov.numerics.arrays import Array
from platecov.triangulation.marginal import Marginal
from platecov.triangulation.member import Member
from platecov.triangulation.rays import DIRECTIONS, OWN, STATION
from platecov.triangulation.sights import Sights

_CHECKED = 1e-3


class Residuals(NamedTuple):
    """Of one plate. The arrays have one row a point, and the columns along and across."""

    member: Member
    row: Array
    point: Array
    time: Array
    on_sky: Array  # observed less computed from path, station and clock; rad
    white: Array  # what the errors common to the plate leave of that, in the sigmas used
    redundancy: Array

    def normalised(self) -> Array:
        """Over its own sigma; 0 where nothing checks the point."""
        is_checked = self.redundancy > _CHECKED
        return np.where(is_checked, self.white / np.sqrt(self.redundancy.clip(_CHECKED)), 0)

    def variance_factor(self) -> float:
        return float((self.white**2).sum() / max(self.redundancy.sum(), _CHECKED))


def residuals_of(
    marginal: Marginal, covariance: Array, trails: Sequence[Sights]
) -> list[Residuals]:
    event, path, found = marginal.event, marginal.event.path, []
    values, gain = np.append(-marginal.unknowns, 1), event.gain[:, :, :-1]
    step, with_path = event.path_step(marginal.unknowns)[:, :, None], -gain @ covariance
    of_path = event.path_root @ event.path_root.swapaxes(1, 2) - with_path @ gain.swapaxes(1, 2)
    each = zip(event.members, event.columns, event.equations(trails), strict=True)
    for member, columns, (trail, place, (by_position, others, _)) in each:
        own, rows = columns[:-1], others.reshape(len(columns), -1)
        changes = np.concatenate([2 * with_path[:, :, own], step], axis=2)
        through_path = path.observed(place, by_position, changes).reshape(rows.shape)
        white = values[columns] @ rows - through_path[-1]
        # The variance of the adjusted observation: by the plate's unknowns, and by the position.
        spread = covariance[own[:, None], own] @ rows[:-1] + through_path[:-1]
        leverage = np.einsum("in,in->n", spread, rows[:-1]).reshape(2, -1)
        spread = np.einsum("nij,jkn->ikn", path.position_covariances(place, of_path), by_position)
        leverage += np.einsum("ikn,ikn->kn", spread, by_position)
        common = values[columns]
        common[:STATION] = common[-OWN - 1 : -1][: DIRECTIONS.start] = common[-1] = 0
        whole = (white - common @ rows).reshape(2, -1) * np.sqrt(member.noise)[:, None]
        found.append(
            Residuals(
                member, trail.row, trail.point, trail.time, trail.on_sky(whole),
                white.reshape(2, -1).T, (1 - leverage).clip(0).T,
            )
        )  # fmt: skip
    return found
