"""What a header says of its times, as in 'time [MJD]' or 'time [DD/MM/YYYY, UTC+1]'."""

import re
from datetime import tzinfo
from typing import NamedTuple

from platecov.formats.text import moments

_WORDS = re.compile(r"(?:UTC?|GMT) ?[+−-] ?[\d:.]+h?|[^\s,;]+", re.IGNORECASE)
_DAY_FIRST = re.compile(r"(dd?|tt)\W?mm?\W?[yj]+|dmy")
_MONTH_FIRST = re.compile(r"mm?\W?dd?\W?y+|mdy")
_PLAIN = re.compile(
    r"time|iso|isot|iso-?8601|8601|d|days?|-|(y+\W?m+\W?d+t?)?(h+\W?m+(\W?s+)?(\.[sf]+)?)?"
)


class TimeStyle(NamedTuple):
    counted: str = ""  # a key of moments.COUNTS; empty for calendar dates
    zone: tzinfo | None = None
    day_first: bool | None = None
    is_local: bool = False
    scale: str = ""  # other than UTC


def style_of(unit: str) -> TimeStyle | None:
    """None if a word is not understood."""
    style = TimeStyle()
    for word in _WORDS.findall(unit.replace('"', "")):
        lower = word.lower()
        if lower in moments.COUNTS:
            style = style._replace(counted=lower)
        elif word.upper() in moments.SCALES:
            style = style._replace(scale=word)
        elif zone := moments.zone_of(word):
            style = style._replace(zone=zone)
        elif _DAY_FIRST.fullmatch(lower) or _MONTH_FIRST.fullmatch(lower):
            style = style._replace(day_first=not lower.startswith("m"))
        elif lower == "local":
            style = style._replace(is_local=True)
        elif not _PLAIN.fullmatch(lower):
            return None
    return style


def last_digit(cell: str, counted: str = "") -> float:
    """Its worth in s; 0 where the form does not show it."""
    if counted:
        decimals = len(re.sub(r"^[^.,]*[.,]?|\D.*", "", cell))
        return (1 if counted == "unix" else 86_400) * 0.1**decimals
    if not (clock := re.search(r"\d:\d\d(:\d\d)?(?:[.,](\d+))?", cell)):
        return 0
    return (1 if clock[1] else 60) * 0.1 ** len(clock[2] or "")


def unknown_style(unit: str) -> str:
    return (
        f"the unit '{unit}' does not fit here. Give the times under a header like 'time [UTC]', "
        "'time [UTC+1]', 'time [TAI]', 'time [JD]', 'time [MJD]' or 'time [DD/MM/YYYY]'."
    )
