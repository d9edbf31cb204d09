"""The columns that a table may have, and how a header row names them."""

import re
import unicodedata
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

from platecov.tables import units as known_units

_BRACKETED = re.compile(r"(.*?)\s*[\[({](.*)[\])}]", re.DOTALL)
_GREEK = str.maketrans(
    {"ξ": "xi", "η": "eta", "σ": "sigma", "ρ": "rho", "δ": "delta", "α": "alpha"}
)


class Bounds(NamedTuple):
    low: float
    high: float
    mend: str


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    required: bool = False
    aliases: tuple[str, ...] = ()
    units: known_units.Units | None = None  # None for text
    bounds: Bounds | None = None


@dataclass(frozen=True, eq=False)
class Schema:
    columns: tuple[Column, ...]
    triangular: bool = False  # rows may end early even where only blanks part the cells

    @cached_property
    def by_name(self) -> dict[str, Column]:
        return {column.name: column for column in self.columns}

    @cached_property
    def by_key(self) -> dict[str, Column]:
        return {
            key_of(n): column for column in self.columns for n in (column.name, *column.aliases)
        }

    @cached_property
    def required(self) -> list[str]:
        return [column.name for column in self.columns if column.required]


@dataclass
class Header:
    cells: tuple[str, ...]
    position: dict[str, int] = field(default_factory=dict)
    unit: dict[str, str] = field(default_factory=dict)
    missing: list[str] = field(default_factory=list)
    doubled: list[tuple[str, str, str]] = field(default_factory=list)  # column and both cells
    unknown: list[str] = field(default_factory=list)


@lru_cache(maxsize=4096)
def key_of(name: str) -> str:
    """A name without case, blanks and punctuation: 'Sigma ξ' becomes 'sigmaxi'."""
    name = unicodedata.normalize("NFKC", name).casefold().translate(_GREEK)
    return re.sub(r"[\W_]+", "", name)


@lru_cache(maxsize=256)
def match_header(schema: Schema, cells: tuple[str, ...]) -> Header:
    header = Header(cells)
    found: dict[str, list[tuple[bool, int, str]]] = {}
    for position, cell in enumerate(cells):
        if named := _column_and_unit(schema, cell):
            column, is_alias, unit = named
            found.setdefault(column.name, []).append((is_alias, position, unit))
        elif cell:
            header.unknown.append(cell)
    for name, candidates in found.items():
        # A column's own name outranks an alias, which then counts as an extra column.
        (is_alias, position, unit), *others = sorted(candidates)
        if others and others[0][0] == is_alias:
            header.doubled.append((name, cells[position], cells[others[0][1]]))
        header.position[name], header.unit[name] = position, unit
    header.missing = [name for name in schema.required if name not in found]
    return header


def near_miss(schema: Schema, header: Header, cell: str) -> str | None:
    """The absent column that an unknown header cell was probably meant to be."""
    import difflib

    absent = {k: c.name for k, c in schema.by_key.items() if c.name not in header.position}
    key = key_of(re.sub(r"[\[({].*", "", cell))
    close = difflib.get_close_matches(key, absent, n=1, cutoff=0.66 if len(key) == 3 else 0.75)
    return absent[close[0]] if close else None


def _column_and_unit(schema: Schema, cell: str) -> tuple[Column, bool, str] | None:
    readings = [(cell, "")]  # last, since it would take a unit such as % for punctuation
    if bracketed := _BRACKETED.fullmatch(cell):
        readings.insert(0, (bracketed[1], bracketed[2]))
    elif suffixed := re.fullmatch(r"(.+?)(?:\s+in\s+|\s*/\s*|[\s_]+|(?=%))([^\s_]+)", cell):
        column = schema.by_key.get(key_of(suffixed[1]))
        unit = known_units.usual_spelling(suffixed[2])
        if column and column.units and unit != "1" and unit in (*column.units, "px"):
            readings.insert(0, (suffixed[1], unit))
    for name, unit in readings:
        if column := schema.by_key.get(key_of(name)):
            return column, key_of(name) != key_of(column.name), unit
    return None
