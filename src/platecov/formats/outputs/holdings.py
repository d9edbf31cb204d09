"""What a campaign folder, a result file or a station table holds for a comparison."""

import re
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np

from platecov import layout
from platecov.formats.campaign.stations import read_stations
from platecov.formats.outputs import adjustment, blocks
from platecov.formats.outputs.campaign import Campaign
from platecov.formats.outputs.result_files import kind_of, results_in
from platecov.formats.text import source, units
from platecov.formats.text.header import Column, Schema
from platecov.formats.text.table import Table
from platecov.network.comparison.stations import AXES, Stations
from platecov.plate.block import Block
from platecov.plate.plate import Plate
from platecov.problems import PlatecovError, raise_errors
from platecov.sky import ellipsoid

_LOCAL_SIGMAS = Schema(
    (
        Column("station", True, ("station_id", "site", "id")),
        *(Column(f"sigma_{axis}", False, (), units.GROUND_LENGTH) for axis in AXES),
    )
)


class Holdings(NamedTuple):
    plates: Mapping[str, Plate | Block] | None = None
    stations: Stations | None = None


def holdings(path: Path, files: ExitStack) -> Holdings:
    """Files that stay open are entered into `files`."""
    if path.is_dir():
        results = results_in(path)
        # A folder such as results/previous/ has single files.
        places = [layout.CAMPAIGN], [layout.ADJUSTMENT_FILE, Path(layout.ADJUSTMENT_FILE).name]
        present = [next(filter(Path.is_file, map(results.joinpath, at)), None) for at in places]
        if not any(present):
            raise PlatecovError(
                f"{path} holds no results. Make them with 'platecov run' or 'adjust'."
            )
        plates, stations = (holdings(file, files) if file else Holdings() for file in present)
        return Holdings(plates.plates, stations.stations)
    kind = kind_of(path)
    if kind is None:
        return Holdings(stations=_station_table(path))
    if kind == adjustment.KIND:
        result = adjustment.read_adjustment(path)
        return Holdings(stations=Stations(result.stations, result.xyz, result.covariance))
    if kind == blocks.KIND:
        return Holdings(files.enter_context(blocks.Blocks(path)))
    return Holdings(files.enter_context(Campaign(path)))


def _station_table(path: Path) -> Stations:
    """With one sigma a station, or with three as in an adjustment's stations.csv."""
    data = source.read_bytes(Path(path.anchor), str(path))
    table = read_stations(str(path), data, checks_heights=False)  # the fit names a wrong one
    raise_errors(table.problems)
    latitude, longitude, height = np.reshape(
        [station.site for station in table.stations.values()], (-1, 3)
    ).T
    local = Table(str(path), data, _LOCAL_SIGMAS, may_be_empty=True)
    sigmas = np.array([local.numbers(f"sigma_{axis}") for axis in AXES]).T
    raise_errors(local.problems)
    sigmas = np.where(
        np.isnan(sigmas), [[station.sigma] for station in table.stations.values()], sigmas
    )
    axes = ellipsoid.horizon_axes(latitude, longitude)
    covariance = np.einsum("ski,sk,skj->sij", axes, sigmas**2, axes)
    xyz = ellipsoid.cartesian(latitude, longitude, height)
    # As our own tables, and spreadsheets, keep a name from being run as a formula.
    names = [re.sub(r"^'(?=\s*[=+\-@]|')", "", name) for name in table.stations]
    return Stations(names, xyz, covariance)
