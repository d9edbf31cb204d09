"""Write report.html from campaign.h5 and any adjustment."""

from pathlib import Path

from platecov.outputs import atomic, layout
from platecov.outputs.adjustment import read_adjustment
from platecov.outputs.campaign import Campaign
from platecov.report.attention import Circumstances
from platecov.report.page import page
from platecov.steps.orders import ReportOrder
from platecov.steps.task import Task


def report(task: Task) -> str:
    """Returns the file that was published."""
    adjustment = read_adjustment(Path(layout.ADJUSTMENT_FILE)) if "adjust" in task.inputs else None
    order = task.order(ReportOrder)
    circumstances = Circumstances(
        changes=atomic.read_json(Path(task.inputs["gather"]))["findings"],
        warnings=order.warnings,
        adjustment_is_outdated=order.adjustment_is_outdated,
    )
    with Campaign(layout.CAMPAIGN) as campaign:
        text = page(Path.cwd().name, campaign, adjustment, circumstances)
    atomic.write_text(Path(layout.REPORT), text)
    return layout.REPORT
