"""Reduce a batch's measured points to directions."""

from collections.abc import Mapping

from platecov.formats.outputs.batch_records import (
    NO_CALIBRATIONS,
    NO_STAR_LISTS,
    Batch,
    CalibrationBatch,
    PlateEntry,
    StarBatch,
    calibrations_in,
    with_given,
)
from platecov.pipeline.rules.orders import Assignment
from platecov.pipeline.rules.raw_plates import InFrame, in_frame
from platecov.pipeline.rules.task import Task
from platecov.plate.cameras import Cameras
from platecov.plate.directions import Directions, directions_of
from platecov.plate.readings import Readings
from platecov.problems import errors_in
from platecov.sky.mount import follow_stars


def reduce_plates(
    task: Task,
    readings: Batch[PlateEntry, Readings],
    cameras: CalibrationBatch = NO_CALIBRATIONS,
    stars: StarBatch = NO_STAR_LISTS,
) -> Batch[PlateEntry, Directions]:
    """The plates' entries come back with their calibrations' errors and their own."""
    assigned = {plate: order.calibration for plate, order in task.orders(Assignment).items()}
    (plates, points, _), lenses = points_and_cameras(readings, assigned, cameras, stars)
    errors_of = {entry.id: errors_in(entry.problems) for entry in cameras.entries}
    for plate in plates:
        plate.calibration = assigned[plate.id]
        plate.problems += errors_of.get(plate.calibration, [])
    directions, findings = directions_of(points, lenses)
    follow_stars(directions.t, points.time, lenses, findings)
    for plate, rows, plate_findings in zip(plates, lenses.rows, findings, strict=True):
        if plate.is_given:
            directions.t[rows], directions.delta[rows] = points.xy[rows].T
        else:
            plate.problems += [f.in_file(plate.file, points.row[rows]) for f in plate_findings]
    return Batch(plates, directions)


def points_and_cameras(
    readings: Batch[PlateEntry, Readings],
    assigned: Mapping[str, str],
    inverted: CalibrationBatch,
    stars: StarBatch = NO_STAR_LISTS,
) -> tuple[InFrame, Cameras]:
    """`assigned` has each plate's calibration."""
    by_id = calibrations_in(with_given(inverted, readings.entries), stars)
    by_plate = {plate: by_id[name] for plate, name in assigned.items() if name in by_id}
    framed = in_frame(readings, by_plate)
    used = [by_plate.get(plate.id) if plate.count else None for plate in framed.plates]
    return framed, Cameras([plate.count for plate in framed.plates], used)
