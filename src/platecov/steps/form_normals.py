"""Turn a batch's star lists into normal equations, in the format of a supplied file."""

import numpy as np

from platecov.calibration.from_stars import Observatory, Stars, normals_from
from platecov.findings import Refusal
from platecov.inputs.earth_orientation import read_earth_orientation
from platecov.inputs.normals import format_normals
from platecov.inputs.stars import read_stars
from platecov.options import Air, StarOptions, TableOptions
from platecov.outputs.batch_records import (
    NO_STARS,
    Batch,
    StarBatch,
    StarListEntry,
    StarRows,
    joined,
)
from platecov.problems import InputError
from platecov.sky.earth_orientation import EarthOrientation, orientation_at
from platecov.steps.orders import Astronomy, CalibrationFile
from platecov.steps.task import Task


def form_normals(task: Task) -> StarBatch:
    lists = task.orders(CalibrationFile)
    entries = [StarListEntry(name, own.file[0], own.file[1]) for name, own in lists.items()]
    try:
        reference = task.options(Astronomy).earth_orientation
        supplied = read_earth_orientation(reference[0], task.read(reference)) if reference else None
    except InputError as error:
        for entry in entries:
            entry.problems += error.problems
        return Batch(entries, NO_STARS)
    parts = []
    for entry, order in zip(entries, lists.values(), strict=True):
        try:
            parts.append(_calibrate(task, entry, order, supplied))
        except InputError as error:
            entry.problems += error.problems
    return Batch(entries, joined(parts, NO_STARS))


def _calibrate(
    task: Task, entry: StarListEntry, order: CalibrationFile, supplied: EarthOrientation | None
) -> StarRows:
    table = read_stars(entry.file, task.read(order.file), task.options(TableOptions).pixel_size)
    entry.problems += table.warnings
    names = [f"{star} (line {line})" for star, line in zip(table.id, table.line, strict=True)]
    try:
        orientation = orientation_at(table.time, supplied)
        stars = Stars(names, table.xy, table.time, table.catalogue, table.weather, orientation)
        station = Observatory(*order.station or ())
        formed = normals_from(stars, station, task.options(StarOptions), task.options(Air))
    except Refusal as refusal:
        raise InputError(refusal.finding.in_file(entry.file, table.line)) from None
    entry.normals, entry.count = format_normals(formed.normals), len(names)
    entry.problems += [finding.in_file(entry.file, table.line) for finding in formed.findings]
    return StarRows(np.array([star.encode() for star in table.id]), *formed.stars)
