"""Each station's place on GRS80, from the coordinates, datum and heights that its table states."""

import math
import re
from typing import TYPE_CHECKING, NamedTuple

from platecov.formats.campaign import datums, ranges
from platecov.formats.text import cells
from platecov.formats.text.header import GEOID_NAMES
from platecov.formats.text.subjects import DATUM, ELLIPSOID, HEIGHTS
from platecov.formats.text.table import Table
from platecov.problems import InputError, Problem, SetupError, listing, quoted

if TYPE_CHECKING:
    from pyproj import CRS

UNKNOWN = "unknown"  # in place of the geoid's height
_GRS80 = 6_378_137.0, 0.006_694_380_022_90  # a in m, and e²
_NO_GEOID = (
    "the heights are above sea level, and platecov has no geoid model. Give the height of sea "
    "level above the ellipsoid in a column geoid, or in a line like '# geoid: 47'. With "
    f"'# geoid: {UNKNOWN}', all results' heights are above sea level too."
)


class Place(NamedTuple):
    site: tuple[float, float, float]  # latitude, longitude (rad), height (m)
    accuracy: float  # m, of the transformation from its datum; 0 without one
    is_above_sea_level: bool  # since the geoid is unknown


def read_places(table: Table) -> list[Place]:
    systems, chosen = _datums(table), table.stated("transformation")
    geoids: list[float | None]
    if "z" in table:
        sites, geoids = _geocentric(table, systems), [None] * len(table)
    else:
        angles = table.angles("latitude", "NS"), table.angles("longitude", "EW")
        sites, geoids = list(zip(*angles, table.numbers("height"), strict=True)), _geoids(table)
    places, used = [], dict[tuple[str, float, str], list[str]]()
    for row, (site, datum, geoid) in enumerate(zip(sites, systems, geoids, strict=True)):
        (latitude, longitude, given), accuracy = site, 0.0
        is_unknown = geoid is not None and math.isnan(geoid)
        height = given + (0 if is_unknown else geoid or 0)
        if datum and all(map(math.isfinite, site)):
            height_moves = not is_unknown and (geoid is None or _is_geoid_of(table, datum))
            try:
                way = datums.transformation_at(datum, latitude, longitude, chosen)
                latitude, longitude, moved = way.apply(latitude, longitude, height)
                height, accuracy = moved if height_moves else height, way.accuracy
                used.setdefault((way.name, accuracy, way.rival), []).append(
                    table.text("station")[row]
                )
            except ValueError as error:
                table.complain(row, None, str(error))
        site = math.radians(latitude), math.radians(longitude), height
        places.append(Place(site, accuracy, is_unknown))
    for (name, accuracy, rival), stations in used.items():
        doubt = (
            f"'{rival}' holds there too and disagrees by that much. Choose one in a line like "
            f"'# transformation: {rival}'."
        )
        _warn(
            table,
            f"the EPSG transformation '{name}' took {listing(stations, 4)} to GRS80. It is good "
            f"to {accuracy:g} m, which is added to the sigma of each fixed or weighted station. "
            + (doubt if rival else "If you have a better one, convert the places yourself."),
        )
    return places


def _datums(table: Table) -> list["CRS | None"]:
    statements = table.statements
    stated = list(zip(statements.by_row(DATUM), statements.by_row(ELLIPSOID), strict=True))
    general = tuple(statements.general(DATUM)), tuple(statements.general(ELLIPSOID))
    crs_of = {}
    for names in dict.fromkeys(stated):
        try:
            crs_of[names] = datums.datum_of(*names)
        except ImportError:
            message = (
                f"the datum {quoted(names[0][-1])} needs pyproj. Run 'pip install pyproj', or "
                "convert the places to GRS80."
            )
            raise SetupError(Problem(table.file, message)) from None
        except ValueError as error:
            if names == general:
                raise statements.refusal(DATUM if names[0] else ELLIPSOID, str(error)) from None
            line = table.lines[stated.index(names)]
            raise InputError(Problem(table.file, str(error), line)) from None
    return [crs_of[names] for names in stated]


def _geoids(table: Table) -> list[float | None]:
    """None for an ellipsoidal height, and NaN for one above a sea level that is unknown."""
    general, by_row = general_geoid(table), table.each("geoid", lambda c: _geoid(table, c), None)
    geoids = [general if geoid is None else geoid for geoid in by_row]
    stated = [{HEIGHTS.is_usual(s) for s in row} for row in _height_systems(table)]
    if {True, False} in stated:
        message = "the heights are said to be both ellipsoidal and above sea level. Keep one."
        raise table.statements.refusal(HEIGHTS, message)
    pairs = list(zip(stated, geoids, strict=True))
    if ({False}, None) in pairs and geoids.count(None) == len(geoids):
        raise table.statements.refusal(HEIGHTS, _NO_GEOID)
    for row, (is_ellipsoidal, geoid) in enumerate(pairs):
        if geoid is None and is_ellipsoidal == {False} and not table.text("geoid")[row]:
            table.complain(row, "geoid", f"the cell is empty. Give it in m, or write {UNKNOWN}.")
    if all(True in kinds for kinds in stated) and any(geoids):
        _warn(table, "the geoid is ignored, as the heights are said to be ellipsoidal. Remove one.")
    geoids = [None if True in kinds else geoid for kinds, geoid in pairs]
    _doubt_heights(table, geoids, [row for row, pair in enumerate(pairs) if pair == (set(), None)])
    return geoids


def _height_systems(table: Table) -> list[tuple[str, ...]]:
    stated = table.statements.by_row(HEIGHTS)
    for name in {name for names in stated for name in names}:
        if not HEIGHTS.value_in(name):
            message = (
                f"the height system {quoted(name)} is not known. Write 'ellipsoidal' or 'above sea "
                "level'."
            )
            raise table.statements.refusal(HEIGHTS, message)
    return stated


def _doubt_heights(table: Table, geoids: list[float | None], unstated: list[int]) -> None:
    names, column = table.text("station"), table.header.cells[table.header.position["height"]]
    unknown = [n for n, geoid in zip(names, geoids, strict=True) if geoid and math.isnan(geoid)]
    if unstated and len(unstated) < len(geoids) and any(g is not None for g in geoids):
        _warn(
            table,
            f"without a geoid, the heights of {listing((names[row] for row in unstated), 4)} are "
            "taken as ellipsoidal, unlike the others. Fill in their geoid; 0 if that is right.",
        )
    elif 0 < len(unknown) < len(geoids):
        _warn(
            table,
            f"the geoid of {listing(unknown, 4)} is unknown, so their heights differ from the "
            "others' by up to 100 m. Give it.",
        )
    elif unstated and "height" in table.header.foreign and "ellips" not in column.lower():
        message = (
            "this is taken as the height above the ellipsoid. If it is, rename the column to "
            "height. If it is above sea level, add a column geoid, which reaches 100 m."
        )
        table.problems.append(Problem(table.file, message, table.header_line, quoted(column), True))


def general_geoid(table: Table) -> float | None:
    """That of a line like '# geoid: 47'; NaN if it says unknown."""
    stated = table.stated(*GEOID_NAMES)
    # A model's name, as in '# geoid: EGM96', gives no height, and is read as a height system.
    stated = [text for text in stated if not HEIGHTS.value_in(text)]
    try:
        if len(stated) > 1:
            raise ValueError("no one value stands above all rows. Give them in a column geoid.")
        return _geoid(None, re.sub(r"\s*m$", "", stated[0])) if stated else None
    except ValueError as error:
        raise InputError(Problem(table.file, f"in the line '# geoid:', {error}")) from None


def _geoid(table: Table | None, cell: str) -> float:
    """In the unit of the table's column, or else in m."""
    if cell.lower() == UNKNOWN:
        return math.nan
    value = cells.number(cell, table.scale("geoid") if table else 1)
    if not ranges.GEOID.low <= value <= ranges.GEOID.high:
        raise ValueError(f"{quoted(cell)} is out of range. {ranges.GEOID.mend}")
    return value


def _is_geoid_of(table: Table, datum: "CRS") -> bool:
    """Whether it counts from the datum's own ellipsoid, as old lists give it, or from GRS80."""
    header = table.header.cells[table.header.position["geoid"]] if "geoid" in table else ""
    if not (named := re.search(DATUM.in_header, header, re.IGNORECASE)):
        message = (
            f"the geoid may count from the ellipsoid of {datum.name} or from GRS80. Give it in a "
            f"column headed 'geoid ({datum.name})' or 'geoid (GRS80)'."
        )
        raise InputError(Problem(table.file, message, table.header_line))
    return not DATUM.is_usual(named[0])


def _geocentric(table: Table, systems: list["CRS | None"]) -> list[tuple[float, float, float]]:
    if not all(
        HEIGHTS.is_usual(name) for names in table.statements.by_row(HEIGHTS) for name in names
    ):
        _warn(table, "x, y and z have no height system, so the one that is stated is ignored.")
    sites = []
    for row, xyz in enumerate(zip(*map(table.numbers, "xyz"), strict=True)):
        axis, eccentricity2 = _GRS80
        if (datum := systems[row]) and (figure := datum.ellipsoid):
            axis = figure.semi_major_metre
            eccentricity2 = 1 - (figure.semi_minor_metre / axis) ** 2
        sites.append(site := _geodetic(xyz, axis, eccentricity2))
        if abs(site[2]) > ranges.HEIGHT.high:
            message = (
                f"this point lies {abs(site[2]) / 1000:,.0f} km from the Earth's surface. Give "
                "geocentric x, y, z in m, or head the columns like 'x [km]'."
            )
            table.complain(row, "x", message)
    return sites


def _geodetic(xyz: tuple[float, ...], axis: float, e2: float) -> tuple[float, float, float]:
    """As `ellipsoid.geodetic`, but in degrees and without NumPy. Each round gains two digits."""
    x, y, z = xyz
    from_axis, latitude = math.hypot(x, y), 0.0
    for _ in range(10):
        root = math.sqrt(1 - e2 * math.sin(latitude) ** 2)
        latitude = math.atan2(z + e2 * axis / root * math.sin(latitude), from_axis)
    height = from_axis * math.cos(latitude) + z * math.sin(latitude) - axis * root
    return math.degrees(latitude), math.degrees(math.atan2(y, x)), height


def _warn(table: Table, message: str) -> None:
    table.problems.append(Problem(table.file, message, table.header_line, warning=True))
