"""results/previous/: the campaign.h5 of before the last change, with the adjustment made from it.

They are hard links, since a copy would cost as much as the new file did.
"""

import filecmp
import hashlib
import os
from contextlib import suppress
from pathlib import Path

from platecov import layout
from platecov.formats.outputs import atomic, hdf5
from platecov.formats.outputs.adjustment import KIND
from platecov.problems import FormatError


def keep(results: Path, product: Path) -> None:
    """Keep the published results that this new product is about to replace."""
    campaign, adjustment = results / layout.CAMPAIGN, results / layout.ADJUSTMENT_FILE
    replaces_campaign = (product / layout.CAMPAIGN).exists() and campaign.is_file()
    if not (replaces_campaign or (product / layout.ADJUSTMENT_FILE).exists()):
        return
    is_pair = _is_made_from(adjustment, campaign)
    if replaces_campaign or is_pair:
        with suppress(OSError):
            (results / layout.PREVIOUS / adjustment.name).unlink(missing_ok=True)
            for file in (campaign, adjustment) if is_pair else (campaign,):
                kept = results / layout.PREVIOUS / file.name
                with atomic.replacing(kept, durable=False) as temporary:
                    os.link(file, temporary)


def has_same_plates(results: Path, campaign: Path) -> bool:
    """Whether the last change left this campaign.h5 alone, and touched only the adjustment."""
    kept = results / layout.PREVIOUS / layout.CAMPAIGN
    return kept.is_file() and filecmp.cmp(kept, campaign)


def _is_made_from(adjustment: Path, campaign: Path) -> bool:
    try:
        with hdf5.opened(adjustment, KIND) as file, campaign.open("rb") as stream:
            digest = hashlib.file_digest(stream, "sha256").hexdigest()
            return digest in hdf5.get_text(file, "inputs/sha256")
    except (OSError, FormatError, KeyError):
        return False
