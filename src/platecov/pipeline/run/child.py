"""Snakemake as a child process, which ends with its jobs when this process is told to end."""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from platecov import bundle
from platecov.pipeline.run import launch


def command(
    folder: Path, targets: Sequence[str], cores: int | None, arguments: Sequence[str]
) -> list[str]:
    return [
        *(sys.executable, "-P", "-m", launch.__name__),
        *targets,
        *("--snakefile", str(bundle.SNAKEFILE), "--directory", str(folder.resolve())),
        *("--workflow-profile", str(bundle.PROFILES / "default")),
        *("--cores", str(cores or "all")),
        *with_bundled_profile(arguments),
    ]


@contextmanager
def running(
    command: Sequence[str], variables: Mapping[str, str], **options: Any
) -> Iterator[subprocess.Popen[bytes]]:
    with subprocess.Popen(command, env={**os.environ, **variables}, **options) as process:
        try:
            yield process
        except BaseException:
            if process.poll() is None:
                launch.stop(process.pid, lambda: process.poll() is not None)
            raise


@contextmanager
def unwinding_on_termination() -> Iterator[None]:
    """SIGTERM and SIGHUP leave the block as Ctrl-C does, and only then end the process.

    A signal that the program handles or ignores itself is left alone.
    """
    received: list[int] = []

    def interrupt(number: int, _: object) -> None:
        received.append(number)
        if len(received) == 1:
            raise KeyboardInterrupt

    is_main = threading.current_thread() is threading.main_thread()
    fatal = [n for n in (signal.SIGTERM, signal.SIGHUP) if signal.getsignal(n) is signal.SIG_DFL]
    for number in fatal if is_main else ():
        signal.signal(number, interrupt)
    try:
        yield
    finally:
        for number in fatal if is_main else ():
            signal.signal(number, signal.SIG_DFL)
        if received:
            signal.raise_signal(received[0])


def with_bundled_profile(arguments: Sequence[str]) -> list[str]:
    """'--profile slurm' means platecov's own, unless there is a folder of that name."""
    parted = [
        part
        for argument in arguments
        for part in (argument.split("=", 1) if argument.startswith("--profile=") else [argument])
    ]
    for k in range(1, len(parted)):
        if parted[k - 1 : k + 1] == ["--profile", "slurm"] and not Path("slurm").is_dir():
            parted[k] = str(bundle.PROFILES / "slurm")
    return parted
