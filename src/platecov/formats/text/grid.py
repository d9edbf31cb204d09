"""From the bytes of a table to its header and rows of text cells, in whatever dialect."""

import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from platecov import limits
from platecov.formats.text import source
from platecov.formats.text.header import Header, Schema
from platecov.formats.text.header_search import (
    WITHIN_ROWS,
    find_header,
    is_row,
    with_sextractor_header,
)
from platecov.formats.text.unit_row import with_unit_row
from platecov.problems import InputError, Problem, listing, quoted

if TYPE_CHECKING:
    from platecov.formats.text.workbook import Merge

_ZIP = b"PK\x03\x04"
_ASTROPY_TABLES = (b"SIMPLE  =", b"# %ECSV")
_RULE = re.compile(r"[-=_*+`|:\s,;]*")

Row = tuple[int, list[str]]  # line number and cells


@dataclass
class Grid:
    header: Header
    header_line: int
    separator: str  # empty for blanks
    rows: list[Row] = field(default_factory=list)
    comments: list[tuple[int, str]] = field(default_factory=list)  # with the title rows
    problems: list[Problem] = field(default_factory=list)
    last_line: int = 0  # the one without a line end
    code_page: str = ""  # where one had to be assumed


def first_fitting(file: str, data: bytes, schemas: Iterable[Schema], otherwise: Schema) -> Schema:
    """The first whose required columns the file has."""
    for schema in schemas:
        with suppress(InputError):
            read_header(file, data, schema)
            return schema
    return otherwise


def read_header(file: str, data: bytes, schema: Schema) -> Header:
    if data.startswith((_ZIP, *_ASTROPY_TABLES)):
        return read_grid(file, data, schema).header
    lines = source.decode(file, data).split("\n", WITHIN_ROWS)
    return find_header(file, with_sextractor_header(lines), schema)[0].header


def read_grid(file: str, data: bytes, schema: Schema) -> Grid:
    if data.startswith(_ZIP):
        return _from_workbook(file, data, schema)
    if schema.takes_astropy_tables and data.startswith(_ASTROPY_TABLES):
        return _from_astropy(file, data, schema)
    text, code_page = source.text_and_code_page(file, data)
    if text.count("\n") > limits.TABLE_ROWS or (
        len(text) > limits.TABLE_CELLS and sum(map(text.count, ",;\t")) > limits.TABLE_CELLS
    ):
        size = f"{limits.TABLE_ROWS:,} lines or {limits.TABLE_CELLS:,} cells"
        raise InputError(Problem(file, f"the table has more than {size}. Split or trim it."))
    grid = _from_lines(file, text.split("\n"), schema)
    grid.code_page = code_page
    return grid


def _from_astropy(file: str, data: bytes, schema: Schema) -> Grid:
    from platecov.formats.text.astropy_tables import read_astropy_table

    table = read_astropy_table(file, data)
    header = find_header(file, ["\t".join(table.names)], schema)[0].header
    rows = list(enumerate(table.rows, table.header_line + 1))
    return Grid(header, table.header_line, "\t", rows, [(0, line) for line in table.keywords])


def _from_workbook(file: str, data: bytes, schema: Schema) -> Grid:
    from platecov.formats.text.workbook import read_sheets

    grids, failures = {}, []
    sheets = read_sheets(file, data)
    for name, sheet in sheets.items():
        try:
            grids[name] = _from_lines(file, sheet.lines, schema)
        except InputError as error:
            failures.append(error)
    if len(grids) > 1:
        raise InputError(Problem(file, f"the sheets {listing(grids)} each hold a table. Keep one."))
    if not grids:
        raise failures[0]
    ((name, grid),) = grids.items()
    for _, cells in grid.rows:  # a sheet does not store the empty cells at a row's end
        cells += [""] * (len(grid.header.cells) - len(cells))
    for merge in sheets[name].merges:
        _spread(grid, merge)
    return grid


def _spread(grid: Grid, merge: "Merge") -> None:
    """Give a merged cell's value to all that it covers, below the header."""
    if merge.lines.start <= grid.header_line:
        return
    first, stop = (
        bisect_left(grid.rows, line, key=lambda row: row[0])
        for line in (merge.lines.start, merge.lines.stop)
    )
    for _, cells in grid.rows[first:stop]:
        for k in range(merge.columns.start, min(merge.columns.stop, len(grid.header.cells))):
            cells[k] = merge.text


def _from_lines(file: str, lines: list[str], schema: Schema) -> Grid:
    lines = with_sextractor_header(lines)
    (header, at, separator), split = find_header(file, lines, schema)
    grid, lines = Grid(header, at, separator), _without_row_names(lines, at, separator)
    header_line = lines[grid.header_line - 1]
    grid.comments = [(n, line) for n, line in enumerate(lines[: grid.header_line - 1], 1) if line]
    if above := [n for n, line in grid.comments if is_row(split(line), grid.header, schema)]:
        message = "this looks like a row, but is above the header. Move it, or begin it with #."
        grid.problems.append(Problem(file, message, above[0]))
    grid.last_line, units_line = len(lines), 0
    if not schema.triangular:
        grid.header, units_line = with_unit_row(file, lines, at, split, header, schema)
    grid.comments = [comment for comment in grid.comments if comment[0] != units_line]
    for number, line in _records(lines, grid.header_line, grid.separator):
        if line == header_line or number == units_line or _RULE.fullmatch(line):
            continue
        if "#" in line and line.lstrip().startswith(("#", '"# ')):
            grid.comments.append((number, line))
            if re.match(r"#\w", line) and len(split(line) or ()) == len(grid.header.cells):
                message = "this row is skipped as a comment. If '#' is part of an id, quote the id."
                grid.problems.append(Problem(file, message, number, warning=True))
        elif (cells := split(line)) is None:
            message = (
                f"{quoted(line.strip())} cannot be parted into the header's columns. Close any "
                "open quote; where blanks part the cells, align them or use commas."
            )
            grid.problems.append(Problem(file, message, number))
        elif any(cells):
            grid.rows.append((number, cells))
    return grid


def _without_row_names(lines: list[str], at: int, separator: str) -> list[str]:
    """R writes a quoted name before each row, for which its quoted header has no cell."""
    part = re.escape(separator or " ")
    if not re.fullmatch(f'"[^"]+"({part}"[^"]+")+\\s*', lines[at - 1]):
        return lines
    cell, width = f'(?:"[^"]*"|[^"{part}]+)', lines[at - 1].count('"') // 2
    named = re.compile(f'"[^"]+"{part}({cell}(?:{part}{cell}){{{width - 1}}})')
    rows = [named.fullmatch(line.rstrip()) or line.strip() for line in lines[at:]]
    if any(row and isinstance(row, str) for row in rows):
        return lines
    return [*lines[:at], *(row and row[1] for row in rows)]


def _records(lines: list[str], start: int, separator: str) -> Iterator[tuple[int, str]]:
    """Numbered lines; a spreadsheet's quoted cell with line breaks stays in one piece."""
    numbered = enumerate(lines[start:], start + 1)
    for number, line in numbered:
        if (
            '"' in line
            and separator
            and line.count('"') % 2
            and re.search(f'(^|[{separator}])"[^"]*$', line)
        ):
            following = lines[number : number + 20]
            end = next((k for k, text in enumerate(following) if text.count('"') % 2), None)
            # Lines that look like rows are never swallowed by a stray quote.
            width = lines[start - 1].count(separator)
            inside = following[: (end or 0) + 1]
            if end is not None and all(
                text.split(f'"{separator}')[0].count(separator) < width for text in inside
            ):
                line = " ".join([line, *(next(numbered)[1] for _ in range(end + 1))])
        yield number, line
