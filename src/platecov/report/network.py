"""What the report shows of an adjustment: the map, the tables, and each event's pictures."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from platecov.formats.outputs.adjustment import AdjustmentFile
from platecov.report import coast, tables
from platecov.report.components import component_table
from platecov.report.event_view import event_overview, event_properties
from platecov.report.packing import as_json, packed
from platecov.sky import ellipsoid

_RESIDUALS = 40  # drawn of a plate
_PATHS = 2000  # drawn on the map


def network_content(adjustment: AdjustmentFile) -> dict[str, Any]:
    latitude, longitude, _ = np.degrees(ellipsoid.geodetic(adjustment.xyz))
    longitude = coast.near(longitude, longitude[0])
    tracks = _tracks(adjustment)
    plates = pd.DataFrame(adjustment.plates)
    seen_by = plates[plates["status"].isin(["used", "suspect"])].groupby("event")["station"]
    row_of = {station: row for row, station in enumerate(adjustment.stations)}
    observers = {
        event: sorted({row_of[station] for station in stations}) for event, stations in seen_by
    }
    columns = latitude, longitude, adjustment.local_covariances()
    errors, components = tables.error_table(adjustment), component_table(adjustment)
    # With all stations fixed, the paths are the result, and what joins the stations is not.
    are_fixed = adjustment.are_all_fixed
    links = {pair for rows in observers.values() for pair in combinations(rows, 2)}
    return {
        "summary": f"{adjustment.headline()} {adjustment.verdict()}",
        "stations": list(zip(adjustment.stations, *(c.tolist() for c in columns), strict=True)),
        "heights": "sea level" if adjustment.is_above_sea_level else "GRS80",
        "links": [] if are_fixed else sorted(links),
        "paths": _paths(tracks, observers) if are_fixed else [],
        "coast": coast.coastlines(
            np.append(longitude, tracks["longitude"]), np.append(latitude, tracks["latitude"])
        ),
        "tables": {
            "stations": tables.station_table(adjustment, {})._asdict(),
            "errors": errors and errors._asdict(),
            "components": components and components._asdict(),
            "events": event_overview(adjustment)._asdict(),
            "chords": tables.chord_table(adjustment)._asdict(),
        },
    }


def event_details(adjustment: AdjustmentFile, residuals: pd.DataFrame) -> Iterator[str]:
    """As JSON, one pair of name and pictures an event."""
    clocks = dict(zip(adjustment.plates["id"], adjustment.plates["clock_error"], strict=True))
    rows_of: Any = residuals.groupby(["event", "plate"], sort=False, observed=True).indices
    by_event: dict[str, list[tuple[str, Any]]] = {}
    for (event, plate), rows in rows_of.items():
        by_event.setdefault(event, []).append((plate, rows))
    time, station = residuals["time"].to_numpy(), residuals["station"].to_numpy()
    arcsec, used = residuals[["along", "across"]].to_numpy(), residuals["used"].to_numpy()
    tracks = _tracks(adjustment)
    drawn = tracks[["longitude", "latitude"]].round(4), tracks[["height", "sigma_up"]].round(1)
    places, moments = np.column_stack(drawn), tracks["time"].to_numpy()
    events = {event["event"]: event for event in adjustment.rows("events")}
    for name, track in tracks.groupby("event", sort=False).indices.items():
        begin, series = moments[track][0], []
        for plate, every in by_event[str(name)]:
            kept = every[used[every]]
            rows = kept[
                np.linspace(0, len(kept) - 1, min(len(kept), _RESIDUALS)).round().astype(int)
            ]
            seconds = _seconds(time[rows], begin, rows - every[0]) - np.nan_to_num(clocks[plate])
            series.append([station[rows[0]], packed(seconds), packed(arcsec[rows])])
        seconds = _seconds(moments[track], begin, np.arange(len(track)))
        values = np.column_stack([places[track], seconds.round(3)]).tolist()
        details = {"track": values, "residuals": series, "timed": not np.isnat(begin).item()}
        yield as_json([name, {**details, "properties": event_properties(events[name])}])


def _paths(tracks: pd.DataFrame, observers: dict[Any, list[int]]) -> list[tuple[Any, ...]]:
    """Each event's name, the longitudes and latitudes of its track, and its stations' rows."""
    places = tracks[["longitude", "latitude"]].to_numpy().round(3)
    events = list(tracks.groupby("event", sort=False).indices.items())
    return [(name, places[rows].tolist(), observers[name]) for name, rows in events[:_PATHS]]


def _seconds(time: Any, begin: np.datetime64, numbers: Any) -> Any:
    """Exposures without times are counted instead."""
    seconds = (time - begin) / np.timedelta64(1, "s")
    return numbers.astype(float) if np.isnan(seconds).any() else seconds


def _tracks(adjustment: AdjustmentFile) -> pd.DataFrame:
    tracks = pd.DataFrame(adjustment.tables["tracks"])
    first = np.degrees(ellipsoid.geodetic(adjustment.xyz[0])[1])
    return tracks.assign(longitude=coast.near(tracks["longitude"].to_numpy(), float(first)))
