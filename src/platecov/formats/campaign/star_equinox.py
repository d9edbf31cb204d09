"""From the frame that a table states for its ra and dec to the ICRS."""

import re
from collections.abc import Iterator

import numpy as np

from platecov.formats.text.header import Column
from platecov.formats.text.subjects import APPARENT, FRAME, OTHER_FRAMES, STAR_SYSTEM, YEAR
from platecov.formats.text.table import Table
from platecov.numerics.arrays import Array
from platecov.problems import InputError, Problem, quoted
from platecov.sky.equinoxes import J2000, Equinox, from_apparent, to_icrs
from platecov.sky.star_places import Catalogue
from platecov.sky.time_scales import julian_year

COLUMNS = (
    Column("equinox", False, ("äquinoktium",)),
    Column("frame", False, ("radesys", "radecsys")),
)
_TOKEN = re.compile(rf"(?i)({STAR_SYSTEM})|(?<!\d)([BJ]?) ?({YEAR})(?!\d)")
_APPARENT = re.compile(rf"(?i)\b(?:{APPARENT}|app)\b")
_MEND = "Write it like B1950, J2000, FK4 or ICRS."
_FIRST_FK5_YEAR = 1984  # as in FITS, for a bare year


def in_icrs(table: Table, places: Array, is_listed: Array) -> Catalogue:
    """A star list's places, from the rows of a Catalogue whose epoch is NaN where not given.

    Only the places that are `is_listed` were read from the list, and have its equinox.
    """
    for rows, equinox, _ in _frames(table, takes_apparent=False):
        rows &= is_listed
        if equinox is None:
            _doubt_epoch(table, places, rows)
        places[5, rows & np.isnan(places[5])] = (equinox or J2000).year
        if equinox not in (None, J2000) and np.isfinite(places[:, rows]).all():
            places[:, rows] = to_icrs(Catalogue(*places[:, rows]), equinox or J2000)
    return Catalogue(*places)


def directions_in_icrs(table: Table, angles: Array, time_ns: Array) -> Array:
    """ra and dec (2, n) in rad, of directions that hold for their own times."""
    angles = angles.copy()
    frames = list(_frames(table, takes_apparent=True))
    has_other = any(
        is_apparent or equinox not in (None, J2000) for _, equinox, is_apparent in frames
    )
    for rows, equinox, is_apparent in frames:
        (ra, dec), times = angles[:, rows], time_ns[rows]
        if has_other and not (equinox or is_apparent):
            message = "this row names no equinox, though others do. Fill it in."
            raise InputError(Problem(table.file, message, table.lines[rows.argmax()]))
        if is_apparent:
            if equinox is None and julian_year(times).min() < _FIRST_FK5_YEAR:
                _doubt_system(table)
            is_fk4 = equinox is not None and equinox.is_fk4
            angles[:, rows] = from_apparent(ra, dec, times, is_fk4=is_fk4)
        elif equinox and equinox != J2000:
            places = Catalogue.at_rest(ra, dec)._replace(epoch=julian_year(times))
            angles[:, rows] = to_icrs(places, equinox)[:2]
    return angles


def _frames(table: Table, *, takes_apparent: bool) -> Iterator[tuple[Array, Equinox | None, bool]]:
    """The rows of each frame, its equinox if one is stated, and whether the places are apparent."""
    general = " ; ".join(table.statements.general(FRAME))
    stated = list(zip(table.text("equinox"), table.text("frame"), strict=True))
    for cells in dict.fromkeys(stated):
        texts = [general, *cells]
        is_apparent = takes_apparent and any(map(_APPARENT.search, texts))
        try:
            if is_apparent:
                texts = [_APPARENT.sub("", text).strip() for text in texts]
                if any(year for _, _, year in _TOKEN.findall(" ".join(texts))):
                    raise ValueError(
                        "apparent places have the equinox of their date. Name no year."
                    )
            equinox = equinox_of(*texts)
        except ValueError as error:
            if not any(cells):
                raise table.statements.refusal(FRAME, str(error)) from None
            line, column = table.lines[stated.index(cells)], "equinox" if cells[0] else "frame"
            raise InputError(
                *table.problems, Problem(table.file, str(error), line, column)
            ) from None
        if not (equinox or is_apparent) and cells[1].isalpha():
            message = f"{quoted(cells[1])} is no known frame, so the ICRS is taken. {_MEND}"
            table.complain(stated.index(cells), "frame", message, warning=True)
        yield np.array([row_cells == cells for row_cells in stated]), equinox, is_apparent


def equinox_of(general: str, equinox: str, frame: str) -> Equinox | None:
    """None where nothing is stated. A frame that is no system's name may number an image."""
    if _TOKEN.sub("", equinox).strip(" /,"):
        raise ValueError(f"{quoted(equinox)} is no equinox. {_MEND}")
    unknown = _TOKEN.sub("", general).strip(" /,;(") and general
    if unknown or re.search(rf"(?i)\b({APPARENT}|{OTHER_FRAMES}|ITR[SF]|ECEF)", frame):
        raise ValueError(f"places in the frame {quoted(unknown or frame)} are not taken. {_MEND}")
    is_named = re.fullmatch(rf"(?i)(({STAR_SYSTEM}|[BJ]{YEAR})\W*)+", frame)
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


def _doubt_system(table: Table) -> None:
    message = (
        "these apparent places are taken in today's system. Those from FK4 stars differ by about "
        "0.7 arcsec in ra. Write '# frame: FK4 apparent' or '# frame: FK5 apparent'."
    )
    if (doubt := Problem(table.file, message, table.header_line, None, True)) not in table.problems:
        table.problems.append(doubt)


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
