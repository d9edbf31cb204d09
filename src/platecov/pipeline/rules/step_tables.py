"""What each batch rule made for the whole campaign, as one tidy table a rule.

Matrices are lists of numbers, row by row. Names and units are those of campaign.h5.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from platecov import layout
from platecov.formats.outputs.batch_file import read_batch, read_entries
from platecov.formats.outputs.batch_records import PlateEntry, StarListEntry
from platecov.formats.outputs.campaign import Campaign
from platecov.formats.outputs.tables import Columns, write_parquet
from platecov.numerics.arrays import Array
from platecov.pipeline.rules.task import Task
from platecov.plate.readings import Readings


def step_tables(
    task: Task, output: Path, campaign: Path, readings: Sequence[Path] = (),
    stars: Sequence[Path] = (),
) -> None:  # fmt: skip
    with Campaign(campaign / layout.CAMPAIGN) as plates:
        tables = {
            "read_measurements": _readings(readings),
            "form_normals": _normals(stars),
            "invert_normals": _calibrations(plates),
            "reduce_plates": _directions(plates),
            "plate_covariance": _factors(plates),
        }
        for rule, pieces in tables.items():
            write_parquet(output / layout.STEPS / f"{rule}.parquet", pieces)


def _readings(files: Sequence[Path]) -> Iterator[Columns]:
    for batch in (read_batch(file, PlateEntry, Readings) for file in files):
        counts = [plate.count for plate in batch.entries]
        is_measured = np.repeat([not plate.is_given for plate in batch.entries], counts)
        placements = [
            name
            for plate in batch.entries
            for name, count in plate.placements or [("", plate.count)]
            for _ in range(count)
        ]
        ids, time, xy, covariance, _ = batch.columns.take(is_measured)
        sigma_xi, sigma_eta = np.sqrt(covariance[:, ::2]).T
        yield {
            "plate": _texts(np.repeat([plate.id for plate in batch.entries], counts)[is_measured]),
            "point": ids,
            "placement": _texts(np.array(placements)[is_measured]),
            "time": time.view("M8[ns]"),
            **{"xi": xy[:, 0], "eta": xy[:, 1], "sigma_xi": sigma_xi, "sigma_eta": sigma_eta},
            "rho": covariance[:, 1] / (sigma_xi * sigma_eta),
        }


def _normals(files: Sequence[Path]) -> Iterator[Columns]:
    star_lists = (entry for file in files for entry in read_entries(file, StarListEntry))
    formed = {entry.id: entry.normals for entry in star_lists if entry.is_sound}
    systems = formed.values()
    yield {
        "calibration": _texts(list(formed)),
        "parameters": pa.array([list(system.names) for system in systems], pa.list_(pa.string())),
        "approx": _lists([system.approx for system in systems]),
        "free": pa.array([list(system.free) for system in systems], pa.list_(pa.string())),
        "N": _lists([system.matrix for system in systems]),
        "rhs": _lists([system.rhs for system in systems]),
        **{
            name: np.array([getattr(system, name) for system in systems], float)
            for name in ("sigma0", "observations", "lpl")
        },
    }


def _calibrations(campaign: Campaign) -> Iterator[Columns]:
    calibrations = list(map(campaign.calibration, campaign.calibrations.index))
    yield {
        "calibration": [calibration.id for calibration in calibrations],
        "parameters": [list(calibration.parameters) for calibration in calibrations],
        "y": _lists([calibration.y for calibration in calibrations]),
        "Q_yy": _lists([calibration.Q_yy for calibration in calibrations]),
        "sigma0": [calibration.sigma0 for calibration in calibrations],
    }


def _directions(campaign: Campaign) -> Iterator[Columns]:
    for plate in campaign.values():
        columns = {name: getattr(plate, name) for name in ("time", "t", "delta", "outside_stars")}
        yield {"plate": plate.id, "point": plate._point_ids, **columns}


def _factors(campaign: Campaign) -> Iterator[Columns]:
    for plate in campaign.values():
        labels = {"plate": plate.id, "point": plate._point_ids, "calibration": plate.calibration.id}
        yield labels | {name: _lists(getattr(plate, name)) for name in "DYZ"}


def _texts(texts: Array | Sequence[str]) -> pa.Array:
    return pa.array(texts, pa.string())


def _lists(cells: Array | Sequence[Array]) -> pa.Array:
    return pa.array([cell.ravel() for cell in cells], pa.list_(pa.float64()))
