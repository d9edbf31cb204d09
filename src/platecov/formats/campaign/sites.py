"""The stations' places, for displays that can do without them."""

from platecov.formats.campaign.stations import read_stations
from platecov.problems import InputError, SetupError


def sites_in(file: str, data: bytes) -> dict[str, tuple[float, float, float]]:
    """Of the sound rows of a station table; `check` tells of the others."""
    try:
        return {name: station.site for name, station in read_stations(file, data).stations.items()}
    except (InputError, SetupError):
        return {}
