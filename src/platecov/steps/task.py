"""A task: all that one job's result depends on. Its digest names that result."""

import gc
import hashlib
import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from platecov.options import AnyRecord, picked
from platecov.problems import InputError, PlatecovError, SetupError, explanation
from platecov.steps.code_digest import code_digest
from platecov.steps.orders import FileReference
from platecov.tables import source

ERROR_MARK = "platecov error: "


@dataclass
class Task:
    """It is kept as plain JSON, which the steps read through the typed methods."""

    rule: str
    code: str
    config: dict[str, Any]  # only the keys that the rule uses
    items: dict[str, Any]  # its plates or calibrations, with their rows and files
    inputs: dict[str, Any] = field(default_factory=dict)  # other rules' outputs
    folder: Path = Path()

    def to_json(self) -> str:
        return json.dumps([self.rule, self.code, self.config, self.items, self.inputs])

    def options(self, group: type[AnyRecord]) -> AnyRecord:
        return picked(group, self.config)

    def orders(self, kind: type[AnyRecord]) -> dict[str, AnyRecord]:
        """A batch's records of this kind, by plate or calibration. Their first field tells it."""
        mark = next(iter(getattr(kind, "_fields")))  # noqa: B009
        return {name: picked(kind, fields) for name, fields in self.items.items() if mark in fields}

    def order(self, kind: type[AnyRecord]) -> AnyRecord:
        """A product's one record."""
        return picked(kind, self.items)

    def read(self, reference: FileReference) -> bytes:
        """The bytes of an input file, which must be those that the task was made for."""
        file, sha256 = reference
        try:
            data = source.read_bytes(self.folder, file)
        except InputError as error:  # the planner could read it, so this machine is at fault
            raise SetupError(error.problems[0]) from None
        if hashlib.sha256(data).hexdigest() != sha256:
            raise PlatecovError(f"{file} changed while the run was under way. Run again.")
        return data


def key_of(task_json: str) -> str:
    return hashlib.sha256(task_json.encode()).hexdigest()[:24]


@contextmanager
def job() -> Iterator[tuple[Task, Path]]:
    """The task and output that a script's command line names; a failure ends in one message."""
    # Without these the collector walks NumPy's and Arrow's objects, last of all at the exit.
    gc.freeze()
    gc.set_threshold(100_000)
    task_file, output = map(Path, sys.argv[1:])
    try:
        task = Task(*json.loads(task_file.read_bytes()))
        if task.code != code_digest(task.rule):
            raise PlatecovError(
                "this job found other platecov code than the run began with. Install the same "
                "version on every node, and run again."
            )
        yield task, output
    except (PlatecovError, OSError, MemoryError) as error:
        sys.exit(ERROR_MARK + explanation(error))
