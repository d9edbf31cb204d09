"""Write the export that a task asks for."""

from pathlib import Path

from platecov.exports import matrix, points, sinex, tdm
from platecov.inputs.earth_orientation import read_earth_orientation
from platecov.options import picked
from platecov.outputs import atomic, layout, tables
from platecov.outputs.adjustment import read_adjustment
from platecov.outputs.campaign import Campaign
from platecov.problems import PlatecovError, counted, quoted
from platecov.steps.named_plate import plate_named
from platecov.steps.orders import Astronomy, ExportRequest
from platecov.steps.task import Task


def export(task: Task) -> tuple[str, list[str]]:
    """The file that was published, and notes for the user."""
    request = picked(ExportRequest, task.items["request"])
    if request.format == "sinex":
        path = Path(layout.EXPORT, "stations.snx")
        atomic.write_text(path, sinex.sinex_text(read_adjustment(Path(layout.ADJUSTMENT_FILE))))
        return str(path), ["The block FILE/COMMENT says which station has which site code."]
    with Campaign(layout.CAMPAIGN) as campaign:
        path, notes = _export_plates(task, request, campaign)
    return str(path), notes


def _export_plates(
    task: Task, request: ExportRequest, campaign: Campaign
) -> tuple[Path, list[str]]:
    kind, chosen, is_weight = request
    plate = None if chosen is None else plate_named(campaign, chosen)
    plates, suffix = (campaign.values(), "") if plate is None else ([plate], f"_{plate.id}")
    if kind in ("parquet", "csv"):
        path = Path(layout.EXPORT, f"points{suffix}.{kind}")
        write = tables.write_csv if kind == "csv" else tables.write_parquet
        write(path, map(points.point_table, plates))
        return path, ["Angles and sigmas are in rad. Correlations between points are not in it."]
    if kind == "tdm":
        path = Path(layout.EXPORT, f"directions{suffix}.tdm")
        table = task.options(Astronomy).earth_orientation
        supplied = read_earth_orientation(table[0], task.read(table)) if table else None
        untimed = tdm.write_tdm(path, plates, supplied)
        return path, [f"Left out for want of a time: {counted(untimed, 'point')}."] * bool(untimed)
    if kind != "matrix" or plate is None:
        raise PlatecovError(
            f"the export {quoted(str(kind))} is not known, or needs a plate. "
            "See 'platecov export --help'."
        )
    name, units = ("weight", "1/rad2") if is_weight else ("covariance", "rad2")
    path = Path(layout.EXPORT, f"{name}{suffix}.txt")
    matrix.write_matrix(path, plate, weight=is_weight)
    return path, [f"{2 * len(plate)} rows and columns, t1, delta1, t2, delta2, ..., in {units}."]
