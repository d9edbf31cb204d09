"""The list of what needs attention, with which the report opens, and each plate's notes."""

import math
from typing import Any, NamedTuple

import pandas as pd

from platecov.formats.outputs.adjustment import AdjustmentFile
from platecov.formats.outputs.campaign import Campaign
from platecov.problems import faulty, lacking_partners, listing, rounded
from platecov.reduction.inversion import ILL_CONDITIONED

MAX_ITEMS = 300
# By harm: a number may be wrong, something is missing, or it is only good to know.
WRONG, MISSING, NOTED = "wrong", "missing", "noted"
# Warnings with these words have a topic of their own.
_OUTSIDE = "the area of the stars"
_REPEATED = "rows that stand twice are counted once"
_OWN_TOPIC = {
    "N is ill-conditioned": WRONG,
    _OUTSIDE: WRONG,
    "removed as outliers": NOTED,
    _REPEATED: NOTED,
}
_OF_TIMES = ("clock", "the time")  # in the reason for a mend


class Circumstances(NamedTuple):
    gathered: dict[str, Any]  # the findings of the last gather
    has_changed: bool  # whether its changes are the last that were made
    has_kept_model: bool
    warnings: list[str]  # of the campaign as a whole
    adjustment_is_outdated: bool


class Topic(NamedTuple):
    harm: str
    title: str
    advice: str
    items: list[tuple[str, str]]  # a plate, or empty text, and what is the matter
    lead: str = ""  # begins an item as a note of its plate; empty where a warning says the same


def topics(
    campaign: Campaign,
    stars: pd.DataFrame,
    adjustment: AdjustmentFile | None,
    circumstances: Circumstances,
) -> list[Topic]:
    """The most harmful first."""
    plates, warnings = campaign.plates, campaign.warnings
    plate_of = dict(zip(plates["calibration"], plates.index, strict=True))
    condition = campaign.calibrations["condition"]
    # A repeated row is not used either, but its star is.
    is_repeat = stars.duplicated(["calibration", "xi", "eta", "residual_xi", "residual_eta"])
    removed = stars[~stars["used"] & ~is_repeat].groupby("calibration", sort=False)["star"]
    gathered, left_out = circumstances.gathered, faulty(campaign.rejected)
    of_plates = {text for texts in warnings.values() for text in texts}
    general = [*circumstances.warnings, *(w for w in gathered["warnings"] if w not in of_plates)]
    unpaired = lacking_partners(gathered)
    of_input = [("", text) for text in general] + [
        (plate, text)
        for plate, texts in warnings.items()
        for text in texts
        if not any(words in text for words in _OWN_TOPIC)
    ]
    outside = {
        plate: campaign[plate].outside_stars
        for plate, texts in warnings.items()
        if any(_OUTSIDE in text for text in texts)
    }

    def of_calibration(name: Any, text: str) -> tuple[str, str]:
        return plate_of[name], text if name == plate_of[name] else f"{text}, in calibration {name}"

    candidates = [
        Topic(WRONG, "Warnings about the input", "A slip here changes the results.", of_input),
        *_of_adjustment(adjustment, circumstances.adjustment_is_outdated, {*unpaired}),
        Topic(
            WRONG,
            "Plates with points outside the star field",
            "The lens model is extrapolated there. The largest share first.",
            [
                (plate, "all points" if mask.all() else f"{mask.sum()} of {len(mask)} points")
                for plate, mask in sorted(outside.items(), key=lambda pair: -pair[1].mean())
            ],
        ),
        Topic(
            WRONG,
            "Ill-conditioned calibrations",
            "Their cofactors lose digits. Consider holding a parameter fixed.",
            [
                of_calibration(name, f"the condition number is {value:.1e}")
                for name, value in condition[condition > ILL_CONDITIONED].items()
            ],
        ),
        Topic(MISSING, "Left-out plates", "Mend the file, and run again.", list(left_out.items())),
        Topic(
            MISSING,
            "Plates without a partner",
            "Check their event and times, or wait for another station's delivery.",
            [(plate, "no other station has its event") for plate in unpaired],
            "Alone: ",
        ),
        Topic(
            NOTED,
            "Plates that take no part",
            "They were withdrawn, or left out by the station that delivered.",
            [pair for pair in campaign.rejected.items() if pair[0] not in left_out],
        ),
        Topic(
            NOTED,
            "Changed since the previous results",
            "Largest shift first.",
            _changes(gathered) if circumstances.has_changed else [],
            "Since the previous results: ",
        ),
        Topic(
            NOTED,
            "Calibrations with removed stars",
            "They are probably misidentified.",
            [
                of_calibration(name, f"{'star' if len(ids) == 1 else 'stars'} {listing(ids)}")
                for name, ids in removed
            ],
        ),
        Topic(
            NOTED,
            "Star lists with repeated rows",
            "Each star was counted once, so the results are right.",
            [(p, text) for p, texts in warnings.items() for text in texts if _REPEATED in text],
        ),
    ]
    candidates.sort(key=lambda topic: (WRONG, MISSING, NOTED).index(topic.harm))
    return [topic for topic in candidates if topic.items]


def notes_by_plate(campaign: Campaign, attention: list[Topic]) -> dict[str, list[tuple[str, str]]]:
    """The harm and the text of all that there is to say about each plate."""
    notes = {
        plate: [(_harm_of(text), text) for text in texts]
        for plate, texts in campaign.warnings.items()
    }
    for topic in attention:
        for plate, text in topic.items if topic.lead else ():
            notes.setdefault(plate, []).append((topic.harm, f"{topic.lead}{text}."))
    return notes


def _harm_of(warning: str) -> str:
    return next((harm for words, harm in _OWN_TOPIC.items() if words in warning), WRONG)


def _of_adjustment(
    adjustment: AdjustmentFile | None, is_outdated: bool, unpaired: set[str]
) -> list[Topic]:
    if adjustment is None:
        notes = [("", "It was made from earlier input and is not shown.")] * is_outdated
        return [Topic(WRONG, "Outdated adjustment", "Run 'platecov adjust'.", notes)]
    doubts = adjustment.remarks + ([] if adjustment.passes() else [adjustment.verdict()])
    moves = [
        (
            "",
            f"{station} by {rounded(metres)} m"
            + f" ({rounded(sigmas, 2)} σ)" * math.isfinite(sigmas),
        )
        for station, metres, sigmas in adjustment.moves()
    ]
    suspect, removed, unused, mended = (
        list(adjustment.reasons(status).items())
        for status in ("suspect", "removed", "unused", "used")
    )
    unused = [pair for pair in unused if pair[0] not in unpaired]
    mistimed = [pair for pair in mended if any(words in pair[1] for words in _OF_TIMES)]
    mended = sorted(set(mended) - set(mistimed))
    check = "Check their readings, times and calibration."
    return [
        Topic(WRONG, "Doubts about the adjustment", "", [("", text) for text in doubts]),
        Topic(WRONG, "Suspect plates in the adjustment", check, suspect, "Suspect: "),
        Topic(
            WRONG,
            "Plates with wrong times",
            "campaign.h5 keeps them. Mend the times, or give the plate a clock_offset.",
            mistimed,
            "Mended in the adjustment: ",
        ),
        Topic(MISSING, "Plates removed from the adjustment", check, removed, "Removed: "),
        Topic(MISSING, "Plates that the adjustment cannot use", "", unused, "Not adjusted: "),
        Topic(
            NOTED,
            "Plates that the adjustment mended",
            "campaign.h5 keeps stray points. Measure them again, or delete their rows.",
            mended,
            "Mended in the adjustment: ",
        ),
        Topic(NOTED, "Stations that moved", "Since the adjustment that this one replaced.", moves),
    ]


def _changes(changes: dict[str, Any]) -> list[tuple[str, str]]:
    shifts = sorted(changes["shifts"].items(), key=lambda pair: -pair[1]["sigmas"])
    return [
        *((plate, _shift_in_words(**shift)) for plate, shift in shifts),
        *((plate, "is new") for plate in changes["changed"] if plate not in changes["shifts"]),
        *((plate, "is no longer in the results") for plate in changes["removed"]),
    ]


def _shift_in_words(arcsec: float, sigmas: float, sigma_ratio: float) -> str:
    moved = f"moved by up to {rounded(arcsec)}″ ({rounded(sigmas, 2)} σ)" if arcsec else "stayed"
    percent = round(100 * (sigma_ratio - 1), 2)
    return f"its directions {moved}" + f"; its σ changed by {percent:+,} %" * bool(percent)
