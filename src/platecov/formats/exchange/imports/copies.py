"""The copies of one trail in an RMS folder, and which of them is the best."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from platecov.formats.exchange.imports.detection import Detection
from platecov.formats.exchange.imports.ftp_detectinfo import Trail
from platecov.formats.exchange.imports.outline import Outline
from platecov.numerics.arrays import norms

_SIDE_COPY = re.compile("backup|uncalibrated|unfiltered|_flux_")
_CAMS_FRAME = re.compile(r"FF_\d{6}_.*\.bin")
_SAME_TRAIL = np.radians(0.2)
# A trail is measured by hand where the automatic points are poor, as on a fireball.
_SAME_AS_MANUAL = np.radians(3)


def is_side_copy(file: Path, kind: str) -> bool:
    """RMS keeps a file's earlier states beside it. Other programs' names may hold any word."""
    if kind == "exchange":
        return file.stem.endswith("_uncalibrated")
    return _SIDE_COPY.search(file.name) is not None


def has_original(copy: Path, files: Collection[Path]) -> bool:
    """Whether one of the files has the copy's name without its ending, such as _uncalibrated."""
    name = copy.stem.replace(".", "")
    stems = (file.stem.replace(".", "") for file in files if file.parent == copy.parent)
    return any(name.startswith(f"{stem}_") for stem in stems)


def is_cams_copy(trails: Sequence[Trail], cameras: Collection[str]) -> bool:
    """For the CAMS network, RMS writes the night again under a number in place of the camera's."""
    return bool(trails and cameras) and all(
        _CAMS_FRAME.fullmatch(trail.ff_name) and trail.ff_name.split("_")[1] not in cameras
        for trail in trails
    )


def rank(detection: Detection) -> tuple[bool, bool, int, str]:
    """The best come first: measured by hand, and then with the stars of their frame."""
    return not detection.is_manual, detection.stars is None, detection.time[0], detection.camera


def is_same_trail(one: Outline, other: Outline, *, is_one_manual: bool) -> bool:
    """Of one camera."""
    both = np.array([max(one.start, other.start), min(one.end, other.end)])
    limit = _SAME_AS_MANUAL if is_one_manual else _SAME_TRAIL
    return bool(both[0] < both[1] and norms(one.at(both) - other.at(both)).max() < limit)
