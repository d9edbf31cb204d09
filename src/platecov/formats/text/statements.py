"""What a table states about its own numbers, in comment lines, keywords, headers and columns.

Each statement is handed to the code that honours it, or is refused here. So is a comment that
speaks of the file's numbers and is not understood. What only mentions a subject, or has
nothing to act on in its file, earns a warning.
"""

import re
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

from platecov.formats.text import subjects
from platecov.formats.text.columns import Columns, is_aside, without_label
from platecov.formats.text.grid import Grid
from platecov.formats.text.header import GEOID_NAMES, ZONE_NAMES, Schema
from platecov.formats.text.subjects import FRAME, MOMENT, TIME_SCALE, TIME_ZONE, Subject
from platecov.problems import InputError, Problem, quoted

LONGEST_COMMENT = 500
# By these words, what a comment names is not, or is no longer, what the file holds.
_DENIED_BEFORE = re.compile(
    r"(?i)(\b(from|not|nicht|was|were|formerly|originally)\W+|\bif\b[^.;]*)$"
)
_DENIED_AFTER = re.compile(
    r"(?i)(convert|transform|precess|correct|reduc)ed (to|into)\b|umgerechnet"
    r"|synchron|disciplined|locked|receiver"
)
_HEDGE = re.compile(r"(?i)\b(from|not?|nicht|was|were|formerly|original\w*|without|aus)\b[^.;]*$")
_CONDITION = re.compile(r"(?i)\bif\b[^.;]*")
_NAME = re.compile(r"[A-Z]{2}[A-Z\d.:+ _()-]{0,20}|[A-Za-z][A-Za-z ]{0,30}\d{2,4}|\d{4,5}")
_GPS_CLOCK = re.compile(r"(?i)\W*(times?|zeit)\s*[:=]\W*GPS\W*")
# Nearly every calibration has such lines, and they need none of the subjects' large patterns.
_OF_NORMALS = re.compile(r"\W*(sigma0|observations|lpl): *[\d.e+-]+\s*")
_OWN_SCALE = re.compile(rf"(?i)[:=].*\d ?\(?(?:{TIME_SCALE.values})\W*$")


class Statement(NamedTuple):
    subject: Subject
    value: str
    line: int


class _Reading(NamedTuple):
    """Of one comment."""

    values: list[tuple[Subject, str]]
    unknown: list[tuple[Subject, str]]  # after a subject's own key
    hints: list[Subject]


class Statements:
    """Raises InputError where a statement cannot be honoured, as that touches every row."""

    def __init__(self, table: Columns) -> None:
        self._table = table
        self._general = list(self._in_header())
        self._columns: dict[Subject, list[Sequence[str]]] = {}
        self._errors: list[Problem] = []
        self._doubted: set[Subject] = set()
        for position, subject in table.header.stating.items():
            self._take_column(subject, table.header.cells[position])
        hints = [hint for line, text in table.comments for hint in self._take_comment(line, text)]
        for subject, line, text in hints:
            if self._bears(subject) and not self._is_settled(subject):
                self._doubt(subject, line, text, is_grave=_asserts(subject, text))
        if self._errors:
            raise InputError(*self._errors)

    def general(self, subject: Subject) -> list[str]:
        """The different values that are stated for the whole file."""
        return list(dict.fromkeys(said.value for said in self._general if said.subject is subject))

    def by_row(self, subject: Subject) -> list[tuple[str, ...]]:
        """All that is stated for each row."""
        general = tuple(self.general(subject))
        if subject not in self._columns:
            return [general] * len(self._table)
        return [
            (*general, *filter(None, cells)) for cells in zip(*self._columns[subject], strict=True)
        ]

    def refusal(self, subject: Subject, message: str) -> InputError:
        """At the last line that states the subject for the whole file, or at the header."""
        lines = [said.line for said in self._general if said.subject is subject]
        return InputError(
            Problem(self._table.file, message, lines[-1] if lines else self._table.header_line)
        )

    def _in_header(self) -> Iterator[Statement]:
        table, header = self._table, self._table.header
        for name, position in header.position.items():
            if name == "geoid":  # its header speaks of the geoid alone
                continue
            text, stated = f"{header.cells[position]} {header.unit[name]}", _qualifying(name)
            if table.schema.by_name[name].is_time:
                has_dates = "date" in header.companions
                stated, text = (
                    [TIME_SCALE],
                    f"{text} {table.companion_name('date') if has_dates else ''}",
                )
            for subject in stated:
                for value in re.findall(subject.in_header, text, re.IGNORECASE):
                    yield Statement(subject, value.strip(), table.header_line)

    def _take_column(self, subject: Subject, name: str) -> None:
        table = self._table
        values = {cell: subject.value_in(cell) for cell in table.under(name) if cell}
        strange = [
            cell for cell, value in values.items() if not value and not _NAME.fullmatch(cell)
        ]
        if strange and len(strange) == len(values):
            self._warn(_not_understood(subject, strange[0]), table.header_line, quoted(name))
        elif values:
            column = [values.get(cell) or cell for cell in table.under(name)]
            self._columns.setdefault(subject, []).append(column)
            if "" in column and not all(subject.is_usual(cell) for cell in column if cell):
                message = f"this row names no {subject.name}, though others do. Fill it in."
                line = table.lines[column.index("")]
                self._errors.append(Problem(table.file, message, line, quoted(name)))

    def _take_comment(self, line: int, text: str) -> list[tuple[Subject, int, str]]:
        """Returns the subjects at which it hints."""
        table, reading = self._table, _read(without_label(text[:LONGEST_COMMENT]))
        may_warn, hints = not is_aside(text), list(reading.hints)
        values = list(reading.values)
        for subject, value in reading.unknown:
            if self._bears(subject) and _NAME.fullmatch(value):
                values.append((subject, value))  # its reader knows it, or refuses it
            elif self._bears(subject) and may_warn and not re.match(r"\d+[-./]", value):
                self._doubt(subject, line, text, is_grave=subject.is_unusual_in(value))
        for subject, value in values:
            is_amid_rows = bool(table.lines) and table.lines[0] < line < table.lines[-1]
            if not self._bears(subject):
                self._pass_over(Statement(subject, value, line), may_warn)
            elif is_amid_rows and not (subject.is_usual(value) or self.general(subject)):
                message = (
                    f"the {subject.name} is stated amid the rows. Move the line above them; if it "
                    "holds only for some, use a column or another file."
                )
                self._errors.append(Problem(table.file, message, line))
            else:
                self._general.append(Statement(subject, value, line))
        if _GPS_CLOCK.fullmatch(text) and self._bears(TIME_SCALE):
            message = (
                "this is taken as the GPS time scale, which is ahead of UTC. Write '# time scale: "
                "GPS' if that is right, or '# time scale: UTC' for a clock that GPS keeps on UTC."
            )
            self._warn(message, line)
        if not table.has_times and _OWN_SCALE.search(text[:LONGEST_COMMENT]):
            return []  # a time with its scale, which is read as a whole
        return [(subject, line, text) for subject in hints if may_warn]

    def _pass_over(self, statement: Statement, may_warn: bool) -> None:
        subject, value, line = statement
        if subject.is_usual(value):
            return
        times = self._table.stated("reference_time") if subject in (TIME_SCALE, TIME_ZONE) else []
        if any(not time.upper().endswith(value.upper()) for time in times):
            message = f"write {value} after the reference_time, on that line, and remove this one."
            self._errors.append(Problem(self._table.file, message, line))
        elif may_warn and not times:
            self._warn(
                f"nothing in this file depends on the {subject.name} {quoted(value)}, and it holds "
                f"for no other. State it in {subject.home}; here, begin the line with '# note:'.",
                line,
            )

    def _bears(self, subject: Subject) -> bool:
        table = self._table
        if subject in (TIME_SCALE, TIME_ZONE, MOMENT):
            time = table.schema.by_name.get("time")
            return table.has_times or bool(time and time.may_be_absent)  # then a keyword has it
        return "ra" in table if subject is FRAME else table.header.has_sites

    def _is_settled(self, subject: Subject) -> bool:
        table = self._table
        if subject is TIME_ZONE and (
            "zone" in table.header.companions
            or table.stated(*ZONE_NAMES)
            or any(TIME_SCALE.is_usual(value) for value in self.general(TIME_SCALE))
        ):
            return True
        if subject is subjects.ELLIPSOID and self._is_settled(subjects.DATUM):
            return True
        if subject is subjects.HEIGHTS and table.stated(*GEOID_NAMES):
            return True
        columns = {FRAME: "equinox", subjects.HEIGHTS: "geoid"}
        is_in_column = subject in self._columns or columns.get(subject, "") in table
        return is_in_column or bool(self.general(subject))

    def _doubt(self, subject: Subject, line: int, text: str, *, is_grave: bool) -> None:
        """Once a file for each subject, unless it is grave."""
        if is_grave:
            message = (
                f"{quoted(text.strip())} speaks of the {subject.name}, and is not understood. Say "
                f"it in a line like '# {subject.example}', or begin this one with '# note:'."
            )
            self._errors.append(Problem(self._table.file, message, line))
        elif subject not in self._doubted:
            self._doubted.add(subject)
            self._warn(_not_understood(subject), line)

    def _warn(self, message: str, line: int, column: str | None = None) -> None:
        self._table.problems.append(Problem(self._table.file, message, line, column, True))


def is_denial(before: str, after: str) -> bool:
    """Whether the words around a mention say that the file does not, or no longer, hold it."""
    return bool(
        _HEDGE.search(before) or _DENIED_AFTER.search(after) or re.search(r"\bnow\b", after)
    )


def _asserts(subject: Subject, comment: str) -> bool:
    """Whether a hint says that the file's own numbers are other than usual."""
    text = _CONDITION.sub("", comment[:LONGEST_COMMENT])
    hint = re.search(subject.grave or subject.hint, text, re.IGNORECASE)
    if not hint or is_denial(text[: hint.start()], text[hint.end() :]):
        return False
    # As in 'local time 23:15' and '353 m above sea level', which speak of one value.
    has_value = re.match(r"\W*\d+[:.h]", text[hint.end() :]) or re.search(
        r"\d ?m? \(?(above )?$", text[: hint.start()]
    )
    is_about = re.search(rf"(?i)\b(?:{subject.keys}|{subject.leads}|{subject.topic}|all)\b", text)
    rest = f"{text[: hint.start()]} {text[hint.end() :]}"
    return bool(is_about) and not has_value and subject.is_unusual_in(rest)


@cache
def _qualifying(column: str) -> list[Subject]:
    """The subjects that this column's header may state."""
    return [subject for subject, names in subjects.QUALIFIED.items() if column in names]


def _not_understood(subject: Subject, value: str = "") -> str:
    opening = f"the {subject.name} {quoted(value)}"
    opening = opening if value else f"this comment may name the {subject.name}, but it"
    return (
        f"{opening} is not understood, and is ignored. Write a line like "
        f"'# {subject.example}'; if nothing is meant, begin it with 'note'."
    )


@lru_cache(maxsize=1024)
def _read(comment: str) -> _Reading:
    reading, text = _Reading([], [], []), " ".join(comment.replace("\t", ";").split())
    if _OF_NORMALS.fullmatch(text):
        return reading
    understood = []
    for subject in subjects.SUBJECTS:
        for match in subject.statement.finditer(text):
            value = match[match.lastindex or 0]
            before, after = text[: match.start()], text[match.end() :]
            is_denied = _DENIED_BEFORE.search(before) or _DENIED_AFTER.search(after)
            is_denied = is_denied or re.search(rf"(?i)\bnow (?:\w+ )?(?:{subject.values})", after)
            if subject.is_usual(value) or not is_denied:
                reading.values.append((subject, value))
                understood.append(range(match.start(), match.end()))
    plain = _CONDITION.sub("", text)
    for subject in subjects.SUBJECTS:
        keyed = subject.keyed.search(text)
        if keyed and not any(keyed.start(1) in span for span in understood):
            reading.unknown.append((subject, keyed[1].rstrip(" ,;|'\"}")))
        elif re.search(subject.hint, plain, re.IGNORECASE):
            reading.hints.append(subject)
    return reading


class StatedColumns(Columns):
    """A table's cells, with what its file states about them."""

    def __init__(self, file: str, grid: Grid, schema: Schema) -> None:
        super().__init__(file, grid, schema)
        self.statements = Statements(self)
