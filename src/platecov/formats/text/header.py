"""The columns that a table may have, and how a header row names them."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

from platecov.formats.text import units as known_units
from platecov.formats.text.moments import SCALES
from platecov.formats.text.subjects import DATUM, ELLIPSOID, HEIGHTS, QUALIFIED, TIME_SCALE, Subject
from platecov.formats.text.time_style import style_of

_BRACKETED = re.compile(r"(.*?)\s*[\[({](.*)[\])}]", re.DOTALL)
_GREEK = str.maketrans(
    {"ξ": "xi", "η": "eta", "σ": "sigma", "ρ": "rho", "δ": "delta", "α": "alpha"}
)

ZONE_NAMES = ("time_zone", "tz", "utc_offset", "zeitzone", "zone")
EXPOSURE_NAMES = ("exposure", "exptime", "exposure_time", "xposure", "belichtungszeit")
GEOID_NAMES = ("geoid", "geoid_height", "geoid_undulation", "undulation")
_BESIDE_TIMES = {
    "date": ("date", "datum", "date_obs", "utc_date", "date_utc"),
    "zone": ZONE_NAMES,
    "exposure": EXPOSURE_NAMES,
}
_UNIT = {"unit": ("unit", "units", "einheit")}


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
    # Other programs' names, with any unit that they imply. The first that a header has counts,
    # and only if it has neither the column's name nor an alias.
    foreign: tuple[str, ...] = ()
    may_be_absent: bool = False  # though required: its reader has a stand-in for the whole column
    tiny_below: Mapping[str, float] | None = None  # by unit; then 1.234 may well mean 1234

    @property
    def is_time(self) -> bool:
        return self.units is known_units.UTC


@dataclass(frozen=True, eq=False)
class Schema:
    columns: tuple[Column, ...]
    triangular: bool = False  # rows may end early even where only blanks part the cells
    companions: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # text, by its names
    example: str = ""  # for a file without a header
    takes_astropy_tables: bool = False

    @cached_property
    def by_name(self) -> dict[str, Column]:
        return {column.name: column for column in self.columns}

    @cached_property
    def by_key(self) -> dict[str, Column]:
        return {
            key_of(n): column for column in self.columns for n in (column.name, *column.aliases)
        }

    @cached_property
    def by_foreign_key(self) -> dict[str, "_Naming"]:
        return {
            key_of(name): _Naming(rank, column, unit)
            for column in self.columns
            for rank, (name, unit) in enumerate(map(name_and_unit, column.foreign), _FOREIGN)
        }

    @cached_property
    def all_companions(self) -> Mapping[str, tuple[str, ...]]:
        has_times = any(column.is_time for column in self.columns)
        unit = {} if "unit" in self.by_name else _UNIT
        return {**self.companions, **(_BESIDE_TIMES if has_times else {}), **unit}

    @cached_property
    def needed(self) -> list[str]:
        return [name for name in self.required if not self.by_name[name].may_be_absent]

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
    foreign: set[str] = field(default_factory=set)  # the columns found under such a name
    companions: dict[str, int] = field(default_factory=dict)  # positions
    is_makeshift: bool = False  # a required column is absent, or has a foreign name
    stating: dict[int, Subject] = field(default_factory=dict)  # columns like datum, by position

    @property
    def has_sites(self) -> bool:
        return "latitude" in self.position or "z" in self.position


_OWN, _ALIAS, _FOREIGN = range(3)
_QUALIFIED = 1000  # the rank of a name like lat_ED50, after all others


class _Naming(NamedTuple):
    rank: int
    column: Column
    unit: str


@lru_cache(maxsize=4096)
def key_of(name: str) -> str:
    """A name without case, blanks and punctuation: 'Sigma ξ' becomes 'sigmaxi'."""
    name = unicodedata.normalize("NFKC", name).casefold().translate(_GREEK)
    return re.sub(r"[\W_]+", "", name)


def name_and_unit(cell: str) -> tuple[str, str]:
    bracketed = _BRACKETED.fullmatch(cell)
    return (bracketed[1], bracketed[2]) if bracketed else (cell, "")


@lru_cache(maxsize=256)
def match_header(schema: Schema, cells: tuple[str, ...]) -> Header:
    header = Header(cells)
    by_column: dict[str, list[tuple[int, int, str]]] = {}
    familiar = set()
    for position, cell in enumerate(cells):
        if named := _naming(schema, cell):
            by_column.setdefault(named.column.name, []).append((named.rank, position, named.unit))
            familiar |= {position} if named.rank < _FOREIGN else set()
    for name, candidates in by_column.items():
        # A column's own name outranks an alias, which then counts as an extra column.
        (rank, position, unit), *outranked = sorted(candidates)
        if outranked and outranked[0][0] == rank < _FOREIGN:
            header.doubled.append((name, cells[position], cells[outranked[0][1]]))
        header.position[name], header.unit[name] = position, unit
        header.foreign |= {name} if rank >= _FOREIGN else set()
    header.missing = [name for name in schema.needed if name not in by_column]
    header.is_makeshift = any(n not in by_column or n in header.foreign for n in schema.required)
    _find_companions(schema, header)
    taken = {*familiar, *header.position.values(), *header.companions.values()}
    _find_statements(schema, header, taken)
    taken |= header.stating.keys()
    header.unknown = [cell for k, cell in enumerate(cells) if cell and k not in taken]
    return header


def _find_companions(schema: Schema, header: Header) -> None:
    if not schema.all_companions or len(header.position) == len(header.cells):
        return
    has_times = any(schema.by_name[name].is_time for name in header.position)
    spare = {
        key_of(name_and_unit(cell)[0]): position
        for position, cell in enumerate(header.cells)
        if position not in header.position.values()
    }
    for companion, names in schema.all_companions.items():
        positions = [spare[key] for key in map(key_of, names) if key in spare]
        if positions and (has_times or companion not in _BESIDE_TIMES):
            header.companions[companion] = positions[0]


def _find_statements(schema: Schema, header: Header, taken: set[int]) -> None:
    has_times = any(schema.by_name[name].is_time for name in header.position)
    subjects = [TIME_SCALE] * has_times + [DATUM, ELLIPSOID, HEIGHTS] * header.has_sites
    for position, cell in enumerate(header.cells):
        for subject in subjects if position not in taken else ():
            if subject.is_key(cell):
                header.stating[position] = subject


def near_miss(schema: Schema, header: Header, cell: str) -> str | None:
    """The absent column that an unknown header cell was probably meant to be."""
    import difflib

    absent = {k: c.name for k, c in schema.by_key.items() if c.name not in header.position}
    key = key_of(re.sub(r"[\[({].*", "", cell))
    close = difflib.get_close_matches(key, absent, n=1, cutoff=0.66 if len(key) == 3 else 0.75)
    return absent[close[0]] if close else None


def _naming(schema: Schema, cell: str) -> _Naming | None:
    """A header may also carry a statement, as 'RA (h, B1950)' does; `statements` reads that."""
    if named := _plain_naming(schema, cell):
        return named
    for column in {name for names in QUALIFIED.values() for name in names} & schema.by_name.keys():
        name, unit = (_unqualified(part, column) for part in name_and_unit(cell))
        named = _plain_naming(schema, f"{name} [{unit}]" if unit else name)
        if named and named.column.name == column:
            return named._replace(rank=_QUALIFIED)
    return None


def _unqualified(text: str, column: str) -> str:
    bare = text
    for subject, names in QUALIFIED.items():
        if text and column in names:
            bare = re.sub(subject.in_header, "", bare, flags=re.IGNORECASE)
    return text if bare == text else bare.strip(" ,;/_-()[]")


def _plain_naming(schema: Schema, cell: str) -> _Naming | None:
    name, unit = name_and_unit(cell)
    if name != cell:
        return _named(schema, name, unit) or _named(schema, cell, "")
    # A unit is tried first, since the whole would take one such as % for punctuation.
    suffixed = re.fullmatch(r"(.+?)(?:\s+in\s+|\s*/\s*|[\s_]+|(?=%))([^\s_]+)", cell)
    if suffixed and suffixed[1].upper() in SCALES:  # UT1_UTC is a difference, and no time
        suffixed = None
    if suffixed and (named := _named(schema, suffixed[1], suffixed[2])) and named.column.units:
        unit = known_units.usual_spelling(suffixed[2])
        if unit != "1" and unit in (*named.column.units, "px"):
            return named
        if named.column.is_time and style_of(suffixed[2]) not in (None, style_of("")):
            return named._replace(rank=max(named.rank, _FOREIGN))
    if re.fullmatch(r"(?i)(UTC?|GMT) ?[+−-] ?\d.*", cell) and (
        named := _named(schema, "utc", cell)
    ):
        return named._replace(rank=_FOREIGN)
    return _named(schema, cell, "")


def _named(schema: Schema, name: str, unit: str) -> _Naming | None:
    key = key_of(name)
    if column := schema.by_key.get(key):
        named = _Naming(_OWN if key == key_of(column.name) else _ALIAS, column, "")
    elif key in schema.by_foreign_key:
        named = schema.by_foreign_key[key]
    else:
        return None
    if named.column.is_time:
        return named._replace(unit=f"{named.unit} {unit}".strip())
    unit = _unqualified(unit, named.column.name)
    return named._replace(unit=unit or named.unit)
