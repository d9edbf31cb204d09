"""What platecov's HDF5 files have in common: their marks, units and UTF-8 text."""

import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from platecov.formats.outputs import atomic
from platecov.problems import NO_FLOCK, FormatError, PlatecovError
from platecov.version import VERSION

FORMAT_VERSION = 1
_NEWEST = {"platecov": 3}  # by kind, where there is a later one; a file gets it only if it needs it
_FILES = {
    "platecov": "campaign.h5",
    "platecov adjustment": "result of the adjustment",
    "platecov blocks": "blocks.h5",
}
PER_PARAMETER = "mm and rad; see /calibrations/units"
TIME_UNITS = "nanoseconds since 1970-01-01T00:00:00 UTC"


class Delivered(NamedTuple):
    """A delivery, as the results that rest on it name it."""

    name: str
    sha256: str
    software_version: str  # of the platecov that made it


class Sources(NamedTuple):
    """What went into a file."""

    files: Mapping[str, str]  # relative to the campaign folder, each with its SHA-256
    deliveries: Sequence[Delivered]


@contextmanager
def creating(
    path: Path, kind: str, config: Mapping[str, Any], version: int = FORMAT_VERSION
) -> Iterator[h5py.File]:
    """A product's new file, which gets its name once it is whole. `write_manifest` stores it."""
    with atomic.replacing(path, durable=False) as temporary:
        file = h5py.File(temporary, "w", libver=("earliest", "v110"), locking=False)
        try:
            file.attrs.update(
                format=kind,
                format_version=version,
                software_version=VERSION,
                config=json.dumps(config),
            )
            yield file
            file.close()
        except RuntimeError as error:  # how HDF5 reports a failed flush
            raise PlatecovError(
                f"{path} could not be written ({error}). Is the disk full?"
            ) from None
        finally:
            with suppress(OSError, RuntimeError):
                file.close()


@contextmanager
def writing_behind(file: h5py.File) -> Iterator[Callable[[], None]]:
    """Yield a function that has a thread send what is written to the disk meanwhile."""
    descriptor, sending = file.id.get_vfd_handle(), list[Future[None]]()

    def start() -> None:
        if all(sync.done() for sync in sending):
            sending.append(thread.submit(os.fsync, descriptor))

    with ThreadPoolExecutor(1) as thread:
        yield start
        for sync in sending:
            sync.result()


def opened(path: str | os.PathLike[str], kind: str) -> h5py.File:
    """The file for reading, if it is a whole one of this kind and a known version."""
    name = os.fspath(path)
    with open(name, "rb") as stream:
        is_hdf5 = stream.read(4) == b"\x89HDF"
    try:
        file = for_reading(name)
    except BlockingIOError:
        raise FormatError(
            f"{name} is open for writing in another program. Close it there."
        ) from None
    except OSError as error:
        if error.errno in NO_FLOCK:
            raise PlatecovError(
                f"{name} is on a file system without locks. Unset HDF5_USE_FILE_LOCKING."
            ) from None
        if is_hdf5:
            raise FormatError(f"{name} is truncated or damaged ({error}). Make it again.") from None
        raise FormatError(
            f"{name} is not a {kind} file: it is not HDF5, or is truncated."
        ) from None
    file_kind, version = file.attrs.get("format"), file.attrs.get("format_version")
    if str(file_kind) != kind or not isinstance(version, np.integer):
        file.close()
        if str(file_kind) != kind and str(file_kind) in _FILES:
            raise FormatError(
                f"{name} is a {_FILES[str(file_kind)]}, but a {_FILES[kind]} is needed."
            )
        raise FormatError(f"{name} is HDF5, but not a {kind} file (its format is {file_kind!r}).")
    if version > (newest := _NEWEST.get(kind, FORMAT_VERSION)):
        file.close()
        raise FormatError(
            f"{name} has the newer format version {version}; platecov {VERSION} reads up to "
            f"version {newest}. Upgrade platecov."
        )
    return file


def for_reading(name: str) -> h5py.File:
    try:
        return h5py.File(name, "r")
    except OSError as error:
        if error.errno not in NO_FLOCK:
            raise
    # The lock only keeps other programs' writers away; platecov never writes in place.
    return h5py.File(name, "r", locking=False)


def put_text(file: h5py.File, name: str, texts: Sequence[str]) -> None:
    file.create_dataset(name, data=np.array(texts, dtype=object), dtype=h5py.string_dtype())


def put_sources(file: h5py.File, sources: Sources) -> None:
    """/deliveries is left out where there are none."""
    put_text(file, "inputs/file", list(sources.files))
    put_text(file, "inputs/sha256", list(sources.files.values()))
    for name, column in zip(Delivered._fields, zip(*sources.deliveries, strict=True), strict=False):
        put_text(file, f"deliveries/{name}", column)


def get_deliveries(file: h5py.File) -> list[Delivered]:
    columns = (get_text(file, f"deliveries/{n}") for n in Delivered._fields if "deliveries" in file)
    return [Delivered(*row) for row in zip(*columns, strict=True)]


def put_numbers(file: h5py.File, name: str, values: Any, units: str, dtype: type = float) -> None:
    file.create_dataset(name, data=np.asarray(values, dtype=dtype)).attrs["units"] = units


def put_matrix(group: h5py.Group, name: str, matrix: Any, units: str) -> None:
    """As `put_numbers`, through HDF5's own calls, which take half the time for thousands."""
    fill(reserve(group, name, matrix.shape, units), matrix)


def reserve(group: h5py.Group, name: str, shape: tuple[int, ...], units: str) -> h5py.h5d.DatasetID:
    """A dataset with its place in the file, which so does not depend on when it is filled."""
    properties = h5py.h5p.create(h5py.h5p.LINK_CREATE)
    properties.set_char_encoding(h5py.h5t.CSET_ASCII if name.isascii() else h5py.h5t.CSET_UTF8)
    space = h5py.h5s.create_simple(shape)
    dataset = h5py.h5d.create(
        group.id, name.encode(), h5py.h5t.NATIVE_DOUBLE, space, _placed_at_once(), properties
    )
    h5py.h5a.create(dataset, b"units", *_scalar_text()).write(np.array(units, h5py.string_dtype()))
    return dataset


def fill(dataset: h5py.h5d.DatasetID, matrix: Any) -> None:
    dataset.write(h5py.h5s.ALL, h5py.h5s.ALL, np.ascontiguousarray(matrix, float))


@cache
def _placed_at_once() -> h5py.h5p.PropDCID:
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_obj_track_times(False)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    return properties


@cache
def _scalar_text() -> tuple[h5py.h5t.TypeID, h5py.h5s.SpaceID]:
    return h5py.h5t.py_create(h5py.string_dtype(), logical=True), h5py.h5s.create(h5py.h5s.SCALAR)


def get_text(file: h5py.File, name: str) -> list[str]:
    return [text.decode() for text in file[name][()]]
