"""One run at a time in a folder. The kernel frees the lock when the run's processes are gone."""

import fcntl
import time
from pathlib import Path
from typing import IO

from platecov.outputs import atomic, layout
from platecov.problems import PlatecovError

# A killed run takes a moment to let go.
_PATIENCE_S = 1.0


def acquire(folder: Path) -> IO[bytes]:
    """Lock the folder while the returned file is open, and clear away half-written files."""
    results = folder / layout.RESULTS
    results.mkdir(exist_ok=True)
    lock = open(results / ".lock", "ab")  # noqa: SIM115
    deadline = time.monotonic() + _PATIENCE_S
    while True:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            break
        except BlockingIOError:
            if time.monotonic() > deadline:
                lock.close()
                raise PlatecovError(
                    f"{folder} is in use: another run is already working there. Wait for it to "
                    "end, or stop it."
                ) from None
            time.sleep(0.05)
    for leftover in results.rglob(f".*{atomic.PARTIAL}"):
        leftover.unlink(missing_ok=True)
    return lock
