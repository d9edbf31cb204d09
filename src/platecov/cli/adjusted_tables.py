"""An adjustment's errors, events and stations on the terminal."""

from pathlib import Path

import numpy as np

from platecov import layout
from platecov.cli.terminal import say, say_table
from platecov.formats.campaign.stations import read_stations
from platecov.formats.outputs.adjustment import AdjustmentFile
from platecov.formats.text import source
from platecov.problems import counted, listing
from platecov.report import tables
from platecov.report.components import component_sentences
from platecov.report.figures import significant
from platecov.sky import ellipsoid

_EVENTS_WITH_FREE_STATIONS, _EVENTS = 10, 1000


def say_tables(folder: Path, results: Path, result: AdjustmentFile) -> None:
    """With fixed stations the targets are the result, and the stations the user's own input."""
    if errors := tables.error_table(result):
        _say(errors._replace(notes=errors.notes + component_sentences(result)))
    are_fixed, events = result.are_all_fixed, tables.event_table(result)
    most = _EVENTS if are_fixed else _EVENTS_WITH_FREE_STATIONS
    _say(events._replace(rows=events.rows[:most]))
    if (rest := len(events.rows) - most) > 0:
        say(f"{counted(rest, 'more event')}: see {results / layout.ADJUSTMENT / 'events.csv'}.")
    if are_fixed:
        return
    _say(tables.station_table(result, truth := _truth(folder)))
    if truth:
        say(f"The true error is adjusted less {layout.TRUE_STATIONS}.")
    if moves := result.moves():
        phrases = (
            f"{name} {significant(metres)} m ({sigmas:.2f} sigma)" for name, metres, sigmas in moves
        )
        moved = counted(len(moves), "station")
        say(f"Since the previous adjustment {moved} moved: {listing(phrases, 4)}.")
    elif not np.isnan(result.shift).all():
        say("Since the previous adjustment no station moved.")


def _say(table: tables.TextTable) -> None:
    say()
    say_table(table.header, table.rows, table.text_columns)
    for note in table.notes:
        say(note)


def _truth(folder: Path) -> dict[str, np.ndarray]:
    """The true stations, if the campaign is a simulated one."""
    if not (folder / layout.TRUE_STATIONS).is_file():
        return {}
    table = read_stations(layout.TRUE_STATIONS, source.read_bytes(folder, layout.TRUE_STATIONS))
    return {name: ellipsoid.cartesian(*station.site) for name, station in table.stations.items()}
