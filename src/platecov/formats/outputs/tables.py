"""Tables written piece by piece as CSV or Parquet."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute
import pyarrow.csv
import pyarrow.parquet

from platecov.formats.outputs import atomic

Columns = Mapping[str, Any]  # a single text stands in every row; bytes are UTF-8

_PIECE_ROWS = 100_000


def write_csv(path: Path, pieces: Iterable[Columns]) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    with atomic.replacing(path) as temporary, open(temporary, "wb") as stream:

        def write(table: pa.Table) -> None:
            if not stream.tell():
                stream.write(",".join(table.column_names).encode() + b"\n")
            safe = pa.table([_for_csv(column) for column in table.columns], table.column_names)
            pyarrow.csv.write_csv(safe, stream, pyarrow.csv.WriteOptions(include_header=False))

        _write_behind(write, _tables(pieces))


def write_parquet(path: Path, pieces: Iterable[Columns]) -> None:
    tables = _tables(pieces)
    first = next(tables)
    text = [field.name for field in first.schema if pa.types.is_string(field.type)]
    with (
        atomic.replacing(path) as temporary,
        pa.OSFile(str(temporary), "w") as sink,
        pyarrow.parquet.ParquetWriter(sink, first.schema, use_dictionary=text) as writer,
    ):
        _write_behind(writer.write_table, chain([first], tables))


def _write_behind(write: Callable[[pa.Table], object], tables: Iterable[pa.Table]) -> None:
    """Arrow encodes without the interpreter's lock, so the next table is computed meanwhile."""
    with ThreadPoolExecutor(1) as pool:
        pending: Future[object] | None = None
        for table in tables:
            if pending:
                pending.result()
            pending = pool.submit(write, table)
        if pending:
            pending.result()


def _tables(pieces: Iterable[Columns]) -> Iterator[pa.Table]:
    waiting, rows = [], 0
    for piece in pieces:
        count = next(len(column) for column in piece.values() if not isinstance(column, str))
        waiting.append(pa.table({name: _column(column, count) for name, column in piece.items()}))
        rows += len(waiting[-1])
        if rows >= _PIECE_ROWS:
            yield pa.concat_tables(waiting)
            waiting, rows = [], 0
    if waiting:
        yield pa.concat_tables(waiting)


def _column(values: Any, count: int) -> pa.Array:
    if isinstance(values, str):
        return pa.repeat(pa.scalar(values, pa.string()), count)
    column = pa.array(values, from_pandas=True)  # NaN and NaT become empty cells
    return column.cast(pa.string()) if pa.types.is_binary(column.type) else column


def _for_csv(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_string(column.type):
        return pyarrow.compute.replace_substring_regex(column, r"^(\s*[=+\-@]|[\t\r'])", r"'\1")
    if pa.types.is_timestamp(column.type):
        return pyarrow.compute.replace_substring(column.cast(pa.string()), " ", "T")
    return column
