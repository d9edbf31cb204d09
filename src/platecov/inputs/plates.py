"""plates.csv: which plates belong to the campaign."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from platecov.inputs import columns
from platecov.inputs.folder import file_id_fault, label_fault, normal_form
from platecov.problems import Problem, errors_in, quoted
from platecov.tables.header import Column, Schema
from platecov.tables.table import Table

SCHEMA = Schema(
    (
        Column("plate", True, ("plate_id", "platte")),
        Column("station", True, ("station_id", "site")),
        Column("calibration", True, ("calibration_id", "kalibrierung")),
        *columns.READING_NOISE,
        Column("event", False, ("event_id", "ereignis")),
        Column("satellite", False, ("satellit",)),
    )
)


class PlateRow(NamedTuple):
    id: str
    station: str
    calibration: str
    event: str
    satellite: str
    noise: tuple[float | None, ...]  # sigma_xi, sigma_eta, rho


class PlateList(NamedTuple):
    rows: list[PlateRow]  # the sound ones
    rejected: dict[str, list[Problem]]
    warnings: list[Problem]
    calibrations: set[str]  # named by any row


def read_plates(file: str, data: bytes, pixel_size: float | None) -> PlateList:
    table = Table(file, data, SCHEMA, pixel_size)
    plates, calibrations = (
        list(map(normal_form, table.ids(name, file_id_fault))) for name in ("plate", "calibration")
    )
    stations, events, satellites = (
        map(normal_form, table.ids(name, label_fault)) for name in ("station", "event", "satellite")
    )
    noise = [
        [None if math.isnan(value) else value for value in table.numbers(column.name)]
        for column in columns.READING_NOISE
    ]
    _refuse_collisions(table, "plate", plates, may_repeat=False)
    _refuse_collisions(table, "calibration", calibrations, may_repeat=True)

    plate_at = dict(zip(table.lines, plates, strict=True))
    rejected: dict[str, list[Problem]] = {}
    for problem in sorted(errors_in(table.problems), key=lambda problem: problem.line or 0):
        plate = plate_at.get(problem.line or 0) or f"(line {problem.line})"
        rejected.setdefault(plate, []).append(problem)
    fields = plates, stations, calibrations, events, satellites, zip(*noise, strict=True)
    rows = [
        PlateRow(*row) for row in zip(*fields, strict=True) if row[0] and row[0] not in rejected
    ]
    return PlateList(rows, rejected, [p for p in table.problems if p.warning], set(calibrations))


def _refuse_collisions(table: Table, name: str, ids: Sequence[str], *, may_repeat: bool) -> None:
    rows_of: dict[str, list[int]] = {}
    for row, identifier in enumerate(ids):
        rows_of.setdefault(identifier.casefold(), []).append(row)
    for key, rows in rows_of.items():
        if not key or len(rows) == 1 or (may_repeat and len({ids[row] for row in rows}) == 1):
            continue
        first = rows[0]
        second = next((row for row in rows if ids[row] != ids[first]), rows[1])
        for row in rows:
            is_like_first = row == first or (may_repeat and ids[row] == ids[first])
            other = second if is_like_first else first
            fault = (
                "stands also"
                if ids[other] == ids[row]
                else f"would share its file on a case-blind file system with {quoted(ids[other])}"
            )
            message = f"{quoted(ids[row])} {fault} in line {table.lines[other]}. Mend one row."
            table.complain(row, name, message)
