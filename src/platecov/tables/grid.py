"""From the bytes of a table to its header and rows of text cells, in whatever dialect."""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

from platecov import limits
from platecov.problems import InputError, Problem, listing, quoted
from platecov.tables import source
from platecov.tables.header import Header, Schema, match_header

_ZIP = b"PK\x03\x04"
_SEPARATORS = ",;\t|"
_HEADER_WITHIN_ROWS = 200
_RULE = re.compile(r"[-=_*+|:\s,;]*")
_WORD = re.compile(r'"[^"]*"|\S+')
_PHRASE = re.compile(r'"[^"]*"|\S+(?: \S+)*')
_HEADER_WORD = re.compile(r"[^\s\[(]+(?:\s*[\[(][^\])]*[\])])?")
_BLANK_IN_TIME = re.compile(r"(?<=\d)\s+(?=\d\d?:\d\d)")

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


def read_header(file: str, data: bytes, schema: Schema) -> Header:
    if data.startswith(_ZIP):
        return _from_workbook(file, data, schema).header
    lines = source.decode(file, data).split("\n", _HEADER_WITHIN_ROWS)
    return _find_header(file, lines, schema)[0].header


def read_grid(file: str, data: bytes, schema: Schema) -> Grid:
    if data.startswith(_ZIP):
        return _from_workbook(file, data, schema)
    text = source.decode(file, data)
    if text.count("\n") > limits.TABLE_ROWS or (
        len(text) > limits.TABLE_CELLS and sum(map(text.count, ",;\t")) > limits.TABLE_CELLS
    ):
        size = f"{limits.TABLE_ROWS:,} lines or {limits.TABLE_CELLS:,} cells"
        raise InputError(Problem(file, f"the table has more than {size}. Split or trim it."))
    return _from_lines(file, text.split("\n"), schema)


def _from_workbook(file: str, data: bytes, schema: Schema) -> Grid:
    from platecov.tables.workbook import sheets_as_lines

    grids, failures = {}, []
    for name, lines in sheets_as_lines(file, data).items():
        try:
            grids[name] = _from_lines(file, lines, schema)
        except InputError as error:
            failures.append(error)
    if len(grids) > 1:
        raise InputError(Problem(file, f"the sheets {listing(grids)} each hold a table. Keep one."))
    if not grids:
        raise failures[0]
    (grid,) = grids.values()
    for _, cells in grid.rows:  # a sheet does not store the empty cells at a row's end
        cells += [""] * (len(grid.header.cells) - len(cells))
    return grid


def _from_lines(file: str, lines: list[str], schema: Schema) -> Grid:
    grid, split = _find_header(file, lines, schema)
    header_line = lines[grid.header_line - 1]
    grid.comments = [(n, line) for n, line in enumerate(lines[: grid.header_line - 1], 1) if line]
    if above := [n for n, line in grid.comments if _is_row(split(line), grid.header, schema)]:
        message = "this looks like a row, but is above the header. Move it, or begin it with #."
        grid.problems.append(Problem(file, message, above[0]))
    grid.last_line = len(lines)
    for number, line in _records(lines, grid.header_line, grid.separator):
        if line == header_line or _RULE.fullmatch(line):
            continue
        if line.lstrip().startswith(("#", '"# ')):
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


def _is_row(cells: list[str] | None, header: Header, schema: Schema) -> bool:
    if not cells or cells[0].startswith("#"):
        return False
    filled = {name: cells[k] for name, k in header.position.items() if k < len(cells) and cells[k]}
    numeric = [cell for name, cell in filled.items() if schema.by_name[name].units]
    return (
        filled.keys() >= set(schema.required)
        and bool(numeric)
        and all(re.match(r"[-+−]?[.,]?\d", cell) for cell in numeric)
    )


def _records(lines: list[str], start: int, separator: str) -> Iterator[tuple[int, str]]:
    """Numbered lines; a spreadsheet's quoted cell with line breaks stays in one piece."""
    numbered = enumerate(lines[start:], start + 1)
    for number, line in numbered:
        if separator and line.count('"') % 2 and re.search(f'(^|[{separator}])"[^"]*$', line):
            following = lines[number : number + 20]
            end = next((k for k, text in enumerate(following) if text.count('"') % 2), None)
            # Lines that look like rows are never swallowed by a stray quote.
            width = lines[start - 1].count(separator)
            if end is not None and all(
                text.count(separator) < width for text in following[: end + 1]
            ):
                line = " ".join([line, *(next(numbered)[1] for _ in range(end + 1))])
        yield number, line


Splitter = Callable[[str], list[str] | None]


def _find_header(file: str, lines: list[str], schema: Schema) -> tuple[Grid, Splitter]:
    candidates = [
        (n, line) for n, line in enumerate(lines[:_HEADER_WITHIN_ROWS], 1) if line.strip()
    ]
    # numpy.savetxt writes the header as a comment, but a plain one outranks it.
    candidates.sort(key=lambda candidate: candidate[1].lstrip().startswith("#"))
    best: Grid | None = None
    for number, line in candidates:
        for separator, cells, split in _header_readings(
            line.replace("#", " ", line[0] == "#"), schema
        ):
            if len(cells) > limits.TABLE_COLUMNS:
                continue
            grid = Grid(match_header(schema, tuple(cells)), number, separator)
            if not grid.header.missing and (separator or not _is_title(grid.header, line)):
                return grid, split
            if best is None or len(grid.header.position) > len(best.header.position):
                best = grid
    wanted = ", ".join(schema.required)
    if not candidates:
        raise InputError(
            Problem(file, f"the file is empty. It needs a header ({wanted}) and rows.")
        )
    if best is None or not best.header.position or not best.header.missing:
        raise InputError(Problem(file, f"no header was found. Begin with a row naming {wanted}."))
    message = (
        f"the header has {listing(map(quoted, best.header.cells))} but lacks "
        f"{listing(best.header.missing)}. Add or rename the column."
    )
    raise InputError(Problem(file, message, best.header_line))


def _is_title(header: Header, line: str) -> bool:
    """A sentence such as 'Readings of xi and eta for each point' is no header."""
    return "," in line or ("  " not in line and len(header.unknown) > len(header.position))


def _header_readings(line: str, schema: Schema) -> Iterator[tuple[str, list[str], Splitter]]:
    for separator in _SEPARATORS:
        if separator in line and (cells := _split_at(separator, line)):
            while cells and not cells[-1]:
                cells.pop()
            if separator == "\t" and "\t\t" in line.strip():
                break  # tabs that align, as blanks do
            yield separator, cells, partial(_split_at, separator)
    line = line.expandtabs()
    is_aligned = "  " in line.strip()
    for pattern in (_HEADER_WORD, _PHRASE):
        words = list(pattern.finditer(line))
        spans = [word.span() for word in words]
        cells = [word[0].strip('"') for word in words]
        if pattern is _HEADER_WORD and is_aligned and _phrases_fit_better(schema, line, cells):
            continue
        yield "", cells, partial(_split_aligned, spans, is_aligned, schema.triangular)


def _phrases_fit_better(schema: Schema, line: str, words: list[str]) -> bool:
    """Whether single blanks belong to the names, as in 'xi  eta  sigma xi'."""
    by_phrase = match_header(schema, tuple(_PHRASE.findall(line)[: limits.TABLE_COLUMNS]))
    by_word = match_header(schema, tuple(words[: limits.TABLE_COLUMNS]))
    return not by_phrase.missing and (
        len(by_phrase.position) >= len(by_word.position) or bool(by_word.doubled)
    )


def _split_at(separator: str, line: str) -> list[str] | None:
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    padded = re.sub(rf'"[ ]+(?=[{separator}]|$)', '"', line)
    try:
        cells = next(csv.reader([padded], delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        return None
    return [cell.strip() for cell in cells]


def _split_aligned(
    spans: list[tuple[int, int]], is_aligned: bool, triangular: bool, line: str
) -> list[str] | None:
    line = re.sub(r"\s#\s.*", "", line.expandtabs())
    phrases, words = list(_PHRASE.finditer(line)), list(_WORD.finditer(line))
    if is_aligned and len(phrases) == len(spans):
        return _unquoted(phrases)
    if is_aligned and len(words) != len(spans) and (placed := _by_position(spans, phrases)):
        return placed
    if len(words) == len(spans) or (triangular and len(words) < len(spans)):
        # An empty cell and a cell with a blank could cancel in the count.
        placed = _by_position(spans, phrases) if is_aligned else None
        return placed or _unquoted(words)
    joined = list(_WORD.finditer(_BLANK_IN_TIME.sub("T", line)))
    return _unquoted(joined) if len(joined) == len(spans) else None


def _by_position(spans: list[tuple[int, int]], phrases: list[re.Match[str]]) -> list[str] | None:
    """Each phrase in the column whose name it stands under, if that is beyond doubt."""
    cells = [""] * len(spans)
    for phrase, text in zip(phrases, _unquoted(phrases), strict=True):
        above = [k for k, (a, b) in enumerate(spans) if a < phrase.end() and phrase.start() < b]
        if len(above) != 1 or cells[above[0]]:
            return None
        cells[above[0]] = text
    return cells


def _unquoted(matches: list[re.Match[str]]) -> list[str]:
    return [m[0][1:-1].strip() if m[0][0] == '"' == m[0][-1] else m[0] for m in matches]
