"""The points of a batch, with its raw plates carried into their calibrations' frames."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from platecov.findings import Refusal
from platecov.formats.outputs.batch_records import Batch, PlateEntry, joined, rows_of
from platecov.plate.calibration import Calibration
from platecov.plate.fiducials import NO_FIDUCIALS, Fiducials
from platecov.plate.readings import Readings
from platecov.plate.time_slips import time_slips

if TYPE_CHECKING:
    from platecov.plate.raw_readings import CommonErrors


class InFrame(NamedTuple):
    plates: list[PlateEntry]  # copies that count points, where the plate was carried
    points: Readings
    common: dict[int, "CommonErrors"]  # by the number of the plate


def in_frame(
    readings: Batch[PlateEntry, Readings], calibrations: Mapping[str, Calibration]
) -> InFrame:
    """`calibrations` are by plate. Two rules each do this, so that plain batches carry no more."""
    plates, common = list(readings.entries), {}
    due = [
        number
        for number, plate in enumerate(plates)
        if plate.count and plate.id in calibrations
        if plate.is_raw or calibrations[plate.id].terms.moves_points
    ]
    if not due:
        return InFrame(plates, readings.columns, {})
    parts = [readings.columns.take(rows) for rows in rows_of(plates)]
    for number in due:
        plate = plates[number] = replace(plates[number], problems=[*plates[number].problems])
        parts[number], errors = _carry(plate, parts[number], calibrations[plate.id])
        if errors:
            common[number] = errors
    return InFrame(plates, joined(parts, parts[0].take(slice(0))), common)


def _carry(
    plate: PlateEntry, readings: Readings, calibration: Calibration
) -> tuple[Readings, "CommonErrors | None"]:
    """The entry takes the problems, and which of its readings stand for its points."""
    # Most jobs have no such plate, and start sooner without these.
    from platecov.plate.raw_readings import carried
    from platecov.plate.tie import Placed

    lines, labels = readings.row, [label for label, run in plate.placements for _ in range(run)]
    fiducials = Fiducials(*plate.fiducials) if plate.fiducials else NO_FIDUCIALS
    plate.readings = plate.count
    try:
        placed = Placed.of(readings, labels or None)
        framed = carried(
            placed, fiducials, calibration, plate.sigma_image, is_star_plate=not plate.shares_stars
        )
    except Refusal as refusal:
        plate.problems.append(refusal.finding.in_file(plate.file, lines))
        plate.count = 0
        return readings.take(slice(0)), None
    points = framed.points._replace(row=lines[framed.points.row])
    if plate.is_raw:
        plate.problems += [slip.in_file(plate.file, points.row) for slip in time_slips(points)]
    if plate.placements or framed.agreement.marks:
        plate.agreement = framed.agreement
    plate.problems += [finding.in_file(plate.file, lines) for finding in framed.findings]
    # A point's time may stand in any one of its rows.
    labelled = zip(readings.id.tolist(), readings.time.tolist(), strict=True)
    row_of = {key: row for row, key in enumerate(labelled)}
    plate.rows = [row_of[key] for key in zip(points.id.tolist(), points.time.tolist(), strict=True)]
    plate.count = len(points.id)
    return points, framed.errors if plate.count else None
