"""An adjustment's tables as text, for the terminal and for the report alike."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from platecov.formats.outputs.adjustment import AdjustmentFile
from platecov.numerics.arrays import Array, norms
from platecov.report.figures import plus_minus, significant
from platecov.sky import ellipsoid


class TextTable(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    notes: list[str]
    text_columns: int = 1  # the leading ones; the rest are numbers
    minor_columns: tuple[int, ...] = ()  # which a page hides on a narrow screen
    prose_columns: tuple[int, ...] = ()  # whose cells a page may break into lines


def station_table(result: AdjustmentFile, truth: Mapping[str, Array]) -> TextTable:
    header, rows = ["station", "latitude", "longitude", "height", "sigma N", "E", "U"], []
    has_moved = bool(result.moves())
    stations = zip(result.stations, result.xyz, result.sigmas(), norms(result.shift), strict=True)
    for station, xyz, sigmas, shift in stations:
        latitude, longitude, height = ellipsoid.geodetic(xyz)
        row = [station, f"{math.degrees(latitude):.6f}", f"{math.degrees(longitude):.6f}"]
        row += [f"{value:z.2f}" for value in (height, *sigmas)]
        if truth:
            error = ellipsoid.horizon_axes(latitude, longitude) @ (xyz - truth.get(station, np.nan))
            row += ["" if np.isnan(value) else f"{value:+z.2f}" for value in error]
        rows.append(row + ["" if np.isnan(shift) else f"{shift:.3f}"] * has_moved)
    header += ["true error N", "E", "U"] * bool(truth) + ["moved"] * has_moved
    note = f"Degrees and metres. {result.height_note}"
    if result.are_all_fixed:
        note = f"All stations are fixed at these given places. {note}"
        return TextTable(header[:4], [row[:4] for row in rows], [note])
    return TextTable(header, rows, [note], minor_columns=(1, 2, 3) if has_moved else (1, 2))


def error_table(result: AdjustmentFile) -> TextTable | None:
    """The stations' clocks and noise; None where all are taken as given."""
    clocks, components = result.rows("clocks"), result.rows("components")
    if not (result.errors_are_estimated or any(row["clock_sigma"] for row in clocks)):
        return None
    of, rows = {(row["component"], row["station"]): row for row in components}, []
    for row in clocks:
        noise = [of[axis, row["station"]] for axis in ("along", "across")]
        sigma = row["relative_sigma"] if row["source"] == "estimated" else row["clock_sigma"]
        rows.append(
            [
                row["station"],
                f"{row['plates']:.0f}",
                plus_minus(1000 * row["clock_offset"], 1000 * sigma, signed=True),
                *(significant(component["sigma"]) for component in noise),
                *(f"{component['over_stated']:.2f}" for component in noise),
            ]
        )
    header = ["station", "plates", "clock [ms]", 'noise along ["]', "across"]
    notes = [
        "A clock is positive if fast; an estimated one's sigma is against the others.",
        "The noise is one point's sigma along and across the trail, as the residuals show it.",
        "noise/stated divides it by the sigma that the input states: 2 is twice as noisy.",
    ]
    return TextTable(
        [*header, "noise/stated along", "across"], rows, notes, minor_columns=(1, 5, 6)
    )


def event_table(result: AdjustmentFile) -> TextTable:
    header = ["event", "begins [UTC]", "stations", "seconds"]
    for word in ("from", "to"):
        header += [f"{word} latitude", "longitude", "height [km]"]
    rows = [list(event_cells(event).values()) for event in result.rows("events")]
    note = f"{result.height_note} The sigma at a height is that of the position in space."
    return TextTable([*header, "speed [km/s]"], rows, [note], 2)


def event_cells(event: dict[str, Any]) -> dict[str, str]:
    """An event's time, ends and speed as text, in the order of `event_table`."""
    begin = event["begin_time"]
    seconds = (event["end_time"] - begin) / np.timedelta64(1, "s")
    cells = {
        "event": event["event"],
        "begins [UTC]": "" if np.isnat(begin) else np.datetime_as_string(begin, "ms")[:-1],
        "stations": f"{event['stations']:.0f}",
        "seconds": "" if np.isnan(seconds) else f"{seconds:.2f}",
    }
    for end in ("begin", "end"):
        for name in ("latitude", "longitude"):
            cells[f"{end} {name}"] = f"{event[f'{end}_{name}']:.4f}"
        height, sigma = event[f"{end}_height"], event[f"{end}_sigma"]
        cells[f"{end} height [km]"] = plus_minus(height / 1000, sigma / 1000)
    return cells | {"speed [km/s]": plus_minus(event["speed"] / 1000, event["sigma_speed"] / 1000)}


def chord_table(result: AdjustmentFile) -> TextTable:
    """Without the chords between two fixed stations, which only repeat the input."""
    fixed = {
        name for name, sigma in zip(result.stations, result.given_sigma, strict=True) if sigma == 0
    }
    rows = [
        [
            chord["from"],
            chord["to"],
            f"{chord['events']:.0f}",
            plus_minus(chord["length"], chord["sigma_length"])
            if chord["sigma_length"]
            else f"{chord['length']:.2f}",
            *("" if np.isnan(chord[name]) else f"{chord[name]:.6f}" for name in ("t", "delta")),
            *(significant(chord[name]) for name in ("sigma_t", "sigma_delta")),
        ]
        for chord in result.rows("chords")
        if not {chord["from"], chord["to"]} <= fixed
    ]
    header = ["from", "to", "events", "length [m]", "t [°]", "δ [°]", "σ t [″]", "σ δ [″]"]
    note = (
        "Straight lines between stations with a common event, unless both are fixed. t and δ are "
        "their Earth-fixed direction."
    )
    return TextTable(header, rows, [note], 2, minor_columns=(2, 4, 5))
