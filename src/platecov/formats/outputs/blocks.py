"""blocks.h5, written and read. docs/blocks.md describes the format."""

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from platecov.formats.outputs import hdf5
from platecov.formats.outputs.by_plate import ByPlate
from platecov.formats.outputs.shared_errors import shared_errors
from platecov.numerics.arrays import Floats
from platecov.plate.block import Block
from platecov.sky.light_time import EARTH_RATE

if TYPE_CHECKING:
    from scipy.sparse import csr_array

KIND = "platecov blocks"
# Each numeric dataset's unit; all others are text.
_UNITS = {
    **dict.fromkeys(("plates/start", "plates/count", "plates/turns_with_clock"), "1"),
    "plates/clock_offset": "s",
    "points/time": hdf5.TIME_UNITS,
    **dict.fromkeys(("points/t", "points/delta", "stations/pointing_sigma"), "rad"),
    "points/Y": f"rad per {hdf5.PER_PARAMETER}",
    "points/by_pointing": "1",
    **dict.fromkeys(("points/rate", "points/by_clock"), "rad/s"),
    **dict.fromkeys(("points/by_marks", "shared/data"), "rad"),
    **dict.fromkeys(("shared/indices", "shared/indptr"), "1"),
    "calibrations/y": hdf5.PER_PARAMETER,
    "calibrations/Q_yy": f"{hdf5.PER_PARAMETER}; per sigma0^2",
    "calibrations/sigma0": "that of unit weight",
    **dict.fromkeys(("stations/xyz", "stations/sigma", "baselines/distance"), "m"),
    "baselines/sigma": "m",
    **dict.fromkeys(("stations/clock_offset", "stations/clock_sigma"), "s"),
    "stations/clock_covariance": "s2",
}
_TYPES = {
    **dict.fromkeys(("plates/start", "plates/count", "plates/turns_with_clock"), np.int64),
    **dict.fromkeys(("points/time", "shared/indptr"), np.int64),
    "shared/indices": np.int32,
}
_CSR = ("data", "indices", "indptr")


def write_blocks(
    path: Path, datasets: Mapping[str, Any], blocks: Mapping[str, Floats],
    config: Mapping[str, Any], inputs: hdf5.Sources,
) -> None:  # fmt: skip
    """It adds /shared."""
    names, matrix = shared_errors(datasets)
    datasets = {**datasets, "shared/id": names, **{f"shared/{n}": getattr(matrix, n) for n in _CSR}}
    with hdf5.creating(path, KIND, config) as file:
        hdf5.put_sources(file, inputs)
        for name, values in datasets.items():
            if name in _UNITS:
                hdf5.put_numbers(file, name, values, _UNITS[name], _TYPES.get(name, float))
            else:
                hdf5.put_text(file, name, values)
        group = file.create_group("blocks")
        for plate, block in blocks.items():
            hdf5.put_matrix(group, plate, block, "rad2")


class Blocks(ByPlate[Block]):
    """An open blocks.h5: a mapping from plate id to Block."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path, self._file = os.fspath(path), hdf5.opened(path, KIND)
        file = self._file
        labels: list[Sequence[Any]] = [
            hdf5.get_text(file, f"plates/{n}") for n in ("station", "event")
        ]
        rows = zip(*labels, file["plates/start"][()], file["plates/count"][()], strict=True)
        self._row = dict(zip(hdf5.get_text(file, "plates/id"), rows, strict=True))
        self._points = [file[f"points/{name}"][()] for name in ("time", "t", "delta", "rate")]
        rejected = (hdf5.get_text(file, f"rejected/{name}") for name in ("id", "reason"))
        self.rejected: dict[str, str] = dict(zip(*rejected, strict=True))

    def __getitem__(self, plate: str) -> Block:
        station, event, start, count = self._row[plate]
        time, t, delta, rate = (column[start : start + count].copy() for column in self._points)
        matrix = self._file["blocks"][plate][()]
        time, rows = time.view("datetime64[ns]"), slice(2 * int(start), 2 * int(start + count))
        return Block(plate, station, event, time, t, delta, rate, rows, matrix)

    @property
    def shared(self) -> "csr_array":
        """U (2N, K), rad: the covariance between two plates is U[p.rows] @ U[q.rows].T."""
        return self._shared[1]

    @property
    def shared_ids(self) -> list[str]:
        """The names of the K errors."""
        return self._shared[0]

    @cached_property
    def _shared(self) -> tuple[list[str], "csr_array"]:
        from scipy.sparse import csr_array

        if not (file := self._file):
            raise ValueError(f"{self._path} is closed; read from it inside the 'with' block")
        if "shared" in file:
            names, parts = hdf5.get_text(file, "shared/id"), (file["shared"][n][()] for n in _CSR)
            return names, csr_array(tuple(parts), (2 * len(file["points/t"]), len(names)))
        # Release 0.3.0 wrote only the factors.
        datasets: dict[str, Any] = {
            name: file[name][()] if name in _UNITS else hdf5.get_text(file, name)
            for group in ("plates", "points", "calibrations", "stations")
            for name in (f"{group}/{member}" for member in file[group])
        }
        turns = datasets["plates/turns_with_clock"].repeat(datasets["plates/count"])
        datasets["points/by_clock"] = -datasets["points/rate"] - np.outer(turns, [EARTH_RATE, 0])
        return shared_errors(datasets)
