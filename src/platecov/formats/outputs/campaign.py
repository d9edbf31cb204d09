"""The public reader of campaign.h5."""

import json
import os
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from platecov import limits
from platecov.formats.outputs import hdf5
from platecov.formats.outputs.agreement import read_agreement
from platecov.formats.outputs.by_plate import ByPlate
from platecov.numerics.arrays import Floats
from platecov.plate.calibration import Calibration, FittedStars, model_of, moment_of
from platecov.plate.plate import Plate, cross_covariance
from platecov.plate.readings import NO_TIME
from platecov.plate.star_terms import StarTerms
from platecov.problems import FormatError, quoted

if TYPE_CHECKING:
    import pandas as pd


_PLATE_COLUMNS = (
    "station", "calibration", "event", "satellite", "start", "count",
    "sigma_measuring", "sigma_calibration", "sha256", "timing", "clock_offset",
)  # fmt: skip
_CALIBRATION_COLUMNS = (
    "sigma0", "redundancy", "condition", "mirrored", "star_count",
    "pressure", "temperature", "humidity", "file", "sha256",
)  # fmt: skip
_POINT_COLUMNS = ("id", "time", "t", "delta", "outside_stars", "D", "Y")
# What the files of earlier releases lack, and what stands for it in each row.
_LATER = {
    "plates/timing": "shutter",
    "plates/clock_offset": np.nan,
    "plates/shared_rank": 0,
    "calibrations/reference_time": NO_TIME,
    "calibrations/terms": "{}",
    "calibrations/site": np.full(3, np.nan),
    "calibrations/earth_orientation": np.full(4, np.nan),
}


class Campaign(ByPlate[Plate]):
    """An open campaign.h5: a mapping from plate id to Plate, in the order of plates.csv."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = os.fspath(path)
        self._cache: dict[str, Any] = {}
        self._open()

    def _open(self) -> None:
        self._file, self._process = hdf5.opened(self._path, "platecov"), os.getpid()
        try:
            self._row = {plate: row for row, plate in enumerate(self._column("plates/id"))}
            self._points = {name: self._file[f"points/{name}"] for name in _POINT_COLUMNS}
            has_z = self._file.attrs["format_version"] == 2 or "Z" in self._file
            self._with_z = set(self._file["Z"]) if has_z else set()
        except (KeyError, OSError, RuntimeError) as error:
            self.close()
            raise FormatError(f"{self._path} is damaged ({error}). Make it again.") from None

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
        timing, clock = (self._column(f"plates/{n}")[self._row[plate]] for n in _PLATE_COLUMNS[-2:])
        common = self._file["Z"][plate][()] if plate in self._with_z else np.empty((count, 2, 0))
        return Plate(
            plate, station, event, satellite, self.calibration(calibration),
            time.view("datetime64[ns]"), t, delta, outside.astype(bool), blocks, by_y, ids, common,
            timing, float(clock), int(self._column("plates/shared_rank")[self._row[plate]]),
        )  # fmt: skip

    def calibration(self, calibration: str) -> Calibration:
        row = self._calibration_row[calibration]

        def cell(name: str) -> Any:
            return self._column(f"calibrations/{name}")[row]

        stars = None
        if count := cell("star_count"):
            rows = slice(cell("star_start"), cell("star_start") + count)
            xy, residual, used = (
                self._column(f"stars/{name}")[rows] for name in ("position", "residual", "used")
            )
            stars = FittedStars(xy.copy(), residual.copy(), used.astype(bool))
        return Calibration(
            calibration,
            tuple(self._column("calibrations/parameters")),
            cell("y").copy(),
            cell("Q_yy").copy(),
            float(cell("sigma0")),
            (float(cell("pressure")), float(cell("temperature")), float(cell("humidity"))),
            bool(cell("mirrored")),
            float(cell("redundancy")),
            float(cell("condition")),
            stars,
            moment_of(cell("reference_time")),
            StarTerms.from_lists(json.loads(cell("terms"))),
            tuple(cell("site").tolist()),
        )

    def cross_covariance(self, first: str, second: str, sigma0: float = 1.0) -> Floats:
        """The 2n×2m block between two plates, rad²; zero unless they share a calibration."""
        one, other = self[first], self[second]
        if first == second:
            return one.covariance(sigma0)
        limits.require_dense(f"plates {first} and {second}", len(one), len(other))
        if one.calibration.id != other.calibration.id:
            return np.zeros((2 * len(one), 2 * len(other)))
        return cross_covariance(one, other, sigma0)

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
        """One row a calibration, indexed by id: its parameters and how its inversion went."""
        frame = self._frame("calibrations", _CALIBRATION_COLUMNS).astype({"mirrored": bool})
        names, y, cofactors = (
            self._column(f"calibrations/{name}") for name in ("parameters", "y", "Q_yy")
        )
        for k, name in enumerate(names):
            frame.insert(k, name, y[:, k])
        frame["reference_time"] = self._column("calibrations/reference_time").view("datetime64[ns]")
        frame["model"] = [model_of(names, *solution) for solution in zip(y, cofactors, strict=True)]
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

    @property
    def marks(self) -> "pd.DataFrame":
        """One row a reading of a fiducial mark, with its residual (carried less given, mm)."""
        self._require_open()
        return read_agreement(self._file, "marks")

    @property
    def placements(self) -> "pd.DataFrame":
        """One row a placement, with how it lay and how well it agrees with the others."""
        self._require_open()
        return read_agreement(self._file, "placements")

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
            if name in _LATER and name not in self._file:
                rows = [_LATER[name]] * len(self._file[f"{name.partition('/')[0]}/id"])
                self._cache[name] = rows if isinstance(_LATER[name], str) else np.array(rows)
            elif self._file[name].dtype.kind in "OS":
                self._cache[name] = hdf5.get_text(self._file, name)
            else:
                self._cache[name] = self._file[name][()]
        return self._cache[name]

    def _leave_parents_file(self) -> None:
        """A forked worker opens the file anew, since two processes cannot share HDF5's handle."""
        if os.getpid() != self._process:
            self.close()
            self._open()

    def _require_open(self) -> None:
        if not self._file:
            raise ValueError(f"{self._path} is closed; read from it inside the 'with' block")
