"""The report's tables of plates and of deliveries."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from platecov.formats.outputs.adjustment import AdjustmentFile
from platecov.formats.outputs.campaign import Campaign
from platecov.numerics.arrays import ARCSEC
from platecov.problems import faulty
from platecov.report.attention import Circumstances
from platecov.report.tables import TextTable

_TESTS = ("clock_test", "pointing_test", "shape_test", "fit_test")


def plate_rows(
    campaign: Campaign, adjustment: AdjustmentFile | None, notes: Mapping[str, int]
) -> Iterator[list[Any]]:
    """The cells of page.js's COLUMNS, with None for a number that a plate lacks."""
    adjusted = {row["id"]: row for row in adjustment.rows("plates")} if adjustment else {}
    table = campaign.plates
    labels = (table[column].tolist() for column in ("station", "calibration", "event", "count"))
    sigmas = table[["sigma_measuring", "sigma_calibration"]].to_numpy() / ARCSEC
    for plate, *names, count, of_point in zip(campaign, *labels, sigmas.tolist(), strict=True):
        row = adjusted.get(plate, {})
        fit = np.fmax.reduce([row.get(test, np.nan) for test in _TESTS])
        figures = (*of_point, fit, row.get("noise_factor", np.nan))
        numbers = [round(float(value), 2) if np.isfinite(value) else None for value in figures]
        yield [plate, *names, row.get("status", "reduced"), count, *numbers, notes[plate]]
    left_out = faulty(campaign.rejected)
    for plate, reason in campaign.rejected.items():
        status = "left out" if plate in left_out else reason.partition(":")[0]
        yield [plate, "", "", "", status, *[None] * 5, 1]


def delivery_table(campaign: Campaign, circumstances: Circumstances) -> TextTable:
    now = circumstances.gathered["deliveries"]
    digests = {name: record["sha256"] for name, record in now.items()}
    then = circumstances.gathered["earlier_deliveries"] if circumstances.has_changed else digests
    owners = (max((n for n in now if p.startswith(f"{n}.")), key=len, default="") for p in campaign)
    plates = Counter(owners)
    rows = [
        [
            name,
            "came" if name not in then else "changed" * (then[name] != digest),
            now[name]["software_version"],
            digest[:12],
            f"{plates[name]:,}",
        ]
        for name, digest in digests.items()
    ]
    rows += [[name, "went", "", "", ""] for name in then if name not in now]
    header = ["delivery", "since the previous results", "made by platecov", "SHA-256", "plates"]
    return TextTable(header, rows, [], 4, minor_columns=(3,))
