"""The extra columns of a campaign's tables, in case one of them was meant to count."""

from contextlib import suppress
from pathlib import Path

from platecov.inputs import measurements, plates, stars, stations
from platecov.inputs.folder import Shelf
from platecov.problems import InputError
from platecov.tables import source
from platecov.tables.grid import read_header

_AT_TOP = {"plates": plates.SCHEMA, "stations": stations.STATIONS, "baselines": stations.BASELINES}
_IN_FOLDERS = {"measurements": measurements.SCHEMA, "stars": stars.SCHEMA}


def ignored_columns(folder: Path) -> dict[str, list[str]]:
    """The files that have each. Tables that cannot be read are passed over."""
    found: dict[str, list[str]] = {}
    for name, schema in (_AT_TOP | _IN_FOLDERS).items():
        files = []
        with suppress(InputError):
            files = Shelf(folder).files(name) if name in _AT_TOP else Shelf(folder, name).files()
        for file in files:
            with suppress(InputError):
                for column in read_header(file, source.read_bytes(folder, file), schema).unknown:
                    found.setdefault(column, []).append(file)
    return found
