"""Snakemake as `platecov run` starts it: python -m platecov.workflow.launch ARGUMENTS."""

import logging
import os
import sys

# Set where `platecov run` holds the lock and has prepared the plan.
PLANNED = "PLATECOV_PLANNED"


def main() -> None:
    from snakemake import cli

    status = 0
    try:
        cli.main(sys.argv[1:])
    except SystemExit as stop:
        status = stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    # A normal exit would wait a second for the idle timers of Snakemake's scheduler.
    logging.shutdown()
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)


if __name__ == "__main__":
    main()
