"""A plate's directions with their covariance. Angles are rad; vectors run t1, δ1, t2, δ2, …."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from platecov import limits
from platecov.numerics.arrays import Array, Floats
from platecov.plate.calibration import Calibration
from platecov.reduction.covariance import FactoredCovariance, square_root

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Plate:
    """The n directions of a plate with their covariance C. It outlives the open file.

    C = D + Y C_yy Yᵀ + Z Zᵀ. Z holds further errors that are common to the points, such as those
    of the marks' fit. Its first `shared_rank` columns are the errors of the marks' given places,
    which the calibration's other plates have too. With `sigma0`, each operation uses the cofactor
    matrix C / sigma0² in place of C.
    """

    id: str
    station: str
    event: str
    satellite: str
    calibration: Calibration
    time: NDArray[np.datetime64]  # UTC; NaT where not given
    t: Floats
    delta: Floats
    outside_stars: NDArray[np.bool_]
    D: Floats  # (n, 2, 2), rad²
    Y: Floats  # (n, 2, µ)
    _point_ids: Array
    Z: Floats = field(default_factory=lambda: np.empty((0, 2, 0)))  # (n, 2, k), rad; k may be 0
    timing: str = "shutter"  # or flash, whose times are those of emission, by the satellite's clock
    clock_offset: float = np.nan  # s fast, in place of its station's; not taken out of the times
    shared_rank: int = 0

    def __post_init__(self) -> None:
        if not self.Z.size:
            object.__setattr__(self, "Z", np.empty((len(self), 2, 0)))

    def __len__(self) -> int:
        return len(self.t)

    def __repr__(self) -> str:
        return f"<Plate {self.id!r} of station {self.station!r}, {len(self)} points>"

    @property
    def point_ids(self) -> list[str]:
        return [point.decode() for point in self._point_ids.tolist()]

    def covariance(self, sigma0: float = 1.0) -> Floats:
        """The dense 2n×2n matrix, rad²."""
        limits.require_dense(f"plate {self.id}", len(self))
        matrix = self._factors.dense()
        if sigma0 != 1:
            matrix /= _variance(sigma0)
        return matrix

    def point_covariances(self) -> Floats:
        """Each point's own 2×2 block, (n, 2, 2), rad²."""
        return self._factors.point_blocks()

    def multiply(self, b: ArrayLike, sigma0: float = 1.0) -> Floats:
        """C b in O(n), for b of shape (2n,) or (2n, k)."""
        return self._factors.multiply(self._checked(b)) / _variance(sigma0)

    def solve(self, b: ArrayLike, sigma0: float = 1.0) -> Floats:
        """C⁻¹ b in O(n)."""
        return self._factors.solve(self._checked(b)) * _variance(sigma0)

    def whiten(self, b: ArrayLike, sigma0: float = 1.0) -> Floats:
        """W b in O(n), where Wᵀ W = C⁻¹; W is not triangular."""
        return self._factors.whiten(self._checked(b)) * math.sqrt(_variance(sigma0))

    def logdet(self, sigma0: float = 1.0) -> float:
        """The natural logarithm of det C, in O(n)."""
        return self._factors.logdet() - 2 * len(self) * float(np.log(_variance(sigma0)))

    def points(self) -> "pd.DataFrame":
        """One row a point, with its sigmas (rad; sigma_t is of t itself) and their correlation."""
        import pandas as pd

        return pd.DataFrame(point_columns(self))

    @cached_property
    def _factors(self) -> FactoredCovariance:
        return FactoredCovariance.of(self.D, self.Y, self.calibration.covariance, self.Z)

    def _checked(self, b: ArrayLike) -> Floats:
        array = np.asarray(b, dtype=float)
        if array.ndim not in (1, 2) or len(array) != 2 * len(self):
            rows = 2 * len(self)
            raise ValueError(f"b has the shape {array.shape}; it needs ({rows},) or ({rows}, k)")
        return array


def cross_covariance(one: Plate, other: Plate, sigma0: float) -> Floats:
    """The 2n×2m block between two plates of one calibration: equation (52), and the marks."""
    root, rank = square_root(one.calibration.covariance), min(one.shared_rank, other.shared_rank)
    first, second = (
        np.dstack([plate.Y @ root, plate.Z[:, :, :rank]]).reshape(2 * len(plate), -1)
        for plate in (one, other)
    )
    return np.asarray(first @ second.T / _variance(sigma0))


def point_columns(plate: Plate) -> dict[str, Any]:
    blocks = plate.point_covariances()
    sigma_t, sigma_delta = np.sqrt(blocks[:, 0, 0]), np.sqrt(blocks[:, 1, 1])
    return {
        "plate": [plate.id] * len(plate),
        "point": plate.point_ids,
        "time": plate.time,
        "t": plate.t,
        "delta": plate.delta,
        "sigma_t": sigma_t,
        "sigma_delta": sigma_delta,
        "correlation": blocks[:, 0, 1] / (sigma_t * sigma_delta),
        "outside_stars": plate.outside_stars,
    }


def _variance(sigma0: float) -> float:
    if not 0 < sigma0 < np.inf:
        raise ValueError(f"sigma0 is {sigma0}; it must be positive")
    return sigma0 * sigma0
