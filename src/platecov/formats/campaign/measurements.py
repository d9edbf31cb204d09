"""measurements/<plate>.csv: comparator readings, with a fast path for clean files."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import PurePosixPath
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from platecov import limits
from platecov.formats.campaign import columns
from platecov.formats.campaign.folder import normal_form
from platecov.formats.campaign.measurement_tables import SCHEMA, plate_labels
from platecov.formats.campaign.pixel_origin import pixel_origin
from platecov.formats.campaign.placements import placements_in
from platecov.formats.text import cells
from platecov.formats.text.table import Table
from platecov.numerics.arrays import Array
from platecov.problems import InputError, Problem, counted, listing, quoted, raise_errors

_NOISE = [column.name for column in columns.READING_NOISE]
_CLEAN_COLUMNS = SCHEMA.by_name.keys() - {"placement"}
_CLEAN_BYTES = bytes(range(48, 58)) + bytes(range(65, 91)) + bytes(range(97, 123)) + b"_.:+-,\n"
_TIME_RANGE_NS = cells.time("1800-01-01T00:00"), cells.time("2200-12-31T23:59")


class MeasuredRows(NamedTuple):
    """The rows of one file."""

    point: Array  # UTF-8 bytes
    xy: Array  # (n, 2), mm
    time: Array  # ns since 1970, or NO_TIME
    noise: Array | None  # (n, 3): sigma_xi, sigma_eta, rho; NaN where not given
    line: Array
    warnings: Sequence[Problem] = ()  # and, in a table of several plates, their errors
    rows_by_plate: dict[str, list[int]] | None = None  # where a column names the plates
    placement: Array | None = None  # each row's label, or ''
    origin: Mapping[str, str] | None = None  # of its pixels


def read_many(
    files: dict[str, bytes],
    pixel_size: float | None,
    sites: Mapping[str, Sequence[float] | None] | None = None,
) -> dict[str, MeasuredRows | InputError]:
    """Clean files that share a header take one Arrow parse; the tolerant reader takes the rest."""
    clean: dict[bytes, dict[str, bytes]] = {}
    for file, data in files.items():
        header, _, body = (data.replace(b"\r\n", b"\n") if b"\r" in data else data).partition(b"\n")
        if body and not body.translate(None, _CLEAN_BYTES):
            clean.setdefault(header, {})[file] = body if body.endswith(b"\n") else body + b"\n"
    results: dict[str, MeasuredRows | InputError] = {}
    for header, bodies in clean.items():
        names = header.decode("latin-1").split(",")
        if set(SCHEMA.required) <= set(names) <= _CLEAN_COLUMNS and len(set(names)) == len(names):
            results.update(_read_clean(names, list(bodies.items())))
    for file in files.keys() - results.keys():
        try:
            results[file] = read_one(file, files[file], pixel_size, (sites or {}).get(file))
        except InputError as error:
            results[file] = error
    return results


def read_one(
    file: str, data: bytes, pixel_size: float | None, site: Sequence[float] | None = None
) -> MeasuredRows:
    table = Table(file, data, SCHEMA, pixel_size, site=site)
    rows_by_plate = _rows_by_plate(table)
    is_shared = len(rows_by_plate) > 1
    if not is_shared:
        _require_size(file, len(table))
    points = list(table.ids("point", _point_fault))
    for rows in rows_by_plate.values() if "point" not in table else ():
        for number, row in enumerate(rows, 1):
            points[row] = str(number)
    xy = np.column_stack([table.numbers("xi"), table.numbers("eta")])
    time = np.array(table.times("time"), dtype=np.int64)
    has_noise = any(name in table for name in _NOISE)
    noise = np.column_stack([table.numbers(name) for name in _NOISE]) if has_noise else None
    placement = placements_in(table, rows_by_plate.values() or [range(len(table))])
    if not is_shared:
        raise_errors(table.problems)
    ids = np.array([point.encode()[: limits.POINT_ID_BYTES] for point in points])
    lines = np.array(table.lines, dtype=np.int32)
    labels = None if placement is None else np.array(placement, dtype=object)
    return MeasuredRows(
        ids,
        xy,
        time,
        noise,
        lines,
        table.problems,
        rows_by_plate or None,
        labels,
        pixel_origin(table),
    )


def of_plate(file: str, table: MeasuredRows, plate: str) -> MeasuredRows:
    """The plate's rows of a table that may hold others too, with their problems alone."""
    if table.rows_by_plate is None:
        return table
    problems, others = list(table.warnings), [p for p in table.rows_by_plate if p != plate]
    if len(table.rows_by_plate) == 1:
        if others:
            message = (
                f"the rows name {quoted(others[0])}, and are read as {quoted(plate)}. Check it."
            )
            problems.append(Problem(file, message, int(table.line[0]), "plate", warning=True))
        return table._replace(warnings=problems)
    if not (rows := table.rows_by_plate.get(plate)):
        message = (
            f"the rows name {listing(map(quoted, others))}, but not {quoted(plate)}. Mend them."
        )
        raise InputError(Problem(file, message, column="plate"))
    _require_size(file, len(rows))
    if problems:
        elsewhere = set(table.line.tolist()) - set(table.line[rows].tolist())
        elsewhere -= set(table.line[table.rows_by_plate.get("", [])].tolist())
        problems = [problem for problem in problems if problem.line not in elsewhere]
    if normal_form(PurePosixPath(file).stem) == plate and "/" in file:
        message = (
            f"platecov ignores {counted(len(table.line) - len(rows), 'row')} of "
            f"{listing(map(quoted, others))}. A table of all plates belongs in measurements.csv."
        )
        problems.append(Problem(file, message, column="plate", warning=True))
    raise_errors(problems)
    noise = None if table.noise is None else table.noise[rows]
    point, xy, time, line = (c[rows] for c in (table.point, table.xy, table.time, table.line))
    placement = None if table.placement is None else table.placement[rows]
    return MeasuredRows(
        point, xy, time, noise, line, problems, placement=placement, origin=table.origin
    )


def _rows_by_plate(table: Table) -> dict[str, list[int]]:
    rows: dict[str, list[int]] = {}
    for row, label in enumerate(plate_labels(table) or ()):
        rows.setdefault(label, []).append(row)
    if blank := rows.get(""):
        table.complain(blank[0], "plate", "the cell is empty. Name the plate in every row.")
    return rows


def _require_size(file: str, readings: int) -> None:
    if readings > limits.PLATE_READINGS:
        message = f"{readings:,} readings exceed the limit of {limits.PLATE_READINGS:,} a plate."
        raise InputError(Problem(file, f"{message} Split the plate."))


def _point_fault(point: str) -> str | None:
    too_long = len(point.encode()) > limits.POINT_ID_BYTES
    return f"is longer than {limits.POINT_ID_BYTES} bytes. Shorten it." if too_long else None


def _read_clean(
    names: list[str], bodies: list[tuple[str, bytes]]
) -> Iterator[tuple[str, MeasuredRows]]:
    """Yield the files that are beyond doubt; halve the group to find any that is not."""
    try:
        counts = [body.count(b"\n") for _, body in bodies]
        whole = _parse(names, b"".join(body for _, body in bodies), counts)
    except ValueError:
        if middle := len(bodies) // 2:
            yield from _read_clean(names, bodies[:middle])
            yield from _read_clean(names, bodies[middle:])
        return
    start = 0
    for (file, _), count in zip(bodies, counts, strict=True):
        rows = slice(start, start := start + count)
        noise = None if whole.noise is None else whole.noise[rows]
        yield (
            file,
            MeasuredRows(
                whole.point[rows], whole.xy[rows], whole.time[rows], noise, whole.line[:count]
            ),
        )


def _parse(names: list[str], text: bytes, counts: list[int]) -> MeasuredRows:
    """All rows at once; ValueError for anything that the tolerant reader would remark on."""
    rows = sum(counts)
    _expect(max(counts) <= limits.PLATE_READINGS)
    zone = "UTC" if b"Z" in text[: text.index(b"\n")] else None
    types = {"point": pa.binary(), "time": pa.timestamp("ns", zone)}
    table = pyarrow.csv.read_csv(
        pa.BufferReader(text),
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(text) + 1),
        convert_options=pyarrow.csv.ConvertOptions(
            column_types={name: types.get(name, pa.float64()) for name in names}, null_values=[]
        ),
    )
    _expect(table.num_rows == rows and table["point"].num_chunks == 1)

    def numbers(name: str) -> Array:
        if name not in names:
            return np.full(rows, np.nan)
        values = np.frombuffer(table[name].chunk(0).buffers()[1], np.float64, rows)
        bounds = SCHEMA.by_name[name].bounds
        _expect(bounds is not None and bounds.low <= values.min() and values.max() <= bounds.high)
        return values

    time = np.full(rows, cells.NO_TIME)
    if "time" in names:
        time = np.frombuffer(table["time"].chunk(0).buffers()[1], np.int64, rows)
        # Arrow would take a bare date for midnight.
        colons = np.count_nonzero(np.frombuffer(text, np.uint8) == ord(":"))
        _expect(
            colons == 2 * rows and _TIME_RANGE_NS[0] <= time.min() <= time.max() < _TIME_RANGE_NS[1]
        )
    noise = np.column_stack([numbers(n) for n in _NOISE]) if set(_NOISE) & set(names) else None
    xy = np.column_stack([numbers("xi"), numbers("eta")])
    lines = np.arange(2, max(counts) + 2, dtype=np.int32)
    return MeasuredRows(_fixed_width(table["point"].chunk(0)), xy, time, noise, lines)


def _fixed_width(strings: pa.Array) -> Array:
    # Arrow's own conversions import pandas, which would double a job's start-up time.
    _, offset_buffer, characters = strings.buffers()
    offsets = np.frombuffer(offset_buffer, np.int32, len(strings) + 1)
    lengths = np.diff(offsets)
    width = int(lengths.max())
    _expect(lengths.min() > 0 and width <= limits.POINT_ID_BYTES)
    padded = np.zeros((len(strings), width), np.uint8)
    padded[np.arange(width) < lengths[:, None]] = np.frombuffer(characters, np.uint8, offsets[-1])
    return padded.view(f"S{width}")[:, 0]


def _expect(condition: bool) -> None:
    if not condition:
        raise ValueError("not a clean file")
