"""The plate and station tables of the campaign that an import writes or extends."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from platecov.imports.detection import Site
from platecov.imports.table_edit import Cells, cannot_extend, extended
from platecov.inputs import plates, stations
from platecov.inputs.config import load_config
from platecov.inputs.folder import Shelf
from platecov.problems import InputError, raise_errors
from platecov.sky import ellipsoid
from platecov.tables import source
from platecov.tables.grid import read_grid

_NEW = {
    "plates": (
        "# Plates of one event saw one object. Change or empty an event to regroup them.\n"
        "# sigma_xi and sigma_eta are in mm, sigma_point and sigma_common in arcsec.\n"
        "plate,station,event\n"
    ),
    "stations": (
        "# Degrees and m. A sigma of 0 holds the station fixed. Heights count as above the\n"
        "# ellipsoid; if they are above sea level, so are the heights of the paths.\n"
        "station,latitude,longitude,height,sigma\n"
    ),
}


class CampaignTables:
    """Each extension is read back, and refused unless it says just what it should."""

    def __init__(self, folder: Path) -> None:
        self._pixel_size = load_config(folder)["pixel_size"]
        self._plate_file, self._plate_data = _table(folder, "plates")
        self._station_file, self._station_data = _table(folder, "stations")
        self.stations = self._stations(self._station_data)
        is_empty = not read_grid(self._plate_file, self._plate_data, plates.SCHEMA).rows
        self.plates = {} if is_empty else self._plates(self._plate_data)

    def with_stations(self, sites: Mapping[str, Site]) -> dict[str, bytes]:
        if not sites:
            return {}
        schema = stations.station_schema(self._station_file, self._station_data)
        places = {name: ellipsoid.cartesian(*radians_of(site)) for name, site in sites.items()}
        rows: list[Cells] = []
        for name, site in sites.items():
            geocentric = dict(zip("xyz", places[name].tolist(), strict=True))
            cells = geocentric if "x" in schema.by_name else site._asdict()
            rows.append({"station": name, **cells, "sigma": 0.0})
        data = extended(self._station_file, self._station_data, schema, rows, {})
        try:
            found = self._stations(data)
        except InputError:
            raise cannot_extend(self._station_file) from None
        is_kept = all(repr(found.get(name)) == repr(old) for name, old in self.stations.items())
        is_added = all(
            name in found and math.dist(ellipsoid.cartesian(*found[name].site), place) < 0.01
            for name, place in places.items()
        )
        if not (is_kept and is_added):
            raise cannot_extend(self._station_file)
        return {self._station_file: data}

    def with_plates(self, rows: Mapping[str, Cells], events: Mapping[str, str]) -> dict[str, bytes]:
        """`events` are for old plates and new ones."""
        added = [
            {"plate": name, **row, "event": events.get(name, "")} for name, row in rows.items()
        ]
        filled = {self.plates[p].line: {"event": e} for p, e in events.items() if p in self.plates}
        data = extended(self._plate_file, self._plate_data, plates.SCHEMA, added, filled)
        try:
            found = self._plates(data)
        except InputError:
            raise cannot_extend(self._plate_file) from None
        is_kept = all(
            found.get(name) == old._replace(event=events.get(name, old.event))
            for name, old in self.plates.items()
        )
        if not (is_kept and all(_says(found.get(name), row) for name, row in rows.items())):
            raise cannot_extend(self._plate_file)
        return {self._plate_file: data}

    def _plates(self, data: bytes) -> dict[str, plates.PlateRow]:
        table = plates.read_plates(self._plate_file, data, self._pixel_size)
        raise_errors([problem for own in table.rejected.values() for problem in own])
        return {row.id: row for row in table.rows}

    def _stations(self, data: bytes) -> dict[str, stations.Station]:
        table = stations.read_stations(self._station_file, data)
        raise_errors(table.problems)
        return table.stations


def radians_of(site: Site) -> tuple[float, float, float]:
    return math.radians(site.latitude), math.radians(site.longitude), site.height


def _table(folder: Path, name: str) -> tuple[str, bytes]:
    file = Shelf(folder).find(name)
    return (file, source.read_bytes(folder, file)) if file else (f"{name}.csv", _NEW[name].encode())


def _says(row: plates.PlateRow | None, cells: Cells) -> bool:
    if row is None:
        return False
    given = [
        cells.get(name, 0) for name in ("sigma_xi", "sigma_eta", "sigma_point", "sigma_common")
    ]
    read = [sigma or 0 for sigma in (*row.noise[:2], *row.sky_noise)]
    return row.station == cells["station"] and np.allclose(read, np.array(given, float), 1e-6, 0)
