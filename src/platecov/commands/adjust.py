"""platecov adjust: the triangulation, and its station table."""

import math
from argparse import Namespace
from pathlib import Path

import numpy as np

from platecov.commands.outcome import finished, say_closing, supervisor_for
from platecov.commands.terminal import DONE, PLATES_LEFT_OUT, say, say_list, say_table
from platecov.inputs.stations import read_stations
from platecov.outputs import layout
from platecov.outputs.adjustment import AdjustmentFile, read_adjustment
from platecov.problems import PlatecovError, counted
from platecov.sky import ellipsoid
from platecov.tables import source


def execute(options: Namespace) -> int:
    folder = options.folder
    with supervisor_for(options) as supervisor:
        try:
            summary, _ = finished(folder, supervisor.make("adjust"))
        except PlatecovError as error:
            if not (folder / layout.ADJUSTMENT_FILE).exists():
                raise
            kept = f"{folder / layout.ADJUSTMENT} still holds the earlier adjustment."
            raise PlatecovError(f"{error}\n{kept}") from None
        result = read_adjustment(folder / layout.ADJUSTMENT_FILE)
    status = say_quality(folder, result)
    status = say_closing(folder, summary, layout.ADJUSTMENT, result.remarks) or status
    say()
    _say_stations(folder, result)
    return status


def say_quality(folder: Path, result: AdjustmentFile) -> int:
    """Returns the exit status."""
    for line in (result.headline(), result.verdict(), *result.remarks):
        say(line)
    table = str(folder / layout.ADJUSTMENT / "plates.csv")
    for absence, title in (("unused", "Unused"), ("removed", "Removed as grossly wrong")):
        lines = [f"{plate}: {reason}" for plate, reason in result.reasons(absence).items()]
        say_list(f"{title}, {counted(len(lines), 'plate')}:", lines, 10, table)
    return PLATES_LEFT_OUT if result.reasons("removed") else DONE


def _say_stations(folder: Path, result: AdjustmentFile) -> None:
    header = ["station", "latitude", "longitude", "height", "sigma N", "E", "U"]
    truth = _truth(folder)
    rows = []
    for station, xyz, sigmas in zip(result.stations, result.xyz, result.sigmas(), strict=True):
        latitude, longitude, height = ellipsoid.geodetic(xyz)
        row = [station, f"{math.degrees(latitude):.6f}", f"{math.degrees(longitude):.6f}"]
        row += [f"{value:.2f}" for value in (height, *sigmas)]
        if truth:
            error = ellipsoid.horizon_axes(latitude, longitude) @ (xyz - truth.get(station, np.nan))
            row += [f"{value:+z.2f}" for value in error]
        rows.append(row)
    say_table(header + (["true error N", "E", "U"] if truth else []), rows)
    simulated = " The true error is adjusted less simulated." if truth else ""
    say(f"Degrees and metres on GRS80.{simulated}")


def _truth(folder: Path) -> dict[str, np.ndarray]:
    """The true stations, if the campaign is a simulated one."""
    if not (folder / layout.TRUE_STATIONS).is_file():
        return {}
    table = read_stations(layout.TRUE_STATIONS, source.read_bytes(folder, layout.TRUE_STATIONS))
    return {name: ellipsoid.cartesian(*station.site) for name, station in table.stations.items()}
