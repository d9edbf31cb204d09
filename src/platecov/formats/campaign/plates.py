"""plates.csv: which plates belong to the campaign."""

import math
import re
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

from platecov.formats.campaign import columns, ranges
from platecov.formats.campaign.folder import file_id_fault, label_fault, normal_form
from platecov.formats.text import cells, units
from platecov.formats.text.header import Column, Schema
from platecov.formats.text.table import Table
from platecov.problems import WITHDRAWN, InputError, Problem, errors_in, folded, quoted

_ON_THE_SKY = {"arcsec": 1, "mas": 1e-3, "arcmin": 60, "deg": 3600, "rad": 648_000 / math.pi}
# Of a plate that comes as directions.
SKY_NOISE = (
    Column("sigma_point", False, (), _ON_THE_SKY, ranges.SKY_SIGMA),
    Column("sigma_common", False, (), _ON_THE_SKY, ranges.COMMON_SIGMA),
)
_SIGMA_IMAGE = Column("sigma_image", False, (), units.PLATE_LENGTH, ranges.SIGMA_OR_ZERO)
SCHEMA = Schema(
    (
        Column("plate", True, ("plate_id", "platte"), foreign=("name",)),
        Column("station", True, ("station_id", "site")),
        Column("calibration", False, ("calibration_id", "kalibrierung")),
        *columns.READING_NOISE,
        _SIGMA_IMAGE,
        Column("event", False, ("event_id", "ereignis")),
        Column("satellite", False, ("satellit",)),
        Column("mount", False, ("montierung",)),
        *SKY_NOISE,
        Column("star_time", units=units.UTC),
        Column("comparator", False, ("komparator",)),
        Column("timing"),
        columns.CLOCK_OFFSET,
        Column("status"),
        Column("remark", foreign=("remarks", "comment", "bemerkung")),
    )
)
_LIKE_FLASH = re.compile(r"(?i)\bfl?a?[sl]+h|\bfl[as]{2}|blitz|strob|lamp|emi[st]|éclair")
_LIKE_REJECTED = re.compile(
    r"(?i)with[ -]?dr|reject|discard|exclu|delet|remov|cancel|drop|ignor|skip|omit|inval|unus|fail|"
    r"bad|void|spoil|ruin|broken|defe[ck]t|useless|\b(?:no|not|out|false|nicht|nein)\b|don.t|"
    r"verw[oe]rf|zurückgez|gestrichen|unbrauchbar|ungültig|rejet|retir"
)


class PlateRow(NamedTuple):
    id: str
    station: str
    calibration: str
    event: str
    satellite: str
    noise: tuple[float | None, ...]  # sigma_xi, sigma_eta, rho
    sky_noise: tuple[float | None, ...]  # sigma_point, sigma_common
    line: int
    star_time: int | None  # ns since 1970, for a star list without times
    mount: str
    comparator: str
    timing: str
    clock_offset: float | None  # s, positive if fast
    sigma_image: float | None
    withdrawal: str  # the reason, with the user's remark; empty for a plate that takes part


class PlateList(NamedTuple):
    rows: list[PlateRow]  # the sound ones
    rejected: dict[str, list[Problem]]
    warnings: list[Problem]
    calibrations: set[str]  # named by any row


def read_plates(
    file: str, data: bytes, pixel_size: float | None, *, may_be_empty: bool = False
) -> PlateList:
    table = Table(file, data, SCHEMA, pixel_size, may_be_empty=may_be_empty)
    plates, calibrations = (
        list(map(normal_form, table.ids(name, file_id_fault))) for name in ("plate", "calibration")
    )
    stations, events, satellites = (
        list(map(normal_form, table.ids(name, label_fault)))
        for name in ("station", "event", "satellite")
    )
    events = _as_first_spelt(table, "event", events)
    times = [None if time == cells.NO_TIME else time for time in table.times("star_time")]
    noise, sky_noise = _numbers(table, columns.READING_NOISE), _numbers(table, SKY_NOISE)
    _refuse_collisions(table, "plate", plates, may_repeat=False)
    _refuse_collisions(table, "calibration", calibrations, may_repeat=True)
    mounts, timings, withdrawals = (
        _mounts(table, calibrations),
        _timings(table),
        _withdrawals(table),
    )
    clocks, images = (
        [value for (value,) in _numbers(table, [column])]
        for column in (columns.CLOCK_OFFSET, _SIGMA_IMAGE)
    )
    # A plate is often withdrawn because something is wrong with it.
    withdrawn_lines = set(compress(table.lines, map(all, zip(withdrawals, plates, strict=True))))
    table.problems = [p for p in table.problems if p.line not in withdrawn_lines]

    if faults := [p for p in errors_in(table.problems) if p.line == table.header_line]:
        raise InputError(*faults)
    plate_at = dict(zip(table.lines, plates, strict=True))
    rejected: dict[str, list[Problem]] = {}
    for problem in sorted(errors_in(table.problems), key=lambda problem: problem.line or 0):
        plate = plate_at.get(problem.line or 0) or f"(line {problem.line})"
        rejected.setdefault(plate, []).append(problem)
    names = plates, stations, calibrations, events, satellites
    rest = mounts, map(normal_form, table.text("comparator")), timings, clocks, images, withdrawals
    rows = [
        PlateRow(*row)
        for row in zip(*names, noise, sky_noise, table.lines, times, *rest, strict=True)
        if row[0] and row[0] not in rejected
    ]
    return PlateList(
        rows, rejected, [p for p in table.problems if p.warning], set(calibrations) - {""}
    )


def _as_first_spelt(table: Table, name: str, labels: list[str]) -> list[str]:
    """A slip of case or spacing would part an event in two."""
    first: dict[str, str] = {}
    for row, label in enumerate(labels):
        labels[row] = first.setdefault(folded(label), label)
        if labels[row] != label:
            message = f"this is taken as {quoted(labels[row])}. If it is another, rename it."
            table.complain(row, name, message, warning=True)
    return labels


def _mounts(table: Table, calibrations: Sequence[str]) -> list[str]:
    mounts = [cell.lower() or "fixed" for cell in table.text("mount")]
    sidereal = {c for c, mount in zip(calibrations, mounts, strict=True) if mount == "sidereal"}
    for row, (calibration, mount) in enumerate(zip(calibrations, mounts, strict=True)):
        if mount not in ("fixed", "sidereal"):
            table.complain(row, "mount", f"{quoted(mount)} is not known. Write fixed or sidereal.")
        elif mount == "fixed" and calibration and calibration in sidereal:
            message = f"another plate of {quoted(calibration)} is sidereal. Give them one mount."
            table.complain(row, "mount", message)
    return mounts


def _timings(table: Table) -> list[str]:
    timings = [cell.lower() or "shutter" for cell in table.text("timing")]
    # A table may have had such a column for notes, before it meant anything to platecov.
    for cell in sorted(set(timings) - {"shutter", "flash"}):
        is_harmless = not _LIKE_FLASH.search(cell)
        message = f"{quoted(cell)} is not known{', and is taken as shutter' * is_harmless}."
        rows = [row for row, timing in enumerate(timings) if timing == cell]
        for row in rows[:1] if is_harmless else rows:
            table.complain(row, "timing", f"{message} Write shutter or flash.", warning=is_harmless)
    return [timing if timing == "flash" else "shutter" for timing in timings]


def _withdrawals(table: Table) -> list[str]:
    reasons = []
    for row, (status, remark) in enumerate(
        zip(*map(table.text, ("status", "remark")), strict=True)
    ):
        is_withdrawn = status.lower() == "withdrawn"
        reasons.append(f"{WITHDRAWN}{remark or 'no reason is given'}" if is_withdrawn else "")
        if status and not is_withdrawn and _LIKE_REJECTED.search(status):
            message = (
                f"the plate is used despite {quoted(status)}. To leave it out, write withdrawn."
            )
            table.complain(row, "status", message, warning=True)
    return reasons


def _numbers(table: Table, group: Sequence[Column]) -> list[tuple[float | None, ...]]:
    """By row; None where blank."""
    values = ([None if math.isnan(v) else v for v in table.numbers(c.name)] for c in group)
    return list(zip(*values, strict=True))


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
            rival = second if is_like_first else first
            fault = (
                "stands also"
                if ids[rival] == ids[row]
                else f"would share its file on a case-blind file system with {quoted(ids[rival])}"
            )
            message = f"{quoted(ids[row])} {fault} in line {table.lines[rival]}. Mend one row."
            table.complain(row, name, message)
