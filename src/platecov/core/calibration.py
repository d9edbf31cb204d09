"""A camera's calibration: the parameters y and their cofactors Q_yy."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from platecov.numerics.arrays import Floats

NO_WEATHER = (math.nan, math.nan, math.nan)


class FittedStars(NamedTuple):
    """One row a reference star, in the order in which they were given."""

    xy: Floats  # (n, 2), as measured, mm
    residual: Floats  # (n, 2), measured less computed, mm; NaN behind the camera
    used: NDArray[np.bool_]  # false for an outlier


@dataclass(frozen=True, eq=False)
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

    @property
    def covariance(self) -> Floats:
        """C_yy = sigma0² Q_yy."""
        return self.sigma0**2 * self.Q_yy
