"""Writing the export that is asked for."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from platecov import layout
from platecov.formats.campaign.earth_orientation import supplied_series
from platecov.formats.campaign.stations import read_stations
from platecov.formats.exchange.exports import matrix, points, sinex, tdm, tracks
from platecov.formats.exchange.exports.named_plate import plate_named
from platecov.formats.exchange.exports.request import ExportRequest
from platecov.formats.exchange.exports.surroundings import Surroundings, timed_rows
from platecov.formats.outputs import atomic, tables
from platecov.formats.outputs.adjustment import AdjustmentFile, read_adjustment
from platecov.formats.outputs.campaign import Campaign
from platecov.options import Air
from platecov.plate.plate import Plate
from platecov.problems import InputError, PlatecovError, Problem, errors_in, quoted, reason

Tables = Callable[[str], tuple[str, bytes] | None]  # the campaign's, by name: file and bytes


def write_export(
    request: ExportRequest, table: Tables, air: Air, output: Path, campaign: Path,
    adjustment: Path | None = None,
) -> tuple[str, list[str]]:  # fmt: skip
    """The file that was written, and notes for the user. `output` is that file, or its folder."""
    result = read_adjustment(adjustment / layout.ADJUSTMENT_FILE) if adjustment else None

    def place(name: str) -> Path:
        return output / name if output.is_dir() else output

    if request.format == "sinex" and result:
        atomic.write_text(path := place("stations.snx"), sinex.sinex_text(result))
        return str(path), [
            "The block FILE/COMMENT says which station has which site code.",
            *sinex.on_rank(result),
        ]
    with Campaign(campaign / layout.CAMPAIGN) as every:
        plate = None if request.plate is None else plate_named(every, request.plate)
        plates, suffix = (every.values(), "") if plate is None else ([plate], f"_{plate.id}")
        if request.format in ("parquet", "csv"):
            path = place(f"points{suffix}.{request.format}")
            return str(path), _write_points(table, air, request, path, plates)
        if request.format == "tdm":
            path = place(f"{'corrected_' * request.corrected}directions{suffix}.tdm")
            return str(path), _write_tdm(table, air, request, path, plates, result)
    if request.format != "matrix" or plate is None:
        raise PlatecovError(
            f"the export {quoted(str(request.format))} is not known, or needs a plate. "
            "See 'platecov export --help'."
        )
    name, units = ("weight", "1/rad2") if request.weight else ("covariance", "rad2")
    path = place(f"{name}{suffix}.txt")
    matrix.write_matrix(path, plate, weight=request.weight)
    order = f"{2 * len(plate)} rows and columns, t1, delta1, t2, delta2, ..., in {units}."
    return str(path), [order]


def _write_points(
    table: Tables, air: Air, request: ExportRequest, path: Path, plates: Iterable[Plate]
) -> list[str]:
    around, of_stations, of_orientation = _surroundings(table, air)
    write = tables.write_csv if request.format == "csv" else tables.write_parquet
    write(path, (points.point_table(p, around, celestial=not of_orientation) for p in plates))
    return [
        "Angles and sigmas are in rad. Correlations between points are not in it.",
        *around.notes(),
        *([reason(of_stations)] if of_stations else []),
        *([f"No ra and dec: {reason(of_orientation)}"] if of_orientation else []),
    ]


def _write_tdm(
    table: Tables, air: Air, request: ExportRequest, path: Path, plates: Iterable[Plate],
    adjustment: AdjustmentFile | None,
) -> list[str]:  # fmt: skip
    around, of_stations, of_orientation = _surroundings(table, air)
    if faults := of_orientation + (of_stations if request.corrected else []):
        raise InputError(*faults)
    frame = request.frame or ("EME2000" if request.corrected else "ICRF")
    if frame not in tdm.FRAMES:
        raise PlatecovError(f"the frame {quoted(str(frame))} is none of {', '.join(tdm.FRAMES)}.")
    heights = tracks.Heights(
        None if request.target_height is None else 1000 * request.target_height,
        adjustment,
    )

    def all_tracks() -> Iterator[tracks.Track]:
        is_timed, is_empty = False, True
        for plate in plates:
            track = (
                tracks.corrected_track(plate, around, heights)
                if request.corrected
                else tracks.arriving_track(plate, around)
            )
            is_timed = is_timed or len(timed_rows(plate)) > 0
            if track:
                is_empty = False
                yield track
        if not is_timed:
            raise PlatecovError(
                "no point has a time, which a TDM needs. Add the column time to the measurements."
            )
        if is_empty:
            raise PlatecovError(" ".join(["no point is left for the TDM.", *around.notes()]))

    refraction = around.air.refraction
    tdm.write_tdm(path, all_tracks(), frame, corrected=request.corrected, refraction=refraction)
    notes = around.notes()
    if refraction and not request.corrected:
        notes.append("The angles are still refracted. For an orbit program, add --corrected.")
    if adjustment:
        notes.append(
            "The adjustment gave the targets' heights. What it mended or removed, and the clocks "
            "that it estimated, are in the TDM as recorded."
        )
    return notes


def _surroundings(table: Tables, air: Air) -> tuple[Surroundings, list[Problem], list[Problem]]:
    """With the errors of the station table and of the Earth orientation, which not all mind."""
    orientation, of_orientation = supplied_series(table)
    around, of_stations = Surroundings({}, air, orientation), list[Problem]()
    try:
        if file := table("stations"):
            station_table = read_stations(*file)
            around.stations, of_stations = station_table.stations, station_table.problems
    except InputError as error:
        of_stations = error.problems
    return around, errors_in(of_stations), errors_in(of_orientation)
