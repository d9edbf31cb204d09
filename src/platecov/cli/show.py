"""platecov show: the results for the campaign, or for one plate."""

from argparse import Namespace
from pathlib import Path

import numpy as np

from platecov.cli.outcome import say_rejected
from platecov.cli.terminal import DONE, command_line, say, say_table
from platecov.formats.campaign.folder import Shelf
from platecov.formats.campaign.sites import sites_in
from platecov.formats.exchange.exports.named_plate import plate_named
from platecov.formats.outputs import layout
from platecov.formats.outputs.campaign import Campaign
from platecov.formats.text import source
from platecov.numerics.arrays import ARCSEC
from platecov.pipeline.plan.planner import is_current
from platecov.plate.plate import Plate, point_columns
from platecov.problems import InputError, PlatecovError, counted
from platecov.report.camera_view import Sites, camera_cells, camera_properties
from platecov.report.marks_view import fit_tables, fits_by_plate
from platecov.report.plate_view import view_of


def execute(options: Namespace) -> int:
    folder = options.folder
    file = folder if folder.is_file() else folder / layout.CAMPAIGN
    if not file.exists():
        raise PlatecovError(f"there is no result yet. Make it with: {command_line('run', folder)}")
    sites = _sites(folder)
    with Campaign(file) as campaign:
        if options.plate is None:
            _say_campaign(campaign, sites)
            say_rejected("Left out", campaign.rejected, f"/rejected in {file}")
        else:
            plate = plate_named(campaign, options.plate)
            _say_plate(plate, campaign.warnings.get(plate.id, []), sites)
            _say_fits(campaign, plate)
            if options.plot:
                from platecov.report.plot import plot_plate

                plot_plate(plate, options.plot)
                say(f"Plot: {options.plot}")
            else:
                _say_points(plate)
    if folder.is_dir() and not is_current(folder):
        say(f"These results are out of date. Renew them with: {command_line('run', folder)}")
    return DONE


def _sites(folder: Path) -> Sites:
    try:
        file = Shelf(folder).find("stations")
        return sites_in(file, source.read_bytes(folder, file)) if file else {}
    except InputError:
        return {}


def _say_campaign(campaign: Campaign, sites: Sites) -> None:
    table = campaign.plates
    labels = table[["station", "calibration", "event", "count"]].astype(str).to_numpy()
    sigmas = table[["sigma_measuring", "sigma_calibration"]].to_numpy() / ARCSEC
    rows = (
        [
            plate,
            *cells,
            *(f"{s:.2f}" for s in pair),
            *camera_cells(campaign.calibration(cells[1]), sites.get(cells[0])),
        ]
        for plate, cells, pair in zip(campaign, labels, sigmas, strict=True)
    )
    header = ["plate", "station", "calibration", "event", "points", "measuring", "calibration"]
    say_table([*header, "model", "c [mm]", "azimuth", "altitude", "mirrored"], rows, text_columns=4)
    say(
        f"{counted(len(table), 'plate')}, {counted(int(table['count'].sum()), 'point')}. Under "
        "measuring and calibration stand the rms sigmas from these sources, in arcsec."
    )


def _say_plate(plate: Plate, warnings: list[str], sites: Sites) -> None:
    measuring, calibration = view_of(plate, 1).of_point
    say(
        f"Plate {plate.id}: station {plate.station}, "
        + f"calibration {plate.calibration.id}, " * (plate.calibration.id != plate.id)
        + (f"event {plate.event}, " if plate.event else "")
        + counted(len(plate), "point")
    )
    say(f"rms sigma: {measuring:.3g} arcsec from measuring, {calibration:.3g} from the calibration")
    for name, value in camera_properties(plate.calibration, sites.get(plate.station)):
        say(f"{name}: {value}")
    for warning in warnings:
        say(f"warning: {warning}")


def _say_fits(campaign: Campaign, plate: Plate) -> None:
    if fits := fits_by_plate(campaign).get(plate.id):
        for table in fit_tables(fits):
            say()
            say_table(table.header, table.rows, table.text_columns)
            say(" ".join(table.notes))
        say()


def _say_points(plate: Plate) -> None:
    points = point_columns(plate)
    columns = (
        points["point"],
        np.where(np.isnat(plate.time), "", np.datetime_as_string(plate.time, "us")),
        np.char.mod("%.7f", np.degrees(plate.t)),
        np.char.mod("%.7f", np.degrees(plate.delta)),
        np.char.mod("%.3f", points["sigma_t"] * np.cos(plate.delta) / ARCSEC),
        np.char.mod("%.3f", points["sigma_delta"] / ARCSEC),
        np.char.mod("%.3f", points["correlation"]),
    )
    header = [
        "point", "time [UTC]", "t [deg]", "delta [deg]", 'sigma_t cos delta ["]', 'sigma_delta ["]',
        "correlation",
    ]  # fmt: skip
    say_table(header, zip(*columns, strict=True), text_columns=2)
