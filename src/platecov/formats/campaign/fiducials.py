"""fiducials.csv: the fiducial marks in the frame of a calibration, or of all."""

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

from platecov.formats.campaign import columns, ranges
from platecov.formats.campaign.folder import label_fault, normal_form
from platecov.formats.text import units
from platecov.formats.text.header import Column, Schema
from platecov.formats.text.table import Table
from platecov.plate.fiducials import Fiducials
from platecov.problems import Problem, quoted, raise_errors, spelt_as_in

SCHEMA = Schema(
    (
        Column("point", True, ("point_id", "id", "no", "nr", "pt", "punkt", "mark", "marke")),
        columns.XI,
        columns.ETA,
        Column("sigma", False, (), units.PLATE_LENGTH, ranges.SIGMA_OR_ZERO),
        Column("calibration", False, ("calibration_id", "kalibrierung")),
    )
)

Mark = tuple[float, float, float]  # xi, eta and their sigma, mm


class FiducialTable(NamedTuple):
    marks: Mapping[str, Mapping[str, Mark]]  # by calibration, or '' for all, and by id
    warnings: list[Problem]

    def of(self, calibration: str, model: str) -> Fiducials | None:
        """A calibration's own row of a mark outranks one for all."""
        marks = {**self.marks.get("", {}), **self.marks.get(calibration, {})}
        places, sigmas = [mark[:2] for mark in marks.values()], [mark[2] for mark in marks.values()]
        return Fiducials(list(marks), places, sigmas, model) if marks else None


def read_fiducials(
    file: str, data: bytes, pixel_size: float | None, calibrations: Collection[str]
) -> FiducialTable:
    """`calibrations` are those that the plate table names."""
    table = Table(file, data, SCHEMA, pixel_size, may_be_empty=True)
    owners = list(map(normal_form, table.ids("calibration", label_fault)))
    owners = [owner and spelt_as_in(owner, calibrations) for owner in owners]
    numbers = (table.numbers(name) for name in ("xi", "eta", "sigma"))
    marks: dict[str, dict[str, Mark]] = {}
    rows = zip(owners, table.ids("point", label_fault), *numbers, strict=True)
    for row, (owner, mark, xi, eta, sigma) in enumerate(rows):
        if owner and owner not in calibrations and owner not in marks:
            message = f"no plate names {quoted(owner)}, so its marks are ignored. Check the id."
            table.complain(row, "calibration", message, warning=True)
        of_owner = marks.setdefault(owner, {})
        if mark in of_owner:
            table.complain(row, "point", f"{quoted(mark)} has a second row. Keep one.")
        elif twin := next((name for name in of_owner if of_owner[name][:2] == (xi, eta)), None):
            table.complain(row, "xi", f"{quoted(mark)} has the place of {quoted(twin)}. Mend one.")
        of_owner[mark] = xi, eta, 0.0 if math.isnan(sigma) else sigma
    raise_errors(table.problems)
    return FiducialTable(marks, table.problems)
