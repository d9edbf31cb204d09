"""The public reader of campaign.h5. Angles are rad; vectors run t1, δ1, t2, δ2, …."""

import json
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from platecov import limits
from platecov.numerics.arrays import Array
from platecov.outputs import hdf5
from platecov.problems import FormatError, quoted
from platecov.reduction.covariance import FactoredCovariance

if TYPE_CHECKING:
    import pandas as pd

Floats = NDArray[np.float64]

_PLATE_COLUMNS = (
    "station", "calibration", "event", "satellite", "start", "count",
    "sigma_measuring", "sigma_calibration", "sha256",
)  # fmt: skip
_CALIBRATION_COLUMNS = (
    "sigma0", "redundancy", "condition", "mirrored", "star_count",
    "pressure", "temperature", "humidity", "file", "sha256",
)  # fmt: skip
_POINT_COLUMNS = ("id", "time", "t", "delta", "outside_stars", "D", "Y")


@dataclass(frozen=True, eq=False)
class Calibration:
    """A camera's parameters y in mm and rad, in the order of `parameters`."""

    id: str
    parameters: tuple[str, ...]
    y: Floats
    Q_yy: Floats  # zero rows for fixed parameters
    sigma0: float
    weather: tuple[float, float, float]  # hPa, °C and humidity; NaN where not recorded

    @property
    def covariance(self) -> Floats:
        """C_yy = sigma0² Q_yy."""
        return self.sigma0**2 * self.Q_yy


@dataclass(frozen=True, eq=False, repr=False)
class Plate:
    """The n directions of a plate with their covariance C. It outlives the open file.

    With `sigma0`, each operation uses the cofactor matrix C / sigma0² in place of C.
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
        return FactoredCovariance.of(self.D, self.Y, self.calibration.covariance)

    def _checked(self, b: ArrayLike) -> Floats:
        array = np.asarray(b, dtype=float)
        if array.ndim not in (1, 2) or len(array) != 2 * len(self):
            rows = 2 * len(self)
            raise ValueError(f"b has the shape {array.shape}; it needs ({rows},) or ({rows}, k)")
        return array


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


class Campaign(Mapping[str, Plate]):
    """An open campaign.h5: a mapping from plate id to Plate, in the order of plates.csv."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = os.fspath(path)
        self._file = hdf5.opened(path, "platecov")
        self._cache: dict[str, Any] = {}
        try:
            self._row = {plate: row for row, plate in enumerate(self._column("plates/id"))}
            self._points = {name: self._file[f"points/{name}"] for name in _POINT_COLUMNS}
        except (KeyError, OSError, RuntimeError) as error:
            self.close()
            raise FormatError(f"{self._path} is damaged ({error}). Make it again.") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._file.close()

    def __len__(self) -> int:
        return len(self._row)

    def __iter__(self) -> Iterator[str]:
        return iter(self._row)

    def __contains__(self, plate: object) -> bool:
        return plate in self._row

    def __repr__(self) -> str:
        return f"<Campaign {self._path!r}, {len(self)} plates>"

    def __getitem__(self, plate: str) -> Plate:
        self._require_open()
        if plate not in self._row:
            reason = self.rejected.get(plate)
            absence = f"was left out: {reason}" if reason else f"is not in {self._path}"
            raise KeyError(f"plate {quoted(str(plate))} {absence}")
        station, calibration, event, satellite, start, count = (
            self._column(f"plates/{name}")[self._row[plate]] for name in _PLATE_COLUMNS[:6]
        )
        ids, time, t, delta, outside, blocks, by_y = (
            dataset[start : start + count] for dataset in self._points.values()
        )
        return Plate(
            plate, station, event, satellite, self.calibration(calibration),
            time.view("datetime64[ns]"), t, delta, outside.astype(bool), blocks, by_y, ids,
        )  # fmt: skip

    def calibration(self, calibration: str) -> Calibration:
        row = self._calibration_row[calibration]
        y, cofactors, sigma0, pressure, temperature, humidity = (
            self._column(f"calibrations/{name}")[row]
            for name in ("y", "Q_yy", "sigma0", "pressure", "temperature", "humidity")
        )
        names = tuple(self._column("calibrations/parameters"))
        weather = float(pressure), float(temperature), float(humidity)
        return Calibration(calibration, names, y.copy(), cofactors.copy(), float(sigma0), weather)

    def cross_covariance(self, first: str, second: str, sigma0: float = 1.0) -> Floats:
        """The 2n×2m block between two plates, rad²; zero unless they share a calibration."""
        one, other = self[first], self[second]
        if first == second:
            return one.covariance(sigma0)
        limits.require_dense(f"plates {first} and {second}", len(one), len(other))
        if one.calibration.id != other.calibration.id:
            return np.zeros((2 * len(one), 2 * len(other)))
        return np.asarray(one._factors.factor @ other._factors.factor.T / _variance(sigma0))

    @property
    def config(self) -> dict[str, Any]:
        """The config that the file was made with."""
        self._require_open()
        return dict(json.loads(self._file.attrs["config"]))

    @property
    def rejected(self) -> dict[str, str]:
        """The plates that were left out, with their reasons."""
        return dict(zip(self._column("rejected/id"), self._column("rejected/reason"), strict=True))

    @property
    def warnings(self) -> dict[str, list[str]]:
        """The warnings of each plate that has any, its calibration's included."""
        by_plate: dict[str, list[str]] = {}
        for plate, text in zip(
            self._column("warnings/plate"), self._column("warnings/message"), strict=True
        ):
            by_plate.setdefault(plate, []).append(text)
        return by_plate

    @property
    def plates(self) -> "pd.DataFrame":
        """One row a plate, indexed by id."""
        return self._frame("plates", _PLATE_COLUMNS)

    @property
    def calibrations(self) -> "pd.DataFrame":
        """One row a calibration, indexed by id: its parameters and the facts of its inversion."""
        frame = self._frame("calibrations", _CALIBRATION_COLUMNS).astype({"mirrored": bool})
        for k, name in enumerate(self._column("calibrations/parameters")):
            frame.insert(k, name, self._column("calibrations/y")[:, k])
        return frame

    @property
    def points(self) -> "pd.DataFrame":
        """The rows of `Plate.points` for all plates."""
        import pandas as pd

        return pd.concat((plate.points() for plate in self.values()), ignore_index=True)

    @property
    def stars(self) -> "pd.DataFrame":
        """One row a reference star, with its residual (measured less computed, mm)."""
        import pandas as pd

        owners = np.array(self._column("calibrations/id"), dtype=object)
        position, residual = self._column("stars/position"), self._column("stars/residual")
        return pd.DataFrame(
            {
                "calibration": owners.repeat(self._column("calibrations/star_count")),
                "star": self._column("stars/id"),
                "xi": position[:, 0],
                "eta": position[:, 1],
                "residual_xi": residual[:, 0],
                "residual_eta": residual[:, 1],
                "used": self._column("stars/used").astype(bool),
            }
        )

    @cached_property
    def _calibration_row(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self._column("calibrations/id"))}

    def _frame(self, group: str, names: tuple[str, ...]) -> "pd.DataFrame":
        import pandas as pd

        index = pd.Index(self._column(f"{group}/id"), name="id")
        return pd.DataFrame({name: self._column(f"{group}/{name}") for name in names}, index=index)

    def _column(self, name: str) -> Any:
        if name not in self._cache:
            self._require_open()
            is_text = self._file[name].dtype.kind in "OS"
            self._cache[name] = hdf5.get_text(self._file, name) if is_text else self._file[name][()]
        return self._cache[name]

    def _require_open(self) -> None:
        if not self._file:
            raise ValueError(f"{self._path} is closed; read from it inside the 'with' block")
