"""Reduce a batch's measured points to directions."""

from collections.abc import Iterator, Mapping

from platecov.formats.outputs.batch_records import (
    NO_CALIBRATIONS,
    NO_STAR_LISTS,
    Batch,
    CalibrationBatch,
    CalibrationEntry,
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
from platecov.problems import Problem, errors_in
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
    by_id = {entry.id: entry for entry in cameras.entries}
    for plate in plates:
        plate.calibration = assigned[plate.id]
        if calibration := by_id.get(plate.calibration):
            plate.problems += [*errors_in(calibration.problems), *_on_origins(plate, calibration)]
    directions, findings = directions_of(points, lenses)
    follow_stars(directions.t, points.time, lenses, findings)
    for plate, rows, plate_findings in zip(plates, lenses.rows, findings, strict=True):
        if plate.is_given:
            directions.t[rows], directions.delta[rows] = points.xy[rows].T
        else:
            plate.problems += [f.in_file(plate.file, points.row[rows]) for f in plate_findings]
    return Batch(plates, directions)


def _on_origins(plate: PlateEntry, stars: CalibrationEntry) -> Iterator[Problem]:
    """Marks would tie the two files, wherever they count from."""
    if not (plate.origin and stars.origin) or (plate.agreement and plate.agreement[0]):
        return
    for kind, ours in plate.origin.items():
        if (theirs := stars.origin.get(kind, ours)) != ours:
            message = (
                f"by its comments or header, this file counts its pixels from the origin '{ours}', "
                f"and {stars.file} from '{theirs}'. Convert one, and say so in a line like "
                f"'# pixels are counted from {theirs}'."
            )
            yield Problem(plate.file, message)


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
