"""The extra columns of a campaign's tables, in case one of them was meant to count."""

from contextlib import suppress
from pathlib import Path

from platecov.formats.campaign import (
    comparators,
    corrections,
    directions,
    error_model,
    fiducials,
    measurement_tables,
    plates,
    satellites,
    stars,
    stations,
    validity,
)
from platecov.formats.campaign.folder import Shelf
from platecov.formats.text import source
from platecov.formats.text.grid import read_header
from platecov.formats.text.header import Schema
from platecov.problems import InputError, SetupError

_AT_TOP = {
    "plates": plates.SCHEMA,
    "stations": stations.STATIONS,
    "baselines": stations.BASELINES,
    "satellites": satellites.SCHEMA,
    "measurements": measurement_tables.SCHEMA,
    "fiducials": fiducials.SCHEMA,
    "comparators": comparators.SCHEMA,
    "calibrations": validity.SCHEMA,
    "error_model": error_model.SCHEMA,
}
_IN_FOLDERS = {
    "measurements": measurement_tables.SCHEMA,
    "stars": stars.SCHEMA,
    "directions": directions.SCHEMA,
    "comparators": corrections.SCHEMA,
}


def ignored_columns(folder: Path) -> dict[str, list[str]]:
    """The files that have each. Tables that cannot be read are passed over."""
    files_of: dict[str, list[str]] = {}
    for file, schema in _tables(folder):
        with suppress(InputError, SetupError):
            data = source.read_bytes(folder, file)
            chosen = stations.station_schema(file, data) if schema is stations.STATIONS else schema
            chosen = (
                directions.direction_schema(file, data) if chosen is directions.SCHEMA else chosen
            )
            for column in read_header(file, data, chosen).unknown:
                files_of.setdefault(column, []).append(file)
    return files_of


def _tables(folder: Path) -> list[tuple[str, Schema]]:
    tables = []
    with suppress(InputError):
        top = Shelf(folder)
        tables += [(file, schema) for name, schema in _AT_TOP.items() for file in top.files(name)]
    for name, schema in _IN_FOLDERS.items():
        with suppress(InputError):
            tables += [(file, schema) for file in Shelf(folder, name).files()]
    return tables
