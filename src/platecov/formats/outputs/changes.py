"""How the values of a new campaign.h5 differ from those of the file that it replaces."""

from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from platecov.formats.outputs.hdf5 import get_deliveries, get_text
from platecov.numerics.arrays import ARCSEC, Array, angles_between, unit_vectors
from platecov.reduction.covariance import FactoredCovariance
from platecov.reduction.inversion import ROUNDING


def compare(previous: Path, new: h5py.File) -> dict[str, Any]:
    """`changed` and `removed` ids, and the `shifts` of changed plates that were there before.

    `earlier_deliveries` has the previous file's, each with its SHA-256.
    """
    try:
        with h5py.File(previous, "r", locking=False) as old:
            return _compare(old, new)
    except (OSError, KeyError, ValueError, RuntimeError):
        return {
            "is_first": True,
            "changed": get_text(new, "plates/id"),
            "removed": [],
            "shifts": {},
            "earlier_deliveries": {},
        }


class _Plates:
    def __init__(self, file: h5py.File) -> None:
        self.row = {plate: row for row, plate in enumerate(get_text(file, "plates/id"))}
        self.digest = file["plates/values_sha256"][()]
        self.sigma = np.hypot(file["plates/sigma_measuring"], file["plates/sigma_calibration"])
        self.timing = [(b"shutter", "nan")] * len(self.row)
        if "plates/timing" in file:
            offsets = map(str, file["plates/clock_offset"][()])
            self.timing = list(zip(file["plates/timing"][()], offsets, strict=True))
        self._start, self._count = file["plates/start"][()], file["plates/count"][()]
        self._file, self._points = file, dict(file["points"])

    def column(self, name: str, plate: str) -> Any:
        row = self.row[plate]
        return self._points[name][self._start[row] : self._start[row] + self._count[row]]

    def rays(self, plate: str) -> Array:
        return unit_vectors(self.column("t", plate), self.column("delta", plate))

    def covariance(self, plate: str) -> FactoredCovariance:
        calibrations = self._file["calibrations"]
        row = self._calibration_row[self._file["plates/calibration"][self.row[plate]].decode()]
        c_yy = calibrations["sigma0"][row] ** 2 * calibrations["Q_yy"][row]
        common = self._file["Z"][plate][()] if plate in self._file.get("Z", ()) else None
        return FactoredCovariance.of(self.column("D", plate), self.column("Y", plate), c_yy, common)

    @cached_property
    def _calibration_row(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(get_text(self._file, "calibrations/id"))}


def _compare(old_file: h5py.File, new_file: h5py.File) -> dict[str, Any]:
    old, new = _Plates(old_file), _Plates(new_file)
    changed, shifts = [], {}
    for plate, row in new.row.items():
        if plate not in old.row:
            changed.append(plate)
        elif old.digest[old.row[plate]] != new.digest[row] and (shift := _shift(old, new, plate)):
            changed.append(plate)
            shifts[plate] = shift
        elif old.timing[old.row[plate]] != new.timing[row]:
            changed.append(plate)
    removed = [plate for plate in old.row if plate not in new.row]
    earlier = {name: sha256 for name, sha256, _ in get_deliveries(old_file)}
    return {
        "is_first": False,
        "changed": changed,
        "removed": removed,
        "shifts": shifts,
        "earlier_deliveries": earlier,
    }


def _shift(old: _Plates, new: _Plates, plate: str) -> dict[str, float] | None:
    """None if the plate differs only by rounding."""
    old_ids, new_ids = old.column("id", plate), new.column("id", plate)
    then, now, sigma = old.rays(plate), new.rays(plate), new.sigma[new.row[plate]]
    if not (has_same_points := np.array_equal(old_ids, new_ids)):
        _, in_old, in_new = np.intersect1d(old_ids, new_ids, return_indices=True)
        then, now = then[in_old], now[in_new]
    angle, ratio = angles_between(then, now).max(initial=0), sigma / old.sigma[old.row[plate]]
    if (
        has_same_points
        and max(angle / sigma, abs(ratio - 1)) < ROUNDING
        and np.array_equal(old.column("time", plate), new.column("time", plate))
        and _are_alike(old.covariance(plate), new.covariance(plate))
    ):
        return None
    return {"arcsec": angle / ARCSEC, "sigmas": angle / sigma, "sigma_ratio": ratio}


def _are_alike(one: FactoredCovariance, other: FactoredCovariance) -> bool:
    """Their factors may differ by a rotation, so each is tried on the same irregular vector."""
    sigmas = np.sqrt(np.einsum("nii->ni", one.point_blocks())).ravel()
    probe = (2 + np.sin(np.arange(len(sigmas)))) / sigmas
    then, now = one.multiply(probe) / sigmas, other.multiply(probe) / sigmas
    return bool(np.abs(now - then).max() < ROUNDING * np.abs(then).max())
