"""A command with its jobs run in this process, for tests that are not about Snakemake."""

import io
import runpy
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout
from unittest.mock import patch

from platecov import bundle
from platecov.commands.main import main
from platecov.outputs import layout
from platecov.workflow.supervisor import Supervisor


def _run_jobs(supervisor, plan, products):
    (supervisor.folder / layout.LOGS).mkdir(exist_ok=True)
    for rule, key in plan.pending(*products):
        arguments = [rule, layout.task_file(key), layout.output_file(rule, key)]
        log = supervisor.folder.resolve() / layout.log_file(rule, key)
        with chdir(supervisor.folder), patch.object(sys, "argv", arguments), patch("gc.freeze"):
            try:
                runpy.run_path(str(bundle.script(rule)))
            except SystemExit as stop:
                log.parent.mkdir(exist_ok=True)
                log.write_text(stop.code)
                return 1
    return 0


def quickly(*arguments, status=0):
    """All that the command printed."""
    said = io.StringIO()
    with (
        patch.object(Supervisor, "_snakemake", _run_jobs),
        redirect_stdout(said),
        redirect_stderr(said),
    ):
        ended = main(list(map(str, arguments)))
    assert ended == status, said.getvalue()
    return said.getvalue()
