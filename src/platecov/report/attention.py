"""The list of what needs attention, with which the report opens."""

from typing import Any, NamedTuple

import pandas as pd

from platecov.outputs.adjustment import AdjustmentFile
from platecov.outputs.campaign import Campaign
from platecov.problems import listing
from platecov.reduction.inversion import ILL_CONDITIONED

MAX_ITEMS = 300
# Warnings with these words have a topic of their own.
_OWN_TOPIC = ("N is ill-conditioned", "removed as outliers", "the area of the stars misses")


class Circumstances(NamedTuple):
    changes: dict[str, Any]  # the findings of the last gather
    warnings: list[str]  # of the campaign as a whole
    adjustment_is_outdated: bool


class Topic(NamedTuple):
    title: str
    advice: str
    items: list[tuple[str, str]]  # a plate, or empty text, and what is the matter


def topics(
    campaign: Campaign,
    stars: pd.DataFrame,
    outside: dict[str, int],
    adjustment: AdjustmentFile | None,
    circumstances: Circumstances,
) -> list[Topic]:
    plates = campaign.plates
    plate_of = dict(zip(plates["calibration"], plates.index, strict=True))
    counts, condition = plates["count"].to_dict(), campaign.calibrations["condition"]
    removed = stars[~stars["used"]].groupby("calibration", sort=False)["star"]
    others = [("", text) for text in circumstances.warnings] + [
        (plate, text)
        for plate, texts in campaign.warnings.items()
        for text in texts
        if not any(words in text for words in _OWN_TOPIC)
    ]
    candidates = [
        Topic("Left-out plates", "They are in no result.", list(campaign.rejected.items())),
        *_of_adjustment(adjustment, circumstances.adjustment_is_outdated),
        Topic(
            "Ill-conditioned calibrations",
            "Their cofactors lose digits. Consider holding a parameter fixed.",
            [
                (plate_of[name], f"calibration {name} has the condition number {value:.1e}")
                for name, value in condition[condition > ILL_CONDITIONED].items()
            ],
        ),
        Topic(
            "Calibrations with removed stars",
            "They are misidentified or, if they lie at the edge, beyond the lens model.",
            [(plate_of[name], f"calibration {name}: star {listing(ids)}") for name, ids in removed],
        ),
        Topic(
            "Plates with points outside the star field",
            "The lens model is extrapolated there, and its error is not in the covariance.",
            [(plate, f"{count} of {counts[plate]} points") for plate, count in outside.items()],
        ),
        Topic("Changed by the last run", "Largest shift first.", _changes(circumstances.changes)),
        Topic("Other warnings", "'platecov check' lists them too.", others),
    ]
    return [topic for topic in candidates if topic.items]


def _of_adjustment(adjustment: AdjustmentFile | None, is_outdated: bool) -> list[Topic]:
    if adjustment is None:
        text = "It was made from earlier input and is not shown."
        return [Topic("Outdated adjustment", "Run 'platecov adjust'.", [("", text)] * is_outdated)]
    doubts = adjustment.remarks + ([] if adjustment.passes() else [adjustment.verdict()])
    return [
        Topic("Doubts about the adjustment", "", [("", text) for text in doubts]),
        *(
            Topic(title, "", list(adjustment.reasons(status).items()))
            for status, title in (
                ("removed", "Plates removed from the adjustment"),
                ("suspect", "Suspect plates in the adjustment"),
                ("unused", "Plates that the adjustment cannot use"),
            )
        ),
    ]


def _changes(changes: dict[str, Any]) -> list[tuple[str, str]]:
    if changes["is_first"]:
        return []
    shifts = sorted(changes["shifts"].items(), key=lambda item: -item[1]["sigmas"])
    text = "moved by up to {arcsec:.3g}″ ({sigmas:.2g} σ); its σ is {sigma_ratio:.3f} times the old"
    return [
        *((plate, text.format(**shift)) for plate, shift in shifts),
        *((plate, "is new") for plate in changes["changed"] if plate not in changes["shifts"]),
        *((plate, "is no longer in the results") for plate in changes["removed"]),
    ]
