"""The plan of a run.

Each result is named by the digest of its task, so it is up to date exactly if it exists.
Dates play no part.
"""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from platecov import limits
from platecov.inputs.config import load_config
from platecov.inputs.plates import PlateRow
from platecov.outputs import atomic, layout
from platecov.outputs.receipt import Receipt, read_receipt, receipts_of, signature
from platecov.problems import reason
from platecov.steps.orders import ExportRequest
from platecov.steps.task import Task
from platecov.workflow import batches
from platecov.workflow.reasons import History
from platecov.workflow.survey import Survey
from platecov.workflow.tasks import Tasks

PLAN_FILE = f"{layout.WORK}/plan.json"
FINISHED_FILE = f"{layout.WORK}/finished.json"
_BATCHES_FILE = f"{layout.WORK}/batches.json"
# The intermediates take at least this many times the size of the measurement files.
_GROWTH = 3


class PlannedBatch(NamedTuple):
    plates: list[str]
    keys: dict[str, str]  # by rule
    bytes: int  # of its measurement files


@dataclass
class Plan:
    config: dict[str, Any]
    batches: list[PlannedBatch]
    products: dict[str, str]  # keys by rule
    sources: dict[str, list[str]]  # the rules whose outputs each product is drawn from
    rejected: dict[str, str]  # those known before any file is parsed
    warnings: list[str]
    export: dict[str, Any]  # the fields of an ExportRequest
    current_exports: list[str]  # the keys that the earlier exports would have today
    # By key, the signature of each output that was whole when the plan was made.
    present: dict[str, list[int] | None] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)  # of the plates to recompute

    def jobs(self, *products: str) -> Iterator[tuple[str, str]]:
        """Rule and key of every batch's jobs and of the named products."""
        for batch in self.batches:
            yield from batch.keys.items()
        yield from ((rule, self.products[rule]) for rule in products)

    def receipt(self, folder: Path, rule: str) -> Receipt | None:
        return read_receipt(folder, layout.output_file(rule, self.products[rule]))

    def pending(self, *products: str) -> list[tuple[str, str]]:
        return [(rule, key) for rule, key in self.jobs(*products) if key not in self.present]


class Draft:
    """A plan that has changed nothing in the folder yet."""

    def __init__(
        self,
        folder: Path,
        overrides: Mapping[str, Any] | None = None,
        export: Mapping[str, Any] | None = None,
    ) -> None:
        self._folder = folder
        survey = Survey(folder, load_config(folder, overrides))
        size = survey.config["batch_size"]
        stored = atomic.read_json(folder / _BATCHES_FILE) or {}
        groups = group_plates(survey, stored["batches"] if stored.get("batch_size") == size else [])
        self._batches = {"batch_size": size, "batches": [_calibrations(rows) for rows in groups]}
        self._tasks = tasks = Tasks(survey)
        planned = [
            PlannedBatch([row.id for row in rows], tasks.for_batch(rows), _bytes(survey, rows))
            for rows in groups
        ]
        export = ExportRequest(**(export or {}))._asdict()
        products = _products(folder, tasks, planned, export)
        warnings = [str(warning) for warning in survey.warnings]
        sources = {
            rule: [name for name in tasks.by_key[key].inputs if name in products]
            for rule, key in products.items()
        }
        rejected = {plate: reason(problems) for plate, problems in survey.rejected.items()}
        receipts = receipts_of(folder, "export").values()
        current = [tasks.for_export(r.findings["request"], products) for r in receipts if r]
        self.plan = Plan(
            survey.config, planned, products, sources, rejected, warnings, export, current
        )

    def task(self, product: str) -> Task:
        return self._tasks.by_key[self.plan.products[product]]

    def adjust_before_report(self) -> None:
        """Have the report wait for an adjustment that the same run makes."""
        sources = {rule: self.plan.products[rule] for rule in ("gather", "adjust")}
        self.plan.products["report"] = _report(self._folder, self._tasks, sources)
        self.plan.sources["report"] = list(sources)

    def take_stock(self) -> None:
        """Note which outputs are there, and why the others are due."""
        self.plan.present = {
            key: signature(self._folder / layout.output_file(rule, key))
            for rule, key in self.plan.jobs(*self.plan.products)
            if is_whole(self._folder, rule, key)
        }
        self.plan.reasons = _reasons(self._folder, self.plan, self._tasks)

    def prepare(self) -> None:
        """Write the tasks and remove the outputs that are not whole. It needs the lock."""
        self._tasks.survey.digests.save()
        _prepare(self._folder, self.plan, self._tasks)
        if self._batches != atomic.read_json(self._folder / _BATCHES_FILE):
            atomic.write_json(self._folder / _BATCHES_FILE, self._batches)


def make_plan(
    folder: Path,
    overrides: Mapping[str, Any] | None = None,
    export: Mapping[str, Any] | None = None,
    *,
    prepare: bool = True,
) -> Plan:
    draft = Draft(folder, overrides, export)
    draft.take_stock()
    if prepare:
        draft.prepare()
    return draft.plan


def load_plan(folder: Path) -> Plan:
    """The plan that was last prepared."""
    plan = Plan(**atomic.read_json(folder / PLAN_FILE))
    plan.batches = [PlannedBatch(*batch) for batch in plan.batches]
    return plan


def group_plates(survey: Survey, previous: list[list[str]]) -> list[list[PlateRow]]:
    plates_of: dict[str, list[PlateRow]] = {}
    for row in survey.plates.values():
        plates_of.setdefault(row.calibration, []).append(row)
    from_stars = {name for name, own in survey.calibrations.items() if own.station}
    loads = {
        name: batches.Load(len(rows), _bytes(survey, rows), name in from_stars)
        for name, rows in plates_of.items()
    }
    return [
        [row for calibration in batch for row in sorted(plates_of[calibration])]
        for batch in batches.assign(loads, survey.config["batch_size"], previous)
    ]


def is_whole(folder: Path, rule: str, key: str) -> bool:
    file = layout.output_file(rule, key)
    if rule in layout.PRODUCT_RULES:
        return read_receipt(folder, file) is not None
    try:
        with open(folder / file, "rb") as stream:
            stream.seek(-4, os.SEEK_END)
            return stream.tell() > 0 and stream.read() == b"PAR1"
    except OSError:
        return False


def _calibrations(rows: list[PlateRow]) -> list[str]:
    return list(dict.fromkeys(row.calibration for row in rows))


def _bytes(survey: Survey, rows: list[PlateRow]) -> int:
    return sum(survey.measured_bytes(row.id) for row in rows)


def _products(
    folder: Path, tasks: Tasks, planned: list[PlannedBatch], export: dict[str, Any]
) -> dict[str, str]:
    campaign = {"gather": tasks.for_gather([batch.keys for batch in planned])}
    both = {**campaign, "adjust": tasks.for_adjust(campaign["gather"])}
    is_adjusted = is_whole(folder, "adjust", both["adjust"])
    return {
        **both,
        "report": _report(folder, tasks, both if is_adjusted else campaign),
        "export": tasks.for_export(export, both),
    }


def _report(folder: Path, tasks: Tasks, sources: Mapping[str, str]) -> str:
    is_outdated = "adjust" not in sources and (folder / layout.ADJUSTMENT_FILE).exists()
    warnings = [str(warning) for warning in tasks.survey.warnings]
    return tasks.for_report({"warnings": warnings, "adjustment_is_outdated": is_outdated}, sources)


def _reasons(folder: Path, plan: Plan, tasks: Tasks) -> dict[str, str]:
    due = [batch for batch in plan.batches if not plan.present.keys() >= set(batch.keys.values())]
    if not due:
        return {}
    finished = atomic.read_json(folder / FINISHED_FILE) or {
        "keys": [],
        "batch_size": plan.config["batch_size"],
    }
    outdated = [key for key in finished["keys"] if key not in tasks.by_key]
    history = History(
        folder, outdated, is_resized=finished["batch_size"] != plan.config["batch_size"]
    )
    known, reasons = set(finished["keys"]), {}
    for batch in due:
        own = {rule: tasks.by_key[key] for rule, key in batch.keys.items()}
        reasons.update(history.explain(own, {r for r, key in batch.keys.items() if key in known}))
    return reasons


def _prepare(folder: Path, plan: Plan, tasks: Tasks) -> None:
    due = sum(
        batch.bytes for batch in plan.batches if batch.keys["plate_covariance"] not in plan.present
    )
    limits.require_disk(folder, _GROWTH * due, "the intermediate files")
    for rule, key in plan.jobs(*plan.products):
        path = folder / layout.task_file(key)
        if key not in plan.present:
            (folder / layout.output_file(rule, key)).unlink(missing_ok=True)
        if not path.exists() or path.read_text(errors="replace") != tasks.json[key]:
            atomic.write_text(path, tasks.json[key], durable=False)
    atomic.write_json(folder / PLAN_FILE, vars(plan))
