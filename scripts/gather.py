"""Rule gather: all batches to campaign.h5."""

from platecov.outputs.receipt import write_receipt
from platecov.steps.gather import gather
from platecov.steps.task import job

with job() as (task, output):
    files, findings = gather(task)
    write_receipt(output, files, findings)
