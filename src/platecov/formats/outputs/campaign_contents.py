"""What campaign.h5 holds beside its points, put together from the batches."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from platecov import limits, parameters
from platecov.formats.outputs.batch_records import (
    NO_CALIBRATIONS,
    NO_STARS,
    CalibrationBatch,
    CalibrationEntry,
    PlateEntry,
    StarBatch,
    StarRows,
    joined,
    parameters_of,
    rows_of,
    with_given,
)
from platecov.numerics.arrays import Array
from platecov.plate.calibration import model_of


class Labels(NamedTuple):
    """What a plate's row says of it."""

    station: str
    calibration: str
    event: str
    satellite: str
    timing: str
    clock_offset: float | None  # s
    by_time: bool  # its table names no event, so the times decide


@dataclass
class Contents:
    """All but the long arrays, in the file's order."""

    plates: list[PlateEntry]
    labels: Mapping[str, Labels]  # by plate
    calibrations: list[CalibrationEntry]
    names: list[str]  # of the parameters
    y: Array
    cofactors: Array
    star_counts: list[int]
    stars: StarRows
    rejected: Mapping[str, str]
    warnings: Sequence[tuple[str, str]]  # plate and message
    dense: bool

    @cached_property
    def points(self) -> int:
        return sum(plate.count for plate in self.plates)

    @cached_property
    def id_bytes(self) -> int:
        return max(plate.id_bytes for plate in self.plates)

    @cached_property
    def models(self) -> list[str]:
        return [
            model_of(self.names, *solution) for solution in zip(self.y, self.cofactors, strict=True)
        ]

    @property
    def version(self) -> int:
        """A reader of version 1 would pass over Z, and one of version 2 mistake these times."""
        labels = (self.labels[plate.id] for plate in self.plates)
        if any(row.timing == "flash" or row.clock_offset is not None for row in labels):
            return 3
        return 2 if any(plate.rank for plate in self.plates) else 1

    def file_bytes(self) -> int:
        blocks = sum(limits.dense_bytes(plate.count) for plate in self.plates) if self.dense else 0
        tables = 1000 * len(self.plates) + self.cofactors.nbytes + 40 * sum(self.star_counts)
        tables += sum(16 * plate.count * plate.rank for plate in self.plates)
        return self.points * (57 + 16 * len(self.names) + self.id_bytes) + tables + blocks + 2**16


def contents_of(
    plates: list[PlateEntry], labels: Mapping[str, Labels],
    inverted: list[CalibrationBatch], star_lists: list[StarBatch], rejected: Mapping[str, str],
    *, dense: bool,
) -> Contents:  # fmt: skip
    """Of these sound plates, and the calibrations that they use."""
    by_id = {
        entry.id: (entry, batch.columns.y[row], batch.columns.Q_yy[row])
        for batch in (*inverted, with_given(NO_CALIBRATIONS, plates))
        for row, entry in enumerate(batch.entries)
    }
    used = list(dict.fromkeys(plate.calibration for plate in plates))
    calibrations = [by_id[calibration][0] for calibration in used]
    names = parameters_of(calibrations)
    kept = np.array([parameters.INDEX[name] for name in names])
    stars_of = {
        entry.id: StarRows(*(values[rows] for values in batch.columns))
        for batch in star_lists
        for entry, rows in zip(batch.entries, rows_of(batch.entries), strict=True)
    }
    return Contents(
        plates=plates,
        labels=labels,
        calibrations=calibrations,
        names=names,
        y=np.array([by_id[calibration][1] for calibration in used])[:, kept],
        cofactors=np.array([by_id[calibration][2] for calibration in used])[:, kept[:, None], kept],
        star_counts=[len(stars_of.get(calibration, NO_STARS).id) for calibration in used],
        stars=joined([stars_of[c] for c in used if c in stars_of], NO_STARS),
        rejected=rejected,
        warnings=[
            (plate.id, str(problem))
            for plate in plates
            for problem in by_id[plate.calibration][0].problems + plate.problems
        ],
        dense=dense,
    )
