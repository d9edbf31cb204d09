"""Units that a table states outside its header: '# unit: um', '# heights in ft', a column unit."""

import re
from collections.abc import Iterator

from platecov.formats.text import units
from platecov.formats.text.columns import Columns, is_aside, without_label
from platecov.formats.text.header import Column, key_of
from platecov.formats.text.statements import LONGEST_COMMENT, is_denial
from platecov.problems import InputError, Problem, listing, quoted

# These can hardly be anything else in a sentence.
_PLAIN_UNITS = (
    r"[uµμck]m|microns?|(?:micro|centi|kilo)met\w+|px|pix(?:els?)?|ft|feet|rad(?:ians?)?|gons?|"
    r"arc ?(?:sec|min)\w*|mas(?:/yr)?|hours|ms|mmHg|Pa|deg(?:rees?)?"
)
_NOT_TAKEN = (
    r"inch(?:es)?|yards?|miles?|grads|mils?|°F|fahrenheit|kelvin|fathoms?|toises?|torr|inHg"
)
_UNIT = rf"arcsec/yr|{_PLAIN_UNITS}|{_NOT_TAKEN}|mm|millimet\w+|m|met(?:re|er)s?|h|s|hPa|mbar|°C?|%"
_STATED = re.compile(
    rf"(?i)(?:\bin\s+|[:=][\s,;\"']*|\[)((?:{_UNIT})(?:(?:\s*,\s*|\s+and\s+)(?:{_UNIT}))*)"
    r"(?=[\"'\]]*\s*(?:$|[,;.(}|]|and\b))"
)
_HINT = re.compile(
    rf"(?i)(?:\b(?:units?|einheit(?:en)?|in)\b[\s:=,;]*|[\[(]|^[\s#,;|]*)"
    rf"({_PLAIN_UNITS}|{_NOT_TAKEN})(?![\w/])"
)
_KEYED = re.compile(r"(?i)\W*(?:units?|einheit(?:en)?)\s*[:=][\W\d]*[^\W\d]|.*\bin [\d./]+ ?mm\b")
_KEYS = {"unit", "units", "einheit", "einheiten"}
_FILLERS = {
    "all",
    "the",
    "and",
    "und",
    "are",
    "is",
    "sind",
    "given",
    "of",
    "name",
    "",
    "proper",
    *_KEYS,
}
_GROUPS = {"angles": "deg", "winkel": "deg", "readings": "um", "lengths": "m"}
_GROUPS |= dict.fromkeys(("motion", "motions", "pm", "eigenbewegungen"), "mas/yr")
# By these words, a unit that is not understood is said to be that of the file's own numbers.
_OWN_NUMBERS = {"all", "everything", "values", "coordinates", "positions", "measured", *_KEYS}
_OTHER_UNIT = re.compile(
    r"(?i)\bin\s+(?:units of )?(?:[\d./^e-]*\d ?[a-zµ\"″]|(?:ten|hundred|thousand)\w*ths"
    r"|\S+(?: per |/)(?:y|a\b|c[ye]))"
)


def with_stated_units(table: Columns) -> dict[str, str]:
    """The unit of each column; empty for its usual one. A header's own unit always holds."""
    if not table.comments and "unit" not in table.header.companions:
        return table.header.unit
    reader = _Units(table)
    if (cells := table.companion("unit")) and (named := sorted(set(cells) - {""})):
        if len(named) > 1:
            message = "the rows' units differ. Convert them to one, and name it in the header."
            raise InputError(Problem(table.file, message, table.header_line, "unit"))
        reader.state_for_all(named, table.header_line)
    unread = [
        (line, text)
        for line, text in table.comments
        if not reader.read(text[:LONGEST_COMMENT], line)
        and not is_aside(text)
        and not re.match(r"(?i)\W*(exp|belichtung)", text)
    ]
    reader.doubt_the_rest(unread)
    return reader.unit


def _fits(column: Column, unit: str) -> bool:
    return units.usual_spelling(unit) in units.with_pixels(column.units or {}, 1)


class _Units:
    def __init__(self, table: Columns) -> None:
        self._table, self.unit = table, dict(table.header.unit)
        self._measures = [
            column
            for column in table.schema.columns
            if column.units and column.units is not units.NONE and not column.is_time
        ]
        self._present = [column for column in self._measures if column.name in table]
        self._stated_at: dict[Column, int] = {}

    def read(self, text: str, line: int) -> bool:
        """Whether the comment states a unit."""
        start, is_read, may_warn, text = 0, False, not is_aside(text), without_label(text)
        for match in _STATED.finditer(text):
            before, start = re.split(r"\.\s|;", text[start : match.start()])[-1], match.end()
            words = [key_of(word) for word in re.split(r"[^\w]+", before)]
            named = [self._columns_called(word) for word in words if word not in _FILLERS]
            stated = re.split(r"\s*,\s*|\s+and\s+", match[1])
            if named and all(named) and len(stated) == 1:
                self._state(
                    [c for columns in named for c in columns if c in self._present], stated[0], line
                )
            elif not named and _KEYS.intersection(words):
                self.state_for_all(stated, line, may_warn=may_warn)
            else:
                continue
            is_read = True
        return is_read

    def state_for_all(self, stated: list[str], line: int, *, may_warn: bool = True) -> None:
        """A unit that some column has anyway is taken to speak of that column."""
        for unit in stated:
            fitting = [column for column in self._present if _fits(column, unit)]
            bare = [column for column in fitting if not self._table.header.unit[column.name]]
            differing = [column for column in bare if not self._has(column, unit)]
            if not any(self._has(column, unit) for column in fitting):
                if not fitting and may_warn:
                    self._warn(line, f"no column here can be in {quoted(unit)}, so this is ignored")
                if any(_fits(c, rival) for rival in stated if rival != unit for c in bare):
                    message = "which column has which unit? Name each one's in the header."
                    raise InputError(Problem(self._table.file, message, line))
                self._state(bare or fitting, unit, line)
            elif differing and may_warn:
                self._warn_of_bare(line, unit, differing)

    def doubt_the_rest(self, comments: list[tuple[int, str]]) -> None:
        for column, line in self._stated_at.items():
            alike = [c for c in self._bare() if c.units is column.units]
            if alike and not self._has(alike[0], self.unit[column.name]):
                self._warn_of_bare(line, self.unit[column.name], alike)
                return
        is_quiet = False
        for line, text in comments:
            for hint in _HINT.finditer(text := text[:LONGEST_COMMENT]):
                if doubtful := list(self._perhaps_in(hint[1])):
                    self._refuse_if_meant(line, text, hint, doubtful)
                    if not is_quiet:
                        self._warn_of_bare(line, hint[1], doubtful)
                    is_quiet = True
            if other := _OTHER_UNIT.search(text):
                self._refuse_if_meant(line, text, other, self._bare())
            if (keyed := _KEYED.match(text)) and not is_quiet:
                if ":" in keyed[0] or "=" in keyed[0]:
                    self._refuse_if_meant(line, text, keyed, self._bare())
                self._warn(line, "this unit is not understood, and is ignored")
                is_quiet = True

    def _refuse_if_meant(
        self, line: int, text: str, unit: re.Match[str], columns: list[Column]
    ) -> None:
        """If the words before the unit name one of these columns, or all the file's numbers."""
        before = re.split(r"\.\s|;", text[: unit.start()])[-1]
        words = {key_of(word) for word in re.split(r"\W+", before)} - {""}
        named = [c for word in words for c in self._columns_called(word) if c in columns]
        is_general = words <= _OWN_NUMBERS | _FILLERS
        if columns and (named or is_general) and not is_denial(before, text[unit.end() :]):
            first = (named or columns)[0]
            message = (
                f"{quoted(text.strip())} speaks of a unit, and is not understood. Name each "
                f"column's in the header, like '{first.name} [{next(iter(first.units or ()))}]', "
                "or begin this line with '# note:'."
            )
            raise InputError(Problem(self._table.file, message, line))

    def _perhaps_in(self, unit: str) -> Iterator[Column]:
        if any(self._has(column, unit) for column in self._present):
            return
        is_small = units.usual_spelling(unit) in ("arcsec", "arcmin")
        for column in self._bare():
            is_position = next(iter(column.units or ())) == "deg"
            if re.fullmatch(_NOT_TAKEN, unit, re.IGNORECASE) or (
                _fits(column, unit) and not (is_small and is_position)
            ):
                yield column

    def _state(self, columns: list[Column], unit: str, line: int) -> None:
        for column in columns:
            current = self.unit[column.name]
            if current and not self._has(column, unit):
                message = f"this says {unit}, but {column.name} is said to be in {current} as well"
                if column in self._stated_at:
                    raise InputError(Problem(self._table.file, f"{message}. Keep one.", line))
                self._warn(line, f"{message}, and the header holds")
            elif not current:
                self.unit[column.name], self._stated_at[column] = unit, line

    def _columns_called(self, word: str) -> list[Column]:
        by_key = self._table.schema.by_key
        if (column := by_key.get(word) or by_key.get(word.removesuffix("s"))) and word != "sigmas":
            return [column] if column in self._measures else []
        if word in _GROUPS:
            return [c for c in self._measures if _fits(c, _GROUPS[word]) and "sigma" not in c.name]
        return [c for c in self._measures if word == "sigmas" and c.name.startswith("sigma")]

    def _has(self, column: Column, unit: str) -> bool:
        current = self.unit[column.name] or next(iter(column.units or ()))
        return units.usual_spelling(current) == units.usual_spelling(unit)

    def _bare(self) -> list[Column]:
        return [column for column in self._present if not self.unit[column.name]]

    def _warn_of_bare(self, line: int, unit: str, columns: list[Column]) -> None:
        first, usual = columns[0].name, next(iter(columns[0].units or ()))
        message = (
            f"this speaks of {unit}, but {listing(column.name for column in columns)} "
            f"{'are' if columns[1:] else 'is'} read in {usual}. Name the unit in the header, like "
            f"'{first} [{unit}]' or '{first} [{usual}]'."
        )
        self._table.problems.append(Problem(self._table.file, message, line, warning=True))

    def _warn(self, line: int, doubt: str) -> None:
        message = f"{doubt}. Name each unit in its column's header, and remove this."
        self._table.problems.append(Problem(self._table.file, message, line, warning=True))
