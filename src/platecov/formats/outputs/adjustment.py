"""adjustment.h5, written and read. docs/adjustment.md describes the format."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from platecov.formats.outputs import hdf5
from platecov.formats.outputs.adjustment_layout import TABLES
from platecov.numerics.arrays import Array, norms
from platecov.numerics.chi_square import upper_quantile
from platecov.problems import counted
from platecov.sky import ellipsoid

GLOBAL_SIGNIFICANCE = 0.05
# Estimated errors bring the variance factor to 1 within about this, whatever the data are.
_ESTIMATED_WITHIN = 0.1
KIND = "platecov adjustment"

Table = dict[str, Any]  # columns


@dataclass
class AdjustmentFile:
    stations: list[str]
    xyz: Array
    covariance: Array  # with the estimated errors, and not scaled by the variance factor
    given_xyz: Array
    given_sigma: Array  # 0 for fixed, NaN for unknown
    span: Array  # (S, 2): each station's first and last time, ns; NaT where it has none
    shift: Array  # (S, 3) since the adjustment that this one replaced; NaN where there was none
    tables: dict[str, Table]  # those of TABLES; an older file lacks some tables and columns
    observations: int
    redundancy: int
    square_sum: float
    errors_are_estimated: bool
    remarks: list[str]
    is_above_sea_level: bool = False  # all heights; x, y and z then lack the geoid's
    is_free: bool = False  # whether inner constraints gave the datum
    has_kept_model: bool = False

    @property
    def height_note(self) -> str:
        if self.is_above_sea_level:
            return "Heights are above sea level, as the geoid is unknown."
        return "Heights are above GRS80."

    @property
    def are_all_fixed(self) -> bool:
        return bool((self.given_sigma == 0).all())

    @property
    def plates(self) -> Table:
        return self.tables["plates"]

    def rows(self, table: str) -> list[dict[str, Any]]:
        columns = self.tables.get(table, {})
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    @property
    def variance_factor(self) -> float:
        return self.square_sum / self.redundancy if self.redundancy > 0 else np.nan

    def accepted_range(self) -> tuple[float, float]:
        """Of the variance factor, in the two-sided global test."""
        chances = 1 - GLOBAL_SIGNIFICANCE / 2, GLOBAL_SIGNIFICANCE / 2
        low, high = (float(upper_quantile(chance, self.redundancy)) for chance in chances)
        slack = _ESTIMATED_WITHIN * self.errors_are_estimated
        return low / max(self.redundancy, 1) - slack, high / max(self.redundancy, 1) + slack

    def passes(self) -> bool:
        low, high = self.accepted_range()
        return low <= self.variance_factor <= high

    def local_covariances(self) -> Array:
        """(S, 3, 3) in north, east and up, m²."""
        count, stations = len(self.xyz), np.arange(len(self.xyz))
        return ellipsoid.local_covariances(
            self.xyz, self.covariance.reshape(count, 3, count, 3)[stations, :, stations]
        )

    def sigmas(self) -> Array:
        return np.sqrt(self.local_covariances().diagonal(axis1=1, axis2=2))

    def reasons(self, status: str) -> dict[str, str]:
        rows = zip(*(self.plates[name] for name in ("id", "status", "reason")), strict=True)
        return {plate: reason for plate, state, reason in rows if state == status and reason}

    def moves(self) -> list[tuple[str, float, float]]:
        """Stations that moved by a millimetre or more, farthest first: in m and in sigmas."""
        metres, sigmas = norms(self.shift), norms(self.sigmas())
        return [
            (self.stations[k], metres[k], metres[k] / sigmas[k] if sigmas[k] else np.inf)
            for k in np.argsort(-metres).tolist()
            if metres[k] >= 1e-3
        ]

    def headline(self) -> str:
        rows = zip(self.plates["event"], self.plates["status"], strict=True)
        used = [event for event, status in rows if status in ("used", "suspect")]
        plates = f"{counted(len(used), 'plate')} in {counted(len(set(used)), 'event')}"
        stations = counted(len(self.stations), "station")
        if self.are_all_fixed:
            return f"Intersected {plates} from {stations}, all fixed."
        return f"Adjusted {stations} from {plates}."

    def verdict(self) -> str:
        if self.redundancy < 1:
            return "There is no redundancy, so nothing could be tested."
        factor = f"{self.variance_factor:.3f} with {self.redundancy:,} degrees of freedom"
        low, high = self.accepted_range()
        is_high = self.variance_factor > high
        meaning = "the sigmas are too small" if is_high else "the points scatter less than assumed"
        if self.errors_are_estimated:
            doubt = "" if self.passes() else f" It should be near 1, so {meaning}."
            return f"Variance factor {factor}, with estimated errors.{doubt}"
        return (
            f"Variance factor {factor}: the global test {'passes' if self.passes() else 'fails'} "
            f"({low:.3f} to {high:.3f} at {GLOBAL_SIGNIFICANCE:.0%})"
            + ("." if self.passes() else f", so {meaning}.")
        )


def write_adjustment(
    path: Path, result: AdjustmentFile, config: Mapping[str, Any], inputs: hdf5.Sources
) -> None:
    with hdf5.creating(path, KIND, config) as file:
        hdf5.put_sources(file, inputs)
        file.attrs.update(
            observations=result.observations,
            redundancy=result.redundancy,
            square_sum=result.square_sum,
            variance_factor=result.variance_factor,
            global_test_passed=int(result.passes()),
            errors="estimated" if result.errors_are_estimated else "stated",
            heights="above sea level" if result.is_above_sea_level else "ellipsoidal",
        )
        hdf5.put_text(file, "stations/id", result.stations)
        for name in ("xyz", "given_xyz", "given_sigma", "shift"):
            hdf5.put_numbers(file, f"stations/{name}", getattr(result, name), "m")
        hdf5.put_numbers(file, "stations/covariance", result.covariance, "m2")
        hdf5.put_numbers(file, "stations/span", result.span.view(np.int64), hdf5.TIME_UNITS, int)
        for table, units in TABLES.items():
            for name, unit in units.items():
                _put_column(file, f"{table}/{name}", result.tables[table][name], unit)
        hdf5.put_text(file, "remarks", result.remarks)


def read_adjustment(path: Path) -> AdjustmentFile:
    with hdf5.opened(path, KIND) as file:
        stations = file["stations"]
        xyz = stations["xyz"][()]
        inputs = hdf5.get_text(file, "inputs/file") if "inputs" in file else []
        return AdjustmentFile(
            stations=hdf5.get_text(file, "stations/id"),
            xyz=xyz,
            covariance=stations["covariance"][()],
            given_xyz=stations["given_xyz"][()],
            given_sigma=stations["given_sigma"][()],
            span=stations["span"][()].view("datetime64[ns]"),
            shift=stations["shift"][()] if "shift" in stations else np.full(xyz.shape, np.nan),
            tables={
                table: {
                    name: _get_column(file, f"{table}/{name}", unit)
                    for name, unit in units.items()
                    if name in file[table]
                }
                for table, units in TABLES.items()
                if table in file
            },
            observations=int(file.attrs["observations"]),
            redundancy=int(file.attrs["redundancy"]),
            square_sum=float(file.attrs["square_sum"]),
            errors_are_estimated=file.attrs.get("errors") == "estimated",
            remarks=hdf5.get_text(file, "remarks"),
            is_above_sea_level=file.attrs.get("heights") == "above sea level",
            is_free=json.loads(file.attrs["config"]).get("datum") == "free",
            has_kept_model=any(Path(name).stem == "error_model" for name in inputs),
        )


def _put_column(file: h5py.File, name: str, values: Any, unit: str | None) -> None:
    if unit is None:
        hdf5.put_text(file, name, values)
    elif unit == hdf5.TIME_UNITS:
        hdf5.put_numbers(file, name, np.array(values, "M8[ns]").view(np.int64), unit, int)
    else:
        hdf5.put_numbers(file, name, values, unit)


def _get_column(file: h5py.File, name: str, unit: str | None) -> Any:
    if unit is None:
        return hdf5.get_text(file, name)
    return file[name][()].view("M8[ns]") if unit == hdf5.TIME_UNITS else file[name][()]
