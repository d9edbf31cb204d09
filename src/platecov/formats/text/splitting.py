"""The ways in which a line may be parted into cells."""

import csv
import re
from collections.abc import Callable, Iterator
from functools import partial

from platecov import limits
from platecov.formats.text.header import Header, Schema, match_header

_SEPARATORS = ",;\t|"
_WORD = re.compile(r'"[^"]*"|\S+')
_PHRASE = re.compile(r'"[^"]*"|\S+(?: \S+)*')
_HEADER_WORD = re.compile(r"[^\s\[(]+(?:\s*[\[(][^\])]*[\])])?")
_BLANK_IN_TIME = re.compile(r"(?<=\d)\s+(?=\d\d?:\d\d)")

Splitter = Callable[[str], list[str] | None]


def header_readings(line: str, schema: Schema) -> Iterator[tuple[str, list[str], Splitter]]:
    """Each separator that may part this header, its cells, and how to part the rows."""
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
    return not by_phrase.missing and (_fit(by_phrase) >= _fit(by_word) or bool(by_word.doubled))


def _fit(header: Header) -> tuple[bool, int]:
    return not header.missing, len(header.position) - len(header.foreign)


def _split_at(separator: str, line: str) -> list[str] | None:
    if '"' not in line:
        return list(map(str.strip, line.split(separator)))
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
