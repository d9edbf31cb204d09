"""The one reader of tables: named columns as text, numbers, angles and times.

A bad cell is noted in `problems` and read as blank, so that one pass finds them all.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import TypeVar

from platecov.problems import InputError, Problem, counted, quoted
from platecov.tables import cells, units
from platecov.tables.grid import Grid, read_grid
from platecov.tables.header import Schema, near_miss

_T = TypeVar("_T")
_MARK_NAMES = {".": "point", ",": "comma"}


class Table:
    """Raises InputError only where no row can be read."""

    def __init__(
        self,
        file: str,
        data: bytes,
        schema: Schema,
        pixel_size: float | None = None,
        *,
        may_be_empty: bool = False,
    ) -> None:
        grid = read_grid(file, data, schema)
        self.file, self.schema, self.header = file, schema, grid.header
        self.comments, self.problems = grid.comments, grid.problems
        self.header_line = grid.header_line
        self.lines = [line for line, _ in grid.rows]
        self._scales = self._check_header(pixel_size)
        if not grid.rows and not may_be_empty:
            message = "there are no rows below the header. Add them."
            raise InputError(*self.problems or [Problem(file, message, grid.header_line)])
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

    def text(self, name: str) -> Sequence[str]:
        return self._columns[self.header.position[name]] if name in self else [""] * len(self)

    def ids(self, name: str, fault_of: Callable[[str], str | None] | None = None) -> Sequence[str]:
        """Text that may be blank only in an optional column; `fault_of` judges each id."""
        required = self.schema.by_name[name].required
        for row, cell in enumerate(self.text(name)):
            if required and not cell:
                self.complain(row, name, "the cell is empty. Fill it in.")
            elif cell and fault_of and (fault := fault_of(cell)):
                self.complain(row, name, f"{quoted(cell)} {fault}")
        return self.text(name)

    def numbers(self, name: str) -> list[float]:
        """In the column's standard unit; NaN where blank."""
        return self._measures(name, cells.number)

    def angles(self, name: str, compass: str = "") -> list[float]:
        """In degrees; NaN where blank."""
        return self._measures(name, partial(cells.angle, compass=compass))

    def years(self, name: str) -> list[float]:
        """Julian, like 2016.0 or J2016.0; NaN where blank."""
        return self._measures(name, lambda cell, _: cells.number(cell.removeprefix("J")))

    def times(self, name: str, *, date_suffices: bool = False) -> list[int]:
        """In ns since 1970; NO_TIME where blank."""
        return self._each(name, partial(cells.time, date_suffices=date_suffices), cells.NO_TIME)

    def _measures(self, name: str, parse: Callable[[str, float], float]) -> list[float]:
        if name not in self:
            return [math.nan] * len(self)
        scale, texts = self._scales[name], self.text(name)
        values = cells.plain_numbers(texts) if scale == 1 and "," not in self._marks else None
        if values is None:
            values = self._each(name, lambda cell: parse(self.unambiguous(cell), scale), math.nan)
        if bounds := self.schema.by_name[name].bounds:
            for row, value in enumerate(values):
                if value < bounds.low or value > bounds.high:
                    self.complain(row, name, f"{quoted(texts[row])} is out of range. {bounds.mend}")
                    values[row] = math.nan
        return values

    def _each(self, name: str, parse: Callable[[str], _T], blank: _T) -> list[_T]:
        required = self.schema.by_name[name].required
        known: dict[str, _T] = {} if required else {"": blank}
        values = []
        for row, cell in enumerate(self.text(name)):
            if cell not in known:
                try:
                    if not cell:
                        raise ValueError("the cell is empty. Fill it in.")
                    known[cell] = parse(cell.partition(" #")[0].rstrip())
                except ValueError as error:
                    self.complain(row, name, str(error))
            values.append(known.get(cell, blank))
        return values

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks in use; doubtful ones count only where there is no other."""
        numeric = [self.text(n) for n in self.header.position if self.schema.by_name[n].units]
        if not any("," in "".join(column) for column in numeric):
            return {"."}
        marks = {
            cells.decimal_mark(cell)
            for column in numeric
            for cell in column
            if ":" not in cell and not cell[:1].isalpha()
        }
        sure = {mark for mark, doubtful in marks if mark and not doubtful}
        return sure or {mark for mark, _ in marks if mark}

    def unambiguous(self, cell: str) -> str:
        """The cell, unless it is one like 1.234 in a file that has the other decimal mark."""
        if self._marks == {"."} and "," not in cell:
            return cell
        mark, doubtful = cells.decimal_mark(cell)
        if doubtful and (other := self._marks - {mark}):
            raise ValueError(
                f"in {quoted(cell)} the {_MARK_NAMES[mark]} may mark decimals or thousands, as the "
                f"file also has the decimal {_MARK_NAMES[other.pop()]}. Use one mark throughout."
            )
        return cell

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
        (line, count), others = short[0], len(short) - 1
        found = f"the row has {count} cells and the header {len(self.header.cells)}"
        if line == grid.last_line and len(grid.rows) > 2:
            message = f"{found}, and the file ends here as if cut off. Complete the row."
            self.problems.append(Problem(self.file, message, line))
            return
        found += f" ({counted(others, 'more row')} short)" if others else ""
        message = f"{found}, so the last are taken as empty. If that is meant, add the separators."
        self.problems.append(Problem(self.file, message, line, warning=True))

    def _check_header(self, pixel_size: float | None) -> Mapping[str, float]:
        """Note the header's problems, and return each column's factor to its standard unit."""
        complaint = partial(Problem, self.file, line=self.header_line)
        for cell in self.header.unknown:
            if meant := near_miss(self.schema, self.header, cell):
                message = f"this column is ignored. If it is meant to be {meant}, rename it."
                self.problems.append(complaint(message, column=quoted(cell), warning=True))
        fatal = [
            complaint(f"both {quoted(a)} and {quoted(b)} name this column. Keep one.", column=name)
            for name, a, b in self.header.doubled
        ]
        scales = {}
        for name, unit in self.header.unit.items():
            known = units.with_pixels(self.schema.by_name[name].units or {}, pixel_size)
            if not unit or not known:
                scales[name] = 1.0
            elif units.usual_spelling(unit) in known:
                scales[name] = known[units.usual_spelling(unit)]
            else:
                fatal.append(complaint(units.unknown_unit(unit, known), column=name))
        if fatal:
            raise InputError(*self.problems, *fatal)
        return scales
