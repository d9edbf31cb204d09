"""adjustment.h5, written and read. docs/adjustment.md describes the format."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from platecov.numerics.arrays import Array
from platecov.numerics.chi_square import upper_quantile
from platecov.outputs import hdf5
from platecov.problems import counted
from platecov.sky import ellipsoid

GLOBAL_SIGNIFICANCE = 0.05

_KIND = "platecov adjustment"
_PLATE_TEXTS = ("id", "station", "event", "status", "reason")
_PLATE_NUMBERS = {
    "clock_error": "s",
    "clock_sigma": "s",
    "pointing_error": "rad",
    "clock_test": "1",
    "pointing_test": "1",
    "fit_test": "1",
    "event_variance_factor": "1",
}


@dataclass
class AdjustmentFile:
    stations: list[str]
    xyz: Array
    covariance: Array  # a priori
    given_xyz: Array
    given_sigma: Array  # 0 for fixed, NaN for unknown
    span: Array  # (S, 2): each station's first and last time, ns; NaT where it has none
    plates: dict[str, Any]  # columns
    observations: int
    redundancy: int
    square_sum: float
    remarks: list[str]

    @property
    def variance_factor(self) -> float:
        return self.square_sum / self.redundancy if self.redundancy > 0 else np.nan

    def accepted_range(self) -> tuple[float, float]:
        """Of the variance factor, in the two-sided global test."""
        chances = 1 - GLOBAL_SIGNIFICANCE / 2, GLOBAL_SIGNIFICANCE / 2
        low, high = (float(upper_quantile(chance, self.redundancy)) for chance in chances)
        return low / max(self.redundancy, 1), high / max(self.redundancy, 1)

    def passes(self) -> bool:
        low, high = self.accepted_range()
        return low <= self.variance_factor <= high

    def local_covariances(self) -> Array:
        """(S, 3, 3) in north, east and up, m²."""
        count, own = len(self.xyz), np.arange(len(self.xyz))
        return ellipsoid.local_covariances(
            self.xyz, self.covariance.reshape(count, 3, count, 3)[own, :, own]
        )

    def sigmas(self) -> Array:
        return np.sqrt(self.local_covariances().diagonal(axis1=1, axis2=2))

    def reasons(self, status: str) -> dict[str, str]:
        rows = zip(*(self.plates[name] for name in ("id", "status", "reason")), strict=True)
        return {plate: reason for plate, own, reason in rows if own == status}

    def headline(self) -> str:
        rows = zip(self.plates["event"], self.plates["status"], strict=True)
        used = [event for event, status in rows if status in ("used", "suspect")]
        return (
            f"Adjusted {counted(len(self.stations), 'station')} from {counted(len(used), 'plate')} "
            f"in {counted(len(set(used)), 'event')}."
        )

    def verdict(self) -> str:
        if self.redundancy < 1:
            return "There is no redundancy, so nothing could be tested."
        low, high = self.accepted_range()
        return (
            f"Variance factor {self.variance_factor:.3f} with {self.redundancy:,} degrees of "
            f"freedom: the global test {'passes' if self.passes() else 'fails'} "
            f"({low:.3f} to {high:.3f} at {GLOBAL_SIGNIFICANCE:.0%})."
        )


def write_adjustment(path: Path, result: AdjustmentFile, config: Mapping[str, Any]) -> None:
    with hdf5.creating(path, _KIND, config) as file:
        file.attrs.update(
            observations=result.observations,
            redundancy=result.redundancy,
            square_sum=result.square_sum,
            variance_factor=result.variance_factor,
            global_test_passed=int(result.passes()),
        )
        hdf5.put_text(file, "stations/id", result.stations)
        for name in ("xyz", "given_xyz", "given_sigma"):
            hdf5.put_numbers(file, f"stations/{name}", getattr(result, name), "m")
        hdf5.put_numbers(file, "stations/covariance", result.covariance, "m2")
        hdf5.put_numbers(file, "stations/span", result.span.view(np.int64), hdf5.TIME_UNITS, int)
        for name in _PLATE_TEXTS:
            hdf5.put_text(file, f"plates/{name}", result.plates[name])
        for name, units in _PLATE_NUMBERS.items():
            hdf5.put_numbers(file, f"plates/{name}", result.plates[name], units)
        hdf5.put_text(file, "remarks", result.remarks)


def read_adjustment(path: Path) -> AdjustmentFile:
    with hdf5.opened(path, _KIND) as file:
        plates: dict[str, Any] = {n: hdf5.get_text(file, f"plates/{n}") for n in _PLATE_TEXTS}
        plates.update({name: file[f"plates/{name}"][()] for name in _PLATE_NUMBERS})
        stations = file["stations"]
        return AdjustmentFile(
            stations=hdf5.get_text(file, "stations/id"),
            xyz=stations["xyz"][()],
            covariance=stations["covariance"][()],
            given_xyz=stations["given_xyz"][()],
            given_sigma=stations["given_sigma"][()],
            span=stations["span"][()].view("datetime64[ns]"),
            plates=plates,
            observations=int(file.attrs["observations"]),
            redundancy=int(file.attrs["redundancy"]),
            square_sum=float(file.attrs["square_sum"]),
            remarks=hdf5.get_text(file, "remarks"),
        )
