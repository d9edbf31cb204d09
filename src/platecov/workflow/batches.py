"""Which calibrations, with their plates, share a job."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from platecov import limits

# A job needs about ten times the size of its measurement files in memory.
MAX_BATCH_BYTES = 24 * limits.MIB


class Load(NamedTuple):
    plates: int
    bytes: int
    has_stars: bool = False


def assign(
    loads: Mapping[str, Load], batch_size: int, previous: Sequence[Sequence[str]] = ()
) -> list[list[str]]:
    """Batches of calibrations. Each stays in its previous batch; new ones open new batches.

    So adding a plate recomputes no other, unless it shares a calibration with that batch.
    """
    batches = [kept for batch in previous if (kept := [c for c in batch if c in loads])]
    placed = {calibration for batch in batches for calibration in batch}
    plates = size = 0
    batch_size = _evened([load for c, load in loads.items() if c not in placed], batch_size)
    for calibration, load in loads.items():
        if calibration in placed:
            continue
        plates, size = plates + load.plates, size + load.bytes
        if plates == load.plates or plates > batch_size or size > MAX_BATCH_BYTES:
            batches.append([])
            plates, size = load.plates, load.bytes
        batches[-1].append(calibration)
    return batches


def _evened(loads: Sequence[Load], batch_size: int) -> int:
    """Star lists take long enough to be worth an even number of like batches, for two cores."""
    plates = sum(load.plates for load in loads)
    if plates <= batch_size or 2 * sum(load.has_stars for load in loads) < plates:
        return batch_size
    return math.ceil(plates / (2 * math.ceil(plates / batch_size / 2)))
