"""A camera's calibration: the parameters y and their cofactors Q_yy."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from platecov.numerics.arrays import Floats
from platecov.parameters import PAPER, model_with
from platecov.plate.star_terms import NO_TERMS, StarTerms

NO_WEATHER = (math.nan, math.nan, math.nan)


class FittedStars(NamedTuple):
    """One row a reference star, in the order in which they were given."""

    xy: Floats  # (n, 2), as measured, mm
    residual: Floats  # (n, 2), measured less computed, mm; NaN behind the camera
    used: NDArray[np.bool_]  # false for an outlier

    def __repr__(self) -> str:
        return f"<{len(self.used)} stars, {self.used.sum()} of them used>"


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """A camera's parameters y in mm and rad, in the order of `parameters`."""

    id: str
    parameters: tuple[str, ...]
    y: Floats
    Q_yy: Floats  # zero rows for fixed parameters
    sigma0: float
    weather: tuple[float, float, float]  # hPa, °C and humidity; NaN where not recorded
    mirrored: bool = False  # η' is negated before the distortion is removed
    redundancy: float = math.nan
    condition: float = math.nan  # of N scaled to a unit diagonal
    stars: FittedStars | None = None  # None where the normal equations were supplied
    # On a sidereal mount, the UTC at which the camera had the orientation in y.
    reference_time: np.datetime64 | None = None
    terms: StarTerms = NO_TERMS  # the stars' placements, creep and pattern; not public
    site: tuple[float, ...] = (math.nan,) * 3  # that it was reduced for; not public either

    def __repr__(self) -> str:
        constant = self.y[self.parameters.index("c")]
        return f"<Calibration {self.id!r}, {self.model}, c = {constant:.6g} mm>"

    @property
    def mount(self) -> str:
        return "fixed" if self.reference_time is None else "sidereal"

    @property
    def model(self) -> str:
        """naebauer, extended or fisheye: by the parameters that are free or not zero."""
        return model_of(self.parameters, self.y, self.Q_yy)

    @property
    def covariance(self) -> Floats:
        """C_yy = sigma0² Q_yy."""
        return self.sigma0**2 * self.Q_yy


def turns_with_clock(calibration: Calibration) -> bool:
    """Whether the station's clock timed the stars too, so that its error turns t."""
    return calibration.stars is not None or not math.isnan(calibration.weather[0])


def follows_stars(calibration: Calibration) -> bool:
    """Whether t comes from each point's own time: on a sidereal mount, or given as ra and dec."""
    is_given = not calibration.y[calibration.parameters.index("c")]
    return calibration.reference_time is not None or (is_given and turns_with_clock(calibration))


def moment_of(time_ns: int | None) -> np.datetime64 | None:
    """None also for NaT."""
    return None if time_ns is None or np.isnat(at := np.datetime64(int(time_ns), "ns")) else at


def model_of(names: Sequence[str], y: Floats, cofactors: Floats) -> str:
    if len(names) == len(PAPER):
        return "naebauer"
    terms = zip(names, y.tolist(), cofactors.diagonal().tolist(), strict=True)
    return model_with([name for name, value, cofactor in terms if value or cofactor])
