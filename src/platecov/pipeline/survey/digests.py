"""SHA-256 of the input files, remembered while a file's size, inode and both times stay."""

import hashlib
import time
from pathlib import Path

from platecov.formats.outputs import atomic, layout
from platecov.formats.text import source

_FILE = f"{layout.WORK}/digests.json"
# A file could change again within one tick of a coarse file system's clock.
_SETTLED_NS = 2_500_000_000


class Digests:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        remembered = atomic.read_json(folder / _FILE)
        self._remembered: dict[str, str] = remembered if isinstance(remembered, dict) else {}
        self._seen: dict[str, str] = {}
        self._settled_before = time.time_ns() - _SETTLED_NS
        self.size: dict[str, int] = {}
        self.sha256: dict[str, str] = {}  # of each file that was asked for

    def reference(self, file: str) -> tuple[str, str]:
        """The file and its digest."""
        status = source.file_status(self._folder, file)
        self.size[file] = status.st_size
        # No program can set ctime back, so this catches `cp -p` and restored files too.
        stamp = f" {status.st_size} {status.st_ino} {status.st_mtime_ns} {status.st_ctime_ns}"
        record = self._remembered.get(file, "")
        if record[64:] != stamp:
            record = hashlib.sha256(source.read_bytes(self._folder, file)).hexdigest() + stamp
        if status.st_ctime_ns < self._settled_before:
            self._seen[file] = record
        self.sha256[file] = record[:64]
        return file, self.sha256[file]

    def save(self) -> None:
        if self._seen != self._remembered:
            atomic.write_json(self._folder / _FILE, self._seen)
