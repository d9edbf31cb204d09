"""When a list's stars were taken and for when their places hold, where no column says so."""

import math
import re

from platecov.formats.text import cells
from platecov.formats.text.exposure import stated_middle
from platecov.formats.text.header import key_of
from platecov.formats.text.subjects import TIME_SCALE
from platecov.formats.text.table import Table
from platecov.formats.text.time_style import last_digit
from platecov.problems import Problem, quoted

_NO_TIME = (
    "the stars have no time. Add a column time, or give the middle of their exposure in a "
    "column star_time of the plate table, or in a line like '# time: 2024-03-21T22:15:07.2'."
)
_YEAR = re.compile(r"[BJ]? ?((?:1[89]|2[01])\d\d(?:\.\d*)?)")
_EPOCH_IN_TEXT = re.compile(r"(?i)\bEp(?:och)?\s*=\s*J?(\d{4}(?:\.\d+)?)")


def star_times(table: Table, given: int | None) -> list[int]:
    """In ns since 1970: the column's, or one for the whole list."""
    if "time" in table:
        return table.times("time")
    scales = table.statements.general(TIME_SCALE)
    if given is not None and (odd := [scale for scale in scales if not TIME_SCALE.is_usual(scale)]):
        message = (
            f"{odd[0]} holds only for this file's own times, and the plate table's star_time is "
            "taken. State the scale of that time there, and remove it here."
        )
        table.problems.append(Problem(table.file, message, table.header_line, warning=True))
    is_stated = given is None
    try:
        if is_stated and (given := stated_middle(table)) is None:
            raise ValueError(_NO_TIME)
    except ValueError as error:
        table.problems.append(Problem(table.file, str(error), table.header_line))
    else:
        stated = table.stated("time", "DATE-AVG", "DATE-OBS") if is_stated else []
        if stated and min(map(last_digit, stated)) == 60:
            message = (
                "the stars' time has no seconds, and 30 s turn the sky by 450 arcsec. Give them, "
                "as zeros if it is exact."
            )
            table.problems.append(Problem(table.file, message, table.header_line, warning=True))
    return [cells.NO_TIME if given is None else given] * len(table)


def epoch_of_places(table: Table) -> float:
    """VizieR's RA_ICRS holds for a year that only a comment names. NaN where none does."""
    if "ra" not in table or not ("pm_ra" in table or "pm_dec" in table):
        return math.nan
    name = table.header.cells[table.header.position["ra"]]
    for _, comment in table.comments:
        if name in re.split(r"[\s,;]+", comment) and (match := _EPOCH_IN_TEXT.search(comment)):
            return float(match[1])
    stated = [_YEAR.fullmatch(text) for text in table.stated("epoch", "ref_epoch")]
    if len(stated) == 1 and stated[0]:
        return float(stated[0][1])
    is_gaia = "sourceid" in map(key_of, table.header.cells)
    is_doubtful = is_gaia or "ra" in table.header.foreign or "ICRS" in name.upper()
    if is_doubtful and not re.search(r"\d{4}", name):
        message = (
            "these places are taken to hold for 2000.0, but Gaia DR3's hold for 2016.0 and those "
            "of Hipparcos for 1991.25. Add a column epoch."
        )
        table.problems.append(Problem(table.file, message, table.header_line, quoted(name), True))
    return math.nan
