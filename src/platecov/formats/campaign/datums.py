"""From a local geodetic datum to GRS80, by the EPSG transformations that come with pyproj."""

import math
import re
import warnings
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

from platecov.formats.text.header import key_of
from platecov.formats.text.subjects import DATUM, ELLIPSOID
from platecov.problems import listing, quoted

if TYPE_CHECKING:
    from pyproj import CRS, Transformer

_UNRATED = 999  # what EPSG gives for an unknown accuracy
_WGS84_3D = "EPSG:4979"
# Names that PROJ's database does not resolve.
_ALIASES = {
    "europeandatum": "ED50",
    "europeandatum1950": "ED50",
    "europeandatumof1950": "ED50",
    "ed1950": "ED50",
    "northamericandatum1927": "NAD27",
    "northamericandatumof1927": "NAD27",
    "nad1927": "NAD27",
    "northamericandatum1983": "NAD83",
    "northamericandatumof1983": "NAD83",
    "osgb1936": "OSGB36",
    "potsdam": "DHDN",
}
_MEND = "Write its name or its EPSG code, like ED50 or EPSG:4230, or convert the places to GRS80."


class Transformation(NamedTuple):
    name: str
    accuracy: float  # m, as EPSG states it
    transformer: "Transformer"
    rival: str = ""  # one that holds the place too and disagrees; `accuracy` is then their distance

    def apply(self, latitude: float, longitude: float, height: float) -> tuple[float, float, float]:
        """Degrees and m."""
        longitude, latitude, height = self.transformer.transform(longitude, latitude, height)
        return latitude, longitude, height

    def geocentric(self, latitude: float, longitude: float) -> tuple[float, float, float]:
        """On a sphere, which serves for differences."""
        *angles, height = self.apply(latitude, longitude, 0)
        (b, a), r = map(math.radians, angles), 6_371_000 + height
        return r * math.cos(b) * math.cos(a), r * math.cos(b) * math.sin(a), r * math.sin(b)


def datum_of(names: Sequence[str], ellipsoids: Sequence[str]) -> "CRS | None":
    """The one that all these statements mean; None for a global one, which needs no conversion.

    A ValueError says what to mend, and an ImportError that pyproj is needed.
    """
    datums = {None if DATUM.is_usual(name) else _crs(name) for name in names}
    if len({datum and _datum_name(datum) for datum in datums}) > 1:
        raise ValueError(f"the datum is said to be {' and '.join(names)}. Keep one.")
    datum = datums.pop() if datums else None
    for name in ellipsoids:
        if not (_is_ellipsoid_of(name, datum) if datum else ELLIPSOID.is_usual(name)):
            raise ValueError(
                f"{names[0]} does not use the ellipsoid {quoted(name)}. Mend one of them."
                if names
                else f"the ellipsoid {quoted(name)} does not say where it lies. Name the datum "
                "too, in a line like '# datum: ED50'."
            )
    return datum


def transformation_at(
    datum: "CRS", latitude: float, longitude: float, chosen: Sequence[str] = ()
) -> Transformation:
    """The `chosen` one, or else that of the widest area that holds this place.

    A narrower one may claim more, but PROJ knows its area only as a box, and that of the North Sea
    holds Stuttgart. One transformation for all stations also keeps the network's shape. But the
    widest box may reach over another country, so a rival that is far off lowers the accuracy.
    """
    meridian = datum.prime_meridian  # the boxes count from Greenwich
    east = longitude + (
        math.degrees(meridian.longitude * float(meridian.unit_conversion_factor)) if meridian else 0
    )
    ways = [way for way in _transformations(datum) if _holds(way.transformer, latitude, east)]
    if not ways:
        raise ValueError(
            f"this place lies outside the area of {datum.name}, so no transformation is known. "
            "Check the coordinates, their prime meridian and the datum, or convert them to GRS80."
        )
    if chosen:
        if not (named := [way for way in ways if key_of(way.name) in map(key_of, chosen)]):
            known = listing(f"'{way.name}'" for way in ways)
            raise ValueError(
                f"the transformation {quoted(chosen[0])} is none of this place's: {known}."
            )
        return named[0]
    widest, *rivals = (way for way in ways if way is ways[0] or way.accuracy < _UNRATED)
    here = widest.geocentric(latitude, longitude)
    apart, rival = max(
        ((math.dist(here, way.geocentric(latitude, longitude)), way.name) for way in rivals),
        default=(0.0, ""),
    )
    return (
        widest._replace(accuracy=round(apart), rival=rival)
        if apart > 3 * widest.accuracy
        else widest
    )


def _holds(transformer: "Transformer", latitude: float, longitude: float) -> bool:
    west, south, east, north = _box(transformer)
    return south <= latitude <= north and (longitude - west) % 360 <= east - west


@cache
def _crs(name: str) -> "CRS":
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    code = re.fullmatch(r"(?i)(?:EPSG\W{0,2})?(\d{4,5})", name)
    wanted = _ALIASES.get(key_of(name), name)
    try:
        crs = CRS.from_epsg(code[1]) if code else CRS(re.sub(r"[^\w+]+", " ", wanted))
    except CRSError:
        crs = None
    # PROJ also answers with a name that is merely like it.
    if crs is None or not (code or key_of(wanted) in map(key_of, (crs.name, _datum_name(crs)))):
        raise ValueError(f"the datum {quoted(name)} is not known. {_MEND}")
    if crs.is_compound or not crs.is_geographic or crs.axis_info[0].unit_name != "degree":
        raise ValueError(
            f"{crs.name} is no datum with latitudes and longitudes in degrees. {_MEND}"
        )
    return crs


def _datum_name(crs: "CRS") -> str:
    return crs.datum.name if crs.datum else ""


def _is_ellipsoid_of(name: str, datum: "CRS") -> bool:
    def usual(text: str) -> str:
        text = re.sub("^(hayford.*|intl)", "international", key_of(text))
        return re.sub("^kras[a-z]+", "krassowsky", re.sub("(?<=^[gw][rg]s)19", "", text))

    return datum.ellipsoid is not None and usual(datum.ellipsoid.name).startswith(usual(name))


@cache
def _transformations(datum: "CRS") -> list[Transformation]:
    """The widest first. Those with a grid are left out, as they need a download."""
    from pyproj import network
    from pyproj.transformer import TransformerGroup

    was_online = network.is_network_enabled()  # type: ignore[attr-defined]
    network.set_network_enabled(False)  # type: ignore[attr-defined]
    try:
        with warnings.catch_warnings(action="ignore"):  # of the grids that are not installed
            group = TransformerGroup(datum.to_3d(), _WGS84_3D, always_xy=True, allow_ballpark=False)
    finally:
        network.set_network_enabled(was_online)  # type: ignore[attr-defined]
    ways = [
        Transformation(
            _without_axis_steps(transformer.description), transformer.accuracy, transformer
        )
        for transformer in group.transformers
        if transformer.accuracy >= 0
        and transformer.area_of_use
        and not re.search("grid|geogoffset", transformer.definition)
    ]
    return sorted(ways, key=lambda way: (-_area(way.transformer), way.accuracy, way.name))


def _without_axis_steps(description: str) -> str:
    return " + ".join(step for step in description.split(" + ") if "axis order" not in step)


def _box(transformer: "Transformer") -> tuple[float, float, float, float]:
    """West, south, east and north in degrees; east lies beyond 180 for a box across that line."""
    assert transformer.area_of_use
    west, south, east, north = transformer.area_of_use.bounds
    return west, south, east + 360 * (east < west), north


def _area(transformer: "Transformer") -> float:
    west, south, east, north = _box(transformer)
    return (east - west) * (math.sin(math.radians(north)) - math.sin(math.radians(south)))
