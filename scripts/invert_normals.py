"""Rule invert_normals: a batch's normal equations to y and Q_yy."""

from platecov.outputs.batch_file import read_entries, write_batch
from platecov.outputs.batch_records import StarListEntry
from platecov.steps.invert_normals import invert_normals
from platecov.steps.task import job

with job() as (task, output):
    formed = read_entries(task.inputs["form_normals"], StarListEntry) if task.inputs else []
    write_batch(output, invert_normals(task, formed))
