"""/marks and /placements of campaign.h5: how well the marks and the placements fitted."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from platecov.formats.outputs import hdf5

if TYPE_CHECKING:
    import pandas as pd

    from platecov.formats.outputs.batch_records import CalibrationEntry, PlateEntry

# In the order of plate.fiducials.Agreement and its records: each dataset's units and type.
_TEXT = ("", str)
_OWNER = {"plate": _TEXT, "calibration": _TEXT}
_GROUPS: dict[str, dict[str, tuple[str, type]]] = {
    "marks": {
        **_OWNER,
        "mark": _TEXT,
        "placement": _TEXT,
        "residual_xi": ("mm", float),
        "residual_eta": ("mm", float),
        "used": ("1", bool),
    },
    "placements": {
        **_OWNER,
        "placement": _TEXT,
        "turn": ("rad", float),
        "mirrored": ("1", bool),
        "common": ("1", int),
        "scatter": ("mm", float),
    },
}


def write_agreement(
    file: h5py.File, plates: Sequence["PlateEntry"], calibrations: Sequence["CalibrationEntry"]
) -> None:
    """A star list's rows have no plate. A group without rows is left out."""
    owners = [((p.id, p.calibration), p.agreement) for p in plates if p.agreement]
    owners += [(("", c.id), c.agreement) for c in calibrations if c.agreement]
    for k, (group, datasets) in enumerate(_GROUPS.items()):
        if not (rows := [(*owner, *row) for owner, agreement in owners for row in agreement[k]]):
            continue
        columns = zip(*rows, strict=True)
        for (name, (units, kind)), values in zip(datasets.items(), columns, strict=True):
            if kind is str:
                hdf5.put_text(file, f"{group}/{name}", values)
            else:
                stored = np.uint8 if kind is bool else kind
                hdf5.put_numbers(file, f"{group}/{name}", values, units, stored)


def agreements_in(file: h5py.File) -> dict[tuple[str, str], list[list[Any]]]:
    """By plate and calibration, as `write_agreement` was given them."""
    agreements: dict[tuple[str, str], list[list[Any]]] = {}
    for k, group in enumerate(_GROUPS):
        for plate, calibration, *row in zip(*_columns(file, group).values(), strict=True):
            agreements.setdefault((plate, calibration), [[], []])[k].append(row)
    return agreements


def read_agreement(file: h5py.File, group: str) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(_columns(file, group))


def _columns(file: h5py.File, group: str) -> dict[str, Any]:
    def column(name: str, kind: type) -> Any:
        if group not in file:
            return np.empty(0, kind)
        path = f"{group}/{name}"
        return hdf5.get_text(file, path) if kind is str else file[path][()].astype(kind)

    return {name: column(name, kind) for name, (_, kind) in _GROUPS[group].items()}
