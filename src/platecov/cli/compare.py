"""platecov compare: two processings, or two networks, side by side."""

from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from platecov import layout
from platecov.cli.terminal import DONE, command_line, say, say_table
from platecov.formats.campaign.folder import is_campaign
from platecov.formats.outputs import atomic
from platecov.formats.outputs.holdings import holdings
from platecov.formats.outputs.result_files import results_in
from platecov.formats.outputs.tables import write_csv
from platecov.network.comparison.plates import compare_plates
from platecov.network.comparison.stations import compare_stations, helmert_columns
from platecov.pipeline.plan.planner import is_current
from platecov.problems import PlatecovError
from platecov.report import comparison

_MOST_PLATES = 20
_PAGE = "report.html"


def execute(options: Namespace) -> int:
    paths, tables = (options.first, options.second), {}
    transformation, page = None, None
    with ExitStack() as files:
        first, second = (holdings(path, files) for path in paths)
        if first.plates and second.plates and type(first.plates) is type(second.plates):
            tables["plates"] = compare_plates(first.plates, second.plates)
    if first.stations and second.stations:
        second = second._replace(stations=second.stations.spelt_like(first.stations))
        assert second.stations
        if set(first.stations.names).isdisjoint(second.stations.names) and not tables:
            raise PlatecovError(f"{paths[0]} and {paths[1]} have no station's name in common.")
        tables["stations"], fitted = compare_stations(first.stations, second.stations)
        if fitted:
            tables["helmert"] = helmert_columns(fitted)
            transformation = comparison.Transformation(
                tables["helmert"],
                fitted.variance_factor,
                fitted.redundancy,
                fitted.added_sigma,
                [tables["stations"]["station"][k] for k in fitted.unchecked],
            )
        findings = list(
            comparison.findings(tables["stations"], first.stations.names, second.stations.names)
        )
        if options.output and (common := tables["stations"]["station"]):
            names, xyz = (str(paths[0]), str(paths[1])), first.stations.take(common).xyz
            page = comparison.comparison_page(names, tables, xyz, transformation, findings)
    if not tables:
        raise PlatecovError(
            f"{paths[0]} and {paths[1]} hold nothing to compare. Name two files of directions, two "
            "of blocks, or two of stations. A campaign has stations once it is adjusted."
        )
    if options.output:
        _write(options.output, tables, page)
    say(f"A: {paths[0]}")
    say(f"B: {paths[1]}")
    if "plates" in tables:
        _say_plates(tables["plates"])
    if "stations" in tables:
        _say_stations(tables["stations"], transformation)
        for finding in findings:
            say(finding)
    for folder in (path for path in paths if path.is_dir() and is_campaign(path)):
        is_adjusted = (
            "stations" in tables and (results_in(folder) / layout.ADJUSTMENT_FILE).exists()
        )
        if not is_current(folder, "adjust" if is_adjusted else "gather"):
            renewal = command_line("adjust" if is_adjusted else "run", folder)
            say(f"The results in {folder} are out of date. Renew them with: {renewal}")
    if options.output:
        say(f"Result: {options.output}" + f", with a map in {_PAGE}" * bool(page))
    return DONE


def _write(folder: Path, tables: dict[str, Any], page: str | None) -> None:
    """The files have the names of a campaign's own, so they replace only a comparison's."""
    files = {name: folder / f"{name}.csv" for name in ("plates", "stations", "helmert")}
    marks = b"sigma_ratio", b"residual_north", b"parameter,value,sigma,unit"
    for file, mark in zip(files.values(), marks, strict=True):
        if file.exists() and mark not in file.read_bytes().partition(b"\n")[0]:
            raise PlatecovError(
                f"{file} is no comparison's table, so it stays. Name another --output."
            )
    page_file = folder / _PAGE
    is_comparison = page_file.is_file() and page_file.read_bytes().startswith(
        comparison.PAGE_BEGINNING
    )
    if page and page_file.exists() and not is_comparison:
        raise PlatecovError(
            f"{page_file} is no comparison's page, so it stays. Name another --output."
        )
    if page:
        atomic.write_text(page_file, page)
    elif is_comparison:
        page_file.unlink()
    for name, file in files.items():
        if name in tables:
            write_csv(file, [tables[name]])
        else:
            file.unlink(missing_ok=True)


def _say_plates(table: dict[str, Any]) -> None:
    plates = comparison.plate_table(table)
    say()
    say(plates.notes[0])
    if plates.rows:
        say_table(plates.header, plates.rows[:_MOST_PLATES], plates.text_columns)
    if (rest := len(plates.rows) - _MOST_PLATES) > 0:
        say(f"and {rest:,} more; --output DIR writes them all")


def _say_stations(table: dict[str, Any], transformation: comparison.Transformation | None) -> None:
    differences = comparison.difference_table(table, transformation)
    say()
    say_table(differences.header, differences.rows)
    notes = differences.notes
    if transformation:
        parameters = comparison.parameter_table(transformation)
        say()
        say(comparison.formula(table))
        say_table(parameters.header, parameters.rows, parameters.text_columns)
        notes = parameters.notes
    for note in notes:
        say(note)
