"""The comparators that a task names, each read once."""

from collections.abc import Sequence
from typing import Any

from platecov.formats.campaign.corrections import read_corrections
from platecov.numerics.arrays import Array
from platecov.options import TableOptions
from platecov.pipeline.rules.task import Task
from platecov.pipeline.survey.files import ComparatorFiles
from platecov.plate.comparator import Comparator
from platecov.problems import Problem


class Comparators:
    def __init__(self, task: Task) -> None:
        self._task = task
        self._tables: dict[str, tuple[dict[str, Array], list[Problem]]] = {}

    def corrected(self, fields: Sequence[Any], xy: Array, warnings: list[Problem]) -> Array:
        """Readings less the errors of the instrument with these fields of ComparatorFiles."""
        (scale_xi, scale_eta, skew), reference = ComparatorFiles(*fields)
        tables: dict[str, Array] = {}
        if reference:
            if (file := reference[0]) not in self._tables:
                pixel_size = self._task.options(TableOptions).pixel_size
                self._tables[file] = read_corrections(file, self._task.read(reference), pixel_size)
            tables, problems = self._tables[file]
            warnings += problems
        return Comparator(scale_xi, scale_eta, skew, tables).corrected(xy)
