"""Warnings of what a table holds and its reader passes over or has to assume."""

import re
from collections.abc import Iterator

from platecov.problems import Problem, listing, quoted
from platecov.tables import units
from platecov.tables.columns import Columns
from platecov.tables.header import key_of, name_and_unit, near_miss

# Searched in the name's words, parted by single blanks.
_LOOKS = {
    "a time zone": r"zone|\btz\b|utc ?off",
    "a time": r"time|zeit|\bdat(e|um)|"
    r"\b(t|utc?|gmt|[bhm]?jd|hours?|min(ute)?s?|sec(ond)?s?)\b|epoch",
    "a sigma": r"sigma|\b(sig|std|sd|stdd?ev|rms|[sd][xy]|e [a-z]+)\b|^weight|^gewicht|\b.?err|"
    r"err(or)?\b|\bunc|fehler",
    "a plate": r"plate|platte",
    "a frame of reference": r"frame|equinox|system|radesys|coosys|\b(crs|epsg|ellipsoid)\b",
}
_ASIDE = ("note", "remark", "comment", "bemerkung")
_LENGTH = r"(?:[uµμ]m|cm|microns?|micromet\w+|px|pix(?:els?)?)\b"
_UNIT_IN_COMMENT = re.compile(
    rf"(?i)(?:\b(?:units?|einheit(?:en)?|in)\b[\s:=,;]*|[\[(]|^[\s#,;|]*)({_LENGTH})"
)
_OTHER_PAGE = {"Windows-1252": "Windows-1250", "Windows-1250": "Windows-1252"}


def about(table: Columns, code_page: str) -> Iterator[Problem]:
    yield from _ignored_columns(table)
    yield from _units_in_comments(table)
    if code_page:
        yield from _assumed_letters(table, code_page)


def _ignored_columns(table: Columns) -> Iterator[Problem]:
    def warning(cells: list[str], message: str) -> Problem:
        return Problem(table.file, message, table.header_line, listing(map(quoted, cells)), True)

    schema, header = table.schema, table.header
    alike: dict[str, list[str]] = {}
    for cell in header.unknown:
        if key_of(cell).startswith(_ASIDE):
            continue
        if meant := near_miss(schema, header, cell):
            yield warning(
                [cell], f"this column is ignored. If it is meant to be {meant}, rename it."
            )
        elif not schema.triangular and (look := _look(table, cell)):
            alike.setdefault(look, []).append(cell)
        elif cell == header.cells[0] and schema.required[0] not in table:
            message = "this column is ignored, and the rows are numbered. If it holds their ids,"
            yield warning([cell], f"{message} rename it to {schema.required[0]}.")
    for look, cells in alike.items():
        message = (
            f"this looks like {look}, but is ignored. If it should count, give it a name that the "
            "manual lists; if not, begin its name with 'note'."
        )
        yield warning(cells, message)


def _look(table: Columns, cell: str) -> str | None:
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name_and_unit(cell)[0])
    words = " ".join(map(key_of, re.split(r"[\W_]+", name))).strip()
    if not any(table.under(cell)):
        return None
    if words.startswith("frame") and all(
        re.fullmatch(r"[\d.,]{0,9}", c) for c in table.under(cell)
    ):
        return None  # of a video
    return next((look for look, pattern in _LOOKS.items() if re.search(pattern, words)), None)


def _units_in_comments(table: Columns) -> Iterator[Problem]:
    lengths = [c.name for c in table.schema.columns if c.units is units.PLATE_LENGTH]
    bare = [name for name in lengths if name in table and not table.header.unit[name]]
    named = {units.usual_spelling(unit) for unit in table.header.unit.values()}
    for line, comment in table.comments if bare else ():
        if (match := _UNIT_IN_COMMENT.search(comment)) and (
            units.usual_spelling(match[1]) not in named
        ):
            message = (
                f"this comment speaks of {match[1]}, but {listing(bare)} are read in mm. Name the "
                f"unit in the header, like '{bare[0]} [{match[1]}]' or '{bare[0]} [mm]'."
            )
            yield Problem(table.file, message, line, warning=True)
            return


def _assumed_letters(table: Columns, code_page: str) -> Iterator[Problem]:
    other = _OTHER_PAGE[code_page]
    for name in table.header.position:
        if table.schema.by_name[name].units or table.schema.triangular:
            continue
        for line, cell in zip(table.lines, table.text(name), strict=True):
            if (there := cell.encode(code_page, "replace").decode(other, "replace")) != cell:
                message = (
                    f"the file is not Unicode, so {code_page} was assumed, which gives "
                    f"{quoted(cell)}; {other} gives {quoted(there)}. Save it as UTF-8 to be sure."
                )
                yield Problem(table.file, message, line, name, warning=True)
                return
