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
    """Batches of calibrations. Each stays in its previous batch, so the others' jobs need not run.

    New ones fill the batches that have room, so the number of jobs follows the campaign's size and
    not its history. For the same reason, batches that have shrunk to under a half are merged.
    """
    batch_size = _evened(list(loads.values()), batch_size)

    def fill(batch: Sequence[str]) -> float:
        plates, size = sum(loads[c].plates for c in batch), sum(loads[c].bytes for c in batch)
        return max(plates / batch_size, size / MAX_BATCH_BYTES)

    batches = [kept for batch in previous if (kept := [c for c in batch if c in loads])]
    small = [batch for batch in batches if fill(batch) < 0.5]
    batches = [batch for batch in batches if batch not in small[1:]]
    placed = {calibration for batch in batches for calibration in batch}
    plates = [sum(loads[c].plates for c in batch) for batch in batches]
    sizes, k = [sum(loads[c].bytes for c in batch) for batch in batches], 0
    for calibration, load in loads.items():
        if calibration in placed:
            continue
        while k < len(batches) and (
            plates[k] + load.plates > batch_size or sizes[k] + load.bytes > MAX_BATCH_BYTES
        ):
            k += 1
        if k == len(batches):
            batches, plates, sizes = [*batches, []], [*plates, 0], [*sizes, 0]
        batches[k].append(calibration)
        plates[k], sizes[k] = plates[k] + load.plates, sizes[k] + load.bytes
    return batches


def _evened(loads: Sequence[Load], batch_size: int) -> int:
    """Star lists take long enough to be worth an even number of like batches, for two cores."""
    plates = sum(load.plates for load in loads)
    if plates <= batch_size or 2 * sum(load.has_stars for load in loads) < plates:
        return batch_size
    return math.ceil(plates / (2 * math.ceil(plates / batch_size / 2)))
