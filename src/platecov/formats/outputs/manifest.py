"""The manifest of a product: the task that made it, its files, and what its job found.

A product's folder in results/work/ is laid out like results/, so a file has the same name there as
when it is published.
"""

import os
import shutil
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from platecov import layout, limits
from platecov.formats.outputs import atomic

MANIFEST = "manifest.json"


class Manifest(NamedTuple):
    key: str  # of its task
    files: dict[str, list[int]]  # each one's size, time of modification and checksum
    findings: dict[str, Any]

    def vouches_for(self, folder: Path, name: str) -> bool:
        """Whether the folder's file is the one that was made. A new date alone does no harm."""
        try:
            size, modified, checksum = self.files[name]
            status = os.stat(path := f"{folder}/{name}")
            return status.st_size == size and (
                status.st_mtime_ns == modified or _checksum(path) == checksum
            )
        except (KeyError, OSError):
            return False

    def is_whole_in(self, folder: Path) -> bool:
        return all(self.vouches_for(folder, name) for name in self.files)

    def publish(self, product: Path, results: Path) -> None:
        """Put each file in place atomically, as a hard link where the file system has them."""
        for name in self.files:
            if _status(f"{results}/{name}") == _status(f"{product}/{name}"):
                continue
            with atomic.replacing(results / name, durable=False) as temporary:
                try:
                    os.link(product / name, temporary)
                except OSError:
                    shutil.copy2(product / name, temporary)
            with suppress(OSError):  # where a rule names the whole folder
                os.utime((results / name).with_name(layout.FOLDER_DATE))


def write_or_link(product: Path, results: Path, name: str, data: bytes) -> None:
    """A small file of a product. If the published one has these bytes, it stays as it is."""
    with suppress(OSError), open(f"{results}/{name}", "rb", buffering=0) as published:
        if published.read(len(data) + 1) == data:
            os.link(published.name, f"{product}/{name}")
            return
    with open(f"{product}/{name}", "wb") as stream:
        stream.write(data)


def write_manifest(product: Path, key: str, findings: dict[str, Any]) -> None:
    """Of all files in the folder. It comes last, so a product without one is unfinished."""
    files = {}
    paths = [f"{place}/{name}" for place, _, names in os.walk(product) for name in sorted(names)]
    with ThreadPoolExecutor(1) as thread:  # the disk needs about as long as the checksum
        storing = thread.map(atomic.store, [path for path in paths if path.endswith(".h5")])
        for path in paths:
            status = os.stat(path)
            fingerprint = [status.st_size, status.st_mtime_ns, _checksum(path)]
            files[path.removeprefix(f"{product}/")] = fingerprint
        list(storing)
    atomic.write_json(product / MANIFEST, Manifest(key, files, findings))


def write_refusal(product: Path, reason: str) -> None:
    """In place of a product that the input does not allow. Without a key, it is never current."""
    atomic.write_json(product / MANIFEST, Manifest("", {}, {"refusal": reason}))


def refusal_of(product: Path) -> str:
    return str(read_manifest(product / MANIFEST).findings.get("refusal", ""))


def read_manifest(path: Path) -> Manifest:
    """One without a key, if the file is missing or damaged."""
    fields = atomic.read_json(path)
    return Manifest(*fields) if isinstance(fields, list) else Manifest("", {}, {})


def _status(path: str) -> tuple[int, int] | None:
    """The size and the date, which a link and a copy share with their original."""
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


def _checksum(path: str) -> int:
    checksum = 0
    with open(path, "rb", buffering=0) as stream:
        while piece := stream.read(limits.MIB // 4):
            checksum = zlib.crc32(piece, checksum)
    return checksum
