"""Write report.html from campaign.h5 and any adjustment."""

from pathlib import Path

import pandas as pd

from platecov.inputs.sites import sites_in
from platecov.outputs import atomic, layout
from platecov.outputs.adjustment import read_adjustment
from platecov.outputs.campaign import Campaign
from platecov.report.attention import Circumstances
from platecov.report.page import Adjusted, page
from platecov.steps.orders import ReportOrder
from platecov.steps.task import Task

_DRAWN = ["event", "plate", "station", "time", "along", "across", "used"]


def report(task: Task) -> str:
    """Returns the file that was published."""
    adjusted, order = None, task.order(ReportOrder)
    if "adjust" in task.inputs:
        residuals = pd.read_parquet(layout.RESIDUALS, columns=_DRAWN, read_dictionary=_DRAWN[:3])
        adjusted = Adjusted(read_adjustment(Path(layout.ADJUSTMENT_FILE)), residuals)
    circumstances = Circumstances(
        changes=atomic.read_json(Path(task.inputs["gather"]))["findings"],
        warnings=order.warnings,
        adjustment_is_outdated=order.adjustment_is_outdated,
    )
    sites = sites_in(order.stations[0], task.read(order.stations)) if order.stations else {}
    with Campaign(layout.CAMPAIGN) as campaign:
        text = page(Path.cwd().name, campaign, adjusted, circumstances, sites)
    atomic.write_text(Path(layout.REPORT), text)
    return layout.REPORT
