"""Rule form_normals: a batch's star lists to normal equations and star residuals."""

from platecov.outputs.batch_file import write_batch
from platecov.steps.form_normals import form_normals
from platecov.steps.task import job

with job() as (task, output):
    write_batch(output, form_normals(task))
