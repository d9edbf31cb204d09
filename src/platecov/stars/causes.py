"""Slips that the stars can show. Each is tried out, and named if the stars bear it out."""

from collections.abc import Mapping

import numpy as np

from platecov.findings import Finding, Refusal
from platecov.numerics.arrays import Array
from platecov.options import StarOptions
from platecov.stars import patterns
from platecov.stars.least_squares import Fit
from platecov.stars.lockstep import Procedure
from platecov.stars.star_fit import StarFit, fit_stars

_EXPOSURES = 12  # more times than this are parted at a long pause, or into four spans
LEAST_STARS = 3  # of an exposure that is judged as a whole
_MOVED = (
    "so the camera probably moved, or a time is wrong. Keep only the stars that were taken with "
    "the camera as it stood for the trail."
)


def attempt(xy: Array, directions: Array, options: StarOptions) -> Procedure[StarFit | Refusal]:
    try:
        return (yield from fit_stars(xy, directions, options))
    except Refusal as refusal:
        return refusal


def refuse_if_rival_fits(
    outcome: StarFit | Refusal, xy: Array, rivals: Mapping[str, Array], options: StarOptions
) -> Procedure[None]:
    """`rivals` are other readings of the stars' directions, by the message that names each."""
    for message, directions in rivals.items():
        rival = yield from attempt(xy, directions, options)
        if isinstance(rival, StarFit) and (isinstance(outcome, Refusal) or _beats(rival, outcome)):
            raise Refusal(message)


def _beats(rival: StarFit, outcome: StarFit) -> bool:
    fit, rival_fit = outcome.fit, rival.fit
    gained = int(rival_fit.trial.used.sum() - fit.trial.used.sum())
    if gained >= LEAST_STARS and rival_fit.sigma0 < 1.5 * fit.sigma0:
        return True
    is_simpler = len(rival_fit.trial.free) < len(fit.trial.free)
    return gained >= -1 and rival_fit.sigma0 < (1.0 if is_simpler else 0.6) * fit.sigma0


class Exposures:
    """The stars by their times."""

    def __init__(self, xy: Array, time: Array) -> None:
        self.xy, self.time = xy, time
        times, self.number = np.unique(time, return_inverse=True)
        if len(times) > _EXPOSURES:
            pause = np.diff(times).argmax() + 1
            is_split = times[pause] - times[pause - 1] > (times[-1] - times[0]) / 2
            self.number = (self.number >= pause) * 1 if is_split else self.number * 4 // len(times)
        self.counts = np.bincount(self.number)

    def disagreement(self, fit: Fit) -> patterns.Pattern:
        used = fit.trial.used
        return patterns.between_exposures(self.xy[used], fit.residuals[used], self.number[used])

    def judge(self, outcome: StarFit | Refusal) -> Finding | None:
        """Whether the exposures of a fit disagree beyond doubt."""
        if len(self.counts) < 2 or isinstance(outcome, Refusal):
            return None
        fit, used = outcome.fit, outcome.fit.trial.used
        kept = np.bincount(self.number, used)
        for lost in np.flatnonzero((self.counts >= LEAST_STARS) & (kept <= self.counts / 4)):
            symptom = (
                f"{self.counts[lost] - kept[lost]:.0f} of the {self._stars_of(int(lost))} fail"
            )
            # With sound exposures before and after it, the camera stood still.
            if kept[:lost].any() and kept[lost + 1 :].any():
                return Finding(f"{symptom}. Check that time.", warning=True)
            return Finding(f"{symptom} together, {_MOVED}")
        pattern = self.disagreement(fit)
        if pattern.chance > patterns.UNLIKELY:
            return None
        message = f"the exposures disagree by {pattern.size:.1f} times the stars' noise, {_MOVED}"
        return Finding(message, warning=pattern.size < 1)

    def refuse_if_each_fits_alone(self, directions: Array, options: StarOptions) -> Procedure[None]:
        """For a list that no camera fits as a whole."""
        if len(self.counts) < 2:
            return
        for exposure in np.argsort(-self.counts)[:2]:
            rows = self.number == exposure
            if isinstance((yield from attempt(self.xy[rows], directions[rows], options)), Refusal):
                return
        raise Refusal(f"the exposures fit one by one but not together, {_MOVED}")

    def _stars_of(self, exposure: int) -> str:
        first = self.time[self.number == exposure].min().astype("datetime64[ns]")
        return f"{self.counts[exposure]} stars of the exposure at {first.astype('datetime64[s]')}"
