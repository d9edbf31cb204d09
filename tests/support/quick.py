"""A command with its jobs run in this process, for tests that are not about Snakemake."""

import io
import json
import runpy
import sys
from contextlib import chdir, nullcontext, redirect_stderr, redirect_stdout
from functools import partial
from unittest.mock import patch

from platecov import bundle, layout
from platecov.cli.main import main
from platecov.pipeline.rules.task import Task
from platecov.pipeline.run.supervisor import Supervisor


def _run_jobs(supervisor, plan):
    folder, name = supervisor.folder, plan.config["results"]
    for rule, key in plan.pending():
        task = Task(*json.loads((folder / name / layout.task_file(rule, key)).read_text()))
        inputs = [
            layout.output_of(source, "" if source in plan.products else source_key)
            for source, keys in task.inputs.values()
            for source_key in (keys if isinstance(keys, list) else [keys])
        ]
        arguments = [rule, *(f"{name}/{path}" for path in (*inputs, layout.output_of(rule, key)))]
        with chdir(folder), patch.object(sys, "argv", arguments), patch("gc.freeze"):
            try:
                runpy.run_path(str(bundle.script(rule)))
            except SystemExit:
                return 1
    return 0


def quickly(*arguments, status=0):
    """All that the command printed."""
    said = io.StringIO()
    with (
        patch.object(Supervisor, "_snakemake", lambda self: nullcontext(partial(_run_jobs, self))),
        redirect_stdout(said),
        redirect_stderr(said),
    ):
        ended = main(list(map(str, arguments)))
    assert ended == status, said.getvalue()
    return said.getvalue()
