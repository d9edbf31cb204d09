"""A Global Fireball Exchange file: one camera's directions to one meteor, as an ECSV table.

ra and dec are J2000 places among the catalogue's stars. The networks' azimuth and altitude are
these turned by precession and mean sidereal time: free of refraction, but up to 25" from the true
ones. So ra and dec are taken, and the other pair checks them or stands in for them.
"""

import re

import numpy as np

from platecov import limits
from platecov.formats.exchange.imports import exchange_errors, mean_frame
from platecov.formats.exchange.imports.detection import (
    FEWEST_POINTS,
    Account,
    Detection,
    Site,
    safe_name,
)
from platecov.formats.exchange.imports.scatter import pixel_size, point_scatter
from platecov.formats.text import cells, source, units
from platecov.formats.text.header import Bounds, Column, Schema
from platecov.formats.text.subjects import DATUM, FRAME, HEIGHTS, TIME_SCALE
from platecov.formats.text.table import Table
from platecov.numerics.arrays import ARCSEC, Array, angles_of, norms, unit_vectors
from platecov.problems import InputError, Problem, quoted, raise_errors, rounded
from platecov.sky import ellipsoid

_ROUND = Bounds(-360, 360, "Give it in degrees, from 0 to 360.")
_UPWARD = Bounds(-90, 90, "Give it in degrees, from -90 to 90.")
_PIXEL = Bounds(-1e6, 1e6, "Give it in pixels.")
# Where there are fragments, the main one's columns may end in 0.
_SCHEMA = Schema(
    (
        Column("datetime", True, ("datetime0",), units.UTC),
        Column("ra", False, ("ra0",), units.DEGREES, _ROUND),
        Column("dec", False, ("dec0",), units.DEGREES, _UPWARD),
        Column("azimuth", False, ("azimuth0",), units.DEGREES, _ROUND),
        Column("altitude", False, ("altitude0",), units.DEGREES, _UPWARD),
        Column("x_image", False, ("x_image0",), units.NONE, _PIXEL),
        Column("y_image", False, ("y_image0",), units.NONE, _PIXEL),
        Column("trajectory_use"),
        *exchange_errors.COLUMNS,
    )
)
_PAIRS = ("ra", "dec"), ("azimuth", "altitude")
_IN_DEGREES = {**units.RIGHT_ASCENSION, "1": 1, "deg2": 1}  # FRIPON writes deg2
_CAMERA_KEYS = ("camera_id", "dfn_camera_codename", "telescope", "location")
_SITE_KEYS = ("obs_latitude", "obs_longitude", "obs_elevation")
_USUAL_PIXEL = 240 * ARCSEC  # of a wide video camera
_CONVENTIONS = 30 * ARCSEC  # by which programs differ in what they call a direction
_CONTRADICTION = np.radians(1)  # more than precession and refraction explain


def is_ecsv(start: str) -> bool:
    return re.match(r'\s*"?#\s*%ECSV', start) is not None


def read_exchange(file: str, data: bytes, account: Account) -> Detection:
    lines = source.decode(file, data).split("\n")
    head = "\n".join(line for line in lines if line.startswith("#"))
    site = _site(file, head)
    camera = next(filter(None, (_value(head, key) for key in _CAMERA_KEYS)), None)
    if not camera:
        raise InputError(Problem(file, "the camera has no name. Add '# - {camera_id: NAME}'."))
    table = Table(file, "\n".join(map(_without_format, lines)).encode(), _SCHEMA)
    _refuse_other_systems(table, head)
    rows, time, angles = _rows(table, head, account)
    if any(re.fullmatch(r"(ra|azimuth)[1-9]\d*", cell) for cell in table.header.unknown):
        account.pass_over(file, "fragments other than the main one")
    places = _places(file, time, angles, site, account)

    rays = mean_frame.rays_of(places, time)
    pixels = np.column_stack([table.numbers("x_image"), table.numbers("y_image")])[rows]
    pixel, scatter = pixel_size(rays, pixels), point_scatter(time, rays)
    half_pixel = (pixel or _USUAL_PIXEL) / 2
    altitude = ellipsoid.to_horizon(*angles_of(*rays.T), *np.radians(site[:2]))[1]
    latitudes = {"altitude": np.degrees(altitude), "dec": places[1]}
    stated = exchange_errors.stated_sigmas(_errors(table, head, rows), latitudes, pixel)
    camera = safe_name(camera)
    account.doubts += [str(p) for p in table.problems if p.warning and p.line != table.header_line]
    if not stated:
        account.assume(camera, "without error columns, a point's sigma is the trail's scatter")
    elif scatter and any((sigma < scatter).any() for sigma in stated.values()):
        account.assume(camera, "a point's sigma is no smaller than the trail's scatter")
    account.assume(
        camera,
        "an exchange file's common sigma is half a pixel, and at least 30 arcsec",
    )
    return Detection(
        file, None, camera, site, time, places, (scatter or half_pixel) / ARCSEC,
        max(half_pixel, _CONVENTIONS) / ARCSEC,
        is_manual=_value(head, "origin") == "SkyFit2",
        point_sigmas={
            name: np.maximum(sigma, scatter or 0) / ARCSEC for name, sigma in stated.items()
        },
    )  # fmt: skip


def _without_format(line: str) -> str:
    """Of the head, only what may state a time scale or a frame is left to the table's reader."""
    if not line.startswith("#"):
        return line
    key = re.match(r"#[ -]*\{? *([\w -]+):", line)
    is_key = key and (
        key[1] in ("frame", "scale") or any(s.is_key(key[1]) for s in (TIME_SCALE, FRAME))
    )
    return line if is_key or re.match(r"#[ -]*\{? *comment:", line) else ""


def _refuse_other_systems(table: Table, head: str) -> None:
    """The standard fixes these, so a file that names others is no sound one."""
    stated = [(FRAME, value) for value in table.statements.general(FRAME)]
    for key, value in re.findall(r"(?m)^#[ -]*\{? *([\w -]+): *([^}\n]+)", head):
        stated += [
            (subject, value.strip("'\" ")) for subject in (DATUM, HEIGHTS) if subject.is_key(key)
        ]
    for subject, value in stated:
        # The standard's heights are above sea level, and platecov's usual ones ellipsoidal.
        if value and subject.is_usual(value) == (subject is HEIGHTS):
            message = (
                f"the head names the {subject.name} {quoted(value)}, but an exchange file has "
                "J2000, WGS84 and heights above sea level. Convert it to those."
            )
            raise InputError(Problem(table.file, message))


def _value(head: str, key: str) -> str:
    """Not through YAML, since some programs' heads are none, or have tags of their own."""
    match = re.search(rf"(?m)^#[ -]*\{{? *{key} *:([^}}\n]*)", head)
    return match[1].strip().strip("'\"").strip() if match else ""


def _site(file: str, head: str) -> Site:
    values = []
    for key in _SITE_KEYS:
        try:
            values.append(cells.number(_value(head, key)))
        except ValueError:
            message = (
                f"the head has no number as {key}, which a Global Fireball Exchange file needs. "
                f"Add '# - {{{key}: NUMBER}}'; a star list belongs in stars/."
            )
            raise InputError(Problem(file, message)) from None
    if not (site := Site(*values)).is_on_earth():
        message = "the station is not on the ground. Give degrees, and m above sea level."
        raise InputError(Problem(file, message))
    return site


def _rows(table: Table, head: str, account: Account) -> tuple[Array, Array, dict[str, Array]]:
    """The usable rows in the order of time, their times, and their angles in degrees.

    The angles come in pairs, under the name of the first.
    """
    if len(table) > limits.PLATE_READINGS:
        message = f"{len(table):,} points exceed the limit of {limits.PLATE_READINGS:,}. Split it."
        raise InputError(Problem(table.file, message))

    def filled(name: str) -> Array:
        return np.array([cell.lower() not in ("", "nan") for cell in table.text(name)])

    with_values = {pair: filled(pair[0]) & filled(pair[1]) for pair in _PAIRS}
    angles = {
        pair[0]: np.array([np.multiply(table.numbers(n), _scale(table, head, n)) for n in pair])
        for pair in _PAIRS
        if with_values[pair].any()
    }
    angles = {name: pair for name, pair in angles.items() if np.nan_to_num(pair, nan=1).any()}
    if not angles:  # zeros stand for none
        message = "there are no directions. Give ra and dec, or azimuth and altitude."
        raise InputError(*table.problems, Problem(table.file, message, table.header_line))
    kept = next(with_values[pair] for pair in _PAIRS if pair[0] in angles)
    kept &= [cell.lower() != "false" for cell in table.text("trajectory_use")]
    time = np.array(table.times("datetime"), dtype=np.int64)
    dropped = set(np.array(table.lines)[~kept].tolist())
    raise_errors([problem for problem in table.problems if problem.line not in dropped])
    for line in sorted(dropped):
        account.pass_over(
            f"{table.file}, line {line}", "a point without a direction, or not for use"
        )
    if kept.sum() < FEWEST_POINTS:
        message = f"a trail needs {FEWEST_POINTS} points with a direction. Measure more."
        raise InputError(Problem(table.file, message))
    rows = np.flatnonzero(kept)[np.argsort(time[kept], kind="stable")]
    return rows, time[rows], {name: pair[:, rows] for name, pair in angles.items()}


def _errors(table: Table, head: str, rows: Array) -> dict[str, Array]:
    """The error columns, in degrees or pixels."""
    errors, known = {}, len(table.problems)
    for name in (column.name for column in exchange_errors.COLUMNS):
        scale = 1 if name.endswith("_image") else _scale(table, head, name)
        errors[name] = np.array(table.numbers(name))[rows] * scale
    row_at = {table.lines[row]: row for row in rows.tolist()}
    for problem in table.problems[known:]:
        row = row_at.get(problem.line)
        if row is not None and table.text(problem.column or "")[row].lower() != "nan":
            raise InputError(problem)
    return errors


def _scale(table: Table, head: str, name: str) -> float:
    declared = re.search(rf"name: *{name}0? *, *unit: *([^,}}\n]*)", head)
    unit = units.usual_spelling(declared[1].strip("'\" ") if declared else "")
    if unit == "1" and name.startswith("err_"):  # then it has the unit of its column
        return _scale(table, head, name.split("_", 2)[2])
    if unit not in _IN_DEGREES:
        message = f"the unit {quoted(unit)} is no angle. Declare the column in deg."
        raise InputError(Problem(table.file, message, column=name))
    return _IN_DEGREES[unit]


def _places(
    file: str, time: Array, angles: dict[str, Array], site: Site, account: Account
) -> Array:
    if any((np.abs(pair[1]) > 90).any() for pair in angles.values()):
        raise InputError(Problem(file, "a direction lies beyond 90°. Check the declared units."))
    if "azimuth" in angles:
        (azimuth, altitude), (latitude, longitude, _) = (
            np.radians(angles["azimuth"]),
            np.radians(site),
        )
        local = unit_vectors(*ellipsoid.from_horizon(azimuth, altitude, latitude, longitude))
        if "ra" not in angles:
            account.assume(
                file, "azimuth and altitude are free of refraction, as the networks' are"
            )
            return mean_frame.places_of(local, time)
        misses = norms(local - mean_frame.rays_of(angles["ra"], time))
        miss = np.median(np.nan_to_num(misses))
        mismatch = f"ra and dec lie {rounded(np.degrees(miss), 2)}° from azimuth and altitude"
        if miss > _CONTRADICTION:
            mend = "Check the station's coordinates and that the times are UTC, or remove one pair."
            raise InputError(Problem(file, f"{mismatch}. {mend}"))
        if miss > 2 * _CONVENTIONS:
            account.doubts.append(f"{file}: {mismatch}, and are taken. Check that they are J2000.")
    return np.array([angles["ra"][0] % 360, angles["ra"][1]])
