"""The camera of each point of a batch, in pieces that fit the processor's cache."""

from collections.abc import Iterable, Iterator

import numpy as np

from platecov import parameters
from platecov.numerics.arrays import Array
from platecov.outputs.batch_file import Batch, Entry
from platecov.reduction.camera import Camera

_PIECE = 4096


def cameras_of(calibrations: Batch) -> Camera:
    mirrored = np.array([entry.facts.get("mirrored", False) for entry in calibrations.entries])
    return Camera.of(calibrations.columns["y"], mirrored)


def pieces(plates: list[Entry], calibrations: Batch) -> Iterator[tuple[slice, Array]]:
    """Rows of the batch's points, and the row of each one's calibration."""
    row_of = {entry.id: row for row, entry in enumerate(calibrations.entries)}
    rows = np.repeat([row_of[p.facts["calibration"]] for p in plates], [p.count for p in plates])
    for start in range(0, len(rows), _PIECE):
        yield slice(start, start + _PIECE), rows[start : start + _PIECE]


def parameters_of(calibrations: Iterable[Entry]) -> list[str]:
    """The paper's parameters, and any others that one of these calibrations has."""
    named = set(parameters.PAPER).union(*(entry.facts.get("names", ()) for entry in calibrations))
    return [name for name in parameters.ALL if name in named]
