"""The equinox of a star list's places, as a column, the header or a comment line states it."""

import re
from dataclasses import replace

import numpy as np

from platecov.numerics.arrays import Array
from platecov.problems import InputError, Problem, quoted
from platecov.sky.equinoxes import J2000, Equinox, to_icrs
from platecov.sky.star_places import Catalogue
from platecov.tables import units
from platecov.tables.grid import read_header
from platecov.tables.header import Column, Schema, name_and_unit
from platecov.tables.table import Table

COLUMNS = (
    Column("equinox", False, ("äquinoktium",)),
    Column("frame", False, ("radesys", "radecsys")),
)
_YEAR = r"(?:1[89]|2[01])\d\d(?:[.,]\d*)?"
_SYSTEM = r"FK[ -]?[45]|ICR[SF]"
_TOKEN = re.compile(rf"(?i)({_SYSTEM})|(?<!\d)([BJ]?) ?({_YEAR})(?!\d)")
_PLACE = re.compile(rf"(?i)_?(?:(ra|alpha|α)|dec?|delta|δ)(?=[\W_]|[BJ]?{_YEAR}|FK)(.*)")
_KEYS = "equinox|äquinoktium|radec?sys|reference frame|frame|system"
# After a key, or in a form that can hardly mean anything else. 'epoch J2016' is no equinox.
_STATED = re.compile(
    rf"(?i)\b(?:equinox|äquinoktium)\W*(?:of\s+)?([BJ]? ?{_YEAR})(?![\d-])"
    rf"|\b(?:{_KEYS})\W*({_SYSTEM})|^\W*({_SYSTEM}|B{_YEAR})\W*(B{_YEAR})?\W*$"
)
_HINT = re.compile(r"(?i)\b(equinox|äquinoktium)\s*[:=]|\bFK[ -]?4\b|\bB1[89]\d[05]\b")
_MEND = "Write it like B1950, J2000, FK4 or ICRS."
_FIRST_FK5_YEAR = 1984  # as in FITS, for a bare year


def table_of(file: str, data: bytes, schema: Schema, pixel_size: float | None) -> Table:
    """It also knows the headers that carry an equinox, such as 'RA (B1950)' or 'DE1950'."""
    try:
        table = Table(file, data, schema, pixel_size)
        if "ra" in table and "dec" in table:
            return table
    except InputError:
        pass
    columns = dict(schema.by_name)
    for cell in read_header(file, data, schema).cells:
        if (place := _PLACE.fullmatch(cell)) and _TOKEN.search(place[2]):
            column, (name, bracket) = columns["ra" if place[1] else "dec"], name_and_unit(cell)
            known = dict(column.units or {})
            unit = units.usual_spelling(_TOKEN.sub("", bracket).strip(" ,;/()[]") or "deg")
            if bracket and unit in known:
                known[units.usual_spelling(bracket)] = known[unit]
            columns[column.name] = replace(column, units=known, foreign=(*column.foreign, name))
    return Table(file, data, replace(schema, columns=tuple(columns.values())), pixel_size)


def in_icrs(table: Table, places: Array, is_own: Array) -> Catalogue:
    """From the rows of a Catalogue, whose epoch is NaN where not given.

    Only the places that are `is_own` were read from the list, and have its equinox.
    """
    cells = [table.header.cells[table.header.position[n]] for n in ("ra", "dec") if n in table]
    general = " ".join([*cells, *_comments(table)])
    stated = list(zip(table.text("equinox"), table.text("frame"), strict=True))
    for own in dict.fromkeys(stated):
        rows = is_own & (np.array([s == own for s in stated]) if len(set(stated)) > 1 else True)
        try:
            equinox = equinox_of(general, *own)
        except ValueError as error:
            column = "equinox" if own[0] else "frame" if own[1] else None
            table.complain(stated.index(own), column, str(error))
            break
        if equinox is None:
            _doubt_epoch(table, places, rows)
        places[5, rows & np.isnan(places[5])] = (equinox or J2000).year
        if equinox not in (None, J2000) and np.isfinite(places[:, rows]).all():
            places[:, rows] = to_icrs(Catalogue(*places[:, rows]), equinox or J2000)
    return Catalogue(*places)


def _comments(table: Table) -> list[str]:
    stated = [text for _, c in table.comments for found in _STATED.findall(c) for text in found]
    for line, comment in table.comments:
        if not (stated or "equinox" in table) and _HINT.search(comment):
            message = (
                "this comment may name the places' equinox, but is not read as that. Write "
                "'# equinox: B1950' or '# equinox: J2000' on a line of its own."
            )
            table.problems.append(Problem(table.file, message, line, warning=True))
    return stated


def equinox_of(general: str, equinox: str, frame: str) -> Equinox | None:
    """None where nothing is stated. A frame that is no system's name may number an image."""
    if _TOKEN.sub("", equinox).strip(" /,"):
        raise ValueError(f"{quoted(equinox)} is no equinox. {_MEND}")
    if re.search(r"(?i)apparent|date|galactic|ecliptic", frame):
        raise ValueError(f"places in the frame {quoted(frame)} are not taken. {_MEND}")
    is_named = re.fullmatch(rf"(?i)(({_SYSTEM}|[BJ]{_YEAR})\W*)+", frame)
    tokens = _TOKEN.findall(f"{general} ; {equinox} ; {frame if is_named else ''}")
    kinds = {name[-1] == "4" for name, _, _ in tokens if name}
    kinds |= {letter.upper() == "B" for _, letter, _ in tokens if letter}
    years = {float(year.replace(",", ".")) for _, _, year in tokens if year}
    years |= {2000.0 for name, _, _ in tokens if name.upper().startswith("ICR")}
    if len(kinds) > 1 or len(years) > 1:
        names = ", ".join(dict.fromkeys("".join(token) for token in tokens))
        raise ValueError(f"the places are said to be of {names}, which disagree. Keep one.")
    if not tokens:
        return None
    is_fk4 = kinds.pop() if kinds else min(years) < _FIRST_FK5_YEAR
    return Equinox(is_fk4, years.pop() if years else 1950.0 if is_fk4 else 2000.0)


def _doubt_epoch(table: Table, places: Array, rows: Array) -> None:
    """Old catalogues say 'epoch 1950' and mean the equinox too."""
    is_old = rows & (places[5] < _FIRST_FK5_YEAR)
    if is_old.any() and not places[2:4, rows].any():
        row = int(is_old.argmax())
        message = (
            f"the epoch is {places[5, row]:g}, but without proper motions it changes nothing, and "
            f"the places are taken as ICRS. If they are of that equinox, add the line "
            f"'# equinox: B{places[5, row]:g}'; if not, '# equinox: J2000'."
        )
        table.complain(row, "epoch", message, warning=True)
