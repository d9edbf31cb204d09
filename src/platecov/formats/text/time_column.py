"""A column of times, with the date and the zone that may stand beside or above it."""

import re
from collections.abc import Sequence
from datetime import tzinfo
from functools import partial

from platecov.formats.text import moments
from platecov.formats.text.columns import Columns
from platecov.formats.text.header import ZONE_NAMES, key_of, name_and_unit
from platecov.formats.text.statements import Statements
from platecov.formats.text.subjects import TIME_SCALE, TIME_ZONE
from platecov.formats.text.time_scale import in_utc
from platecov.formats.text.time_style import TimeStyle, style_of, unknown_style
from platecov.problems import Problem, quoted

_MIDNIGHT = re.compile(r"[T ]00:00(:00)?$")  # as a spreadsheet gives a bare date
_NUMBER = re.compile(r"\d+([.,]\d*)?", re.ASCII)
_MEND_BY_DIGITS = {
    5: "For an MJD, head the column 'time [MJD]'; for a spreadsheet's day, format it as a date.",
    7: "If it is a Julian date, head the column 'time [JD]'.",
    10: "If it counts seconds from 1970, head the column 'time [unix]'.",
}
_SAYS_UTC = re.compile(r"(?i)(?<![a-z])(utc?|gmt)(?![a-z012])")
_MAY_NAME_SCALE = re.compile(f"(?i){moments.ANY_SCALE}")
_UTC = moments.zone_of("UTC")


class _Unsettled(Exception):
    """A fault of the whole column, which is said once."""


def read_times(
    table: Columns,
    statements: Statements,
    name: str,
    site: Sequence[float] | None,
    *,
    date_suffices: bool,
) -> list[int]:
    """In UTC."""
    texts = [c.partition(" #")[0].rstrip() if "#" in c else c for c in table.text(name)]
    style = style_of(table.header.unit[name]) or TimeStyle()
    stated, ends = statements.by_row(TIME_SCALE), [""] * len(texts)
    if _MAY_NAME_SCALE.search("\n".join(texts)):
        texts, ends = map(list, zip(*map(moments.without_scale, texts), strict=True))
    read = _counted if style.counted else partial(_dated, date_suffices=date_suffices)
    readings, has_zone = read(table, statements, name, texts, style)
    if not any(ends) and all(
        TIME_SCALE.is_usual(scale) for names in set(stated) for scale in names
    ):
        return readings
    scales = [
        (*names, *filter(None, [end, _scale_of_zone(moments.zone_in(text)), "UTC" * has_zone]))
        for names, end, text in zip(stated, ends, texts, strict=True)
    ]
    return in_utc(table, name, readings, scales, site)


def _scale_of_zone(zone: str) -> str:
    return zone and ("UT" if zone.strip("() ").upper() in ("UT", "TU", "GMT") else "UTC")


def _dated(
    table: Columns, statements: Statements, name: str, texts: list[str], style: TimeStyle,
    *, date_suffices: bool,
) -> tuple[list[int], bool]:  # fmt: skip
    """The times as if their scale were UTC, and whether a zone beside the cells has moved them."""
    try:
        texts, style = _with_dates(table, texts, style)
        _refuse_numbers(texts, date_suffices)
        day_first = _day_first(texts) if style.day_first is None else style.day_first
        zones = _zones(table, statements, name, style)
    except _Unsettled as fault:
        table.complain_of_all(name, str(fault))
        return [moments.NO_TIME] * len(table), False

    def parse(cell: str, zone: str = "") -> int:
        row_zone = _zone(zone) if zone else style.zone
        return moments.time(cell, date_suffices=date_suffices, zone=row_zone, day_first=day_first)

    if zones is None:
        return table.each(name, parse, moments.NO_TIME, texts), style.zone not in (None, _UTC)
    pairs = [cell and f"{cell}\n{zone or '?'}" for cell, zone in zip(texts, zones, strict=True)]
    return table.each(name, lambda pair: parse(*pair.split("\n")), moments.NO_TIME, pairs), True


def _counted(
    table: Columns, statements: Statements, name: str, texts: list[str], style: TimeStyle
) -> tuple[list[int], bool]:
    if style.zone not in (None, _UTC):
        table.complain_of_all(
            name,
            f"a {style.counted.upper()} time has no zone. Give it in UTC, and remove the zone.",
        )
    _pass_over_zone_line(table, statements, _UTC)
    _pass_over_zone(table, "the times are counted in UTC")
    parse = partial(moments.counted_time, count=style.counted)
    return table.each(name, parse, moments.NO_TIME, texts), False


def _with_dates(table: Columns, texts: list[str], style: TimeStyle) -> tuple[list[str], TimeStyle]:
    """A cell with only a time of day takes the date of its row, or that of a comment."""
    if not (clocks := set(filter(moments.CLOCK_ALONE.fullmatch, set(texts)))):
        return texts, style
    alone = [row for row, cell in enumerate(texts) if cell in clocks]
    if (dates := table.companion("date")) is not None:
        unit = name_and_unit(table.companion_name("date"))[1]
        if (date_style := style_of(unit)) is None:
            raise _Unsettled(unknown_style(unit))
        day_first = style.day_first if date_style.day_first is None else date_style.day_first
        style = style._replace(day_first=day_first, zone=style.zone or date_style.zone)
    elif len(stated := table.stated("date", "datum")) == 1:
        dates = stated * len(table)
    else:
        raise _Unsettled(
            f"{quoted(texts[alone[0]])} is a time of day without a date. Add a column 'date', or "
            "one line like '# date: 1968-03-21' above the rows."
        )
    for row in alone:
        texts[row] = f"{_MIDNIGHT.sub('', dates[row])} {texts[row]}".lstrip()
    return texts, style


def _refuse_numbers(texts: Sequence[str], date_suffices: bool) -> None:
    first = next(filter(None, texts), "")
    if not _NUMBER.fullmatch(first) or (date_suffices and len(first) == 8 and first.isdigit()):
        return
    mend = _MEND_BY_DIGITS.get(len(re.split("[.,]", first)[0]), "Give the date and time of day.")
    raise _Unsettled(f"{quoted(first)} is a bare number. {mend}")


def _day_first(texts: Sequence[str]) -> bool | None:
    """The order of dates like 21/03/1968, where the column allows only one."""
    dates = [match for match in map(moments.YEAR_LAST.match, dict.fromkeys(texts)) if match]
    by_day, by_month = (
        next((match[0] for match in dates if int(match[part]) > 12), None)
        for part in ("first", "other")
    )
    if by_day and by_month and by_day != by_month:
        raise _Unsettled(
            f"{quoted(by_day)} has the day first and {quoted(by_month)} the month. Use one order."
        )
    if by_day or by_month:
        return bool(by_day)
    if doubtful := next((m[0] for m in dates if int(m["first"]) != int(m["other"])), None):
        raise _Unsettled(
            f"{quoted(doubtful)} is not an unambiguous date. Head the column "
            "'time [DD/MM/YYYY]' or 'time [MM/DD/YYYY]'."
        )
    return None


def _zones(
    table: Columns, statements: Statements, name: str, style: TimeStyle
) -> Sequence[str] | None:
    """Each row's zone, from a column or a comment; None where the header's holds, or UTC."""
    if style.zone or _SAYS_UTC.search(table.header.cells[table.header.position[name]]):
        _pass_over_zone_line(table, statements, style.zone or _UTC)
        _pass_over_zone(table, "the header of the times names their zone")
        return None
    zones = table.companion("zone")
    if zones and key_of(table.companion_name("zone")) == "zone" and not _are_time_zones(zones):
        _pass_over_zone(table, "it may be a catalogue's zone; for a time zone, head it time_zone")
    elif zones and any(zones):
        return [next(filter(None, zones))] * len(zones) if _is_one_zone(zones) else zones
    stated = stated_zones(table, statements)
    if len(stated) > 1:
        raise _Unsettled("no one time zone stands above all rows. Give them in a column time_zone.")
    if stated:
        try:
            _zone(stated[0])
        except ValueError as error:
            raise _Unsettled(f"in the comment, {error}") from None
        return stated * len(table)
    if style.is_local:
        raise _Unsettled("local times need their zone. Head the column like 'time [UTC+1]'.")
    return None


def stated_zones(table: Columns, statements: Statements) -> list[str]:
    """The different ones that comments name."""
    keyed = table.stated(*(name for name in ZONE_NAMES if name != "zone"))
    return list(dict.fromkeys(keyed + statements.general(TIME_ZONE)))


def _pass_over_zone_line(
    table: Columns, statements: Statements, header_zone: tzinfo | None
) -> None:
    if differing := [
        z for z in stated_zones(table, statements) if z and moments.zone_of(z) != header_zone
    ]:
        message = (
            f"a comment names the zone {quoted(differing[0])}, but the header of the times says "
            "otherwise, and holds. Remove one."
        )
        table.problems.append(Problem(table.file, message, table.header_line, warning=True))


def _is_one_zone(zones: Sequence[str]) -> bool:
    return len(set(zones) - {""}) == 1


def _are_time_zones(cells: Sequence[str]) -> bool:
    return all(moments.zone_of(c) and re.search(r"[:A-Za-z]|\d{4}", c) for c in set(cells) if c)


def _zone(text: str) -> tzinfo:
    if text == "?":
        raise ValueError("this row has no time zone, though others have. Fill it in.")
    if zone := moments.zone_of(f"+{text}" if text[0].isdigit() else text):
        return zone
    raise ValueError(
        f"{quoted(text)} is no known time zone. Write it like +01:00, UTC+1 or Europe/Vienna."
    )


def _pass_over_zone(table: Columns, reason: str) -> None:
    if any(
        c not in ("", "0") and moments.zone_of(c) != _UTC for c in table.companion("zone") or ()
    ):
        column = quoted(table.companion_name("zone"))
        message = f"this column is ignored, as {reason}."
        table.problems.append(Problem(table.file, message, table.header_line, column, True))
