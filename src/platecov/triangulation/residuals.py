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
    event, found = marginal.event, []
    values, size = np.append(-marginal.unknowns, 1), event.path_root.shape[2]
    # The path's own errors, and how it follows the other unknowns and the misclosure.
    changes = np.concatenate([event.path_root, event.gain], axis=2)
    each = zip(event.members, event.columns, event.equations(trails), strict=True)
    for member, columns, (trail, place, (by_position, others, _)) in each:
        through_path = event.path.observed(place, by_position, changes)
        design = -through_path[:, size:]
        design[:, columns] += others.T
        white, design = design @ values, design[:, :-1]
        leverage = np.einsum("ni,ni->n", through_path[:, :size], through_path[:, :size])
        leverage += np.einsum("ni,ni->n", design @ covariance, design)
        common = np.r_[STATION : len(columns) - OWN - 1, np.arange(-OWN - 1, -1)[DIRECTIONS]]
        whole = white - values[columns[common]] @ others[common]
        on_sky = trail.on_sky((whole.reshape(-1, 2) * np.sqrt(member.noise)).ravel())
        redundancy = (1 - leverage).clip(0).reshape(-1, 2)
        found.append(
            Residuals(
                member, trail.row, trail.point, trail.time, on_sky, white.reshape(-1, 2), redundancy
            )
        )
    return found
