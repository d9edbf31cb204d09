"""platecov show: any result file or one of its plates, and what made it."""

from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from platecov import layout
from platecov.cli.adjust import say_quality
from platecov.cli.adjusted_tables import say_tables
from platecov.cli.origin import say_origin
from platecov.cli.outcome import say_rejected
from platecov.cli.terminal import DONE, command_line, say, say_table
from platecov.formats.campaign.folder import Shelf
from platecov.formats.campaign.sites import sites_in
from platecov.formats.exchange.exports.named_plate import plate_named
from platecov.formats.outputs import adjustment, blocks, hdf5
from platecov.formats.outputs.campaign import Campaign
from platecov.formats.outputs.result_files import kind_of, results_in
from platecov.formats.text import source
from platecov.numerics.arrays import ARCSEC, Array
from platecov.pipeline.plan.planner import is_current
from platecov.plate.block import Block
from platecov.plate.plate import Plate
from platecov.problems import InputError, PlatecovError, counted, quoted, rounded
from platecov.report.camera_view import Sites, camera_cells, camera_properties
from platecov.report.marks_view import fit_tables, fits_by_plate
from platecov.report.plate_view import view_of


def execute(options: Namespace) -> int:
    folder = options.folder
    file = folder if folder.is_file() else results_in(folder) / layout.CAMPAIGN
    if not file.exists():
        raise PlatecovError(f"there is no result yet. Make it with: {command_line('run', folder)}")
    if (kind := kind_of(file)) in (adjustment.KIND, blocks.KIND) and options.plot:
        raise PlatecovError(f"--plot draws a plate of a campaign.h5, and {file} is none.")
    if kind is None and file.suffix in (".csv", ".parquet", ".json", ".html"):
        raise PlatecovError(
            f"{file} is for other programs. 'show' opens {layout.CAMPAIGN}, blocks.h5 and "
            "adjustment.h5, which have the same results."
        )
    if kind == adjustment.KIND:
        _show_adjustment(file, options.plate)
    elif kind == blocks.KIND:
        _show_blocks(file, options.plate)
    else:
        _show_campaign(file, options.plate, options.plot, _sites(folder))
    if options.plate is None:
        say_origin(file)
    if file.parent != folder and folder.is_dir() and not is_current(folder):
        say(f"These results are out of date. Renew them with: {command_line('run', folder)}")
    return DONE


def _show_campaign(file: Path, name: str | None, plot: Path | None, sites: Sites) -> None:
    with Campaign(file) as campaign:
        if name is None:
            _say_campaign(campaign, sites)
            say_rejected("Left out", campaign.rejected, f"/rejected in {file}")
            return
        plate = plate_named(campaign, name)
        _say_plate(plate, campaign.warnings.get(plate.id, []), sites)
        _say_fits(campaign, plate)
    if plot:
        from platecov.report.plot import plot_plate

        plot_plate(plate, plot)
        say(f"Plot: {plot}")
    else:
        _say_points(plate.point_ids, plate, plate.point_covariances())


def _show_adjustment(file: Path, name: str | None) -> None:
    result = adjustment.read_adjustment(file)
    if name is None:
        say_quality(file.parent.parent, result)
        say_tables(file.parent, file.parent.parent, result)
    elif row := next((row for row in result.rows("plates") if row["id"] == name), None):
        say_table(["column", "value"], ([key, str(value)] for key, value in row.items()), 2)
    else:
        raise PlatecovError(f"plate {quoted(name)} is not in {file}.")


def _show_blocks(file: Path, name: str | None) -> None:
    with blocks.Blocks(file) as every:
        if name is None:
            rows = ([b.id, b.station, b.event, str(len(b.t))] for b in every.values())
            say_table(["plate", "station", "event", "instants"], rows, text_columns=3)
            shared = counted(len(every.shared_ids), "error")
            say(f"Blocks of {counted(len(every), 'plate')}, which share {shared}.")
            for remark in hdf5.get_text(every._file, "remarks"):
                say(remark)
            say_rejected("No block for", every.rejected, f"/rejected in {file}")
        elif name in every:
            block, count = every[name], len(every[name].t)
            say(f"Block {name}: station {block.station}, event {block.event}")
            matrix = block.covariance().reshape(count, 2, count, 2)
            _say_points(map(str, range(1, count + 1)), block, np.einsum("iaib->iab", matrix))
        else:
            why = every.rejected.get(name, f"it is not in {file}")
            raise PlatecovError(f"plate {quoted(name)} has no block: {why}")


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
        + counted(len(plate), "flash point" if plate.timing == "flash" else "point")
        + f", clock_offset {plate.clock_offset:g} s" * (not np.isnan(plate.clock_offset))
    )
    say(
        f"rms sigma: {rounded(measuring)} arcsec from measuring, {rounded(calibration)} from the "
        "calibration"
    )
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


def _say_points(ids: Iterable[str], plate: Plate | Block, covariances: Array) -> None:
    sigma_t, sigma_delta = np.sqrt(np.einsum("nii->in", covariances))
    columns = (
        ids,
        np.where(np.isnat(plate.time), "", np.datetime_as_string(plate.time, "us")),
        np.char.mod("%.7f", np.degrees(plate.t)),
        np.char.mod("%.7f", np.degrees(plate.delta)),
        np.char.mod("%.3f", sigma_t * np.cos(plate.delta) / ARCSEC),
        np.char.mod("%.3f", sigma_delta / ARCSEC),
        np.char.mod("%.3f", covariances[:, 0, 1] / (sigma_t * sigma_delta)),
    )
    header = [
        "point", "time [UTC]", "t [deg]", "delta [deg]", 'sigma_t cos delta ["]', 'sigma_delta ["]',
        "correlation",
    ]  # fmt: skip
    say_table(header, zip(*columns, strict=True), text_columns=2)
