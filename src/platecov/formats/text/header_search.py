"""Finding the header among a table's first lines, and saying why there is none."""

import re
from typing import NamedTuple

from platecov import limits
from platecov.formats.text.header import Header, Schema, match_header
from platecov.formats.text.splitting import Splitter, header_readings
from platecov.problems import InputError, Problem, listing, quoted

WITHIN_ROWS = 200
_SEXTRACTOR = re.compile(r"#\s+(\d{1,3}) ([A-Z][A-Z0-9_]*)(\s.*)?")


class Candidate(NamedTuple):
    header: Header
    line: int
    separator: str  # empty for blanks


def with_sextractor_header(lines: list[str]) -> list[str]:
    """SExtractor lists its columns one a line; the last of those lines becomes a header."""
    names: list[str] = []
    for count, line in enumerate(lines[:WITHIN_ROWS]):
        if (match := _SEXTRACTOR.fullmatch(line)) and int(match[1]) > len(names):
            names += ["-"] * (int(match[1]) - 1 - len(names)) + [match[2]]  # a vector's elements
        elif names and re.fullmatch(r"[-+.\deE\s]+", line) and len(line.split()) >= len(names):
            names += ["-"] * (len(line.split()) - len(names))
            return [*[""] * (count - 1), " ".join(names), *lines[count:]]
        else:
            break
    return lines


def find_header(file: str, lines: list[str], schema: Schema) -> tuple[Candidate, Splitter]:
    numbered = [(n, line) for n, line in enumerate(lines[:WITHIN_ROWS], 1) if line.strip()]
    # numpy.savetxt writes the header as a comment, but a plain one outranks it.
    numbered.sort(key=lambda pair: pair[1].lstrip().startswith("#"))
    failed: list[Candidate] = []
    # It serves only if no line has the usual names, for a title like 'x, y' would pass as one.
    makeshift: tuple[Candidate, Splitter] | None = None
    for number, line in numbered:
        if makeshift and re.match(r"[\s\"]*[-+]?\d", line):
            continue
        bare = line.replace("#", " ", line[0] == "#")
        for separator, cells, split in header_readings(bare, schema):
            header = match_header(schema, tuple(cells[: limits.TABLE_COLUMNS + 1]))
            candidate = Candidate(header, number, separator)
            is_title = not separator and _is_title(header, line)
            if header.missing or is_title or len(cells) > limits.TABLE_COLUMNS:
                failed.append(candidate)
            elif not header.is_makeshift:
                return candidate, split
            elif not makeshift or _is_better(candidate, makeshift[0], line):
                makeshift = candidate, split
    if makeshift:
        return makeshift
    raise InputError(_no_header(file, failed, schema))


def _is_better(candidate: Candidate, earlier: Candidate, line: str) -> bool:
    more = len(candidate.header.position) - len(earlier.header.position)
    return line[0] != "#" and candidate.line > earlier.line and more >= 0


def _no_header(file: str, failed: list[Candidate], schema: Schema) -> Problem:
    wanted = ", ".join(schema.required)
    if not failed:
        return Problem(file, f"the file is empty. It needs a header ({wanted}) and rows.")
    best = max(failed, key=lambda c: (len(c.header.position), len(c.header.cells) * _has_names(c)))
    cells = best.header.cells
    if len(cells) > limits.TABLE_COLUMNS:
        message = f"the table has more than {limits.TABLE_COLUMNS} columns. Remove unused ones."
        return Problem(file, message, best.line)
    example = f" {schema.example}" if schema.example else ""
    if not best.header.missing or not (best.header.position or _has_names(best)):
        return Problem(file, f"no header was found. Begin with a row naming {wanted}.{example}")
    message = (
        f"the header has {listing(map(quoted, cells))} but lacks "
        f"{listing(best.header.missing)}. Add or rename the column.{example}"
    )
    return Problem(file, message, best.line)


def _has_names(candidate: Candidate) -> bool:
    """Whether the line has several cells, and words rather than numbers in them."""
    cells = [cell for cell in candidate.header.cells if cell]
    return len(cells) > 1 and not any(re.match(r"[-+−]?[.,]?\d|.*[:,;]$", c) for c in cells)


def _is_title(header: Header, line: str) -> bool:
    """A sentence such as 'Readings of xi and eta for each point' is no header."""
    return "," in line or ("  " not in line and len(header.unknown) > len(header.position))


def is_row(cells: list[str] | None, header: Header, schema: Schema) -> bool:
    if not cells or cells[0].startswith("#"):
        return False
    filled = {name: cells[k] for name, k in header.position.items() if k < len(cells) and cells[k]}
    numeric = [cell for name, cell in filled.items() if schema.by_name[name].units]
    return (
        filled.keys() >= header.position.keys() & schema.required
        and bool(numeric)
        and all(re.match(r"[-+−]?[.,]?\d", cell) for cell in numeric)
    )
