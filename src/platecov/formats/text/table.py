"""The one reader of tables: named columns as text, numbers, angles and times.

A bad cell is noted in `problems` and read as blank, so that one pass finds them all.
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial

from platecov.formats.text import cells, doubts, units
from platecov.formats.text.conventions import other_conventions
from platecov.formats.text.exposure import at_mid_exposure
from platecov.formats.text.grid import read_grid
from platecov.formats.text.header import Schema
from platecov.formats.text.stated_units import with_stated_units
from platecov.formats.text.statements import StatedColumns
from platecov.formats.text.time_column import read_times
from platecov.formats.text.time_style import last_digit, style_of, unknown_style
from platecov.problems import InputError, Problem, errors_in, quoted, rounded

_COARSE_S = 5  # the worth of a time's last digit, above which it is of no use to any camera
_MARK_NAMES = {".": "point", ",": "comma"}
_TWO_POINTS = re.compile(r"\.\d{3}\.")


class Table(StatedColumns):
    """Raises InputError only for a fault that touches every row."""

    def __init__(
        self,
        file: str,
        data: bytes,
        schema: Schema,
        pixel_size: float | None = None,
        *,
        may_be_empty: bool = False,
        site: Sequence[float] | None = None,  # for times in UT0
    ) -> None:
        self._site = site
        grid = read_grid(file, data, schema)
        super().__init__(file, grid, schema)
        self.header = replace(self.header, unit=with_stated_units(self))
        self.problems += doubts.about(self, grid.code_page)
        if other := next(other_conventions(self), None):
            raise InputError(other)
        self._scales = self._check_header(pixel_size)
        if not grid.rows and not may_be_empty:
            message = "there are no rows below the header. Add them."
            raise InputError(*self.problems, Problem(file, message, grid.header_line))
        self._check_thousands(grid.separator)

    def ids(self, name: str, fault_of: Callable[[str], str | None] | None = None) -> Sequence[str]:
        """Text that may be blank only in an optional column; `fault_of` judges each id.

        Where a required column may be absent and is, the rows are numbered from 1.
        """
        required = self.schema.by_name[name].required
        if required and name not in self:
            return [str(row + 1) for row in range(len(self))]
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

    def scale(self, name: str) -> float:
        """The factor from a present column's unit to its standard one."""
        return self._scales[name]

    def years(self, name: str) -> list[float]:
        """Julian, like 2016.0 or J2016.0; NaN where blank."""
        return self._measures(name, lambda cell, _: cells.number(cell.removeprefix("J")))

    def times(self, name: str, *, date_suffices: bool = False) -> list[int]:
        """UTC in ns since 1970, at the middle of any exposure; NO_TIME where blank."""
        if name not in self:
            return [cells.NO_TIME] * len(self)
        times = read_times(self, self.statements, name, self._site, date_suffices=date_suffices)
        is_read = not errors_in(self.problems)
        if is_read and not date_suffices and (step := self.time_step(name)) > _COARSE_S:
            fault = "have no seconds" if step == 60 else f"are rounded to {rounded(step)} s"
            message = (
                f"these times {fault}, and {rounded(step / 2)} s turn the sky by {7.5 * step:,.0f} "
                "arcsec. A spreadsheet may have cut them. Give all digits, and zeros if they are "
                "exact."
            )
            self.problems.append(Problem(self.file, message, self.header_line, name, True))
        return at_mid_exposure(self, name, times)

    def time_step(self, name: str) -> float:
        """The worth in s of the last digit of a column's finest time; 0 if that is below 0.1."""
        style, step = style_of(self.header.unit[name]), math.inf
        for cell in filter(None, dict.fromkeys(self.text(name))):
            if (step := min(step, last_digit(cell, style.counted if style else ""))) < 0.1:
                break
        return step if 0.1 <= step < math.inf else 0

    def _measures(self, name: str, parse: Callable[[str, float], float]) -> list[float]:
        if name not in self:
            return [math.nan] * len(self)
        scale, texts = self._scales[name], self.text(name)
        values = cells.plain_numbers(texts) if scale == 1 and "," not in self._marks else None
        if values is None:
            values = self.each(name, lambda cell: parse(self.unambiguous(cell), scale), math.nan)
        if bounds := self.schema.by_name[name].bounds:
            for row, value in enumerate(values):
                if value < bounds.low or value > bounds.high:
                    self.complain(row, name, f"{quoted(texts[row])} is out of range. {bounds.mend}")
                    values[row] = math.nan
        return values

    @cached_property
    def _numeric(self) -> list[Sequence[str]]:
        columns = (self.schema.by_name[name] for name in self.header.position)
        return [self.text(c.name) for c in columns if c.units and not c.is_time]

    @cached_property
    def _marks_seen(self) -> set[tuple[str, bool]]:
        """Each decimal mark, and whether it could as well part thousands."""
        numbers = (c for column in self._numeric for c in column if ":" not in c)
        marks = {cells.decimal_mark(cell) for cell in numbers if not cell[:1].isalpha()}
        return marks - {("", False)}

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks in use; doubtful ones count only where there is no other."""
        if not any("," in t or _TWO_POINTS.search(t) for t in map(" ".join, self._numeric)):
            return {"."}
        sure = {mark for mark, doubtful in self._marks_seen if not doubtful}
        return sure or {mark for mark, _ in self._marks_seen}

    def unambiguous(self, cell: str) -> str:
        """The cell, unless it is one like 1.234 in a file that has the other decimal mark."""
        if self._marks == {"."} and "," not in cell:
            return cell
        mark, doubtful = cells.decimal_mark(cell)
        if doubtful and (rivals := self._marks - {mark}):
            raise ValueError(
                f"in {quoted(cell)} the {_MARK_NAMES[mark]} may mark decimals or thousands, as the "
                f"file also has the decimal {_MARK_NAMES[rivals.pop()]}. Use one mark throughout."
            )
        return cell

    def _check_thousands(self, separator: str) -> None:
        """Numbers like -9,140, where no cell shows the decimal mark and all would be tiny."""
        limit_of = {
            name: below.get(units.usual_spelling(self.header.unit[name]), 0)
            for name in self.header.position
            if (below := self.schema.by_name[name].tiny_below)
        }
        if not any(limit_of.values()):
            return
        suspects = []
        for name in filter(limit_of.__getitem__, limit_of):
            for row, cell in enumerate(self.text(name)):
                mark, doubtful = cells.decimal_mark(cell)
                if mark and not (doubtful and abs(cells.number(cell)) < limit_of[name]):
                    return
                suspects += [(name, row, mark)] if mark else []
        if not suspects or len(self._marks_seen) > 1:
            return
        name, row, mark = suspects[0]
        is_usual = mark == "." and separator != ";"
        message = (
            f"in {quoted(self.text(name)[row])} (line {self.lines[row]}) and all like it, the "
            f"{_MARK_NAMES[mark]} {'is read as decimal but ' if is_usual else ''}may part "
            "thousands. If it does, remove it; if not, add a fourth decimal to one number."
        )
        self.problems.append(Problem(self.file, message, self.header_line, name, is_usual))

    def _check_header(self, pixel_size: float | None) -> Mapping[str, float]:
        """Raise the header's errors, or return each column's factor to its standard unit."""
        complaint = partial(Problem, self.file, line=self.header_line)
        fatal = [
            complaint(f"both {quoted(a)} and {quoted(b)} name this column. Keep one.", column=name)
            for name, a, b in self.header.doubled
        ]
        scales = {}
        for name, unit in self.header.unit.items():
            column = self.schema.by_name[name]
            known = units.with_pixels(column.units or {}, pixel_size)
            if column.is_time and style_of(unit) is None:
                fatal.append(complaint(unknown_style(unit), column=name))
            elif not unit or not known or column.is_time:
                scales[name] = 1.0
            elif units.usual_spelling(unit) in known:
                scales[name] = known[units.usual_spelling(unit)]
            else:
                fatal.append(complaint(units.unknown_unit(unit, known), column=name))
        if fatal:  # the rows' problems may only follow from these
            raise InputError(*(p for p in self.problems if p.line == self.header_line), *fatal)
        return scales
