"""How the values of a new campaign.h5 differ from those of the file that it replaces."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from platecov.numerics.arrays import ARCSEC, angles_between, unit_vectors
from platecov.outputs.hdf5 import get_text


def compare(previous: Path, new: h5py.File) -> dict[str, Any]:
    """`changed` and `removed` ids, and the `shifts` of changed plates that were there before."""
    try:
        with h5py.File(previous, "r", locking=False) as old:
            return _compare(old, new)
    except (OSError, KeyError, ValueError, RuntimeError):
        return {
            "is_first": True,
            "changed": get_text(new, "plates/id"),
            "removed": [],
            "shifts": {},
        }


class _Plates:
    def __init__(self, file: h5py.File) -> None:
        self.row = {plate: row for row, plate in enumerate(get_text(file, "plates/id"))}
        self.digest = file["plates/values_sha256"][()]
        self.sigma = np.hypot(file["plates/sigma_measuring"], file["plates/sigma_calibration"])
        self._start, self._count = file["plates/start"][()], file["plates/count"][()]
        self._datasets = [file[f"points/{name}"] for name in ("id", "t", "delta")]

    def points(self, row: int) -> tuple[Any, Any]:
        ids, t, delta = (
            d[self._start[row] : self._start[row] + self._count[row]] for d in self._datasets
        )
        return ids, unit_vectors(t, delta)


def _compare(old_file: h5py.File, new_file: h5py.File) -> dict[str, Any]:
    old, new = _Plates(old_file), _Plates(new_file)
    changed, shifts = [], {}
    for plate, row in new.row.items():
        before = old.row.get(plate)
        if before is not None and old.digest[before] == new.digest[row]:
            continue
        changed.append(plate)
        if before is not None:
            (old_ids, then), (new_ids, now) = old.points(before), new.points(row)
            if not np.array_equal(old_ids, new_ids):
                _, in_old, in_new = np.intersect1d(old_ids, new_ids, return_indices=True)
                then, now = then[in_old], now[in_new]
            angle = angles_between(then, now).max(initial=0)
            shifts[plate] = {
                "arcsec": angle / ARCSEC,
                "sigmas": angle / new.sigma[row],
                "sigma_ratio": new.sigma[row] / old.sigma[before],
            }
    removed = [plate for plate in old.row if plate not in new.row]
    return {"is_first": False, "changed": changed, "removed": removed, "shifts": shifts}
