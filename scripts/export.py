"""Rule export: campaign.h5 or the adjustment to a file that other programs read."""

from platecov.outputs.receipt import write_receipt
from platecov.steps.export import export
from platecov.steps.task import job

with job() as (task, output):
    file, notes = export(task)
    write_receipt(output, [file], {"notes": notes, "request": task.items["request"]})
