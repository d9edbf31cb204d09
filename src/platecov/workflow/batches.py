"""Which calibrations, with their plates, share a job."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from platecov import limits

# A job needs about ten times the size of its measurement files in memory.
MAX_BATCH_BYTES = 24 * limits.MIB


class Load(NamedTuple):
    plates: int
    bytes: int


def assign(
    loads: Mapping[str, Load], batch_size: int, previous: Sequence[Sequence[str]] = ()
) -> list[list[str]]:
    """Batches of calibrations. Each stays in its previous batch; new ones open new batches.

    So adding a plate recomputes no other, unless it shares a calibration with that batch.
    """
    batches = [kept for batch in previous if (kept := [c for c in batch if c in loads])]
    placed = {calibration for batch in batches for calibration in batch}
    plates = size = 0
    for calibration, load in loads.items():
        if calibration in placed:
            continue
        plates, size = plates + load.plates, size + load.bytes
        if plates == load.plates or plates > batch_size or size > MAX_BATCH_BYTES:
            batches.append([])
            plates, size = load
        batches[-1].append(calibration)
    return batches
