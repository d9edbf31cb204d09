"""Rule reduce_plates: a batch's points to directions."""

from platecov.outputs.batch_file import read_batch, write_batch
from platecov.steps.reduce_plates import reduce_plates
from platecov.steps.task import job

with job() as (task, output):
    measured = read_batch(task.inputs["read_measurements"], ["id", "xy", "covariance", "line"])
    calibrations = read_batch(task.inputs["invert_normals"], ["y"])
    stars = read_batch(task.inputs["form_normals"]) if "form_normals" in task.inputs else None
    write_batch(output, reduce_plates(task, measured, calibrations, stars))
