"""report.html: the campaign's data as JSON inside a page whose script draws it."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from platecov.formats.outputs.adjustment import AdjustmentFile
from platecov.formats.outputs.campaign import Campaign
from platecov.plate.plate import Plate
from platecov.report.assets import assembled
from platecov.report.attention import MAX_ITEMS, Circumstances, notes_by_plate, topics
from platecov.report.camera_view import Sites, camera_properties, trail_on_plate
from platecov.report.marks_view import Fits, fit_overview, fit_tables, fits_by_plate
from platecov.report.network import event_details, network_content
from platecov.report.packing import as_json, packed
from platecov.report.plate_table import delivery_table, plate_rows
from platecov.report.plate_view import view_of
from platecov.version import VERSION

MAX_BYTES = 14_000_000
_EVENTS_SHARE = 1 / 3
_POINTS, _STARS, _NOTES = 20, 400, 20  # shown of a plate
_SCRIPTS = ("plate_figures.js", "network_figures.js", "view.js", "page.js")


class Adjusted(NamedTuple):
    file: AdjustmentFile
    residuals: pd.DataFrame


def page(
    name: str,
    campaign: Campaign,
    adjusted: Adjusted | None,
    circumstances: Circumstances,
    sites: Sites,
) -> str:
    adjustment = adjusted.file if adjusted else None
    attention = topics(campaign, campaign.stars, adjustment, circumstances)
    notes, fits = notes_by_plate(campaign, attention), fits_by_plate(campaign)
    flags = {plate: len(notes.get(plate, ())) for plate in campaign}
    marks = fit_overview(fits)
    content = {
        "name": name,
        "version": VERSION,
        "points": circumstances.gathered["points"],
        "sigma": circumstances.gathered["sigma_arcsec"],
        "attention": [
            {**topic._asdict(), "items": topic.items[:MAX_ITEMS], "count": len(topic.items)}
            for topic in attention
        ],
        "error_model": _on_error_model(adjustment, circumstances.has_kept_model),
        "plates": list(plate_rows(campaign, adjustment, flags)),
        "reasons": list(campaign.rejected.items()),
        "deliveries": delivery_table(campaign, circumstances)._asdict(),
        "marks": marks and marks._asdict(),
        "network": network_content(adjusted.file) if adjusted else None,
    }
    overview = as_json(content)
    room = MAX_BYTES - len(overview)
    events = _as_many(event_details(*adjusted) if adjusted else (), int(room * _EVENTS_SHARE))
    plates = (campaign[plate] for plate in sorted(campaign, key=lambda plate: -flags[plate]))
    details = (
        as_json([p.id, _details(p, sites, notes.get(p.id, []), fits.get(p.id))]) for p in plates
    )
    kept = _as_many(details, room - len(events))
    return assembled("page.html", _SCRIPTS, content=overview, events=events, details=kept)


def _on_error_model(adjustment: AdjustmentFile | None, is_kept: bool) -> str:
    if adjustment and not adjustment.errors_are_estimated:
        return "The errors are taken as stated."
    if is_kept:
        return "The error model is kept, in error_model.csv."
    return "The error model was estimated from these plates." if adjustment else ""


def _as_many(texts: Iterable[str], room: int) -> str:
    """A JSON list of the first ones that fit."""
    kept = []
    for text in texts:
        if (room := room - len(text)) < 0:
            break
        kept.append(text)
    return f"[{','.join(kept)}]"


def _details(
    plate: Plate, sites: Sites, notes: list[tuple[str, str]], fits: Fits | None
) -> dict[str, Any]:
    view = view_of(plate, _POINTS)
    details = {
        "camera": camera_properties(plate.calibration, sites.get(plate.station)),
        "trail": view.trail.round(4).tolist(),
        "outside": np.flatnonzero(plate.outside_stars[view.rows]).tolist(),
        "blocks": packed(view.covariance.blocks),
        "factor": packed(view.covariance.factor),
        "sigmas": [
            [float(f"{sigma:.3g}") for sigma in sigmas] for sigmas in (view.of_point, view.of_mean)
        ],
        "notes": notes[:_NOTES],
    }
    if fits:
        tables = [table._asdict() for table in fit_tables(fits)]
        details["marks"] = {"residuals": fits.residuals(), "tables": tables}
    if stars := plate.calibration.stars:
        used = np.flatnonzero(stars.used)
        used = used[:: -(-len(used) // _STARS)]
        removed = stars.xy[~stars.used]
        if len(removed):  # a repeated row is not used either, but its star is
            removed = removed[~np.isin(removed @ [1, 1j], stars.xy[stars.used] @ [1, 1j])]
        details["stars"] = [
            packed(values)
            for values in (
                stars.xy[used],
                1000 * stars.residual[used],
                removed[:_STARS],
                trail_on_plate(plate, view.rows),
            )
        ]
    return details
