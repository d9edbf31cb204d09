"""Write report.html from campaign.h5 and any adjustment."""

from contextlib import suppress
from pathlib import Path

import pandas as pd

from platecov import layout
from platecov.formats.campaign.sites import sites_in
from platecov.formats.outputs import atomic, previous
from platecov.formats.outputs.adjustment import read_adjustment
from platecov.formats.outputs.campaign import Campaign
from platecov.formats.outputs.manifest import MANIFEST, read_manifest
from platecov.pipeline.rules.orders import ReportOrder
from platecov.pipeline.rules.task import Task
from platecov.problems import InputError
from platecov.report.attention import Circumstances
from platecov.report.page import Adjusted, page

_DRAWN = ["event", "plate", "station", "time", "along", "across", "used"]


def report(task: Task, output: Path, campaign: Path, adjustment: Path | None = None) -> None:
    adjusted, order = None, task.order(ReportOrder)
    if adjustment:
        residuals = pd.read_parquet(
            adjustment / layout.RESIDUALS, columns=_DRAWN, read_dictionary=_DRAWN[:3]
        )
        adjusted = Adjusted(read_adjustment(adjustment / layout.ADJUSTMENT_FILE), residuals)
    findings = read_manifest(campaign / MANIFEST).findings
    is_news = not previous.has_same_plates(task.results, campaign / layout.CAMPAIGN)
    circumstances = Circumstances(
        gathered=findings,
        has_changed=is_news and not findings["is_first"],
        has_kept_model=order.has_kept_model,
        warnings=order.warnings,
        adjustment_is_outdated=order.adjustment_is_outdated,
    )
    sites = {}
    with suppress(InputError):  # the page does without the stations' places
        sites = sites_in(*table) if (table := task.table("stations")) else {}
    with Campaign(campaign / layout.CAMPAIGN) as plates:
        text = page(order.name, plates, adjusted, circumstances, sites)
    atomic.write_text(output / layout.REPORT, text)
