"""What every script does around its step: `script.py INPUT… OUTPUT`.

The output's path tells the campaign folder and the task. A step gets each input under the name that
its rule gives it.
"""

import gc
import json
import shutil
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from platecov import layout
from platecov.formats.outputs import atomic
from platecov.formats.outputs.manifest import refusal_of, write_manifest, write_refusal
from platecov.pipeline.rules.task import Task, key_of
from platecov.pipeline.survey.code_digest import code_digest
from platecov.problems import DamageError, PlatecovError, SetupError, explanation, listing


class Failure(NamedTuple):
    """What a job that gives up leaves in layout.FAILURES."""

    message: str
    is_mended: bool  # it removed a damaged file, so another attempt may succeed


class Job(NamedTuple):
    task: Task
    key: str
    inputs: dict[str, Any]  # by name: a path, or one for each batch
    output: Path


@contextmanager
def job(step: Callable[..., Any]) -> Iterator[Job]:
    # Without these the collector walks NumPy's and Arrow's objects, last of all at the exit.
    gc.freeze()
    gc.set_threshold(100_000)
    *paths, output = map(Path, sys.argv[1:])
    rule, key = _maker(output)
    results = output.parents[layout.output_of(rule, key).count("/")]
    try:
        text = (results / layout.task_file(rule, key)).read_text()
        task = Task(*json.loads(text))
        name = (results / layout.NAME).read_text(encoding="utf-8")
        task.folder, task.results = results.parents[name.count("/")], results
        if task.code != code_digest(rule):
            raise PlatecovError(
                "this job found other platecov code than the run began with. Install the same "
                "version on every node, and run again."
            )
        if unknown := task.inputs.keys() - step.__code__.co_varnames[: step.__code__.co_argcount]:
            raise PlatecovError(
                f"the Snakefile gives the rule {rule} the input {listing(sorted(unknown))}, but "
                f"the function {step.__name__} has no such argument. Name them alike."
            )
        inputs: dict[str, Any] = {}
        for name, (source, keys) in task.inputs.items():
            files = [path for path in paths if _maker(path)[0] == source]
            if not (files or isinstance(keys, list)):
                raise PlatecovError(
                    f"Snakemake started {rule} before it knew of the rule {source}. Name that "
                    "rule's result among the targets, and not only after a checkpoint."
                )
            inputs[name] = files if isinstance(keys, list) else files[0]
        yield Job(task, key_of(text), inputs, output)
    except (PlatecovError, OSError, MemoryError) as error:
        failure = Failure(explanation(error), isinstance(error, DamageError))
        with suppress(OSError):
            atomic.write_json(results / layout.FAILURES / f"{key or rule}.json", failure)
        sys.exit(failure.message)


def make_product(step: Callable[..., dict[str, Any] | None], can_spare: str = "") -> None:
    """The step fills the output folder, and returns any findings for the manifest.

    It `can_spare` the input of this name, if that was refused.
    """
    from platecov.formats.outputs import previous  # the batches' jobs do without HDF5

    with job(step) as (task, key, inputs, output):
        shutil.rmtree(output, ignore_errors=True)
        output.mkdir(parents=True)
        try:
            for name, source in list(inputs.items()):
                if isinstance(source, Path) and (refusal := refusal_of(source)):
                    if name != can_spare:
                        raise PlatecovError(refusal)
                    del inputs[name]
            findings = step(task, output, **inputs) or {}
        except PlatecovError as error:
            optional = (atomic.read_json(task.results / layout.PLAN) or {}).get("optional", ())
            if task.rule not in optional or isinstance(error, SetupError | DamageError):
                raise
            write_refusal(output, str(error))
            return
        with ThreadPoolExecutor(1) as thread:  # freeing a large file takes as long as its checksum
            thread.submit(previous.keep, task.results, output)
            write_manifest(output, key, findings)


def _maker(output: Path) -> tuple[str, str]:
    """The rule and the key: the reverse of layout.output_of."""
    return (output.parent.name, output.stem) if output.suffix == ".parquet" else (output.name, "")
