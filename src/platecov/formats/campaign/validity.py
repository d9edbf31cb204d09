"""calibrations.csv: which calibration holds for a station at which dates."""

import re
from collections.abc import Collection, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from platecov.formats.campaign.folder import file_id_fault, label_fault, normal_form
from platecov.formats.text import cells, units
from platecov.formats.text.header import Column, Schema
from platecov.formats.text.table import Table
from platecov.problems import Problem, listing, quoted, raise_errors, spelt_as_in

SCHEMA = Schema(
    (
        Column("calibration", True, ("calibration_id", "kalibrierung")),
        Column("station", True, ("station_id", "site")),
        Column("valid_from", False, ("from", "start", "gültig_ab", "von"), units.UTC),
        Column(
            "valid_to", False, ("to", "until", "valid_until", "end", "gültig_bis", "bis"), units.UTC
        ),
    )
)
_DAY_NS, _OPEN = 86_400 * 10**9, 2**63
_TIME_OF_DAY = re.compile(r"\d[:h] ?\d|[T_]\d{4}|\d{5}[.,]\d")


class Period(NamedTuple):
    calibration: str
    station: str
    start: int  # ns since 1970
    stop: int  # the first moment after it
    line: int

    def __str__(self) -> str:
        return f"{quoted(self.calibration)} (line {self.line})"


class Validity:
    def __init__(self, file: str, data: bytes, stations: Collection[str] = ()) -> None:
        """`stations` are those of the plate table."""
        table = Table(file, data, SCHEMA, may_be_empty=True)
        for name in {"valid_from", "valid_to"} - table.header.position.keys():
            if table.header.unknown:  # one of those may be meant for it
                table.complain_of_all(name, "the column is missing. Add it, empty for an open end.")
        starts, ends = (table.times(n, date_suffices=True) for n in ("valid_from", "valid_to"))
        is_workbook = file.lower().endswith(".xlsx")  # it stores a bare date as midnight
        names = table.ids("calibration", file_id_fault), table.ids("station", label_fault)
        self.file, self.calibrations = file, set(map(normal_form, names[0]))
        self._periods: dict[str, list[Period]] = {}
        rows = zip(*names, starts, ends, table.text("valid_to"), strict=True)
        for row, (calibration, station, start, end, text) in enumerate(rows):
            is_day = not _TIME_OF_DAY.search(text) or (is_workbook and text.endswith("T00:00:00"))
            stop = _OPEN if end == cells.NO_TIME else end + _DAY_NS * is_day
            if stop <= start:
                table.complain(row, "valid_to", "this lies before valid_from. Mend one of them.")
            station = spelt_as_in(normal_form(station), stations)
            if stations and station not in stations and station not in self._periods:
                message = f"no plate is of {quoted(station)}, so its rows are not used. Check it."
                table.complain(row, "station", message, warning=True)
            period = Period(normal_form(calibration), station, start, stop, table.lines[row])
            self._periods.setdefault(period.station, []).append(period)
        raise_errors(table.problems)
        self.warnings = table.problems

    def calibration_of(self, plate: str, station: str, time: int | None) -> str | Problem:
        """The one that holds then, or why there is none."""
        if time is None:
            message = (
                f"plate {plate} has no times, and so no date. Name its calibration in its row."
            )
            return Problem(self.file, message)
        periods, taken = self._periods.get(station, []), _taken(plate, time)
        holding = [period for period in periods if period.start <= time < period.stop]
        if len({period.calibration for period in holding}) == 1:
            return holding[0].calibration
        if holding:
            message = f"{taken}, when both {listing(holding, 4, ' and ')} hold. Mend their dates"
            return Problem(self.file, f"{message}, or name one in its row.", holding[-1].line)
        if not periods:
            message = (
                f"station {quoted(station)} has no row, and plate {plate} names no calibration."
            )
            return Problem(self.file, f"{message} Add a row.", column="station")
        before = sorted((p for p in periods if p.stop <= time), key=lambda p: p.stop)[-1:]
        after = sorted((p for p in periods if p.start > time), key=lambda p: p.start)[:1]
        sides = [*(f"after {p} ends" for p in before), *(f"before {p} begins" for p in after)]
        message = (
            f"{taken}, {' and '.join(sides)}. Mend the dates, or add a calibration for the gap."
        )
        return Problem(self.file, message, (after or before)[0].line)

    def doubts(
        self, plate: str, station: str, time: int | None, calibration: str
    ) -> Sequence[Problem]:
        """Of a plate that names one of the `calibrations` itself."""
        named = [p for p in self._periods.get(station, []) if p.calibration == calibration]
        if time is None or any(period.start <= time < period.stop for period in named):
            return []
        message = (
            f"{_taken(plate, time)}, outside the dates of {quoted(calibration)} at "
            f"{quoted(station)}. It is reduced with it all the same. Check its row and this table."
        )
        return [Problem(self.file, message, named[0].line if named else None, warning=True)]


def _taken(plate: str, time: int) -> str:
    return f"plate {plate} was taken on {datetime.fromtimestamp(time // 10**9, UTC):%Y-%m-%d %H:%M}"
