"""Gather batches and deliveries into campaign.h5, with only one or two in memory at a time."""

from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from platecov import layout, limits
from platecov.formats.outputs import changes, hdf5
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
from platecov.formats.outputs.campaign_writer import CampaignWriter, Part, PointColumns
from platecov.formats.outputs.manifest import write_or_link
from platecov.formats.outputs.normals import format_normals
from platecov.numerics.arrays import ARCSEC
from platecov.options import GatherOptions
from platecov.pipeline.rules.events_by_time import EventFinder
from platecov.pipeline.rules.intake import Intake
from platecov.pipeline.rules.orders import GatherOrder
from platecov.pipeline.rules.task import Task
from platecov.pipeline.survey.digests import Digests
from platecov.plate.factors import Factors
from platecov.plate.fiducials import Fiducials, MarkFit
from platecov.plate.mark_places import error_of_places
from platecov.problems import PlatecovError, Problem, counted, errors_in, listing, reason, rounded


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
    order, parts = task.order(GatherOrder), []
    for files in zip(readings, directions, factors, strict=True):
        plates = read_entries(files[-1], PlateEntry)
        parts.append(Part(plates, partial(_points, plates, *files)))
    star_lists = [read_batch(file, StarListEntry, StarRows) for file in stars]
    inverted = [read_batch(file, CalibrationEntry, Solutions) for file in cameras]
    intake = Intake(task, [plate for part in parts for plate in part.plates], inverted)
    parts += [part for delivery in intake.deliveries for part in delivery.parts()]
    contents = _contents(task, intake, parts, inverted, star_lists)
    finder = EventFinder(contents, order.stations)
    limits.require_disk(task.results, contents.file_bytes(), "the new campaign.h5 beside the old")
    with (
        hdf5.creating(output / layout.CAMPAIGN, "platecov", task.config, contents.version) as file,
        hdf5.writing_behind(file) as send,
        ThreadPoolExecutor(1) as thread,
    ):
        normals = thread.submit(_write_normals, output, task.results, star_lists)
        file.attrs.update(order.software)
        records = [delivery.record for delivery in intake.deliveries]
        hdf5.put_sources(file, hdf5.Sources(order.files, records))
        writer = CampaignWriter(file, contents)
        for part, columns in zip(parts, _prefetched(parts), strict=True):
            writer.add(Batch(part.plates, columns))
            send()
            finder.add(Batch(part.plates, columns))
        events, unpaired, doubts = finder.events()
        writer.finish(events, {name: row for name, row in order.stations.items() if row})
        difference = changes.compare(task.results / layout.CAMPAIGN, file)
        normals.result()
        _require_unchanged(task, order)
    sigmas = [np.hypot(p.sigma_measuring, p.sigma_calibration) for p in contents.plates]
    warnings = [*map(str, intake.warnings), *doubts, *_on_marks(contents)]
    warnings += [text for _, text in contents.warnings]
    return {
        "plates": len(contents.plates),
        "points": contents.points,
        "sigma_arcsec": float(np.median(sigmas) / ARCSEC),
        "dense_blocks": contents.dense,
        "star_models": Counter(compress(contents.models, contents.star_counts)),
        "rejected": contents.rejected,
        "warnings": list(dict.fromkeys(warnings)),
        "unpaired": unpaired,
        "deliveries": {
            name: {"sha256": sha256, "software_version": v} for name, sha256, v in records
        },
        **difference,
    }


def _on_marks(contents: Contents) -> Iterator[str]:
    """Where a star list has the marks too, the errors of their places cancel."""
    cancelling = {c.id for c in contents.calibrations if c.agreement and c.agreement[0]}
    cameras: dict[str, list[PlateEntry]] = {}
    for plate in contents.plates:
        if plate.fiducials and plate.agreement and plate.calibration not in cancelling:
            cameras.setdefault(repr(plate.fiducials), []).append(plate)
    for plates in cameras.values():
        fits = [MarkFit(*fit) for plate in plates for fit in plate.agreement[0]]
        if sigma := error_of_places(Fiducials(*plates[0].fiducials or ()), fits):
            names = listing(dict.fromkeys(plate.calibration for plate in plates))
            yield (
                f"the fiducial marks of calibration {names} miss their given places alike on "
                f"{len(plates)} plates, which share that error. Give the places a sigma of about "
                f"{rounded(sigma, 2)} mm in the table of fiducials, or better places."
            )


def _points(
    plates: list[PlateEntry], readings: Path, directions: Path, factors: Path
) -> PointColumns:
    labels, rows = read_columns(readings, PointLabels), point_rows(plates)
    return PointColumns(
        labels.id[rows],
        labels.time[rows],
        *read_columns(directions, PointDirections),
        *read_columns(factors, Factors),
    )


def _prefetched(parts: list[Part]) -> Iterator[PointColumns]:
    """Each part's points, read while the one before is being written."""
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(parts[0].load)
        for part in parts[1:]:
            current, coming = coming.result(), reader.submit(part.load)
            yield current
        yield coming.result()


def _require_unchanged(task: Task, order: GatherOrder) -> None:
    digests = Digests(task.folder, task.results) if order.deliveries else None
    for file, sha256 in order.deliveries.values():
        if digests and digests.reference(file, is_table=False)[1] != sha256:
            raise PlatecovError(f"{file} changed while the run was under way. Run again.")


def _contents(
    task: Task,
    intake: Intake,
    parts: list[Part],
    inverted: list[CalibrationBatch],
    star_lists: list[StarBatch],
) -> Contents:
    order, options = task.order(GatherOrder), task.options(GatherOptions)
    entry_of = {plate.id: plate for part in parts for plate in part.plates}
    rejected = {
        plate: [Problem(*p) for p in problems] for plate, problems in order.rejected.items()
    } | intake.unread
    plates = []
    for plate in intake.labels:
        if entry_of[plate].is_sound:
            plates.append(entry_of[plate])
        elif plate not in order.withdrawn:
            rejected[plate] = errors_in(entry_of[plate].problems)
    reasons = {plate: reason(problems) for plate, problems in rejected.items()}
    _refuse_if_fatal(options, plates, reasons)
    reasons |= order.withdrawn
    for delivery in intake.deliveries:
        reasons = reasons | delivery.rejected
        inverted, star_lists = [*inverted, delivery.calibrations], [*star_lists, delivery.stars]
    dense = _wants_dense(options.dense_blocks, plates)
    return contents_of(plates, intake.labels, inverted, star_lists, reasons, dense=dense)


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


def _write_normals(output: Path, results: Path, star_lists: list[StarBatch]) -> None:
    """The normal equations that were formed from stars, as files that can be supplied."""
    entries = [entry for batch in star_lists for entry in batch.entries if entry.is_sound]
    if entries:
        (output / layout.NORMALS).mkdir()
    for entry in entries:
        omits = [term for term in ("creep", "pattern") if term in entry.terms]
        data = format_normals(entry.normals, omits).encode()
        write_or_link(output, results, f"{layout.NORMALS}/{entry.id}.csv", data)
