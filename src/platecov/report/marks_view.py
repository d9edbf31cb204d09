"""How well the fiducial marks fitted, and how well the placements of a plate agree."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

from platecov.formats.outputs.campaign import Campaign
from platecov.report.figures import significant
from platecov.report.tables import TextTable

_MOST_PLATES = 300  # in the overview


class Fits(NamedTuple):
    """A plate's rows of Campaign.marks and Campaign.placements, with those of its star list."""

    marks: list[Any]
    placements: list[Any]

    def residuals(self) -> list[tuple[str, float, float]]:
        """Of the marks that were used, µm."""
        return [
            (row.mark, round(1000 * row.residual_xi, 2), round(1000 * row.residual_eta, 2))
            for row in self.marks
            if row.used and math.isfinite(row.residual_xi + row.residual_eta)
        ]


def fits_by_plate(campaign: Campaign) -> dict[str, Fits]:
    """Of the plates that have marks or placements."""
    by_owner: dict[tuple[str, str], Fits] = defaultdict(lambda: Fits([], []))
    for k, table in enumerate((campaign.marks, campaign.placements)):
        for row in table.itertuples():
            by_owner[str(row.plate), str(row.calibration)][k].append(row)
    fits = {}
    for plate, calibration in campaign.plates["calibration"].items() if by_owner else ():
        trail, stars = by_owner[str(plate), calibration], by_owner["", calibration]
        if any((*trail, *stars)):
            fits[str(plate)] = Fits(trail.marks + stars.marks, trail.placements + stars.placements)
    return fits


def fit_tables(fits: Fits) -> list[TextTable]:
    """The placements and the marks of one plate, as far as it has them."""
    placements = TextTable(
        ["read with", "placement", "turn [°]", "mirrored", "readings", "scatter [µm]"],
        [
            [
                _source(row),
                row.placement,
                f"{math.degrees(row.turn):z.3f}",
                "yes" if row.mirrored else "no",
                str(row.common),
                significant(1000 * row.scatter, 2),
            ]
            for row in fits.placements
        ],
        ["The scatter is the sigma of one reading, from the readings that tie the placements."],
        2,
        minor_columns=(3, 4),
    )
    marks = TextTable(
        ["mark", "read with", "placement", "residual ξ [µm]", "η [µm]"],
        [
            [
                row.mark + " (left out)" * (not row.used),
                _source(row),
                row.placement,
                *(f"{1000 * value:+z.1f}" for value in (row.residual_xi, row.residual_eta)),
            ]
            for row in fits.marks
        ],
        ["A residual is the transformed reading less the mark's given place."],
        3,
    )
    return [table for table in (placements, marks) if table.rows]


def fit_overview(fits: dict[str, Fits]) -> TextTable | None:
    """A line for each plate. Those with left-out marks come first, then the largest residuals."""
    ranked = []
    for plate, fit in fits.items():
        sizes = [math.hypot(xi, eta) for _, xi, eta in fit.residuals()]
        rms = math.hypot(*sizes) / math.sqrt(2 * len(sizes)) if sizes else math.nan
        scatters = [1000 * row.scatter for row in fit.placements if math.isfinite(row.scatter)]
        left_out = sum(not row.used for row in fit.marks)
        placements = len({row.placement for row in fit.placements})
        row = [plate, str(len(fit.marks)), str(left_out), significant(rms, 2)]
        row += [significant(max(sizes, default=math.nan), 2), str(placements)]
        row.append(significant(max(scatters, default=math.nan), 2))
        ranked.append((-left_out, -max(sizes + scatters, default=0), row))
    if not ranked:
        return None
    header = ["plate", "readings of marks", "left out", "marks' rms [µm]", "largest [µm]"]
    header += ["placements", "their scatter [µm]"]
    notes = [
        "The worst plates come first. The rms is that of one coordinate, and the scatter that of "
        "one reading in the placement that agrees least. Choose a plate to see each residual."
    ]
    if (rest := len(ranked) - _MOST_PLATES) > 0:
        notes.append(f"The other {rest:,} agree better.")
    rows = [row for *_, row in sorted(ranked)[:_MOST_PLATES]]
    return TextTable(header, rows, notes, minor_columns=(1, 5))


def _source(row: Any) -> str:
    return "trail" if row.plate else "stars"
