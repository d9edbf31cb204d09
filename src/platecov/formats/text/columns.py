"""A table's cells as columns of text, and the problems found so far."""

import re
from collections.abc import Callable, Sequence
from typing import TypeVar

from platecov.formats.text.grid import Grid
from platecov.formats.text.header import Schema, key_of
from platecov.problems import Problem, counted

_T = TypeVar("_T")
_ASIDE = re.compile(r"(?i)\W*(note|remark|comment|bemerkung)")
_LABEL = re.compile(rf"{_ASIDE.pattern}\w*\s*[:=,;-]?|\W*(?:nb|info|hinweis|important)\s*:")
_STATEMENT = re.compile(
    r"""[\s#"]*([^\W\d][\w -]{0,30}?)\s*(?:[\[(](\w{1,9})[\])]\s*)?[:=][\s,;"|]*(.*)"""
)


def is_aside(text: str) -> bool:
    """A comment or a column's name that begins with 'note' is never warned of."""
    return _ASIDE.match(text) is not None


def without_label(comment: str) -> str:
    """What follows a word like 'note:'."""
    return f"# {comment[label.end() :].lstrip()}" if (label := _LABEL.match(comment)) else comment


def _value(text: str, unit: str | None) -> str:
    """Without the quotes and the remark of a FITS card, and with any unit of its key."""
    value = text.partition(" / ")[0].strip(" \t,;\"|'")
    return f"{value} {unit}" if value and unit else value


class Columns:
    def __init__(self, file: str, grid: Grid, schema: Schema) -> None:
        self.file, self.schema, self.header = file, schema, grid.header
        self.comments, self.problems = grid.comments, grid.problems
        self.header_line = grid.header_line
        self.lines = [line for line, _ in grid.rows]
        width = len(self.header.cells)
        rows = [
            row if len(row) == width else self._fit(line, row, grid.separator)
            for line, row in grid.rows
        ]
        if not schema.triangular:
            self._note_short_rows(grid)
        self._columns = list(zip(*rows, strict=True)) or [()] * width

    def __contains__(self, name: str) -> bool:
        return name in self.header.position

    def __len__(self) -> int:
        return len(self.lines)

    def complain(self, row: int, name: str | None, message: str, *, warning: bool = False) -> None:
        self.problems.append(Problem(self.file, message, self.lines[row], name, warning))

    def complain_of_all(self, name: str, message: str) -> None:
        self.problems.append(Problem(self.file, message, self.header_line, name))

    @property
    def has_times(self) -> bool:
        return any(self.schema.by_name[name].is_time for name in self.header.position)

    def text(self, name: str) -> Sequence[str]:
        position = self.header.position.get(name)
        return [""] * len(self) if position is None else self._columns[position]

    def under(self, header_cell: str) -> Sequence[str]:
        return self._columns[self.header.cells.index(header_cell)]

    def companion(self, name: str) -> Sequence[str] | None:
        position = self.header.companions.get(name)
        return None if position is None else self._columns[position]

    def companion_name(self, name: str) -> str:
        return self.header.cells[self.header.companions[name]]

    def stated(self, *names: str) -> list[str]:
        """The different values of comments like '# name: value'.

        A first one amid the rows leaves those above it without a value, which counts as ''.
        """
        keys, values = set(map(key_of, names)), list[str]()
        for line, comment in self.comments:
            match = _STATEMENT.fullmatch(without_label(comment))
            if match and key_of(match[1]) in keys and (value := _value(match[3], match[2])):
                is_late = not values and self.lines and self.lines[0] < line < self.lines[-1]
                values += ["", value] if is_late else [value]
        return list(dict.fromkeys(values))

    def each(
        self, name: str, parse: Callable[[str], _T], blank: _T, texts: Sequence[str] | None = None
    ) -> list[_T]:
        """The column parsed, or `texts` in its place. A bad cell is noted and read as blank."""
        required = self.schema.by_name[name].required
        known: dict[str, _T] = {} if required else {"": blank}
        values = []
        for row, cell in enumerate(self.text(name) if texts is None else texts):
            if cell not in known:
                try:
                    if not cell:
                        raise ValueError("the cell is empty. Fill it in.")
                    known[cell] = parse(cell.partition(" #")[0].rstrip())
                except ValueError as error:
                    self.complain(row, name, str(error))
            values.append(known.get(cell, blank))
        return values

    def _fit(self, line: int, row: list[str], separator: str) -> list[str]:
        width = len(self.header.cells)
        surplus = [cell for cell in row[width:] if cell]
        if surplus and not surplus[0].startswith("#"):
            mend = "Remove the surplus or name its column."
            if separator == ",":
                mend += " With decimal commas, part the cells by semicolons."
            message = f"the row has {len(row)} cells and the header {width}. {mend}"
            self.problems.append(Problem(self.file, message, line))
        return (row + [""] * width)[:width]

    def _note_short_rows(self, grid: Grid) -> None:
        """A forgotten cell moves the following ones into the wrong columns."""
        needed = 1 + max(self.header.position.values())
        if not (short := [(line, len(row)) for line, row in grid.rows if len(row) < needed]):
            return
        (line, count), more = short[0], len(short) - 1
        fault = f"the row has {count} cells and the header {len(self.header.cells)}"
        if line == grid.last_line and len(grid.rows) > 2:
            message = f"{fault}, and the file ends here as if cut off. Complete the row."
            self.problems.append(Problem(self.file, message, line))
            return
        fault += f" ({counted(more, 'more row')} short)" if more else ""
        message = f"{fault}, so the last are taken as empty. If that is meant, add the separators."
        self.problems.append(Problem(self.file, message, line, warning=True))
