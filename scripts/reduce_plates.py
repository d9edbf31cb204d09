"""Rule reduce_plates: a batch's points to directions."""

from platecov.core.readings import Readings
from platecov.outputs.batch_file import read_batch, write_batch
from platecov.outputs.batch_records import (
    CalibrationEntry,
    PlateEntry,
    Solutions,
    StarListEntry,
    StarRows,
)
from platecov.steps.reduce_plates import reduce_plates
from platecov.steps.task import job

with job() as (task, output):
    measured = read_batch(task.inputs["read_measurements"], PlateEntry, Readings)
    inverted = read_batch(task.inputs["invert_normals"], CalibrationEntry, Solutions)
    formed = task.inputs.get("form_normals")
    stars = read_batch(formed, StarListEntry, StarRows) if formed else None
    write_batch(output, reduce_plates(task, measured, inverted, stars))
