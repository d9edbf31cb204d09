"""Gather all batches into campaign.h5, holding only one or two of them in memory at a time."""

from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from platecov import limits
from platecov.formats.outputs import changes, hdf5, layout
from platecov.formats.outputs.batch_file import read_batch, read_columns, read_entries
from platecov.formats.outputs.batch_records import (
    Batch,
    CalibrationBatch,
    CalibrationEntry,
    PlateEntry,
    PointDirections,
    PointLabels,
    Solutions,
    StarBatch,
    StarListEntry,
    StarRows,
    point_rows,
)
from platecov.formats.outputs.campaign_contents import Contents, contents_of
from platecov.formats.outputs.campaign_writer import CampaignWriter, PointColumns
from platecov.formats.outputs.manifest import write_or_link
from platecov.formats.outputs.normals import format_normals
from platecov.numerics.arrays import ARCSEC
from platecov.options import GatherOptions
from platecov.pipeline.rules.orders import GatherOrder
from platecov.pipeline.rules.task import Task
from platecov.plate.factors import Factors
from platecov.problems import PlatecovError, Problem, counted, errors_in, listing, reason


class _Part(NamedTuple):
    """A batch: its entries, and the files of its points."""

    plates: list[PlateEntry]
    readings: Path
    directions: Path
    factors: Path


def gather(
    task: Task,
    output: Path,
    readings: Sequence[Path] = (),
    stars: Sequence[Path] = (),
    cameras: Sequence[Path] = (),
    directions: Sequence[Path] = (),
    factors: Sequence[Path] = (),
) -> dict[str, Any]:
    """Returns what the summary needs to know."""
    parts = [
        _Part(read_entries(files[-1], PlateEntry), *files)
        for files in zip(readings, directions, factors, strict=True)
    ]
    star_lists = [read_batch(file, StarListEntry, StarRows) for file in stars]
    inverted = [read_batch(file, CalibrationEntry, Solutions) for file in cameras]
    contents = _contents(task, [p for part in parts for p in part.plates], inverted, star_lists)
    size = contents.file_bytes()
    limits.require_disk(task.folder, size, "the new campaign.h5 beside the old")
    with (
        hdf5.creating(output / layout.CAMPAIGN, "platecov", task.config, contents.version) as file,
        hdf5.writing_behind(file) as send,
        ThreadPoolExecutor(1) as thread,
    ):
        normals = thread.submit(_write_normals, output, task.folder, star_lists)
        order = task.order(GatherOrder)
        file.attrs.update(order.software)
        hdf5.put_inputs(file, order.files)
        writer = CampaignWriter(file, contents)
        for part, columns in zip(parts, _prefetched_points(parts), strict=True):
            writer.add(Batch(part.plates, columns))
            send()
        difference = changes.compare(task.folder / layout.CAMPAIGN, file)
        normals.result()
    sigmas = [np.hypot(p.sigma_measuring, p.sigma_calibration) for p in contents.plates]
    return {
        "plates": len(contents.plates),
        "points": contents.points,
        "sigma_arcsec": float(np.median(sigmas) / ARCSEC),
        "dense_blocks": contents.dense,
        "star_models": Counter(compress(contents.models, contents.star_counts)),
        "rejected": contents.rejected,
        "warnings": list(dict.fromkeys(message for _, message in contents.warnings)),
        **difference,
    }


def _prefetched_points(parts: list[_Part]) -> Iterator[PointColumns]:
    """Each batch's points, read while the one before is being written."""

    def points(part: _Part) -> PointColumns:
        labels, rows = read_columns(part.readings, PointLabels), point_rows(part.plates)
        return PointColumns(
            labels.id[rows],
            labels.time[rows],
            *read_columns(part.directions, PointDirections),
            *read_columns(part.factors, Factors),
        )

    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(points, parts[0])
        for part in parts[1:]:
            current, coming = coming.result(), reader.submit(points, part)
            yield current
        yield coming.result()


def _contents(
    task: Task,
    entries: list[PlateEntry],
    inverted: list[CalibrationBatch],
    star_lists: list[StarBatch],
) -> Contents:
    order, options = task.order(GatherOrder), task.options(GatherOptions)
    entry_of = {plate.id: plate for plate in entries}
    rejected = {
        plate: [Problem(*p) for p in problems] for plate, problems in order.rejected.items()
    }
    plates = []
    for plate in order.plates:
        if entry_of[plate].is_sound:
            plates.append(entry_of[plate])
        else:
            rejected[plate] = errors_in(entry_of[plate].problems)
    reasons = {plate: reason(problems) for plate, problems in rejected.items()}
    _refuse_if_fatal(options, plates, reasons)
    dense = _wants_dense(options.dense_blocks, plates)
    return contents_of(plates, order.plates, inverted, star_lists, reasons, dense=dense)


def _refuse_if_fatal(
    options: GatherOptions, plates: list[PlateEntry], reasons: dict[str, str]
) -> None:
    if plates and not (reasons and options.on_error == "stop"):
        return
    cause = (
        f"on_error is stop, with {counted(len(reasons), 'bad plate')}"
        if plates
        else "no plate is usable"
    )
    lines = listing((f"{plate}: {why}" for plate, why in reasons.items()), 20, "\n  ")
    raise PlatecovError(f"{cause}; any previous result stays as it was.\n  {lines}")


def _wants_dense(choice: str, plates: list[PlateEntry]) -> bool:
    if choice == "always":
        largest = max(plates, key=lambda plate: plate.count)
        limits.require_dense(f"plate {largest.id}", largest.count)
    total = sum(limits.dense_bytes(plate.count) for plate in plates)
    return choice == "always" or (choice == "auto" and total <= limits.AUTO_DENSE_BYTES)


def _write_normals(output: Path, folder: Path, star_lists: list[StarBatch]) -> None:
    """The normal equations that were formed from stars, as files that can be supplied."""
    entries = [entry for batch in star_lists for entry in batch.entries if entry.is_sound]
    if entries:
        (output / layout.NORMALS).mkdir()
    for entry in entries:
        omits = [term for term in ("creep", "pattern") if term in entry.terms]
        data = format_normals(entry.normals, omits).encode()
        write_or_link(output, folder, f"{layout.NORMALS}/{entry.id}.csv", data)
