"""The text of one cell as a time. A ValueError says what to mend."""

import re
from collections.abc import Sequence
from datetime import date, datetime, timedelta, timezone, tzinfo
from decimal import Decimal
from functools import lru_cache

from platecov.findings import Refusal
from platecov.problems import quoted

NO_TIME = -(2**63)  # NumPy's NaT

# Hours east of Greenwich. CST, IST and BST each stand for several zones, and are left out.
ZONES = {
    **dict.fromkeys(("Z", "UTC", "UT", "GMT", "WET", "TUC", "TU"), 0),
    **{"WEST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3},
    **{"AWST": 8, "JST": 9, "ACST": 9.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
    **{"EDT": -4, "EST": -5, "CDT": -5, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8},
}
# The scales other than UTC, by their names. The Bureau International de l'Heure wrote French.
SCALES = {
    name: names[0]
    for names in (
        ("TAI", "IAT"), ("TT", "TDT"), ("GPS", "GPST"), ("ET", "TE"), ("A.1", "A1", "A-1"),
        *((f"UT{n}", f"TU{n}", f"UT {n}", f"TU {n}", f"TU-{n}") for n in "012"),
    )
    for name in names
}  # fmt: skip
ANY_SCALE = "|".join(map(re.escape, sorted(SCALES, key=len, reverse=True)))
_SCALE_AT_END = re.compile(rf"(?i)(?<![a-z])\(?({ANY_SCALE})\)?$")
# The count at the start of 1970, and the ns of its unit.
COUNTS = {
    "jd": (Decimal("2440587.5"), 86_400 * 10**9),
    "mjd": (Decimal(40_587), 86_400 * 10**9),
    "unix": (Decimal(0), 10**9),
}
_MONTHS = (
    "january januar jänner", "february februar", "march märz mrz", "april", "may mai",
    "june juni", "july juli", "august", "september sept", "october oktober", "november",
    "december dezember",
)  # fmt: skip
_MONTH_OF = {
    spelling: month
    for month, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for spelling in (name, name[:3])
}
_OFFSET = re.compile(
    r"(?i)(?:UTC?|GMT)? ?([+-]) ?(?!\d{3}$)(\d\d?)(?::?(\d\d)|:|[.,](\d\d?))?h?", re.ASCII
)
_REGION = re.compile(r"[A-Z][a-z]{2,20}(?:/[A-Z][A-Za-z_-]{1,30}){1,2}")
_TAIL = (
    r"(?:[.,](?P<part>\d+))?s?)?\s{0,9}(?:(?P<half>[AaPp])\.?[Mm]\.?)?"
    r"\s{0,9}(?P<zone>(?:[A-Za-z(]|[+-]\d[\d:]).*)?"
)
_CLOCK = r"(?P<hour>\d\d?)(?::|h ?)(?P<minute>\d\d)(?:(?::|m ?)(?P<second>\d\d)" + _TAIL
_NAME = r"(?P<month>[A-Za-zä]{3,9})\.?"
_WEEKDAY = r"(?:(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*,? )?"
_DATES = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?(?P<year>\d{4})",
    r"(?P<first>\d\d?)[-/](?P<other>\d\d?)[-/](?P<year>\d{4})",
    rf"{_WEEKDAY}(?P<day>\d\d?)\.?[-/ ]?{_NAME}[-/ ]?(?P<year>\d{{4}})",
    rf"{_WEEKDAY}{_NAME} (?P<day>\d\d?),? (?P<year>\d{{4}})",
    rf"(?P<year>\d{{4}})[-/ ]{_NAME}[-/ ](?P<day>\d\d?)",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
)
_FORMS = [
    re.compile(form, re.ASCII)
    for form in (
        *(rf"{day}(?:(?:[Tt_]|,?\s+){_CLOCK})?" for day in _DATES),
        _DATES[-1] + r"[T_](?P<hour>\d\d)(?P<minute>\d\d)(?:(?P<second>\d\d)" + _TAIL,
    )
]
CLOCK_ALONE = re.compile(_CLOCK, re.ASCII)
YEAR_LAST = re.compile(_DATES[2], re.ASCII)
_DAY_OF_1970 = date(1970, 1, 1).toordinal()
_RANGE_NS = [
    (date(year, 1, 1).toordinal() - _DAY_OF_1970) * 86_400 * 10**9 for year in (1800, 2201)
]


@lru_cache(maxsize=256)
def zone_of(text: str) -> tzinfo | None:
    """From '+01:00', 'UTC+1', 'CET' or 'Europe/Vienna'; None for anything else."""
    text = text.replace("−", "-").strip("() ")
    if text.upper() in ZONES:
        return timezone(timedelta(hours=ZONES[text.upper()]))
    if match := _OFFSET.fullmatch(text):
        hours, minutes = float(f"{match[2]}.{match[4] or 0}"), int(match[3] or 0)
        offset = timedelta(hours=hours, minutes=minutes) * (-1 if match[1] == "-" else 1)
        return timezone(offset) if hours < 24 and minutes < 60 else None
    if not _REGION.fullmatch(text):
        return None
    import zoneinfo

    try:
        return zoneinfo.ZoneInfo(text)
    except (KeyError, ValueError, OSError):
        return None


def time(
    cell: str,
    *,
    date_suffices: bool = False,
    zone: tzinfo | None = None,
    day_first: bool | None = None,
) -> int:
    """UTC in ns since 1970, every day counted as 86,400 s. The cell's own zone outranks `zone`."""
    bare, scale = without_scale(cell)
    if scale:
        if zone_in(bare):
            raise ValueError(f"{quoted(cell)} has a time zone and is in {scale}. Keep one.")
        return utc_of([time(bare, date_suffices=date_suffices)], scale)[0]
    match = _form_of(cell)
    if not match or not (match["hour"] or date_suffices):
        raise ValueError(
            f"{quoted(cell)} is not read as a date with a four-digit year and a time of day. "
            "Write it like 1968-03-21T22:15:07.25 or 21.03.1968 22:15:07,25."
        )
    if match["zone"] and not (zone := zone_of(match["zone"])):
        raise ValueError(f"{quoted(cell)} ends in no known time zone. Write one like +01:00.")
    hour, minute, second = (int(part or 0) for part in match.group("hour", "minute", "second"))
    if (minute, second) == (59, 60):
        raise ValueError(f"{quoted(cell)} lies in a leap second, which cannot be stored. Omit it.")
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] in "Pp") if hour <= 12 else 24
    month, day = _month_and_day(match, day_first)
    try:
        moment = datetime(int(match["year"]), month, day, hour, minute, second)
    except ValueError:
        moment = datetime.min
    if not 1800 <= moment.year <= 2200:
        raise ValueError(f"{quoted(cell)} is no time between 1800 and 2200. Check its digits.")
    seconds = 86_400 * (moment.toordinal() - _DAY_OF_1970) + 3600 * hour + 60 * minute + second
    if zone:
        seconds -= _seconds_east(cell, moment, zone)
    return seconds * 10**9 + int((match["part"] or "")[:9].ljust(9, "0"))


def without_scale(cell: str) -> tuple[str, str]:
    """The cell, and the scale at its end, as in '1968-03-21 22:15 TAI'."""
    match = None if cell[-2:].isdigit() else _SCALE_AT_END.search(cell[-7:])
    return (cell[: -len(match[0])].rstrip(), SCALES[match[1].upper()]) if match else (cell, "")


def zone_in(cell: str) -> str:
    match = _form_of(cell)
    return (match and match["zone"]) or ""


def _form_of(cell: str) -> re.Match[str] | None:
    return next(filter(None, (form.fullmatch(cell) for form in _FORMS)), None)


def utc_of(readings: list[int], scale: str, site: Sequence[float] | None = None) -> list[int]:
    """Of ns since 1970 on one of the SCALES, or in UTC. A ValueError is caused by a Refusal.

    UT0 needs the `site`, which begins with latitude and longitude in rad.
    """
    if scale == "UTC":
        return readings
    # Planning a run reads tables too, and should not wait for these.
    import numpy as np

    from platecov.sky import utc

    try:
        return list(utc.utc_of(np.array(readings, dtype=np.int64), scale, site).tolist())
    except Refusal as refusal:
        raise ValueError(str(refusal)) from refusal


def counted_time(cell: str, count: str) -> int:
    """From a Julian date or another of the COUNTS, with every digit."""
    origin, unit = COUNTS[count]
    if re.fullmatch(r"[+-]?\d{1,12}([.,]\d{0,30})?([eE]\+?\d\d?)?", cell, re.ASCII):
        nanoseconds = round((Decimal(cell.replace(",", ".")) - origin) * unit)
        if _RANGE_NS[0] <= nanoseconds < _RANGE_NS[1]:
            return nanoseconds
    raise ValueError(
        f"{quoted(cell)} is no {count.upper()} time between 1800 and 2200. Check it and the header."
    )


def _month_and_day(match: re.Match[str], day_first: bool | None) -> tuple[int, int]:
    if "month" in match.re.groupindex:
        month = match["month"]
        return int(month) if month.isdigit() else _MONTH_OF.get(month.lower(), 0), int(match["day"])
    first, second = int(match["first"]), int(match["other"])
    if day_first is None and first != second and max(first, second) <= 12:
        raise ValueError(
            f"{quoted(match[0])} is not an unambiguous date. Write it like 1968-03-21T22:15:07.25."
        )
    return (second, first) if (first > 12 if day_first is None else day_first) else (first, second)


def _seconds_east(cell: str, moment: datetime, zone: tzinfo) -> int:
    offset = zone.utcoffset(moment)
    if offset is None or offset != zone.utcoffset(moment.replace(fold=1)):
        raise ValueError(
            f"{quoted(cell)} falls in the hour when the clocks of {zone} changed. Add its "
            "offset, like +01:00."
        )
    return int(offset.total_seconds())
