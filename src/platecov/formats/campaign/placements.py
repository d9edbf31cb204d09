"""The column `placement` of measurements and star lists."""

from collections.abc import Iterable, Sequence

from platecov.formats.campaign.folder import label_fault, normal_form
from platecov.formats.text.table import Table


def placements_in(table: Table, plates: Iterable[Sequence[int]]) -> list[str] | None:
    """Each row's label, if any has one. `plates` has each plate's rows, which need all or none."""
    if "placement" not in table or not any(table.text("placement")):
        return None
    labels = list(map(normal_form, table.ids("placement", label_fault)))
    for rows in plates:
        if 0 < len(blank := [row for row in rows if not labels[row]]) < len(rows):
            table.complain(blank[0], "placement", "the cell is empty. Name it in every row.")
    return labels
