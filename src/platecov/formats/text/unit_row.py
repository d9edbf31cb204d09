"""A row of units next to the header, plain or written as a comment."""

import re
from dataclasses import replace

from platecov.formats.text import units
from platecov.formats.text.header import Column, Header, Schema
from platecov.formats.text.splitting import Splitter
from platecov.formats.text.time_style import style_of
from platecov.problems import InputError, Problem, quoted

_COMMENT_MARK = re.compile(r"(?i)\s*#+\s*(?:(?:units?|einheit(?:en)?)\s*[:=])?")
_WITHIN_LINES = 4


def with_unit_row(
    file: str, lines: list[str], header_line: int, split: Splitter, header: Header, schema: Schema
) -> tuple[Header, int]:
    """The header with the row's units, and the row's line; 0 if there is none."""
    nearby = [*range(header_line + 1, header_line + 1 + _WITHIN_LINES), header_line - 1]
    is_past_rows = False
    for number in (n for n in nearby if 0 < n <= len(lines)):
        line = lines[number - 1]
        mark = _COMMENT_MARK.match(line)
        if not re.search(r"[^\W_]|[°%]", line) or (is_past_rows and number > header_line):
            continue
        bare = " " * mark.end() + line[mark.end() :] if mark else line
        is_aside = bool(mark) or number < header_line
        if row_units := _units_in(bare, split, header, schema, is_aside):
            return _merged(file, number, header, row_units, schema), number
        is_past_rows |= not mark
    return header, 0


def _units_in(
    line: str, split: Splitter, header: Header, schema: Schema, is_aside: bool
) -> dict[str, str]:
    columns = [schema.by_name[n] for n in sorted(header.position, key=header.position.__getitem__)]
    columns = [column for column in columns if column.units]
    cells = split(line)
    if cells is None or (len(cells) == 1 and len(header.cells) > 1):
        # Blanks cannot show an empty cell, so the units stand in the order of their columns.
        words = line.split()
        if len(words) != len(columns):
            columns = [column for column in columns if not column.is_time]
        texts = words if len(words) == len(columns) else [""] * len(columns)
    else:
        texts = ["".join(cells[header.position[c.name] :][:1]) for c in columns]
    given = {
        column: unit
        for column, text in zip(columns, texts, strict=True)
        if (unit := text.strip("[]() ")) not in ("", "-", "1", "none")
    }
    fitting = sum(_fits(column, unit) for column, unit in given.items())
    if not fitting or any(re.match(r"[-+−]?[.,]?\d", unit) for unit in given.values()):
        return {}
    is_whole = cells is not None and len(cells) >= len(header.cells)
    if is_aside and (fitting < len(given) or not (is_whole or fitting > 1)):
        return {}
    return {column.name: unit for column, unit in given.items()}


def _fits(column: Column, unit: str) -> bool:
    if column.is_time:
        return style_of(unit) is not None
    return units.usual_spelling(unit) in units.with_pixels(column.units or {}, 1)


def _merged(
    file: str, line: int, header: Header, row_units: dict[str, str], schema: Schema
) -> Header:
    merged = dict(header.unit)
    for name, unit in row_units.items():
        in_header = header.unit[name]
        if schema.by_name[name].is_time:
            unit = f"{in_header} {unit}".strip()
        elif in_header and units.usual_spelling(in_header) != units.usual_spelling(unit):
            message = f"this row says {quoted(unit)}, and the header {quoted(in_header)}. Keep one."
            raise InputError(Problem(file, message, line, name))
        merged[name] = unit
    return replace(header, unit=merged)
