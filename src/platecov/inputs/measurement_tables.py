"""The columns of a measurement table, and which plates it holds. Planning reads this too."""

from platecov.inputs import columns
from platecov.inputs.folder import normal_form
from platecov.tables.header import Column, Schema
from platecov.tables.table import Table

SCHEMA = Schema(
    (
        Column(
            "point",
            True,
            ("point_id", "id", "no", "nr", "pt", "punkt"),
            foreign=("frame", "frame_no", "frame_number", "name", "NUMBER", "field_id"),
            may_be_absent=True,
        ),
        columns.XI,
        columns.ETA,
        columns.OPTIONAL_TIME,
        *columns.READING_NOISE,
    ),
    companions={"plate": ("plate", "plate_id", "platte")},
)


def plate_labels(table: Table) -> list[str] | None:
    """Each row's plate, if any row names one. Where all name the same, a blank means that too."""
    labels = [normal_form(cell) for cell in table.companion("plate") or ()]
    named = set(labels) - {""}
    return [*named] * len(labels) if len(named) == 1 else labels if named else None


def lines_by_plate(file: str, data: bytes, pixel_size: float | None) -> dict[str, list[int]]:
    table = Table(file, data, SCHEMA, pixel_size)
    lines: dict[str, list[int]] = {}
    for label, line in zip(plate_labels(table) or (), table.lines, strict=False):
        lines.setdefault(label, []).append(line)
    return lines
