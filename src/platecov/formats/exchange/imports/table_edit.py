"""Adding rows and cells to a user's table, in its own dialect and with all else left as it is."""

import codecs
import csv
import io
import re
from collections.abc import Mapping, Sequence

from platecov.formats.text import source, units
from platecov.formats.text.grid import read_grid
from platecov.formats.text.header import Schema
from platecov.problems import InputError, Problem

Cells = Mapping[str, str | float]  # by column; numbers in its standard unit


def cannot_extend(file: str) -> InputError:
    message = (
        "rows cannot be added to a table of this form, so nothing was imported. Save it as CSV "
        "with the usual columns, or import into a new folder."
    )
    return InputError(Problem(file, message))


def extended(
    file: str, data: bytes, schema: Schema, rows: Sequence[Cells], filled: Mapping[int, Cells]
) -> bytes:
    """With `rows` at its end, the cells `filled` in by line, and any column that these need."""
    grid = read_grid(file, data, schema)
    if file.lower().endswith(".xlsx") or not grid.separator:
        raise cannot_extend(file)
    lines, separator = source.decode(file, data).rstrip("\n").split("\n"), grid.separator
    position, width = dict(grid.header.position), len(grid.header.cells)
    needed = {name for cells in (*rows, *filled.values()) for name in cells}
    added = [name for name in schema.by_name if name in needed and name not in position]
    position |= {name: width + k for k, name in enumerate(added)}
    has_commas = any(re.fullmatch(r"-?\d+,\d+", cell) for _, row in grid.rows for cell in row)

    def text(name: str, value: str | float) -> str:
        if isinstance(value, str):
            return value
        unit = units.usual_spelling(grid.header.unit.get(name, ""))
        number = f"{value / (schema.by_name[name].units or {}).get(unit, 1):.11g}"
        if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", number):  # it might be read as thousands
            number += "0"
        return number.replace(".", ",") if has_commas else number

    def line_with(line: str, cells: Cells) -> str:
        row = next(csv.reader([line], delimiter=separator), [])
        row = row[:width] + [""] * (width + len(added) - len(row[:width])) + row[width:]
        for name, value in cells.items():
            row[position[name]] = text(name, value)
        csv.writer(joined := io.StringIO(), delimiter=separator, lineterminator="").writerow(row)
        return joined.getvalue()

    changes: dict[int, Cells] = {number: {} for number, _ in grid.rows if added} | dict(filled)
    if added:
        changes[grid.header_line] = {name: name for name in added}
    for number, cells in changes.items():
        lines[number - 1] = line_with(lines[number - 1], cells)
    lines += [line_with("", cells) for cells in rows]
    whole = ("\r\n" if b"\r" in data else "\n").join([*lines, ""])
    return whole.encode("utf-8" if _is_plain_utf8(data) else "utf-8-sig")


def _is_plain_utf8(data: bytes) -> bool:
    is_marked = data.startswith(codecs.BOM_UTF8)
    return not is_marked and b"\0" not in data and data.decode(errors="ignore").encode() == data
