"""SHA-256 of the input files, remembered while a file's size, inode and both times stay."""

import hashlib
import re
import time
from pathlib import Path

from platecov import layout
from platecov.formats.outputs import atomic
from platecov.formats.text import source

# A file could change again within one tick of a coarse file system's clock.
_SETTLED_NS = 2_500_000_000
_UT0 = re.compile(rb"(?i)(UT|TU)[ -]?0")


class Digests:
    def __init__(self, folder: Path, results: Path) -> None:
        self._folder, self._file = folder, results / layout.WORK / "digests.json"
        remembered = atomic.read_json(self._file)
        self._remembered: dict[str, str] = remembered if isinstance(remembered, dict) else {}
        self._seen: dict[str, str] = {}
        self._settled_before = time.time_ns() - _SETTLED_NS
        self.size: dict[str, int] = {}
        self.sha256: dict[str, str] = {}  # of each file that was asked for
        self.mention_ut0: set[str] = set()  # these files' times may depend on the station's place

    def reference(self, file: str, *, is_table: bool = True) -> tuple[str, str]:
        """The file and its digest. Only a table has a limit on its size."""
        status = source.file_status(self._folder, file, is_table=is_table)
        self.size[file] = status.st_size
        # No program can set ctime back, so this catches `cp -p` and restored files too.
        stamp = f" {status.st_size} {status.st_ino} {status.st_mtime_ns} {status.st_ctime_ns}"
        record = self._remembered.get(file, "")
        if record[65:] != stamp and is_table:
            data = source.read_bytes(self._folder, file)
            has_ut0 = (b"U" in data or b"u" in data) and _UT0.search(data)
            record = f"{hashlib.sha256(data).hexdigest()}{'+' if has_ut0 else '-'}{stamp}"
        elif record[65:] != stamp:
            with source.opened(self._folder, file) as stream:
                record = f"{hashlib.file_digest(stream, 'sha256').hexdigest()}-{stamp}"
        if status.st_ctime_ns < self._settled_before:
            self._seen[file] = record
        if record[64] == "+":
            self.mention_ut0.add(file)
        self.sha256[file] = record[:64]
        return file, self.sha256[file]

    def save(self) -> None:
        if self._seen != self._remembered:
            atomic.write_json(self._file, self._seen)
