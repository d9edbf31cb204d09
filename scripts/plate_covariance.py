"""Rule plate_covariance: the factors D and Y of a batch's covariances."""

from platecov.outputs.batch_file import read_batch, read_columns, write_batch
from platecov.steps.plate_covariance import plate_covariance
from platecov.steps.task import job

with job() as (task, output):
    measured = read_columns(task.inputs["read_measurements"], ["id", "time", "covariance"])
    reduced = read_batch(task.inputs["reduce_plates"])
    calibrations = read_batch(task.inputs["invert_normals"])
    write_batch(output, plate_covariance(task, measured, reduced, calibrations))
