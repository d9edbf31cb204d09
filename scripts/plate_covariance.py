"""Rule plate_covariance: the factors D and Y of a batch's covariances."""

from platecov.core.directions import Directions
from platecov.core.readings import Readings
from platecov.outputs.batch_file import read_batch, read_columns, write_batch
from platecov.outputs.batch_records import CalibrationEntry, PlateEntry, Solutions
from platecov.steps.plate_covariance import plate_covariance
from platecov.steps.task import job

with job() as (task, output):
    points = read_columns(task.inputs["read_measurements"], Readings)
    reduced = read_batch(task.inputs["reduce_plates"], PlateEntry, Directions)
    inverted = read_batch(task.inputs["invert_normals"], CalibrationEntry, Solutions)
    write_batch(output, plate_covariance(task, points, reduced, inverted))
