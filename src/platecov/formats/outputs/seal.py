"""A checksum over the tables of campaign.h5, since HDF5 does not notice a changed byte."""

import hashlib
import os
import resource
from pathlib import Path

import h5py

from platecov.formats.outputs.hdf5 import opened
from platecov.problems import FormatError

_ATTRIBUTE = "tables_sha256"
_OF_POINTS = ("points", "Z", "blocks")  # each plate's own digest covers those
_LEAST_CPU_S, _BYTES_PER_S = 3, 20e6


def seal(file: h5py.File) -> None:
    file.attrs[_ATTRIBUTE] = _digest(file)


def is_intact(path: Path) -> bool:
    """False if the tables are damaged. A file that is no campaign.h5 is left to its reader.

    HDF5 can loop for ever on damaged text, so a child process with limited time reads it.
    """
    if not (child := os.fork()):
        status = 1
        try:
            seconds = _LEAST_CPU_S + int(path.stat().st_size / _BYTES_PER_S)
            resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
            with opened(path, "platecov") as file:
                digest = _digest(file)
                status = dict(file.attrs).get(_ATTRIBUTE, digest) != digest
        except FormatError:
            status = 0
        finally:
            os._exit(status)
    return not os.waitpid(child, 0)[1]


def _digest(file: h5py.File) -> str:
    digest = hashlib.sha256(str(file.attrs["config"]).encode())
    for group in sorted(set(file) - {*_OF_POINTS}):
        for name in sorted(file[group]):
            values = file[group][name][()]
            digest.update(b"\0".join(values.flat) if values.dtype == object else values.tobytes())
    return digest.hexdigest()
