"""Write the export that a task asks for."""

from pathlib import Path
from typing import Any

from platecov import layout
from platecov.formats.exchange.exports.request import ExportRequest
from platecov.formats.exchange.exports.writing import write_export
from platecov.options import Air
from platecov.pipeline.rules.task import Task


def export(
    task: Task, output: Path, campaign: Path, adjustment: Path | None = None
) -> dict[str, Any]:
    (folder := output / layout.EXPORT).mkdir(parents=True)
    request, air = task.order(ExportRequest), task.options(Air)
    _, notes = write_export(request, task.table, air, folder, campaign, adjustment)
    return {"notes": notes, "request": task.items}
