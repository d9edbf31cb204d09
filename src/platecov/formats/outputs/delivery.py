"""Another folder's campaign.h5, read back into the records of the batches."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from platecov import parameters
from platecov.formats.campaign.folder import file_id_fault, label_fault
from platecov.formats.outputs import hdf5
from platecov.formats.outputs.agreement import agreements_in
from platecov.formats.outputs.batch_records import (
    Batch,
    CalibrationBatch,
    CalibrationEntry,
    PlateEntry,
    Solutions,
    StarBatch,
    StarListEntry,
    StarRows,
    rows_of,
    values_digest,
)
from platecov.formats.outputs.campaign import Campaign
from platecov.formats.outputs.campaign_contents import Labels
from platecov.formats.outputs.campaign_writer import Part, PointColumns
from platecov.formats.outputs.seal import is_intact
from platecov.numerics.arrays import Array
from platecov.plate.cameras import places_of
from platecov.plate.readings import NO_TIME
from platecov.problems import NOT_DELIVERED, WITHDRAWN, FormatError, InputError, Problem, quoted

_PART_POINTS = 300_000  # in memory at a time
_AGAIN = "Ask the station for the file again."


class Delivery:
    """Its plates and calibrations are called `<name>.<id>`. It raises InputError if unreadable."""

    def __init__(self, folder: Path, name: str, file: str, sha256: str) -> None:
        self.name, self.file, self._path = name, file, folder / file
        with self._opened(is_first=True) as campaign:
            content, column = campaign._file, campaign._column
            version = str(content.attrs["software_version"])
            self.record, self.config = hdf5.Delivered(name, sha256, version), campaign.config
            self.has_settings = "calibrations/uses" in content  # since release 0.4.0
            self._names: list[str] = column("calibrations/parameters")
            self._agreements = agreements_in(content)
            self.calibrations = self._calibrations(campaign)
            self.stars = self._stars(campaign)
            self.plates, self.labels = self._plates(campaign)
            self.rejected = {
                f"{name}.{plate}": NOT_DELIVERED * (not why.startswith((WITHDRAWN, NOT_DELIVERED)))
                + why
                for plate, why in campaign.rejected.items()
            }
            self.stations: dict[str, list[float]] = {}  # site, weather and clock offset
            if "stations" in content:
                parts = [column(f"stations/{part}") for part in ("site", "weather", "clock_offset")]
                rows = np.column_stack(parts).tolist()
                self.stations = dict(zip(column("stations/id"), rows, strict=True))
            self._verify()

    def parts(self) -> Iterator[Part]:
        start, first = 0, 0
        for last, rows in enumerate(rows_of(self.plates), 1):
            if rows.stop - start >= _PART_POINTS or last == len(self.plates):
                plates = self.plates[first:last]
                yield Part(plates, partial(self._points, plates, slice(start, rows.stop)))
                start, first = rows.stop, last

    @contextmanager
    def _opened(self, *, is_first: bool = False) -> Iterator[Campaign]:
        try:
            if is_first and not is_intact(self._path):
                raise ValueError("its tables cannot be read, or fail their checksum")
            with Campaign(self._path) as campaign:
                yield campaign
        except FormatError as error:
            said = str(error).removeprefix(str(self._path)).replace("Make it again.", _AGAIN)
            raise InputError(Problem(self.file, f"it{said}")) from None
        except (OSError, LookupError, ValueError, TypeError, RuntimeError, MemoryError) as error:
            raise InputError(Problem(self.file, f"it is damaged ({error}). {_AGAIN}")) from None

    def _calibrations(self, campaign: Campaign) -> CalibrationBatch:
        def column(name: str) -> Any:
            return campaign._column(f"calibrations/{name}")

        places, count, size = places_of(tuple(self._names)), len(column("id")), len(parameters.ALL)
        y, cofactors = np.zeros((count, size)), np.zeros((count, size, size))
        y[:, places], cofactors[:, places[:, None], places] = column("y"), column("Q_yy")
        if self.has_settings:
            uses = column("uses")
        else:
            uses = (column("y") != 0) | column("Q_yy").any(axis=1)
            uses[:, : len(parameters.PAPER)] = True
            is_given = column("y")[:, self._names.index("c")] == 0
            uses[is_given] = np.isin(self._names, parameters.ORIENTATION[:3])
        weather = np.column_stack([column(n) for n in ("pressure", "temperature", "humidity")])
        if not self.config["refraction"]:  # no air was put on its stars, so none may be taken off
            weather[column("star_count") > 0] = 0, 15, 0
        settings = np.hstack([column("site"), column("earth_orientation")]).tolist()
        entries = []
        for k, (name, time) in enumerate(zip(column("id"), column("reference_time"), strict=True)):
            entry = CalibrationEntry(
                f"{self.name}.{name}", f"{self.file}: {column('file')[k]}", column("sha256")[k], 1,
                agreement=self._agreements.get(("", name), ()), setting=settings[k],
                parameters=[n for n, is_used in zip(self._names, uses[k], strict=True) if is_used],
                weather=weather[k].tolist(), terms=json.loads(column("terms")[k]),
                reference_time=None if time == NO_TIME else int(time),
            )  # fmt: skip
            for field in ("sigma0", "mirrored", "redundancy", "condition"):
                setattr(entry, field, column(field)[k].item())
            entries.append(entry)
        return Batch(entries, Solutions(y, cofactors))

    def _stars(self, campaign: Campaign) -> StarBatch:
        stars, counts = (
            campaign._file["stars"],
            campaign._column("calibrations/star_count").tolist(),
        )
        lists = zip(self.calibrations.entries, counts, strict=True)
        ids = np.array(stars["id"][()].tolist(), "S")
        rows = StarRows(ids, stars["position"][()], stars["residual"][()], stars["used"][()] > 0)
        if {len(column) for column in rows} != {sum(counts)}:
            raise ValueError("its stars do not add up")
        return Batch([StarListEntry(entry.id, "", "", count) for entry, count in lists], rows)

    def _plates(self, campaign: Campaign) -> tuple[list[PlateEntry], dict[str, Labels]]:
        names = ["id", "sha256", "values_sha256", "count", "sigma_measuring", "sigma_calibration"]
        names += "shared_rank", *Labels._fields[:-1]
        columns = [campaign._column(f"plates/{name}") for name in names]
        by_time = [not any(campaign._column("plates/event"))] * len(campaign)
        if self.has_settings:
            by_time = campaign._column("plates/by_time").astype(bool).tolist()
        plates, labels, warnings = [], {}, campaign.warnings
        for plate, sha256, digest, count, measuring, calibrating, shared_rank, *row in zip(
            *columns, by_time, strict=True
        ):
            given = Labels(*row)
            if file_id_fault(plate) or count < 1 or any(map(label_fault, given[:4])):
                raise ValueError(f"plate {quoted(plate)} is garbled")
            entry = PlateEntry(
                f"{self.name}.{plate}", self.file, sha256, int(count),
                [Problem(self.file, text, warning=True) for text in warnings.get(plate, ())],
                agreement=self._agreements.get((plate, given.calibration), ()),
                calibration=f"{self.name}.{given.calibration}", values_sha256=digest,
                sigma_measuring=measuring, sigma_calibration=calibrating,
                rank=campaign._file["Z"][plate].shape[2] if plate in campaign._with_z else 0,
                shared_rank=int(shared_rank),
            )  # fmt: skip
            plates.append(entry)
            labels[entry.id] = given._replace(
                calibration=entry.calibration,
                event="" if given.by_time else given.event,  # here it may find further partners
                clock_offset=None if np.isnan(given.clock_offset or 0) else given.clock_offset,
            )
        if len(labels) < len(plates):
            raise ValueError("a plate stands twice")
        return plates, labels

    def _points(self, plates: list[PlateEntry], rows: slice) -> PointColumns:
        """Y is by the first of parameters.ALL, as in a batch."""
        with self._opened() as campaign:
            ids, time, t, delta, outside, blocks, by_y = (
                d[rows] for d in campaign._points.values()
            )
            places = places_of(tuple(self._names))
            if places[-1] >= len(places):
                stored, by_y = by_y, np.zeros((len(t), 2, places[-1] + 1))
                by_y[:, :, places] = stored
            common: Array = np.zeros((len(t), 2, max(plate.rank for plate in plates)))
            for plate, points in zip(plates, rows_of(plates), strict=True):
                if plate.rank:
                    name = plate.id.removeprefix(f"{self.name}.")
                    common[points, :, : plate.rank] = campaign._file["Z"][name][()]
        return PointColumns(
            ids.view(f"S{ids.itemsize}"), time, t, delta, outside > 0, blocks, by_y, common
        )

    def _verify(self) -> None:
        """Each plate has a digest of its values."""
        entries, all_cofactors = self.calibrations.entries, self.calibrations.columns.Q_yy
        by_id = {e.id: (e, cofactors) for e, cofactors in zip(entries, all_cofactors, strict=True)}
        for plates, load in self.parts():
            points = load()
            for plate, rows in zip(plates, rows_of(plates), strict=True):
                calibration, cofactors = by_id[plate.calibration]
                used = places_of(tuple(calibration.parameters))
                ids, *values, _, blocks, by_y, common = (column[rows] for column in points)
                by_y = by_y if len(used) == by_y.shape[2] else by_y[:, :, used]
                c_yy = calibration.sigma0**2 * cofactors[used[:, None], used]
                digest = values_digest(ids, *values, blocks, by_y, common[:, :, : plate.rank], c_yy)
                if digest != plate.values_sha256:
                    # Earlier releases do not say which parameters went into a digest.
                    is_doubtful = not self.has_settings and len(self._names) > len(parameters.PAPER)
                    state = "may be" if is_doubtful else "is"
                    message = f"plate {plate.id} {state} damaged: it fails its checksum. {_AGAIN}"
                    plate.problems.append(Problem(self.file, message, warning=is_doubtful))
                plate.values_sha256, plate.id_bytes = digest, int(np.strings.str_len(ids).max())
