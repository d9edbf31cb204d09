"""When a list's stars were taken and for when their places hold, where no column says so."""

import math
import re

from platecov.problems import Problem, quoted
from platecov.tables import cells, moments
from platecov.tables.header import ZONE_NAMES, key_of
from platecov.tables.table import Table

# Comments or FITS keywords, the best first. The last two give the start of the exposure.
_TIME_KEYS = ("time", "DATE-AVG", "MJD-AVG", "DATE-OBS", "MJD-OBS")
_NO_TIME = (
    "the stars have no time. Add a column time, or give the middle of their exposure in a "
    "column star_time of the plate table, or in a line like '# time: 2024-03-21T22:15:07.2'."
)
_EPOCH_IN_TEXT = re.compile(r"(?i)\bEp(?:och)?\s*=\s*J?(\d{4}(?:\.\d+)?)")


def star_times(table: Table, given: int | None) -> list[int]:
    """In ns since 1970: the column's, or one for the whole list."""
    if "time" in table:
        return table.times("time")
    if given is not None:
        return [given] * len(table)
    try:
        return [_stated_time(table)] * len(table)
    except ValueError as error:
        table.problems.append(Problem(table.file, str(error), table.header_line))
        return [cells.NO_TIME] * len(table)


def _stated_time(table: Table) -> int:
    def one(*keys: str) -> str:
        if len(values := table.stated(*keys)) > 1:
            raise ValueError(f"{keys[0]} is stated twice. Keep one, or add a column time.")
        return "".join(values)

    if not (key := next(filter(one, _TIME_KEYS), None)):
        raise ValueError(_NO_TIME)
    if (scale := one("TIMESYS")).upper() not in ("", "UTC", "UT"):
        raise ValueError(f"TIMESYS is {quoted(scale)}. Give the time in UTC.")
    if key.startswith("MJD"):
        time = moments.counted_time(one(key), "mjd")
    else:
        zone = one(*(name for name in ZONE_NAMES if name != "zone")) if key == "time" else ""
        clock = one("TIME-OBS") if key == "DATE-OBS" and ":" not in one(key) else ""
        time = moments.time(" ".join(filter(None, (one(key), clock, zone))))
    if not key.endswith("OBS"):
        return time
    if not (exposure := one("EXPTIME") or one("EXPOSURE")):
        message = f"{key} is taken as the middle of the exposure. If it is the start, add EXPTIME."
        table.problems.append(Problem(table.file, message, table.header_line, warning=True))
    elif not 0 <= cells.number(exposure) <= 86_400:
        raise ValueError(f"the exposure {quoted(exposure)} is out of range. Give it in s.")
    return time + round(cells.number(exposure or "0") * 10**9 / 2)


def epoch_of_places(table: Table) -> float:
    """VizieR's RA_ICRS holds for a year that only a comment names. NaN where none does."""
    if "ra" not in table or not ("pm_ra" in table or "pm_dec" in table):
        return math.nan
    name = table.header.cells[table.header.position["ra"]]
    for _, comment in table.comments:
        if name in re.split(r"[\s,;]+", comment) and (match := _EPOCH_IN_TEXT.search(comment)):
            return float(match[1])
    is_gaia = "sourceid" in map(key_of, table.header.cells)
    is_doubtful = is_gaia or "ra" in table.header.foreign or "ICRS" in name.upper()
    if is_doubtful and not re.search(r"\d{4}", name):
        message = (
            "these places are taken to hold for 2000.0, but Gaia DR3's hold for 2016.0 and those "
            "of Hipparcos for 1991.25. Add a column epoch."
        )
        table.problems.append(Problem(table.file, message, table.header_line, quoted(name), True))
    return math.nan
