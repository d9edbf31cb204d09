"""Snakemake as `platecov run` starts it: python -m platecov.pipeline.run.launch ARGUMENTS."""

import gc
import logging
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TextIO

from platecov import bundle
from platecov.pipeline.run.interpreter import serving_forks

# Set where `platecov run` holds the lock and prepares the plan.
PLANNED = "PLATECOV_PLANNED"
# Set where plain Snakemake holds the lock.
LOCKED = "PLATECOV_LOCKED"
# Set where a command hands the terminal over, without a plan. It holds any export asked, as JSON.
FOR_COMMAND = "PLATECOV_FOR_COMMAND"
# It acts as Ctrl-C, which a command in the background ignores. On SIGTERM, Snakemake would let
# its jobs run to their end.
STOP = signal.SIGUSR1
NO_STORAGE = (
    "platecov needs its campaign on a file system that all jobs share, and cannot use a storage "
    "plug-in. Leave out --default-storage-provider."
)


def main() -> None:
    """Under PLANNED it loads Snakemake while the plan is made, and gets its targets afterwards."""
    status, ending = 0, ExitStack()
    targets = ThreadPoolExecutor(1).submit(_targets, ending)
    try:
        gc.disable()  # an import makes no garbage
        from snakemake import cli

        cli.get_argument_parser()  # it looks for the plug-ins
        gc.freeze()
        gc.enable()
        words = [*targets.result(), *sys.argv[1:]]
        signal.signal(STOP, signal.default_int_handler)
        cli.main(words)
    except SystemExit as stop:
        status = stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    except KeyboardInterrupt:
        status = 1
    except Exception:  # end at once, or the command would clear the log for a new run
        traceback.print_exc()
        status = 1
    ending.close()
    # A normal exit would wait a second for the idle timers of Snakemake's scheduler.
    logging.shutdown()
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)


def _targets(ending: ExitStack) -> list[str]:
    if PLANNED not in os.environ:
        return []
    # A job, or a cluster's submit command, must not wait for input on the command's pipe.
    pipe = os.fdopen(os.dup(0))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    if not (targets := pipe.readline().split()):
        os._exit(1)  # the command was killed, and its lock must not wait for the imports
    threading.Thread(target=_end_with_command, args=[pipe], daemon=True).start()
    if sys.platform == "linux":  # the linear algebra of macOS does not survive a fork
        ending.enter_context(serving_forks())
    return targets


def _end_with_command(pipe: TextIO) -> None:
    """The pipe ends when the command does, even by `kill -9`."""
    pipe.read()
    stop(os.getpid(), lambda: False)


def stop(snakemake: int, has_ended: Callable[[], bool]) -> None:
    """End it, and its jobs until it has ended, since it would wait for those."""
    jobs = _local_jobs(snakemake)
    with suppress(ProcessLookupError):
        os.kill(snakemake, STOP)
    while True:
        for job in jobs:
            with suppress(ProcessLookupError):
                os.kill(job, signal.SIGKILL)  # they write atomically
        time.sleep(0.05)
        if has_ended():
            return
        jobs = _local_jobs(snakemake)


def _local_jobs(snakemake: int) -> list[int]:
    """The processes of its jobs on this machine."""
    import psutil

    jobs = []
    with suppress(psutil.Error):
        for descendant in psutil.Process(snakemake).children(recursive=True):
            with suppress(psutil.Error):
                if any(Path(word).parent == bundle.SCRIPTS for word in descendant.cmdline()):
                    jobs.append(descendant.pid)
    return jobs


if __name__ == "__main__":
    main()
