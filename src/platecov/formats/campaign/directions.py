"""directions/<plate>.csv: a plate that comes already reduced, with its sigmas on the sky."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from platecov import limits
from platecov.formats.campaign import columns, ranges, star_equinox
from platecov.formats.campaign.plates import SKY_NOISE
from platecov.formats.text import cells, units
from platecov.formats.text.grid import first_fitting
from platecov.formats.text.header import Column, Schema
from platecov.formats.text.table import Table
from platecov.numerics.arrays import ARCSEC, Array
from platecov.plate.directions import POLE
from platecov.problems import InputError, Problem, quoted, raise_errors

Pair = tuple[str, str]
# Programs differ over what their azimuths and altitudes hold, so ra and dec go first.
CELESTIAL, HORIZONTAL, EARTH_FIXED = ("ra", "dec"), ("azimuth", "altitude"), ("t", "delta")
_PAIRS = CELESTIAL, HORIZONTAL, EARTH_FIXED

_OF_POINT, _COMMON = SKY_NOISE


def _schema(angles: Sequence[Column], required: Sequence[str] = ()) -> Schema:
    sigmas = (
        replace(
            _OF_POINT,
            name=f"sigma_{column.name}",
            aliases=tuple(f"sigma_{name}" for name in column.aliases if len(name) < 6),
        )
        for column in angles
    )
    return Schema(
        (
            Column("point", False, ("point_id", "id", "no", "nr", "pt", "punkt")),
            columns.TIME,
            *(replace(column, required=column.name in required) for column in angles),
            replace(_OF_POINT, name="sigma", aliases=(_OF_POINT.name,)),
            *sigmas,
            columns.READING_NOISE[2],
            _COMMON,
            *star_equinox.COLUMNS * (angles[0].name == "ra"),
        )
    )


_USUAL_ANGLES = (
    *columns.PLACE,
    Column("azimuth", False, ("az", "azim", "azimut"), units.DEGREES, ranges.AZIMUTH),
    Column("altitude", False, ("alt", "elevation", "elev", "el"), units.DEGREES, ranges.ALTITUDE),
)
# Beside another pair of angles, a column t is more likely a time.
_EARTH_FIXED_ANGLES = (
    Column("t", False, (), units.RIGHT_ASCENSION, ranges.T),
    Column("delta", False, ("dec", "declination", "de"), units.DEGREES, ranges.DEC),
)
SCHEMA = _schema(_USUAL_ANGLES)
_SCHEMAS = {
    pair: _schema(_EARTH_FIXED_ANGLES if pair == EARTH_FIXED else _USUAL_ANGLES, pair)
    for pair in _PAIRS
}


class Ellipses(NamedTuple):
    """The points' errors on the sky, along a pair of coordinates that need not be their own."""

    pair: Pair
    sigma: Array  # (2, n), rad
    rho: Array
    poles: Array  # (2, n): for ra and dec, the ICRS place of the pole of their frame

    @property
    def are_circles(self) -> bool:
        return bool((self.sigma[0] == self.sigma[1]).all() and not self.rho.any())


class DirectionRows(NamedTuple):
    point: Array  # UTF-8 bytes
    time: Array  # ns since 1970
    pair: Pair
    angles: Array  # (2, n), rad; ra and dec are in the ICRS
    errors: Ellipses
    sigma_common: float  # rad
    line: Array
    warnings: list[Problem]


def direction_schema(file: str, data: bytes) -> Schema:
    """That of the first pair of angles which the file has."""
    return first_fitting(file, data, _SCHEMAS.values(), SCHEMA)


def read_directions(
    file: str,
    data: bytes,
    defaults: Sequence[float | None] = (None, None),
    site: Sequence[float] | None = None,
) -> DirectionRows:
    """`defaults` are the plate table's sigmas of a point and common to the plate, in arcsec."""
    table = Table(file, data, direction_schema(file, data), site=site)
    if len(table) > limits.PLATE_READINGS:
        message = f"{len(table):,} points exceed the limit of {limits.PLATE_READINGS:,} a plate."
        raise InputError(Problem(file, f"{message} Split the plate."))
    pair = _pair(table)
    angles = _angles(table, pair)
    points, time = _points(table), np.array(table.times("time"), dtype=np.int64)
    errors, common = _ellipses(table, pair, angles, defaults[0]), _common_sigma(table, defaults[1])
    raise_errors(table.problems)
    if pair == CELESTIAL:
        angles = star_equinox.directions_in_icrs(table, angles, time)
        if errors.pair == CELESTIAL and not errors.are_circles:
            poles = star_equinox.directions_in_icrs(table, errors.poles, time)
            errors = errors._replace(poles=poles)
    return DirectionRows(
        np.array([point.encode() for point in points]), time, pair, angles, errors,
        common * ARCSEC, np.array(table.lines, dtype=np.int32), list(dict.fromkeys(table.problems)),
    )  # fmt: skip


def _pair(table: Table) -> Pair:
    pair = next((pair for pair in _PAIRS if all(name in table for name in pair)), None)
    if pair is None:
        message = (
            "there are no directions. Add the columns ra and dec, azimuth and altitude, or t and "
            "delta."
        )
        raise InputError(*table.problems, Problem(table.file, message, table.header_line))
    return pair


def _angles(table: Table, pair: Pair) -> Array:
    degrees, name = np.array([table.angles(column) for column in pair]), pair[0]
    first, is_bare = table.text(name)[0], not table.header.unit[name]
    is_unmarked = cells.is_sexagesimal(first) and not any(mark in first for mark in "h°ºd")
    if pair != HORIZONTAL and is_unmarked and is_bare:
        message = f"these may be hours or degrees. Head the column '{name} [h]' or '{name} [deg]'."
        table.complain(0, name, message)
    elif is_bare and (np.abs(degrees).max(axis=1) <= [2 * np.pi, np.pi / 2]).all():
        # As platecov's own exports are.
        message = f"these may be in rad. Head the columns like '{name} [rad]' or '{name} [deg]'."
        table.complain(0, name, message, warning=pair != EARTH_FIXED)
    return np.asarray(np.radians(degrees))


def _points(table: Table) -> list[str]:
    points = [cell or str(row + 1) for row, cell in enumerate(table.text("point"))]
    seen = set()
    for row, point in enumerate(points):
        if len(point.encode()) > limits.POINT_ID_BYTES:
            message = f"{quoted(point)} is longer than {limits.POINT_ID_BYTES} bytes. Shorten it."
            table.complain(row, "point", message)
        elif point in seen:
            table.complain(row, "point", f"{quoted(point)} has a second row. Keep or rename one.")
        seen.add(point)
    return points


def _ellipses(table: Table, pair: Pair, angles: Array, default: float | None) -> Ellipses:
    """A coordinate's own sigma comes first, then the row's `sigma`, then the plate table's."""
    stated = [axes for axes in _PAIRS if any(f"sigma_{name}" in table for name in axes)]
    axes = stated[0] if stated and pair not in stated else pair
    if axes not in (pair, HORIZONTAL):
        table.complain_of_all(f"sigma_{axes[0]}", f"there are no {' and '.join(axes)}. Rename it.")
    sigma = np.array([table.numbers(f"sigma_{name}") for name in axes])
    if axes == EARTH_FIXED:  # as in the exports, sigma_t is of t itself
        sigma[0] *= np.cos(angles[1])
    sigma = np.where(np.isnan(sigma), table.numbers("sigma"), sigma)
    for of_axis, name in zip(sigma, (f"sigma_{name}" for name in axes), strict=True):
        texts = zip(table.text(name), table.text("sigma"), strict=True)
        blank = [row for row, both in enumerate(texts) if not any(both)]
        if default is not None:
            of_axis[blank] = default
        elif blank:
            message = (
                "no sigma is given. Give it here or as sigma_point in the plate table, in arcsec."
            )
            table.complain(blank[0], name if stated else "sigma", message)
            break
    poles = np.tile([[0], [POLE]], len(table))
    return Ellipses(axes, sigma * ARCSEC, np.nan_to_num(table.numbers("rho")), poles)


def _common_sigma(table: Table, default: float | None) -> float:
    values = np.array(table.numbers(_COMMON.name))
    given = np.flatnonzero(~np.isnan(values))
    if len(given):
        if len(differing := given[values[given] != values[given[0]]]):
            message = "this differs from the first row's. Give one value for the plate."
            table.complain(int(differing[0]), _COMMON.name, message)
        return float(values[given[0]])
    if default is None:
        message = (
            "no sigma_common is given, so the points' errors count as independent. Give it here "
            "or in the plate table, in arcsec; 0 if that is meant."
        )
        table.problems.append(Problem(table.file, message, table.header_line, warning=True))
    return default or 0.0
