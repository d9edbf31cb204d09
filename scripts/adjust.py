"""Rule adjust: campaign.h5, stations and baselines to station coordinates."""

from platecov.outputs.receipt import write_receipt
from platecov.steps.adjust import adjust
from platecov.steps.task import job

with job() as (task, output):
    write_receipt(output, adjust(task), {})
