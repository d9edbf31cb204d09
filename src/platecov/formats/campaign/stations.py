"""stations.csv and baselines.csv."""

import math
from typing import NamedTuple

from platecov.formats.campaign import columns, ranges
from platecov.formats.campaign.folder import label_fault, normal_form
from platecov.formats.campaign.station_places import read_places
from platecov.formats.text import units
from platecov.formats.text.grid import first_fitting
from platecov.formats.text.header import GEOID_NAMES, Column, Schema
from platecov.formats.text.table import Table
from platecov.problems import Problem, errors_in, folded, quoted, raise_errors

_SECONDS = {"s": 1, "ms": 1e-3}
_ARCSECONDS = {"arcsec": 1, "arcmin": 60, "deg": 3600}
_ROUGH_M = 20_000  # no starting coordinates should be further off

_STATION = Column(
    "station", True, ("station_id", "site", "id"), foreign=("name", "station_name", "code")
)
_HEIGHTS = ("ellipsoidal_height", "alt", "altitude", "elevation", "elev")
_OPTIONAL = (
    Column("sigma", False, (), units.GROUND_LENGTH, ranges.STATION_SIGMA),
    columns.CLOCK_OFFSET,
    Column("clock_sigma", False, (), _SECONDS, ranges.CLOCK_SIGMA),
    Column("pointing_sigma", False, (), _ARCSECONDS, ranges.COMMON_SIGMA),
    *columns.WEATHER,
)
STATIONS = Schema(
    (
        _STATION,
        Column("latitude", True, ("lat", "breite"), units.DEGREES, ranges.LATITUDE),
        Column(
            "longitude",
            True,
            ("lon", "long", "länge", "laenge"),
            units.DEGREES,
            ranges.LONGITUDE,
            foreign=("lng",),
        ),
        Column(
            "height",
            True,
            ("h", "höhe", "hoehe"),
            units.GROUND_LENGTH,
            ranges.HEIGHT,
            foreign=_HEIGHTS,
            tiny_below={"1": 6, "m": 6},
        ),
        Column("geoid", False, GEOID_NAMES[1:], units.GROUND_LENGTH, ranges.GEOID),
        *_OPTIONAL,
    )
)
GEOCENTRIC_STATIONS = Schema(
    (
        _STATION,
        *(Column(axis, True, (), units.GROUND_LENGTH, ranges.AXIS) for axis in "xyz"),
        *_OPTIONAL,
    )
)
BASELINES = Schema(
    (
        Column("from", True, ("von",)),
        Column("to", True, ("nach",)),
        Column("distance", True, ("length", "strecke"), units.GROUND_LENGTH, ranges.LENGTH),
        Column("sigma", True, (), units.GROUND_LENGTH, ranges.LENGTH),
    )
)


class Station(NamedTuple):
    site: tuple[float, float, float]  # latitude, longitude (rad), height (m)
    sigma: float  # m; 0 for fixed, NaN for unknown
    weather: tuple[float, ...]  # NaN where not given
    clock_offset: float  # s, positive if fast; NaN where not given
    clock_sigma: float
    pointing_sigma: float = math.nan  # arcsec, common to all its plates
    is_above_sea_level: bool = False  # its height, for want of the geoid


class StationList(NamedTuple):
    stations: dict[str, Station]  # the sound ones
    rejected: dict[str, list[Problem]]
    problems: list[Problem]

    def listed(self) -> set[str]:
        """The stations that have a row, sound or not."""
        return {*self.stations, *self.rejected}

    def has_sea_level_heights(self) -> bool:
        """Whether the results' heights are above sea level, as those of a given station are."""
        given = [station for station in self.stations.values() if not math.isnan(station.sigma)]
        return any(station.is_above_sea_level for station in given or self.stations.values())


class Baseline(NamedTuple):
    start: str
    end: str
    distance: float  # m
    sigma: float


def station_schema(file: str, data: bytes) -> Schema:
    """Geocentric coordinates count only where there are no geodetic ones."""
    return first_fitting(file, data, (STATIONS, GEOCENTRIC_STATIONS), STATIONS)


def read_stations(file: str, data: bytes, *, checks_heights: bool = True) -> StationList:
    table = Table(file, data, station_schema(file, data), may_be_empty=True)
    ids = [normal_form(station) for station in table.ids("station", label_fault)]
    places, sigma = read_places(table), table.numbers("sigma")
    weather = list(zip(*(table.numbers(column.name) for column in columns.WEATHER), strict=True))
    clock_offset, clock_sigma = table.numbers("clock_offset"), table.numbers("clock_sigma")
    pointing, stations = table.numbers("pointing_sigma"), {}
    spellings: dict[str, str] = {}
    for row, station in enumerate(ids):
        if station and station in stations:
            table.complain(row, "station", f"{quoted(station)} has a second row. Keep one.")
        elif (twin := spellings.setdefault(folded(station), station)) != station:
            message = f"this differs from {quoted(twin)} only in case or spacing. Is it another?"
            table.complain(row, "station", message, warning=True)
        if 0 < sigma[row] < ranges.LENGTH.low:
            table.complain(row, "sigma", "this is too small for a weight. Give 0 to fix it.")
        site, accuracy, is_above_sea_level = places[row]
        if checks_heights:
            _check_height(table, row, site[2], sigma[row], weather[row][0])
        stations[station] = Station(
            site, math.hypot(sigma[row], accuracy), weather[row], clock_offset[row],
            clock_sigma[row], pointing[row], is_above_sea_level,
        )  # fmt: skip
    station_at = dict(zip(table.lines, ids, strict=True))
    rejected: dict[str, list[Problem]] = {}
    for problem in errors_in(table.problems):
        rejected.setdefault(station_at.get(problem.line or 0, ""), []).append(problem)
    sound = {name: station for name, station in stations.items() if name not in rejected}
    return StationList(sound, rejected, table.problems)


def _check_height(table: Table, row: int, height: float, sigma: float, pressure: float) -> None:
    cell, (low, high, mend) = table.text("height")[row], ranges.LAND
    if (beyond := max(low - height, height - high)) > 0:
        is_rough = not beyond > ranges.ROUGH_HEIGHT + 3 * sigma and not ranges.is_placeholder(cell)
        message = f"no land lies at a height of {height:,.0f} m. {mend}"
        table.complain(row, "height" if cell else "x", message, warning=is_rough)
    elif doubt := ranges.pressure_doubt(pressure, height):
        table.complain(row, "pressure", doubt, warning=True)


def read_baselines(
    file: str, data: bytes, network: StationList | None
) -> tuple[list[Baseline], list[Problem]]:
    """The baselines, and the warnings. Without a network, their ends are not checked."""
    listed = network.listed() if network else None

    def unknown(station: str) -> str | None:
        is_known = listed is None or normal_form(station) in listed
        return None if is_known else "is not in the station table. Add it."

    table = Table(file, data, BASELINES, may_be_empty=True)
    start, end = (map(normal_form, table.ids(name, unknown)) for name in ("from", "to"))
    rows = zip(start, end, table.numbers("distance"), table.numbers("sigma"), strict=True)
    baselines = [Baseline(*row) for row in rows]
    for row, baseline in enumerate(baselines):
        if baseline.start == baseline.end:
            table.complain(row, "to", "the baseline ends where it starts. Name two stations.")
        elif network and network.stations.keys() >= {baseline.start, baseline.end}:
            given = _chord(*(network.stations[name] for name in baseline[:2]))
            if abs(baseline.distance - given) > max(_ROUGH_M, min(given, baseline.distance)):
                message = (
                    f"the stations' coordinates lie about {given:,.0f} m apart. Check them and "
                    "this distance; for km, head the column 'distance [km]'."
                )
                table.complain(row, "distance", message)
    raise_errors(table.problems)
    return baselines, table.problems


def _chord(*ends: Station) -> float:
    """On a sphere, in m. Every plan imports this module, and `ellipsoid` would load NumPy."""
    sites = (end.site for end in ends)
    points = [
        (math.cos(b) * math.cos(a), math.cos(b) * math.sin(a), math.sin(b)) for b, a, _ in sites
    ]
    return 6_371_000 * math.dist(*points)
