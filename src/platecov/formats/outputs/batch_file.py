"""The Parquet files between the rules.

A file has one row for each point (or star, or calibration); a row's vectors and matrices are
fixed-size binary cells. Its footer says which rows belong to whom.
"""

import errno
import json
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from platecov.formats.outputs import atomic
from platecov.formats.outputs.batch_records import AnyEntry, Batch, Columns
from platecov.numerics.arrays import Array
from platecov.problems import DamageError, Problem


def write_batch(path: Path, batch: Batch[Any, Any]) -> None:
    # Arrow's own conversions import pandas, which would double a job's start-up time.
    fields, arrays, shapes = [], [], {}
    for name, values in batch.columns._asdict().items():
        cell_bytes = values.itemsize * int(np.prod(values.shape[1:]))
        shapes[name] = values.dtype.str, values.shape[1:]
        if not cell_bytes:  # Z, where no plate has any
            continue
        is_plain = values.ndim == 1 and values.dtype.kind in "fi"
        kind = pa.from_numpy_dtype(values.dtype) if is_plain else pa.binary(cell_bytes)
        data = pa.py_buffer(np.ascontiguousarray(values).reshape(-1).view(np.uint8))
        fields.append(pa.field(name, kind, nullable=False))
        arrays.append(pa.Array.from_buffers(kind, len(values), [None, data]))
    entries = [list(vars(entry).values()) for entry in batch.entries]
    table = pa.Table.from_arrays(arrays, schema=pa.schema(fields))
    with (
        atomic.replacing(path, durable=False) as temporary,
        pa.OSFile(str(temporary), "w") as sink,
        pq.ParquetWriter(
            sink, table.schema, compression="none", use_dictionary=False, write_statistics=False,
            write_page_checksum=True, store_schema=False,
        ) as writer,
    ):  # fmt: skip
        writer.write_table(table)
        writer.add_key_value_metadata({"shapes": _sealed(shapes), "entries": _sealed(entries)})


def read_batch(
    path: str | Path, entry: type[AnyEntry], columns: type[Columns]
) -> Batch[AnyEntry, Columns]:
    return Batch(read_entries(path, entry), read_columns(path, columns))


def read_entries(path: str | Path, kind: type[AnyEntry]) -> list[AnyEntry]:
    with _opened(path) as file:
        stored = _unsealed(file, b"entries")
    entries = [kind(*fields) for fields in stored]
    for entry in entries:
        entry.problems = [Problem(*problem) for problem in entry.problems]
    return entries


def read_columns(path: str | Path, kind: type[Columns]) -> Columns:
    """Those that this record has; the file may hold more."""
    names = list(getattr(kind, "_fields"))  # noqa: B009
    with _opened(path) as file:
        shapes = _unsealed(file, b"shapes")
        stored = {name for name, (_, cell_shape) in shapes.items() if all(cell_shape)}
        if stored != set(file.schema_arrow.names):
            raise ValueError("its columns are not those that were written")
        table = file.read([name for name in names if name in stored], use_threads=False)
    return kind(*(_as_numpy(table, name, *shapes[name]) for name in names))


def _as_numpy(table: pa.Table, name: str, dtype: str, cell_shape: list[int]) -> Array:
    if not (len(table) and all(cell_shape)):
        return np.empty((len(table), *cell_shape), dtype)
    column = table[name]
    whole = column.chunk(0) if column.num_chunks == 1 else pa.concat_arrays(column.chunks)
    count = len(whole) * int(np.prod(cell_shape))
    return np.frombuffer(whole.buffers()[1], dtype, count).reshape(-1, *cell_shape)


@contextmanager
def _opened(path: str | Path) -> Iterator[pq.ParquetFile]:
    """Only Arrow's reading belongs in the block, since a failure there deletes the file."""
    try:
        with pa.memory_map(str(path)) as source:
            yield pq.ParquetFile(source, page_checksum_verification=True)
    except MemoryError:
        raise
    except (OSError, ValueError, pa.ArrowException) as error:
        if getattr(error, "errno", None) not in (None, errno.ENOENT):
            raise  # the machine's fault, not the file's
        Path(path).unlink(missing_ok=True)
        raise DamageError(f"{path} is damaged ({error}). The next run rebuilds it.") from None


def _sealed(content: Any) -> str:
    text = json.dumps(content)
    return f"{zlib.crc32(text.encode()):08x}{text}"


def _unsealed(file: pq.ParquetFile, key: bytes) -> Any:
    sealed = (file.metadata.metadata or {}).get(key, b"")
    if int(sealed[:8], 16) != zlib.crc32(sealed[8:]):
        raise ValueError("its footer is damaged")
    return json.loads(sealed[8:])
