"""report.html: the campaign's data as JSON inside a page whose script draws it."""

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from platecov.core.plate import Plate
from platecov.numerics.arrays import ARCSEC
from platecov.outputs.adjustment import AdjustmentFile
from platecov.outputs.campaign import Campaign
from platecov.report.attention import MAX_ITEMS, Circumstances, topics
from platecov.report.camera_view import Sites, camera_facts, trail_on_plate
from platecov.report.network import event_details, network_content
from platecov.report.packing import as_json, packed
from platecov.report.plate_view import view_of
from platecov.version import VERSION

MAX_BYTES = 14_000_000
_EVENTS_SHARE = 1 / 3
_POINTS, _STARS = 20, 400  # drawn of a plate
_ASSETS = Path(__file__).parent
_SCRIPTS = ("drawing.js", "plate_figures.js", "network_figures.js", "page.js")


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
    warnings = campaign.warnings
    attention = topics(campaign, campaign.stars, adjusted.file if adjusted else None, circumstances)
    flags = Counter(
        plate
        for topic in attention
        for plate in {plate for plate, _ in topic.items if plate in campaign}
    )
    table = campaign.plates
    labels = [table[column].tolist() for column in ("station", "calibration", "event", "count")]
    sigmas = (
        (table[["sigma_measuring", "sigma_calibration"]].to_numpy().T / ARCSEC).round(2).tolist()
    )
    content = {
        "name": name,
        "version": VERSION,
        "points": circumstances.changes["points"],
        "sigma": circumstances.changes["sigma_arcsec"],
        "attention": [
            {**topic._asdict(), "items": topic.items[:MAX_ITEMS], "count": len(topic.items)}
            for topic in attention
        ],
        "plates": list(zip(campaign, *labels, *sigmas, (flags[p] for p in campaign), strict=True)),
        "network": network_content(adjusted.file) if adjusted else None,
    }
    overview = as_json(content)
    room = MAX_BYTES - len(overview)
    events = _as_many(event_details(*adjusted) if adjusted else (), int(room * _EVENTS_SHARE))
    plates = (campaign[plate] for plate in sorted(campaign, key=lambda plate: -flags[plate]))
    details = (as_json([p.id, _details(p, sites, warnings.get(p.id, []))]) for p in plates)
    parts = {
        "style": _asset("page.css"),
        "content": overview,
        "events": events,
        "details": _as_many(details, room - len(events)),
        "script": "".join(map(_asset, _SCRIPTS)),
    }
    return re.sub(r"\{\{(\w+)\}\}", lambda mark: parts[mark[1]], _asset("page.html"))


def _as_many(texts: Iterable[str], room: int) -> str:
    """A JSON list of the first ones that fit."""
    kept = []
    for text in texts:
        if (room := room - len(text)) < 0:
            break
        kept.append(text)
    return f"[{','.join(kept)}]"


def _details(plate: Plate, sites: Sites, warnings: list[str]) -> dict[str, Any]:
    view = view_of(plate, _POINTS)
    details = {
        "camera": camera_facts(plate.calibration, sites.get(plate.station)),
        "trail": view.trail.round(4).tolist(),
        "outside": np.flatnonzero(plate.outside_stars[view.rows]).tolist(),
        "blocks": packed(view.covariance.blocks),
        "factor": packed(view.covariance.factor),
        "sigmas": [
            [float(f"{sigma:.3g}") for sigma in own] for own in (view.of_point, view.of_mean)
        ],
        "warnings": warnings[:20],
    }
    if stars := plate.calibration.stars:
        used = np.flatnonzero(stars.used)
        used = used[:: -(-len(used) // _STARS)]
        details["stars"] = [
            packed(values)
            for values in (
                stars.xy[used],
                1000 * stars.residual[used],
                stars.xy[~stars.used][:_STARS],
                trail_on_plate(plate, view.rows),
            )
        ]
    return details


def _asset(name: str) -> str:
    return (_ASSETS / name).read_text(encoding="utf-8")
