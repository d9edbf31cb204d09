"""Rule read_measurements: a batch's measurement files to a table of points."""

from platecov.outputs.batch_file import write_batch
from platecov.steps.read_measurements import read_measurements
from platecov.steps.task import job

with job() as (task, output):
    write_batch(output, read_measurements(task))
