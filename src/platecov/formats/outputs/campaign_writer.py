"""Writing campaign.h5, batch by batch. docs/output.md describes the format."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import h5py
import numpy as np

from platecov import parameters
from platecov.formats.outputs import hdf5
from platecov.formats.outputs.agreement import write_agreement
from platecov.formats.outputs.batch_records import Batch, PlateEntry, Setting, rows_of
from platecov.formats.outputs.campaign_contents import Contents
from platecov.formats.outputs.hdf5 import (
    PER_PARAMETER,
    TIME_UNITS,
    put_numbers,
    put_text,
)
from platecov.formats.outputs.seal import seal
from platecov.numerics.arrays import Array
from platecov.plate.readings import NO_TIME
from platecov.reduction.covariance import FactoredCovariance

_OF_SITE = "rad, rad, m"


class PointColumns(NamedTuple):
    """The datasets of /points, and Z."""

    id: Array
    time: Array
    t: Array
    delta: Array
    outside_stars: Array
    D: Array
    Y: Array
    Z: Array


class Part(NamedTuple):
    """Some plates of a batch or a delivery, and what reads their points."""

    plates: list[PlateEntry]
    load: Callable[[], PointColumns]


class CampaignWriter:
    def __init__(self, file: h5py.File, contents: Contents) -> None:
        self._file, self._contents = file, contents
        plates = contents.plates
        self._rows = {p.id: rows for p, rows in zip(plates, rows_of(plates), strict=True)}
        self._calibration_row = {entry.id: row for row, entry in enumerate(contents.calibrations)}
        self._write_plates()
        self._write_calibrations()
        self._write_stars()
        write_agreement(file, plates, contents.calibrations)
        put_text(file, "rejected/id", list(contents.rejected))
        put_text(file, "rejected/reason", list(contents.rejected.values()))
        put_text(file, "warnings/plate", [plate for plate, _ in contents.warnings])
        put_text(file, "warnings/message", [message for _, message in contents.warnings])
        self._points = {
            "id": file.create_dataset(
                "points/id", (contents.points,), h5py.string_dtype(length=contents.id_bytes)
            ),
            "time": self._reserve("time", TIME_UNITS, dtype=np.int64),
            "t": self._reserve("t", "rad"),
            "delta": self._reserve("delta", "rad"),
            "outside_stars": self._reserve("outside_stars", "1", dtype=np.uint8),
            "D": self._reserve("D", "rad2", (2, 2)),
            "Y": self._reserve("Y", f"rad per {PER_PARAMETER}", (2, len(contents.names))),
        }
        # In the plates' order, since that of the batches depends on earlier runs.
        for plate in plates:
            if plate.rank:
                hdf5.reserve(file.require_group("Z"), plate.id, (plate.count, 2, plate.rank), "rad")
            if contents.dense:
                hdf5.reserve(self._blocks, plate.id, (2 * plate.count,) * 2, "rad2")

    def add(self, batch: Batch[PlateEntry, PointColumns]) -> None:
        """Write the points of a batch's sound plates. Its Y is by the first of parameters.ALL."""
        columns, names = batch.columns._asdict(), list(parameters.ALL[: batch.columns.Y.shape[2]])
        columns["id"] = (
            columns["id"].astype(f"S{self._contents.id_bytes}").view(self._points["id"].dtype)
        )
        columns["outside_stars"] = columns["outside_stars"].view(np.uint8)
        if names != self._contents.names:
            columns["Y"] = np.zeros((len(columns["Y"]), 2, len(self._contents.names)))
            for k, name in enumerate(self._contents.names):
                if name in names:
                    columns["Y"][:, :, k] = batch.columns.Y[:, :, names.index(name)]
        for source, target in self._runs(batch.entries):
            for name, dataset in self._points.items():
                dataset[target] = columns[name][source]
        for plate, rows in zip(batch.entries, rows_of(batch.entries), strict=True):
            if plate.is_sound and (plate.rank or self._contents.dense):
                common = columns["Z"][rows, :, : plate.rank]
                if plate.rank:
                    hdf5.fill(h5py.h5d.open(self._file["Z"].id, plate.id.encode()), common)
                if self._contents.dense:
                    self._write_block(plate, columns["D"][rows], columns["Y"][rows], common)

    def finish(self, events: Mapping[str, str], stations: Mapping[str, Sequence[float]]) -> None:
        """`events` are by plate. `stations` has their sites, weather and clock offsets."""
        put_text(self._file, "plates/event", [events[plate.id] for plate in self._contents.plates])
        if stations:
            put_text(self._file, "stations/id", list(stations))
            values = np.array(list(stations.values()))
            put_numbers(self._file, "stations/site", values[:, :3], _OF_SITE)
            put_numbers(self._file, "stations/weather", values[:, 3:6], "hPa, degC, 1")
            put_numbers(self._file, "stations/clock_offset", values[:, 6], "s")
        seal(self._file)

    def _runs(self, plates: list[PlateEntry]) -> Iterator[tuple[slice, slice]]:
        """Rows of the batch and of the file; neighbours in both take one write."""
        source = target = slice(0, 0)
        for plate, rows in zip(plates, rows_of(plates), strict=True):
            if plate.is_sound:
                place = self._rows[plate.id]
                if (rows.start, place.start) != (source.stop, target.stop):
                    if source.stop:
                        yield source, target
                    source, target = rows, place
                source, target = slice(source.start, rows.stop), slice(target.start, place.stop)
        if source.stop:
            yield source, target

    def _reserve(
        self, name: str, units: str, cell: tuple[int, ...] = (), dtype: type = float
    ) -> h5py.Dataset:
        dataset = self._file.create_dataset(f"points/{name}", (self._contents.points, *cell), dtype)
        dataset.attrs["units"] = units
        return dataset

    @cached_property
    def _blocks(self) -> h5py.Group:
        return self._file.create_group("blocks")

    def _write_block(
        self, plate: PlateEntry, blocks: Array, by_parameters: Array, common: Array
    ) -> None:
        row = self._calibration_row[plate.calibration]
        c_yy = self._contents.calibrations[row].sigma0 ** 2 * self._contents.cofactors[row]
        matrix = FactoredCovariance.of(blocks, by_parameters, c_yy, common).dense()
        hdf5.fill(h5py.h5d.open(self._blocks.id, plate.id.encode()), matrix)

    def _write_plates(self) -> None:
        file, plates = self._file, self._contents.plates
        put_text(file, "plates/id", [plate.id for plate in plates])
        labels = [self._contents.labels[plate.id] for plate in plates]
        for name in ("station", "calibration", "satellite", "timing"):
            put_text(file, f"plates/{name}", [getattr(row, name) for row in labels])
        put_numbers(file, "plates/clock_offset", [row.clock_offset for row in labels], "s")
        put_numbers(file, "plates/by_time", [row.by_time for row in labels], "1", np.uint8)
        for name in ("sha256", "values_sha256"):
            put_text(file, f"plates/{name}", [getattr(plate, name) for plate in plates])
        put_numbers(file, "plates/start", [rows.start for rows in self._rows.values()], "1", int)
        for name in ("count", "shared_rank"):
            put_numbers(file, f"plates/{name}", [getattr(p, name) for p in plates], "1", int)
        for name in ("sigma_measuring", "sigma_calibration"):
            put_numbers(file, f"plates/{name}", [getattr(plate, name) for plate in plates], "rad")

    def _write_calibrations(self) -> None:
        file, contents = self._file, self._contents
        entries = contents.calibrations
        put_text(file, "calibrations/id", [entry.id for entry in contents.calibrations])
        put_text(file, "calibrations/parameters", contents.names)
        put_text(file, "calibrations/model", contents.models)
        put_text(file, "calibrations/units", [parameters.UNITS[name] for name in contents.names])
        for name in ("file", "sha256"):
            put_text(file, f"calibrations/{name}", [getattr(entry, name) for entry in entries])
        if any(entry.terms for entry in entries):
            put_text(file, "calibrations/terms", [json.dumps(entry.terms) for entry in entries])
        uses = [[name in entry.parameters for name in contents.names] for entry in entries]
        put_numbers(file, "calibrations/uses", uses, "1", np.uint8)
        settings = np.array([Setting(*entry.setting) for entry in entries])
        put_numbers(file, "calibrations/site", settings[:, :3], _OF_SITE)
        put_numbers(file, "calibrations/earth_orientation", settings[:, 3:], "MJD, s, rad, rad")
        put_numbers(file, "calibrations/y", contents.y, PER_PARAMETER)
        put_numbers(file, "calibrations/Q_yy", contents.cofactors, f"{PER_PARAMETER}; per sigma0^2")
        put_numbers(file, "calibrations/sigma0", [e.sigma0 for e in entries], "that of unit weight")
        put_numbers(file, "calibrations/mirrored", [e.mirrored for e in entries], "1", np.uint8)
        times = [NO_TIME if e.reference_time is None else e.reference_time for e in entries]
        put_numbers(file, "calibrations/reference_time", times, TIME_UNITS, np.int64)
        for name in ("condition", "redundancy"):
            put_numbers(
                file, f"calibrations/{name}", [getattr(entry, name) for entry in entries], "1"
            )
        for k, (name, units) in enumerate(
            {"pressure": "hPa", "temperature": "degC", "humidity": "1"}.items()
        ):
            put_numbers(
                file, f"calibrations/{name}", [entry.weather[k] for entry in entries], units
            )

    def _write_stars(self) -> None:
        file, stars, counts = self._file, self._contents.stars, self._contents.star_counts
        put_numbers(file, "calibrations/star_start", np.cumsum(counts) - counts, "1", int)
        put_numbers(file, "calibrations/star_count", counts, "1", int)
        width = int(np.strings.str_len(stars.id).max(initial=1))
        file["stars/id"] = stars.id.astype(f"S{width}").view(h5py.string_dtype(length=width))
        put_numbers(file, "stars/position", stars.xy, "mm")
        put_numbers(file, "stars/residual", stars.residual, "mm")
        put_numbers(file, "stars/used", stars.used, "1", np.uint8)
