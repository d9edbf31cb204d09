"""Rule report: campaign.h5 and any adjustment to report.html."""

from platecov.outputs.receipt import write_receipt
from platecov.steps.report import report
from platecov.steps.task import job

with job() as (task, output):
    write_receipt(output, [report(task)], {})
