"""A camera's small movement between its star exposures, fitted as a turn in time."""

from typing import NamedTuple

import numpy as np

from platecov import parameters
from platecov.findings import Refusal
from platecov.numerics.arrays import ARCSEC, Array
from platecov.options import StarOptions
from platecov.plate.star_terms import CREEP_ANGLES, Creep
from platecov.stars import causes
from platecov.stars.elimination import Further, design_of, rough_values
from platecov.stars.least_squares import Fit
from platecov.stars.lockstep import Procedure
from platecov.stars.star_fit import StarFit

# A larger or faster movement is a bump or a wrong time, unless it is near the stars' noise.
_LARGEST, _FASTEST = 30 * ARCSEC, 1 * ARCSEC  # the second in a second
_LARGEST_IN_SIGMAS = 3
_FITS = 0.01  # the chance of the exposures' remaining disagreement, above which a course fits
_RULED_OUT = 9  # by which a jerk must fit worse than a steady creep, in sigma0²


class FittedCreep(NamedTuple):
    outcome: StarFit  # of the readings less the creep
    further: Further
    creep: Creep  # without angles; its errors are the angles by the further unknowns
    size: float  # by which it moves the stars at most, rms over the field, rad


def fit_creep(
    outcome: StarFit, exposures: causes.Exposures, options: StarOptions
) -> Procedure[FittedCreep | None]:
    """A steady creep, or else one from exposure to exposure. None if no small one fits."""
    time, large = exposures.time, np.flatnonzero(exposures.counts >= causes.LEAST_STARS)
    ends = np.array([time.min(), time.max()])
    inner = [int(np.median(time[exposures.number == k] - ends[0])) + ends[0] for k in large[1:-1]]
    best = None
    for epochs in [ends, np.unique([*ends, *inner])][: 1 + bool(inner)]:
        candidate = yield from _along(epochs, outcome, exposures, options)
        if not candidate or exposures.judge(candidate.outcome):
            continue
        best, fit = candidate, candidate.outcome.fit
        if exposures.disagreement(fit).chance > _FITS:
            is_steady = len(epochs) == 2 and _rules_out_jerks(fit, candidate.further, exposures)
            return candidate._replace(creep=candidate.creep._replace(is_steady=is_steady))
    return best


def _along(
    epochs: Array, outcome: StarFit, exposures: causes.Exposures, options: StarOptions
) -> Procedure[FittedCreep | None]:
    fit, creep = outcome.fit, Creep(epochs, False, np.empty(0), np.empty(0))
    xy, shares = fit.trial.xy, creep.shares(exposures.time)
    # The camera's own angles are those of the stars' mean, so the first epoch needs no unknown.
    by_unknowns = np.kron((np.eye(len(epochs)) - shares.mean(axis=0))[:, 1:], np.eye(3))
    creep = creep._replace(errors=by_unknowns.reshape(len(epochs), 3, -1))
    course = np.einsum("ne,eik->nik", shares, creep.errors)
    further = Further(course[:, :2], np.zeros(course.shape[2], dtype=bool), np.zeros_like(xy))
    c = fit.y[parameters.INDEX["c"]]
    # The outlier test may have taken a whole exposure.
    rows = fit.trial.used | (fit.misses < 2 * _LARGEST * c)
    for _ in range(2):
        turning = design_of(fit, CREEP_ANGLES)
        further = further._replace(design=turning @ course)
        values, _ = rough_values(fit, further, rows)
        further = further._replace(removed=further.design @ values)
        again = yield from causes.attempt(xy - further.removed, fit.trial.directions, options)
        if isinstance(again, Refusal):
            return None
        outcome, fit, rows = again, again.fit, again.fit.trial.used
    angles = creep.errors @ values
    moves = turning[rows] @ (angles[:, None] - angles).reshape(-1, 3).T
    size = float(np.sqrt((moves**2).sum(axis=1).mean(axis=0).max()))
    largest = min(_LARGEST, _FASTEST * float(epochs[-1] - epochs[0]) / 1e9)
    if size > max(largest * c, _LARGEST_IN_SIGMAS * fit.sigma0):
        return None
    return FittedCreep(outcome, further, creep, size / c)


def _rules_out_jerks(fit: Fit, steady: Further, exposures: causes.Exposures) -> bool:
    """Whether a single jerk, between whichever exposures, fits the stars clearly worse."""
    used, turning = fit.trial.used, design_of(fit, CREEP_ANGLES)
    jerks = (
        steady._replace(design=turning * (exposures.number >= k)[:, None, None])
        for k in range(1, len(exposures.counts))
    )
    least = min(rough_values(fit, jerk, used)[1] for jerk in jerks)
    return least - rough_values(fit, steady, used)[1] > _RULED_OUT * fit.sigma0**2
