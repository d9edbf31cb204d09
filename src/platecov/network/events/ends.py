"""Stray points at a trail's ends, which a curve through the whole trail would simply follow."""

import numpy as np

from platecov.network.model.elapsed import seconds_since
from platecov.network.model.observations import PlateObservations, angles_about
from platecov.network.model.thresholds import END_GAP, END_NEIGHBOURS, STRAY_END
from platecov.numerics.arrays import Array


def stray_ends(plate: PlateObservations) -> dict[int, Array]:
    """By index, how far an end lies from where its neighbours lead: along and across, rad."""
    count = min(len(plate.row) - 1, END_NEIGHBOURS)
    if count < 3:
        return {}
    order, angles = np.argsort(plate.time, kind="stable"), angles_about(plate.pole, plate.rays)
    strays = {}
    for rows in (order[: count + 1], order[: -count - 2 : -1]):
        seconds = np.abs(seconds_since(plate.time[rows[0]], plate.time[rows]))
        if not 0 < seconds[1] * (count - 1) <= END_GAP * (seconds[-1] - seconds[1]):
            continue
        design = np.vander(seconds / seconds[-1], 3 if count > 4 else 2)
        cofactors = np.linalg.pinv(design[1:].T @ design[1:], hermitian=True)
        misses = angles[rows] - design @ (cofactors @ design[1:].T @ angles[rows[1:]])
        # Where the trail bends more than this curve, the neighbours show that as scatter too.
        scatter = (misses[1:] ** 2).sum() / (count - len(cofactors))
        variance = max(scatter, plate.sigmas()[rows].max() ** 2) * (1 + cofactors[-1, -1])
        if misses[0] @ misses[0] > STRAY_END**2 * variance:
            strays[int(rows[0])] = misses[0]
    return strays
