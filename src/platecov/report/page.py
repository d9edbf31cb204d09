"""report.html: the campaign's data as JSON inside a page whose script draws it."""

import base64
import json
import re
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from platecov.core.plate import Plate
from platecov.numerics.arrays import ARCSEC, Array
from platecov.outputs.adjustment import AdjustmentFile
from platecov.outputs.campaign import Campaign
from platecov.report.attention import MAX_ITEMS, Circumstances, topics
from platecov.report.plate_view import view_of
from platecov.sky import ellipsoid
from platecov.version import VERSION

MAX_BYTES = 14_000_000
_POINTS, _STARS = 20, 400  # drawn of a plate
_ASSETS = Path(__file__).parent


def page(
    name: str, campaign: Campaign, adjustment: AdjustmentFile | None, circumstances: Circumstances
) -> str:
    stars, warnings = campaign.stars, campaign.warnings
    # A point outside the stars always earns its plate a warning.
    outside = {plate: n for plate in warnings if (n := int(campaign[plate].outside_stars.sum()))}
    attention = topics(campaign, stars, outside, adjustment, circumstances)
    flags: dict[str, int] = {}
    for topic in attention:
        for plate in {plate for plate, _ in topic.items if plate in campaign}:
            flags[plate] = flags.get(plate, 0) + 1
    table = campaign.plates
    labels = [table[column].tolist() for column in ("station", "calibration", "event", "count")]
    sigmas = _rounded(table[["sigma_measuring", "sigma_calibration"]].to_numpy().T / ARCSEC)
    noted = [flags.get(plate, 0) for plate in campaign]
    content = {
        "name": name,
        "version": VERSION,
        "points": circumstances.changes["points"],
        "sigma": circumstances.changes["sigma_arcsec"],
        "attention": [
            {**topic._asdict(), "items": topic.items[:MAX_ITEMS], "count": len(topic.items)}
            for topic in attention
        ],
        "plates": list(zip(campaign, *labels, *sigmas, noted, strict=True)),
        "network": _network(adjustment) if adjustment else None,
    }
    room = MAX_BYTES - len(_json(content))
    rows_of_stars = stars.groupby("calibration", sort=False).indices
    star_values = stars.drop(columns=["calibration", "star"]).to_numpy(dtype=float)
    details = []
    for plate_id in sorted(campaign, key=lambda plate: -flags.get(plate, 0)):
        drawn = campaign[plate_id]
        own_stars = star_values[rows_of_stars.get(drawn.calibration.id, [])]
        text = _json([plate_id, _details(drawn, own_stars, warnings.get(plate_id, []))])
        if (room := room - len(text)) < 0:
            break
        details.append(text)
    parts = {
        "style": _asset("page.css"),
        "content": _json(content),
        "details": f"[{','.join(details)}]",
        "script": _asset("charts.js") + _asset("page.js"),
    }
    return re.sub(r"\{\{(\w+)\}\}", lambda mark: parts[mark[1]], _asset("page.html"))


def _details(plate: Plate, stars: Array, warnings: list[str]) -> dict[str, Any]:
    """`stars` has the columns xi, eta, both residuals, and whether the star is used."""
    view, is_used = view_of(plate, _POINTS), stars[:, 4] > 0
    used = stars[is_used][:: max(-(-int(is_used.sum()) // _STARS), 1)]
    return {
        "trail": view.trail.round(4).tolist(),
        "outside": np.flatnonzero(plate.outside_stars[view.rows]).tolist(),
        "blocks": _packed(view.covariance.blocks),
        "factor": _packed(view.covariance.factor),
        "sigmas": _rounded(np.array([view.of_point, view.of_mean])),
        "stars": _packed(used[:, :2]),
        "residuals": _packed(1000 * used[:, 2:4]),
        "removed": _packed(stars[~is_used][:_STARS, :2]),
        "warnings": warnings[:20],
    }


def _network(adjustment: AdjustmentFile) -> dict[str, Any]:
    latitude, longitude, height = ellipsoid.geodetic(adjustment.xyz)
    plates = pd.DataFrame(adjustment.plates)
    seen_by = plates[plates["status"].isin(["used", "suspect"])].groupby("event")["station"]
    row_of = {station: row for row, station in enumerate(adjustment.stations)}
    events = {frozenset(row_of[station] for station in own) for _, own in seen_by}
    columns = np.degrees(latitude), np.degrees(longitude), height, adjustment.local_covariances()
    return {
        "summary": f"{adjustment.headline()} {adjustment.verdict()}",
        "stations": list(zip(adjustment.stations, *(c.tolist() for c in columns), strict=True)),
        "links": sorted({pair for event in events for pair in combinations(sorted(event), 2)}),
    }


def _packed(values: Array) -> tuple[float, str]:
    """A step, and the values as 16-bit multiples of it: finer than any screen, and short."""
    step = float(f"{np.abs(values).max(initial=1e-30) / 32_000:.3g}")
    return step, base64.b64encode((values / step).round().astype("<i2").tobytes()).decode()


def _rounded(table: Array) -> list[list[float]]:
    return [[float(f"{value:.4g}") for value in row] for row in table.tolist()]


def _json(content: Any) -> str:
    """With no '<' in it, no user's text can end the script element that holds it."""
    return json.dumps(content, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _asset(name: str) -> str:
    return (_ASSETS / name).read_text(encoding="utf-8")
