"""An adjustment's errors, events and stations on the terminal."""

import math
from pathlib import Path

import numpy as np

from platecov.commands.terminal import say, say_table
from platecov.inputs.stations import read_stations
from platecov.outputs import layout
from platecov.outputs.adjustment import AdjustmentFile
from platecov.problems import counted, listing
from platecov.report.figures import plus_minus, significant
from platecov.sky import ellipsoid
from platecov.tables import source

_EVENTS_WITH_FREE_STATIONS, _EVENTS = 10, 100


def say_errors(result: AdjustmentFile) -> None:
    clocks, components = result.rows("clocks"), result.rows("components")
    if not (result.errors_are_estimated or any(row["clock_sigma"] for row in clocks)):
        return
    of = {(row["component"], row["station"]): row for row in components}
    say()
    say_table(
        ["station", "plates", "clock [ms]", 'noise along ["]', "across", "over stated"],
        (
            [
                row["station"],
                f"{row['plates']:.0f}",
                plus_minus(1000 * row["clock_offset"], 1000 * row["relative_sigma"], signed=True),
                *(significant(own["sigma"]) for own in noise),
                " ".join(f"{own['over_stated']:.2f}" for own in noise),
            ]
            for row in clocks
            for noise in [[of[axis, row["station"]] for axis in ("along", "across")]]
        ),
    )
    shape = math.hypot(*(row["sigma"] for row in components if row["component"][:5] == "shape"))
    sigmas = 1000 * of["plate_clock", ""]["sigma"], of["pointing", ""]["sigma"], shape
    say("A clock is positive if fast; its sigma is against the others.")
    common = 'Common to a plate: {} ms in time, {}" in pointing, {}" in the shape of its trail.'
    say(common.format(*(significant(sigma, 2) for sigma in sigmas)))


def say_events(folder: Path, result: AdjustmentFile) -> None:
    events = result.rows("events")
    most = _EVENTS if (result.given_sigma == 0).all() else _EVENTS_WITH_FREE_STATIONS
    header = ["event", "begins [UTC]", "stations", "seconds"]
    header += [
        "from latitude",
        "longitude",
        "height [km]",
        "to latitude",
        "longitude",
        "height [km]",
    ]
    rows = []
    for event in events[:most]:
        begin, seconds = (
            event["begin_time"],
            (event["end_time"] - event["begin_time"]) / np.timedelta64(1, "s"),
        )
        row = [event["event"], "" if np.isnat(begin) else np.datetime_as_string(begin, "ms")[:-1]]
        row += [f"{event['stations']:.0f}", "" if np.isnan(seconds) else f"{seconds:.2f}"]
        for end in ("begin", "end"):
            row += [f"{event[f'{end}_{name}']:.4f}" for name in ("latitude", "longitude")]
            row.append(plus_minus(event[f"{end}_height"] / 1000, event[f"{end}_sigma"] / 1000))
        rows.append([*row, plus_minus(event["speed"] / 1000, event["sigma_speed"] / 1000)])
    say()
    say_table([*header, "speed [km/s]"], rows, text_columns=2)
    rest = f" {len(events) - most:,} more events are in {folder / layout.ADJUSTMENT}/events.csv."
    say(f"The sigma at a height is that of the position in space.{rest * (len(events) > most)}")


def say_stations(folder: Path, result: AdjustmentFile) -> None:
    """Not where all are fixed, since that would be the user's own input."""
    if (result.given_sigma == 0).all():
        return
    header = ["station", "latitude", "longitude", "height", "sigma N", "E", "U"]
    truth = _truth(folder)
    rows = []
    for station, xyz, sigmas in zip(result.stations, result.xyz, result.sigmas(), strict=True):
        latitude, longitude, height = ellipsoid.geodetic(xyz)
        row = [station, f"{math.degrees(latitude):.6f}", f"{math.degrees(longitude):.6f}"]
        row += [f"{value:.2f}" for value in (height, *sigmas)]
        if truth:
            error = ellipsoid.horizon_axes(latitude, longitude) @ (xyz - truth.get(station, np.nan))
            row += ["" if np.isnan(value) else f"{value:+z.2f}" for value in error]
        rows.append(row)
    say()
    say_table(header + (["true error N", "E", "U"] if truth else []), rows)
    against = f" The true error is adjusted less {layout.TRUE_STATIONS}." if truth else ""
    say(f"Degrees and metres on GRS80.{against}")
    if moves := result.moves():
        each = (
            f"{name} {significant(metres)} m ({sigmas:.2f} sigma)" for name, metres, sigmas in moves
        )
        moved = counted(len(moves), "station")
        say(f"Since the previous adjustment {moved} moved: {listing(each)}.")
    elif not np.isnan(result.shift).all():
        say("Since the previous adjustment no station moved.")


def _truth(folder: Path) -> dict[str, np.ndarray]:
    """The true stations, if the campaign is a simulated one."""
    if not (folder / layout.TRUE_STATIONS).is_file():
        return {}
    table = read_stations(layout.TRUE_STATIONS, source.read_bytes(folder, layout.TRUE_STATIONS))
    return {name: ellipsoid.cartesian(*station.site) for name, station in table.stations.items()}
