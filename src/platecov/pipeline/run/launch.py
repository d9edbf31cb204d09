"""Snakemake as `platecov run` starts it: python -m platecov.pipeline.run.launch ARGUMENTS."""

import gc
import logging
import os
import signal
import sys
import traceback
from concurrent.futures import ThreadPoolExecutor

# Set where `platecov run` holds the lock and prepares the plan.
PLANNED = "PLATECOV_PLANNED"
# Set where plain Snakemake holds the lock.
LOCKED = "PLATECOV_LOCKED"
# Set where a command hands the terminal over, without a plan. It holds any export asked, as JSON.
FOR_COMMAND = "PLATECOV_FOR_COMMAND"
# It acts as Ctrl-C, which a command in the background ignores. On SIGTERM, Snakemake would let
# its jobs run to their end.
STOP = signal.SIGUSR1


def main() -> None:
    """Under PLANNED it loads Snakemake while the plan is made, and gets its targets afterwards."""
    targets = ThreadPoolExecutor(1).submit(_targets)
    status = 0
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
    # A normal exit would wait a second for the idle timers of Snakemake's scheduler.
    logging.shutdown()
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)


def _targets() -> list[str]:
    if PLANNED not in os.environ:
        return []
    if not (targets := sys.stdin.readline().split()):
        os._exit(1)  # the command was killed, and its lock must not wait for the imports
    return targets


if __name__ == "__main__":
    main()
