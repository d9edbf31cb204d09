"""Reduce a batch's measured points to directions."""

from platecov.core.cameras import Cameras
from platecov.core.directions import Directions, directions_of
from platecov.core.readings import Readings
from platecov.outputs.batch_records import (
    Batch,
    CalibrationBatch,
    PlateEntry,
    StarBatch,
    calibrations_in,
)
from platecov.problems import errors_in
from platecov.sky.mount import follow_stars
from platecov.steps.orders import Assignment
from platecov.steps.task import Task


def reduce_plates(
    task: Task,
    measured: Batch[PlateEntry, Readings],
    inverted: CalibrationBatch,
    stars: StarBatch | None,
) -> Batch[PlateEntry, Directions]:
    """The plates' entries come back with their calibrations' errors and their own."""
    plates, assignments = measured.entries, task.orders(Assignment)
    errors_of = {entry.id: errors_in(entry.problems) for entry in inverted.entries}
    for plate in plates:
        plate.calibration = assignments[plate.id].calibration
        plate.problems += errors_of[plate.calibration]
    cameras = cameras_of(plates, inverted, stars)
    directions, findings = directions_of(measured.columns, cameras)
    follow_stars(directions.t, measured.columns.time, cameras, findings)
    for plate, rows, found in zip(plates, cameras.rows, findings, strict=True):
        if plate.is_given:
            directions.t[rows], directions.delta[rows] = measured.columns.xy[rows].T
        else:
            plate.problems += [f.in_file(plate.file, measured.columns.row[rows]) for f in found]
    return Batch(plates, directions)


def cameras_of(
    plates: list[PlateEntry], inverted: CalibrationBatch, stars: StarBatch | None = None
) -> Cameras:
    calibrations = calibrations_in(inverted, stars)
    return Cameras(
        [plate.count for plate in plates],
        [calibrations.get(plate.calibration) if plate.count else None for plate in plates],
    )
