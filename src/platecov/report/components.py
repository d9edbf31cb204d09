"""The variance components: a table for the report, and sentences for the terminal."""

import math
from typing import Any

from platecov.formats.outputs.adjustment import AdjustmentFile
from platecov.report.figures import significant
from platecov.report.tables import TextTable

_MEANINGS = {
    "station_clock": "a station's clock offset",
    "station_pointing": "a pointing error in all plates of a station",
    "plate_clock": "a further clock error of one plate",
    "pointing": "a shift of one plate's whole trail",
    "shape_1": "a linear distortion of the trail",
    "shape_2": "a quadratic distortion",
    "shape_3": "a cubic distortion",
    "shape_finer": "a distortion of degree 4 to 7",
    "stretch": "a stretch along the trail, which changes the speed",
}


def component_table(result: AdjustmentFile) -> TextTable | None:
    """A column for the usual stations, and one for each that has components of its own."""
    groups = _groups(result)
    if not (groups and result.errors_are_estimated):
        return None
    rows = [
        [
            name,
            f"{meaning} [{'ms' if name.endswith('clock') else '″'}]",
            *(_cell(group[name]) if name in group else "" for group in groups.values()),
        ]
        for name, meaning in _MEANINGS.items()
        if name in groups[""]
    ]
    headings = [f"station {station}" for station in groups if station]
    notes = [
        "These are the sigmas of errors that the stated covariance lacks; all results allow for "
        "them. In brackets is how much larger a sigma may well be, at one standard deviation."
    ]
    if headings:
        notes.append("A station has its own column where its plates are unlike the others'.")
    header = [
        "component",
        "is the sigma of",
        "other stations" if headings else "all stations",
        *headings,
    ]
    return TextTable(header, rows, notes, 2, minor_columns=(0,), prose_columns=(1,))


def component_sentences(result: AdjustmentFile) -> list[str]:
    sentences = []
    for station, group in _groups(result).items():
        sigma = {name: _scale(row) * row["sigma"] for name, row in group.items()}
        sigma["shape"] = math.hypot(*(sigma[name] for name in group if name.startswith("shape")))
        words = {
            "plate_clock": " ms in time",
            "pointing": '" in pointing',
            "shape": '" in the shape of its trail',
            "stretch": '" in its stretch',
        }
        phrases = (
            significant(sigma[name], 2) + text for name, text in words.items() if name in sigma
        )
        sentences.append(
            f"Common to a plate{f' of {station}' * bool(station)}: {', '.join(phrases)}."
        )
        if pointing := sigma.get("station_pointing"):
            owner = station or "a station"
            sentences.append(
                f'Common to all plates of {owner}: {significant(pointing, 2)}" in pointing.'
            )
    return sentences


def _groups(result: AdjustmentFile) -> dict[str, dict[str, dict[str, Any]]]:
    """The rows by station and component. The usual ones come first, under an empty name."""
    groups: dict[str, dict[str, dict[str, Any]]] = {}
    for row in result.rows("components"):
        if row["component"] in _MEANINGS:
            groups.setdefault(row["station"], {})[row["component"]] = row
    return groups


def _scale(row: dict[str, Any]) -> int:
    """Clocks are shown in ms."""
    return 1000 if row["unit"] == "s" else 1


def _cell(row: dict[str, Any]) -> str:
    sigma, rise = (significant(_scale(row) * row[name], 2) for name in ("sigma", "uncertainty"))
    return sigma if rise in ("", "0") else f"{sigma} (+{rise})"
