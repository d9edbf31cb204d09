"""A task: all that one job's result depends on. Its digest is the key of that result."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from platecov.formats.text import source
from platecov.options import AnyRecord, picked
from platecov.pipeline.survey.files import FileReference
from platecov.problems import InputError, PlatecovError, Problem, SetupError


@dataclass
class Task:
    """It is kept as plain JSON, which the steps read through the typed methods."""

    rule: str
    code: str  # a digest
    config: dict[str, Any]  # the keys that the rule uses
    tables: dict[str, Any]  # by name: its `file`, or the `problems` in finding it
    items: dict[str, Any]  # a batch's plates or calibrations, or a product's one record
    inputs: dict[str, Any] = field(default_factory=dict)  # by the rule's names: a rule and key(s)
    folder: Path = Path()  # the campaign's
    results: Path = Path()

    @cached_property
    def text(self) -> str:
        return json.dumps([self.rule, self.code, self.config, self.tables, self.items, self.inputs])

    @cached_property
    def key(self) -> str:
        return key_of(self.text)

    def options(self, group: type[AnyRecord]) -> AnyRecord:
        return picked(group, self.config)

    def orders(self, kind: type[AnyRecord]) -> dict[str, AnyRecord]:
        """A batch's records of this kind, by plate or calibration. Their first field tells it."""
        mark = next(iter(getattr(kind, "_fields")))  # noqa: B009
        return {name: picked(kind, fields) for name, fields in self.items.items() if mark in fields}

    def order(self, kind: type[AnyRecord]) -> AnyRecord:
        """A product's one record."""
        return picked(kind, self.items)

    def table(self, name: str) -> tuple[str, bytes] | None:
        """The file and the bytes of a table at the top of the campaign, if there is one."""
        if problems := self.tables[name].get("problems"):
            raise InputError(*(Problem(*fields) for fields in problems))
        file = self.tables[name]["file"]
        return (file[0], self.read(file)) if file else None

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


def key_of(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:24]
