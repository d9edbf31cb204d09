"""One run at a time in a folder. The lock ends with the run's processes, however they end."""

import fcntl
import os
import time
from contextlib import suppress
from pathlib import Path
from typing import Self

from platecov import layout
from platecov.formats.outputs import atomic
from platecov.problems import NO_FLOCK, PlatecovError

# A killed run takes a moment to let go.
_PATIENCE_S = 1.0
_CLAIM, _WORKING = ".claim-", "another run is already working there"


class Lock:
    """A flock, which the kernel frees. Where there is none, a file that names the processes."""

    def __init__(self, results: Path) -> None:
        self._results = results
        self._claim: Path | None = None

    def __enter__(self) -> Self:
        """It also clears away half-written files."""
        self._results.mkdir(parents=True, exist_ok=True)
        self._file = open(self._results / ".lock", "ab", buffering=0)
        self.descriptors = [self._file.fileno()]  # for a child to inherit
        try:
            deadline = time.monotonic() + _PATIENCE_S
            while obstacle := self._try():
                if time.monotonic() > deadline:
                    raise PlatecovError(f"{self._results} is in use: {obstacle}")
                time.sleep(0.05)
            for place in (".", *(f"{name}/**" for name in layout.FOLDERS)):  # no variant's within
                for leftover in self._results.glob(f"{place}/.*{atomic.PARTIAL}"):
                    leftover.unlink(missing_ok=True)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()
        if self._claim:
            self._claim.unlink(missing_ok=True)

    def share_with(self, pid: int) -> None:
        """Keep the folder locked while this child lives, should its parent be killed."""
        if self._claim:
            self._write_claim(self._claim, os.getpid(), pid)

    def _try(self) -> str | None:
        """What is in the way, if anything."""
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            holder = " on ".join(Path(self._file.name).read_text(errors="replace").split()) or "?"
            return f"{_WORKING}, as process {holder}. Wait for it to end, or stop it."
        except OSError as error:
            if error.errno not in NO_FLOCK:
                raise
            return self._try_claim()
        with suppress(OSError):
            self._file.truncate(0)
            self._file.write(f"{os.getpid()} {os.uname().nodename}".encode())
        return None

    def _try_claim(self) -> str | None:
        # Each run claims first and looks for others then, so two cannot miss each other.
        self._claim = self._results / f"{_CLAIM}{os.urandom(8).hex()}"
        self._write_claim(self._claim, os.getpid())
        for other in set(self._results.glob(f"{_CLAIM}*")) - {self._claim}:
            host, pids = atomic.read_json(other) or (os.uname().nodename, [])
            if host != os.uname().nodename or any(map(_is_alive, pids)):
                self._claim.unlink()
                return (
                    f"{_WORKING}, as process {pids[0]} on {host}. Wait "
                    "for it to end, or stop it. This file system has no flock, so if that run "
                    f"was killed, delete {other}."
                )
            other.unlink(missing_ok=True)
        return None

    @staticmethod
    def _write_claim(path: Path, *pids: int) -> None:
        atomic.write_json(path, [os.uname().nodename, pids])


def _is_alive(pid: int) -> bool:
    import psutil

    try:
        return bool(psutil.Process(pid).status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False
