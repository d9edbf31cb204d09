"""The plate and station tables of the campaign that an import writes or extends."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from platecov.formats.campaign import plates, stations
from platecov.formats.campaign.config import load_config
from platecov.formats.campaign.folder import Shelf, normal_form
from platecov.formats.campaign.station_places import UNKNOWN, general_geoid
from platecov.formats.exchange.imports.detection import Site
from platecov.formats.exchange.imports.table_edit import Cells, cannot_extend, extended
from platecov.formats.text import source
from platecov.formats.text.grid import read_grid
from platecov.formats.text.subjects import HEIGHTS
from platecov.formats.text.table import Table
from platecov.problems import InputError, raise_errors
from platecov.sky import ellipsoid

_NEW_PLATES = (
    "# Plates of one event saw one object. Change or empty an event to regroup them.\n"
    "# sigma_xi and sigma_eta are in mm, sigma_point and sigma_common in arcsec.\n"
    "plate,station,event\n"
)
_NEW_STATIONS = (
    "# Degrees and m. A sigma of 0 holds the station fixed.\n"
    "{heights}station,latitude,longitude,height,sigma\n"
)
_ABOVE_SEA_LEVEL = (
    "# heights: above sea level\n"
    f"# geoid: {UNKNOWN}\n"
    f"# Replace '{UNKNOWN}' by the geoid's height in m, and the results will be on GRS80.\n"
)


class CampaignTables:
    """Each extension is read back, and refused unless it says just what it should."""

    def __init__(self, folder: Path, geoid: float | None) -> None:
        """`geoid` is that of the new stations, whose heights are above sea level."""
        self._pixel_size, self._geoid = load_config(folder)["pixel_size"], geoid
        new_stations = _NEW_STATIONS.format(heights=_ABOVE_SEA_LEVEL * (geoid is None))
        self._plate_file, self._plate_data = _table(folder, "plates", _NEW_PLATES)
        self._station_file, self._station_data = _table(folder, "stations", new_stations)
        self.stations = self._stations(self._station_data)
        schema = stations.station_schema(self._station_file, self._station_data)
        self._station_table = Table(
            self._station_file, self._station_data, schema, may_be_empty=True
        )
        self._stated_geoid = general_geoid(self._station_table)
        if geoid is None and self._stated_geoid is not None and math.isfinite(self._stated_geoid):
            self._geoid = self._stated_geoid
        self.is_geoid_unknown = self._geoid is None
        is_empty = not read_grid(self._plate_file, self._plate_data, plates.SCHEMA).rows
        self.plates = {} if is_empty else self._plates(self._plate_data)

    def with_stations(
        self, sites: Mapping[str, Site], pointing_sigmas: Mapping[str, float]
    ) -> dict[str, bytes]:
        """`pointing_sigmas` are for old stations and new ones."""
        if not sites and not pointing_sigmas:
            return {}
        table = self._station_table
        pointing = {name: {"pointing_sigma": sigma} for name, sigma in pointing_sigmas.items()}
        rows = [
            {"station": name, **self._place_cells(site), "sigma": 0.0, **pointing.get(name, {})}
            for name, site in sites.items()
        ]
        names = map(normal_form, table.text("station"))
        filled = {n: pointing[s] for n, s in zip(table.lines, names, strict=True) if s in pointing}
        data = extended(self._station_file, self._station_data, table.schema, rows, filled)
        try:
            reread = self._stations(data)
        except InputError:
            raise cannot_extend(self._station_file) from None
        is_kept = all(
            name in reread
            and repr(reread[name]._replace(pointing_sigma=old.pointing_sigma)) == repr(old)
            for name, old in self.stations.items()
        )
        is_added = all(
            name in reread
            and math.dist(ellipsoid.cartesian(*reread[name].site), self._xyz(site)) < 0.01
            for name, site in sites.items()
        )
        if not (is_kept and is_added):
            raise cannot_extend(self._station_file)
        return {self._station_file: data}

    def _xyz(self, site: Site) -> list[float]:
        latitude, longitude, height = radians_of(site)
        return list(ellipsoid.cartesian(latitude, longitude, height + (self._geoid or 0)).tolist())

    def _place_cells(self, site: Site) -> Cells:
        """In the way in which the table gives its heights."""
        table = self._station_table
        if "z" in table:
            return dict(zip("xyz", self._xyz(site), strict=True))
        said = {HEIGHTS.is_usual(system) for system in table.statements.general(HEIGHTS)}
        has_geoid = "geoid" in table or self._stated_geoid is not None or False in said
        if True in said or not (has_geoid or self._geoid is None):
            return site._replace(height=site.height + (self._geoid or 0))._asdict()
        if self._stated_geoid is not None and self._geoid in (None, self._stated_geoid):
            return site._asdict()
        return {**site._asdict(), "geoid": UNKNOWN if self._geoid is None else self._geoid}

    def with_plates(self, rows: Mapping[str, Cells], events: Mapping[str, str]) -> dict[str, bytes]:
        """`events` are for old plates and new ones."""
        added = [
            {"plate": name, **row, "event": events.get(name, "")} for name, row in rows.items()
        ]
        filled = {self.plates[p].line: {"event": e} for p, e in events.items() if p in self.plates}
        data = extended(self._plate_file, self._plate_data, plates.SCHEMA, added, filled)
        try:
            reread = self._plates(data)
        except InputError:
            raise cannot_extend(self._plate_file) from None
        is_kept = all(
            reread.get(name) == old._replace(event=events.get(name, old.event))
            for name, old in self.plates.items()
        )
        if not (is_kept and all(_says(reread.get(name), row) for name, row in rows.items())):
            raise cannot_extend(self._plate_file)
        return {self._plate_file: data}

    def _plates(self, data: bytes) -> dict[str, plates.PlateRow]:
        table = plates.read_plates(self._plate_file, data, self._pixel_size)
        raise_errors([problem for problems in table.rejected.values() for problem in problems])
        return {row.id: row for row in table.rows}

    def _stations(self, data: bytes) -> dict[str, stations.Station]:
        table = stations.read_stations(self._station_file, data)
        raise_errors(table.problems)
        return table.stations


def radians_of(site: Site) -> tuple[float, float, float]:
    return math.radians(site.latitude), math.radians(site.longitude), site.height


def _table(folder: Path, name: str, new: str) -> tuple[str, bytes]:
    file = Shelf(folder).find(name)
    return (file, source.read_bytes(folder, file)) if file else (f"{name}.csv", new.encode())


def _says(row: plates.PlateRow | None, cells: Cells) -> bool:
    if row is None:
        return False
    given = [
        cells.get(name, 0) for name in ("sigma_xi", "sigma_eta", "sigma_point", "sigma_common")
    ]
    read = [sigma or 0 for sigma in (*row.noise[:2], *row.sky_noise)]
    return row.station == cells["station"] and np.allclose(read, np.array(given, float), 1e-6, 0)
