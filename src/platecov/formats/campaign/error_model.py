"""error_model.csv, read and written. It has one value a row; docs/error-model.md describes it.

A subject begins with its kind, like 'plate 007', so a spreadsheet takes no id for a number or date.
"""

import csv
import io
import math
import re
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from platecov.formats.campaign.folder import normal_form
from platecov.formats.text import cells, units
from platecov.formats.text.header import Bounds, Column, Schema
from platecov.formats.text.table import Table
from platecov.network.model.checksums import Checksum
from platecov.network.model.error_model import (
    CLOCK,
    NOISE,
    PLACE,
    TYPICAL,
    ErrorModel,
    PlateErrors,
    StationErrors,
)
from platecov.network.model.variances import GROUP
from platecov.numerics.arrays import ARCSEC
from platecov.problems import InputError, Problem, listing, quoted, raise_errors, spelt_as_in

SCHEMA = Schema(
    (
        Column("subject", True),
        Column("quantity", True),
        Column("value", False, (), units.NONE),
        Column("unit"),
        Column("with"),
        Column("remark"),
    )
)
_VERSION = 1
_QUANTITIES = {
    "campaign": (*TYPICAL, "remark", "settings", "format"),
    "station": ("checksum", *CLOCK, *NOISE, *GROUP, *PLACE, "clock_correlation"),
    "plate": ("checksum", *CLOCK, "noise", "removed"),
}
_SUBJECT = re.compile(r"(?is)(campaign)()|(station|plate)\s+(.+)")
_CHECKSUM = re.compile(r"(?i)T([0-9a-f]{8})G([0-9]{9})")
_AGAIN = "Mend it, or copy the file anew from results/adjustment/."
# By quantity: its units in s, rad or m, of which the first is written; and its range in those.
_TIME, _PLAIN = {"ms": 1e-3, "s": 1.0}, {"": 1.0}
_ANGLE = {"arcsec": ARCSEC, "arcmin": 60 * ARCSEC, "deg": 3600 * ARCSEC, "rad": 1.0}
_DEGREES = {"deg": _ANGLE["deg"]} | _ANGLE
_OF_CLOCKS = _TIME, Bounds(0, 1e4, "A clock's sigma lies between 0 and 10,000 s.")
_OF_NOISE = _PLAIN, Bounds(1e-4, 1e6, "A factor on the noise lies between 0.0001 and a million.")
_NUMBERS: dict[str, tuple[units.Units, Bounds]] = {
    **dict.fromkeys(GROUP, (_ANGLE, Bounds(0, 1e3, "A sigma is 0 or a positive angle."))),
    **dict.fromkeys(("station_clock", "plate_clock", "clock_sigma"), _OF_CLOCKS),
    **dict.fromkeys((*NOISE, "noise"), _OF_NOISE),
    "clock_offset": (_TIME, Bounds(-1e4, 1e4, "Give so large an offset in the station table.")),
    "clock_correlation": (_PLAIN, Bounds(-1, 1, "A correlation lies between -1 and 1.")),
    "latitude": (_DEGREES, Bounds(-math.pi / 2, math.pi / 2, "It lies within 90 degrees.")),
    "longitude": (_DEGREES, Bounds(-math.pi, 2 * math.pi, "It lies from -180 to 360 degrees.")),
    "height": (units.GROUND_LENGTH, Bounds(-1e7, 1e7, "Give the height above the ellipsoid.")),
    "format": (_PLAIN, Bounds(1, _VERSION, "A later platecov wrote this file. Upgrade.")),
}

_Row = tuple[str, str, str, str, str, str]  # in the order of SCHEMA
_Entries = dict[tuple[str, str], dict[str, Any]]  # by kind and name, and then by quantity


def format_error_model(model: ErrorModel) -> str:
    """Its numbers have seven digits, which a spreadsheet keeps."""
    # The apostrophe keeps a spreadsheet from running a user's remark as a formula.
    rows = [(*row[:-1], re.sub(r"^(?=[=+\-@'])", "'", row[-1])) for row in _rows(model)]
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows([[*SCHEMA.by_name], *rows])
    return text.getvalue()


def _rows(model: ErrorModel) -> Iterator[_Row]:
    def number(subject: str, quantity: str, value: float, partner: str = "") -> _Row:
        unit, size = next(iter(_NUMBERS[quantity][0].items()))
        text = np.format_float_positional(
            round(value / size, 7) + 0.0, 7, fractional=False, trim="-"
        )
        return subject, quantity, text, unit, partner, ""

    def checksum(subject: str, value: Checksum | None) -> list[_Row]:
        return [(subject, "checksum", "T{:08x}G{:09d}".format(*value), "", "", "")] if value else []

    yield from (("campaign", "remark", "", "", "", text) for text in model.remarks)
    yield from [("campaign", "settings", "", "", "", model.settings)] * bool(model.settings)
    yield from (number("campaign", *pair) for pair in model.typical.items())
    for name, station in model.stations.items():
        yield from (number(f"station {name}", *pair) for pair in station.values.items())
        yield from checksum(f"station {name}", station.checksum)
    for name, (values, _, removed, other) in model.plates.items():
        partner = other and f"plate {other}"
        yield from (number(f"plate {name}", *pair, partner) for pair in values.items())
        yield from [(f"plate {name}", "removed", "", "", partner, removed)] * bool(removed)
    for (first, second), value in model.clock_correlations.items():
        yield number(f"station {first}", "clock_correlation", value, f"station {second}")
    for name, plate in model.plates.items():
        yield from checksum(f"plate {name}", plate.checksum)
    yield number("campaign", "format", _VERSION)  # last, so that a file which is cut off lacks it


def read_error_model(file: str, data: bytes) -> tuple[ErrorModel, list[Problem]]:
    """With the warnings."""
    table = Table(file, data, SCHEMA)
    entries: _Entries = {("campaign", ""): {}}
    correlations, remarks = dict[tuple[str, str], float](), list[str]()
    for row, texts in enumerate(zip(*map(table.text, SCHEMA.by_name), strict=True)):
        try:
            kind, name = _subject(texts[0], "subject")
            quantity, value = _value(table, kind, *texts[1:])
            entry = entries.setdefault((kind, name), {})
            if quantity == "remark":
                remarks.append(value)
            elif quantity == "clock_correlation":
                partner_kind, partner = _subject(texts[4], "with")
                if partner_kind != kind or partner == name or (partner, name) in correlations:
                    raise _CellError("with", "name another station here, and each pair once.")
                _enter(correlations, (name, partner), value)
            else:
                _enter(entry, quantity, value)
                if texts[4]:
                    entry["with"] = _subject(texts[4], "with")[1]
        except _CellError as error:
            table.complain(row, *error.args)
    raise_errors(table.problems)
    raise_errors([Problem(file, f"{gap}. {_AGAIN}") for gap in _gaps(entries, correlations)])
    stations, plates = {}, {}
    for (kind, name), entry in entries.items():
        values = {q: entry[q] for q in _QUANTITIES[kind] if q in entry and q in _NUMBERS}
        if kind == "station":
            stations[name] = StationErrors(values, entry.get("checksum"))
        elif kind == "plate":
            removed = entry.get("removed", "")
            plates[name] = PlateErrors(
                values, entry.get("checksum"), removed, entry.get("with", "")
            )
    typical = {quantity: entries["campaign", ""][quantity] for quantity in TYPICAL}
    settings = entries["campaign", ""].get("settings", "")
    model = ErrorModel(typical, stations, correlations, plates, remarks, settings)
    # Seven digits leave a singular matrix indefinite by far less.
    if np.linalg.eigvalsh(model.clock_correlation()).min(initial=0) < -1e-4:
        raise InputError(Problem(file, f"the clocks' correlations contradict each other. {_AGAIN}"))
    return model, table.problems


def unused_rows(
    file: str, model: ErrorModel, stations: Collection[str], plates: Collection[str]
) -> Iterator[Problem]:
    """Of the subjects that a user has added. One with a checksum may have left the campaign."""
    for kind, rows, names in (
        ("station", model.stations, stations),
        ("plate", model.plates, plates),
    ):
        for name in (n for n, row in rows.items() if not row.checksum and n not in names):
            if (meant := spelt_as_in(name, names)) != name:
                message = f"the campaign spells the {kind} {quoted(name)} as {quoted(meant)}."
                raise InputError(Problem(file, f"{message} Mend it.", column="subject"))
            message = f"the campaign has no {kind} {quoted(name)}, so its rows are not used."
            yield Problem(file, f"{message} Check the id.", column="subject", warning=True)


class _CellError(Exception):
    """Its arguments are the column and the message."""


def _subject(cell: str, column: str) -> tuple[str, str]:
    if not (match := _SUBJECT.fullmatch(normal_form(cell))):
        mend = "Write 'campaign', or 'station' or 'plate' and its id."
        raise _CellError(column, f"{quoted(cell)} is no subject. {mend}")
    return (match[1] or match[3]).lower(), match[4] or ""


def _value(
    table: Table, kind: str, quantity: str, cell: str, unit: str, _: str, remark: str
) -> tuple[str, Any]:
    if (name := quantity.lower()) not in _QUANTITIES[kind]:
        known = listing(_QUANTITIES[kind], 30)
        raise _CellError("quantity", f"{quoted(quantity)} is none of a {kind}'s: {known}.")
    if name in ("remark", "settings", "removed"):
        if cell:
            raise _CellError("value", f"{name} takes no value. To undo it, delete the row.")
        return name, remark.removeprefix("'") or "no reason is given"
    if name == "checksum":
        if not (match := _CHECKSUM.fullmatch(cell)):
            raise _CellError("value", f"{quoted(cell)} is no checksum. {_AGAIN}")
        return name, Checksum(int(match[1], 16), int(match[2]))
    sizes, bounds = _NUMBERS[name]
    if (unit := unit and units.usual_spelling(unit)) not in sizes:
        mend = f"Write {' or '.join(sizes)}." if "" not in sizes else "Leave the cell empty."
        raise _CellError("unit", f"{quoted(unit)} is no unit of {name}. {mend}")
    try:
        value = cells.number(table.unambiguous(cell)) * sizes[unit]
    except ValueError as error:
        raise _CellError("value", str(error)) from None
    if not bounds.low <= value <= bounds.high:
        raise _CellError("value", f"{quoted(cell)} is out of range. {bounds.mend}")
    return name, value


def _enter(values: dict[Any, Any], key: Any, value: Any) -> None:
    if key in values:
        raise _CellError("quantity", "an earlier row gives this too. Keep one.")
    values[key] = value


def _gaps(entries: _Entries, correlations: dict[tuple[str, str], float]) -> Iterator[str]:
    """The rows that are missing."""
    if "format" not in entries["campaign", ""]:
        yield "the row 'campaign, format' is missing, as if the file were cut off"
        return
    correlated = {("station", name) for pair in correlations for name in pair}
    for subject in sorted(entries.keys() | correlated):
        entry = entries.get(subject, {})
        needed = [*TYPICAL] if subject[0] == "campaign" else [*CLOCK] * (subject in correlated)
        needed += [q for group in (CLOCK, PLACE) if entry.keys() & group for q in group]
        if missing := [quantity for quantity in dict.fromkeys(needed) if quantity not in entry]:
            yield f"{' '.join(subject).strip()} has no row for {listing(missing)}"
