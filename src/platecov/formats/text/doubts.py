"""Warnings of what a table holds and its reader passes over or has to assume."""

import re
from collections.abc import Iterator

from platecov.formats.text.columns import Columns, is_aside
from platecov.formats.text.header import key_of, name_and_unit, near_miss
from platecov.formats.text.subjects import DATUM, FRAME, HEIGHTS, TIME_SCALE
from platecov.problems import Problem, listing, quoted

# Searched in the name's words, parted by single blanks.
_LOOKS = {
    "a time zone": r"zone|\btz\b|utc ?off",
    "a height system": r"geoid|undulation|sea level|vertical",
    "a datum or a date": r"\bdatum",
    "a time": r"time|zeit|\bdate|exposure|"
    r"\b(t|utc?|gmt|[bhm]?jd|hours?|min(ute)?s?|sec(ond)?s?)\b|epoch",
    "a sigma": r"sigma|\b(sig|std|sd|stdd?ev|rms|[sd][xy]|e [a-z]+)\b|^weight|^gewicht|\b.?err|"
    r"err(or)?\b|\bunc|fehler",
    "a plate": r"plate|platte",
    "a frame of reference": r"frame|equinox|system|radesys|coosys|\b(crs|epsg|ellipsoid)\b",
}
_OTHER_PAGE = {"Windows-1252": "Windows-1250", "Windows-1250": "Windows-1252"}


def about(table: Columns, code_page: str) -> Iterator[Problem]:
    yield from _ignored_columns(table)
    if code_page:
        yield from _assumed_letters(table, code_page)


def _ignored_columns(table: Columns) -> Iterator[Problem]:
    def warning(cells: list[str], message: str) -> Problem:
        return Problem(table.file, message, table.header_line, listing(map(quoted, cells)), True)

    schema, header = table.schema, table.header
    alike: dict[str, list[str]] = {}
    for cell in header.unknown:
        if is_aside(cell):
            continue
        if meant := near_miss(schema, header, cell):
            yield warning(
                [cell], f"this column is ignored. If it is meant to be {meant}, rename it."
            )
        elif (look := _resemblance(table, cell)) and not (schema.triangular and look == "a sigma"):
            alike.setdefault(look, []).append(cell)
        elif cell == header.cells[0] and schema.required[0] not in table:
            message = "this column is ignored, and the rows are numbered. If it holds their ids,"
            yield warning([cell], f"{message} rename it to {schema.required[0]}.")
    dates = table.companion("date") or [""]
    if not dates[0].isdigit() and DATUM.value_in(dates[0]):  # in German, Datum is the date
        alike.setdefault("the datum", []).append(table.companion_name("date"))
    for look, cells in alike.items():
        message = (
            f"this looks like {look}, but is ignored. If it should count, give it a name that the "
            "manual lists; if not, begin its name with 'note'."
        )
        # In a matrix, a doubt about the header counts as a misspelt unknown; this is none.
        line = table.lines[0] if schema.triangular and table.lines else table.header_line
        yield warning(cells, message)._replace(line=line)


def _resemblance(table: Columns, cell: str) -> str | None:
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name_and_unit(cell)[0])
    words = " ".join(map(key_of, re.split(r"[\W_]+", name))).strip()
    if not any(table.under(cell)):
        return None
    if words.startswith("frame") and all(
        re.fullmatch(r"[\d.,]{0,9}", c) for c in table.under(cell)
    ):
        return None  # of a video
    if look := next((look for look, pattern in _LOOKS.items() if re.search(pattern, words)), None):
        return look
    first = next(filter(None, table.under(cell)))
    for subject in (TIME_SCALE, FRAME, DATUM, HEIGHTS):
        if not first[0].isdigit() and subject.value_in(first) and not subject.is_usual(first):
            return f"the {subject.name}"
    return None


def _assumed_letters(table: Columns, code_page: str) -> Iterator[Problem]:
    rival = _OTHER_PAGE[code_page]
    for name in table.header.position:
        if table.schema.by_name[name].units or table.schema.triangular:
            continue
        for line, cell in zip(table.lines, table.text(name), strict=True):
            if (there := cell.encode(code_page, "replace").decode(rival, "replace")) != cell:
                message = (
                    f"the file is not Unicode, so {code_page} was assumed, which gives "
                    f"{quoted(cell)}; {rival} gives {quoted(there)}. Save it as UTF-8 to be sure."
                )
                yield Problem(table.file, message, line, name, warning=True)
                return
