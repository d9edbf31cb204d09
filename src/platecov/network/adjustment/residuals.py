"""The residuals v of an event's points, and their redundancy numbers r = 1 − (A Q Aᵀ)ᵢᵢ."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from platecov.network.adjustment.elimination import EventSolution
from platecov.network.model.equations import DIRECTIONS, PLATE, STATION_POINTING
from platecov.network.model.observations import PlateHeader, PlateObservations
from platecov.numerics.arrays import Array

_CHECKED = 1e-3


class Residuals(NamedTuple):
    """Of one plate. The arrays have one row a point, and the columns along and across."""

    header: PlateHeader
    noise: Array  # (2,): the variances used, over the stated ones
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
    solved: EventSolution, covariance: Array, plates: Sequence[PlateObservations]
) -> list[Residuals]:
    event, path, residuals = solved.event, solved.event.path, []
    values, gain = np.append(-solved.unknowns, 1), event.gain[:, :, :-1]
    step, with_path = event.path_step(solved.unknowns)[:, :, None], -gain @ covariance
    of_path = event.path_cofactors - with_path @ gain.swapaxes(1, 2)
    by_plate = zip(event.noise, event.columns, event.equations(plates), strict=True)
    for noise, columns, (plate, place, (by_position, others, _)) in by_plate:
        unknowns, rows = columns[:-1], others.reshape(len(columns), -1)
        changes = np.concatenate([2 * with_path[:, :, unknowns], step], axis=2)
        through_path = path.observed(place, by_position, changes).reshape(rows.shape)
        white = values[columns] @ rows - through_path[-1]
        # The variance of the adjusted observation: by the plate's unknowns, and by the position.
        spread = covariance[unknowns[:, None], unknowns] @ rows[:-1] + through_path[:-1]
        leverage = np.einsum("in,in->n", spread, rows[:-1]).reshape(2, -1)
        spread = np.einsum("nij,jkn->ikn", path.position_covariances(place, of_path), by_position)
        leverage += np.einsum("ikn,ikn->kn", spread, by_position)
        common = values[columns]
        common[: STATION_POINTING.start] = common[-PLATE - 1 : -1][: DIRECTIONS.start] = common[
            -1
        ] = 0
        whole = (white - common @ rows).reshape(2, -1) * np.sqrt(noise)[:, None]
        residuals.append(
            Residuals(
                plate.header, noise, plate.row, plate.point, plate.time, plate.on_sky(whole),
                white.reshape(2, -1).T, (1 - leverage).clip(0).T,
            )
        )  # fmt: skip
    return residuals
