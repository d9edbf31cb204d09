"""The columns of a measurement table, and which plates it holds. Planning reads this too."""

import hashlib
from typing import NamedTuple

from platecov.formats.campaign import columns
from platecov.formats.campaign.folder import normal_form
from platecov.formats.text.header import Column, Schema
from platecov.formats.text.subjects import TIME_SCALE
from platecov.formats.text.table import Table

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
        columns.PLACEMENT,
    ),
    companions={"plate": ("plate", "plate_id", "platte")},
)


def plate_labels(table: Table) -> list[str] | None:
    """Each row's plate, if any row names one. Where all name the same, a blank means that too."""
    labels = [normal_form(cell) for cell in table.companion("plate") or ()]
    named = set(labels) - {""}
    return [*named] * len(labels) if len(named) == 1 else labels if named else None


class Share(NamedTuple):
    """A plate's part of a table."""

    lines: list[int]
    digest: str  # of its cells, with the table's header and comments


def shares_by_plate(file: str, data: bytes, pixel_size: float | None) -> dict[str, Share]:
    table = Table(file, data, SCHEMA, pixel_size)
    rows: dict[str, list[int]] = {}
    for row, label in enumerate(plate_labels(table) or ()):
        rows.setdefault(label, []).append(row)
    header, beside = table.header, table.header.companions
    texts = [table.text(column.name) for column in SCHEMA.columns]
    texts += [table.companion(name) or () for name in beside]
    cells = list(zip(*texts, table.statements.by_row(TIME_SCALE), strict=True))
    names = [header.cells[k] for k in (*header.position.values(), *beside.values())]
    heading = names, header.unit, [text for _, text in table.comments]
    return {
        plate: Share(
            [table.lines[row] for row in plate_rows],
            hashlib.sha256(
                repr((heading, [cells[row] for row in plate_rows])).encode()
            ).hexdigest(),
        )
        for plate, plate_rows in rows.items()
    }
