"""The events in the report: a short line for each, and all figures of the chosen one."""

import math
from typing import Any

from platecov.formats.outputs.adjustment import AdjustmentFile
from platecov.report.figures import plus_minus
from platecov.report.tables import TextTable, event_cells

_MAIN = ("begin height [km]", "end height [km]", "speed [km/s]")
_FLIGHT = ("azimuth [°]", "slope [°]")


def event_overview(result: AdjustmentFile) -> TextTable:
    """Unlike the terminal's table it has no latitudes and longitudes, which the maps show."""
    flight = _FLIGHT if "azimuth" in result.tables["events"] else ()
    header = ["event", "begins [UTC]", "stations", "seconds", *_MAIN, *flight]
    rows = []
    for event in result.rows("events"):
        cells = event_cells(event) | dict(zip(_FLIGHT, _angles(event), strict=True))
        rows.append([cells[name] for name in header])
    notes = [
        f"{result.height_note} The sigma at a height is that of the position in space.",
        "Speeds are Earth-fixed; the table has that at the middle of the path.",
    ]
    if flight:
        notes.append(
            "The azimuth is where the target came from, from north through east, and the slope "
            "is positive if it descends."
        )
    minor = tuple(k for k, name in enumerate(header) if k and name not in _MAIN)
    return TextTable(header, rows, notes, 2, minor)


def event_properties(event: dict[str, Any]) -> list[tuple[str, str]]:
    """Names and values. Those that the event lacks, as in an older file, are left out."""
    cells = event_cells(event)
    azimuth, slope = _angles(event)
    ra, dec = (_with_sigma(event, name) for name in ("radiant_ra", "radiant_dec"))
    begin_speed = _with_sigma(event, "begin_speed", 1000)
    rows = [
        ("begins [UTC]", cells["begins [UTC]"]),
        ("lasts", cells["seconds"] and f"{cells['seconds']} s"),
        *(
            (
                f"{end}: latitude, longitude, height",
                f"{cells[f'{end} latitude']}°, {cells[f'{end} longitude']}°, "
                f"{cells[f'{end} height [km]']} km",
            )
            for end in ("begin", "end")
        ),
        ("speed at the begin", begin_speed and f"{begin_speed} km/s"),
        ("speed at the middle", cells["speed [km/s]"] and f"{cells['speed [km/s]']} km/s"),
        ("comes from azimuth", azimuth and f"{azimuth}°"),
        ("slope", slope and f"{slope}°"),
        ("apparent radiant, J2000", ra and f"RA {ra}°, Dec {dec}°"),
    ]
    return [(name, value) for name, value in rows if value]


def _angles(event: dict[str, Any]) -> list[str]:
    return [_with_sigma(event, name) for name in ("azimuth", "slope")]


def _with_sigma(event: dict[str, Any], name: str, unit: float = 1) -> str:
    return plus_minus(*(event.get(key, math.nan) / unit for key in (name, f"sigma_{name}")))
