"""The points' noise by station, along and across the trail, after Helmert: Σ v² / Σ r."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from platecov.network.adjustment.residuals import Residuals
from platecov.network.model.thresholds import NOISE_CHANGE, ODD_CHANCE, POOLED_WEIGHT, STATED_WEIGHT
from platecov.network.model.variances import Variances
from platecov.numerics.arrays import Array
from platecov.numerics.chi_square import upper_quantile

_LEAST_VARIANCE = 1e-4  # of the stated one
_RISING = 1.5


def steadied(squares: Array, redundancy: Array) -> Array:
    """Variances (S, 2) from the stations' sums; one with few points leans on the others."""
    raw = np.maximum(squares / np.maximum(redundancy, 1e-9), _LEAST_VARIANCE)
    # A geometric mean, in which no station counts for more than a well-determined one, so that a
    # bad one does not rule. The logarithm of a variance is low by 1 / redundancy.
    weight = redundancy / (1 + redundancy / (10 * POOLED_WEIGHT))
    logarithms = np.log(raw) + 1 / np.maximum(redundancy, 1)
    pooled = np.exp((weight * logarithms).sum(axis=0) / np.maximum(weight.sum(axis=0), 1e-9))
    share = redundancy.sum(axis=0) / (redundancy.sum(axis=0) + STATED_WEIGHT)
    pooled = np.maximum(pooled, _LEAST_VARIANCE) ** share
    return np.asarray((redundancy * raw + POOLED_WEIGHT * pooled) / (redundancy + POOLED_WEIGHT))


def sums_by_station(residuals: Mapping[str, Sequence[Residuals]], stations: int) -> Array:
    """Σ v² in the sigmas used, and Σ r: (2, S, 2)."""
    sums = np.zeros((2, stations, 2))
    for plate in (plate for event in residuals.values() for plate in event):
        sums[:, plate.header.station] += (plate.white**2).sum(axis=0), plate.redundancy.sum(axis=0)
    return sums


def reweighed(
    variances: Variances, residuals: Mapping[str, Sequence[Residuals]]
) -> tuple[Variances, bool]:
    """With the noise that these residuals show, by event; and whether that is still rising."""
    plates = [plate for event in residuals.values() for plate in event]
    squares, redundancy = sums_by_station(residuals, len(variances.noise))
    change = steadied(squares * variances.noise, redundancy) / variances.noise
    is_changed = np.abs(np.log(change)).max(axis=1) > NOISE_CHANGE
    is_rising, factors = bool((change > _RISING).any()), dict(variances.plate_noise)
    freedom = np.array([plate.redundancy.sum() for plate in plates])
    limits = upper_quantile(ODD_CHANCE / len(plates), freedom.round().clip(1)) / freedom
    for plate, limit in zip(plates, limits, strict=True) if not is_rising else ():
        # A plate gets a factor of its own if it scatters beyond chance.
        old = factors.get(plate.header.id, 1.0)
        new = max(plate.variance_factor() * old, 1.0)
        is_due = is_changed[plate.header.station] or abs(np.log(new / old)) > 2 * NOISE_CHANGE
        if is_due and (new > limit or old > 1):
            factors[plate.header.id] = new
    noise = variances.noise * np.where(is_changed[:, None], change, 1)
    return replace(
        variances, noise=noise, noise_redundancy=redundancy, plate_noise=factors
    ), is_rising
