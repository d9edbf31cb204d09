"""The plan of a run: its jobs, each with the key of its task.

A batch's output is named by its key, and a product's manifest holds its key. So a result is up to
date exactly if it is there under that key, and dates play no part.
"""

import os
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from platecov import layout, limits
from platecov.formats.campaign.config import load_config
from platecov.formats.campaign.plates import PlateRow
from platecov.formats.exchange.exports.request import ExportRequest
from platecov.formats.outputs import atomic
from platecov.formats.outputs.manifest import MANIFEST, Manifest, read_manifest
from platecov.pipeline.plan import batches
from platecov.pipeline.plan.graph import PRODUCTS
from platecov.pipeline.plan.reasons import explain
from platecov.pipeline.plan.tasks import batch_tasks, gather_order, new_task
from platecov.pipeline.rules import orders
from platecov.pipeline.rules.task import Task
from platecov.pipeline.survey.campaign import Survey
from platecov.problems import PlatecovError, reason

FINISHED = f"{layout.WORK}/finished.json"  # the batches of the last run that reached campaign.h5
SUMMARISED = f"{layout.WORK}/summarised.json"  # the key of the campaign.h5 in summary.json
EXPORTED = f"{layout.WORK}/exported"  # the manifest of each file in results/export/
_BATCHES = f"{layout.WORK}/batches.json"
# The intermediates take at least this many times the size of the measurement files.
_GROWTH = 3


class PlannedBatch(NamedTuple):
    plates: list[str]
    keys: dict[str, str]  # by rule
    bytes: int  # of its measurement files


@dataclass
class Plan:
    """What Snakemake and the conclusion need to know. It is kept as JSON while a run lasts."""

    config: dict[str, Any]
    batches: list[PlannedBatch]
    rejected: dict[str, str]  # those known before any file is parsed
    warnings: list[str]
    products: dict[str, str] = field(default_factory=dict)  # keys by rule
    sources: dict[str, list[str]] = field(default_factory=dict)  # the products that each needs
    wanted: list[str] = field(default_factory=list)  # products, each after its sources
    exports: list[str] = field(default_factory=list)  # today's keys of the earlier exports
    # By key, the date of each output that was whole when the plan was made.
    present: dict[str, int] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)  # of the plates to recompute
    due: list[str] = field(default_factory=list)  # the calibrations to recompute
    is_summarised: bool = False  # summary.json already tells of this campaign.h5
    without_blocks: str = ""  # why the campaign can have none, as far as its tables show that
    optional: list[str] = field(default_factory=list)  # products whose refusal fails no run
    deliveries: dict[str, str] = field(default_factory=dict)  # the SHA-256 of each

    @classmethod
    def load(cls, results: Path) -> "Plan":
        plan = cls(**atomic.read_json(results / layout.PLAN))
        plan.batches = [PlannedBatch(*batch) for batch in plan.batches]
        return plan

    def batch_jobs(self) -> Iterator[tuple[str, str]]:
        return (job for batch in self.batches for job in batch.keys.items())

    def pending(self) -> list[tuple[str, str]]:
        """The rule and, for a batch, the key of each job that the wanted products need."""
        due = [rule for rule in self.wanted if self.products[rule] not in self.present]
        jobs = [job for job in self.batch_jobs() if job[1] not in self.present]
        return (jobs if {"gather", "step_tables"} & set(due) else []) + [(rule, "") for rule in due]

    def made(self, results: Path, rule: str) -> Manifest | None:
        """A product's manifest, if the product is up to date and whole in the work folder."""
        product = results / layout.output_of(rule)
        manifest = read_manifest(product / MANIFEST)
        is_made = manifest.key == self.products[rule] and manifest.is_whole_in(product)
        return manifest if is_made else None

    def published(self, results: Path, rule: str) -> Manifest | None:
        """Likewise, if it is also in place in results/."""
        manifest = self.made(results, rule)
        return manifest if manifest and manifest.is_whole_in(results) else None


class Planner:
    """It changes nothing in the folder until `prepare`."""

    def __init__(
        self,
        folder: Path,
        overrides: Mapping[str, Any] | None = None,
        export: Mapping[str, Any] | None = None,
    ) -> None:
        self._request = ExportRequest(**(export or {}))
        self._survey = survey = Survey(folder, load_config(folder, overrides))
        self.results = results = survey.results
        size, stored = survey.config["batch_size"], atomic.read_json(results / _BATCHES) or {}
        groups = group_plates(survey, stored["batches"] if stored.get("batch_size") == size else [])
        members = [list(dict.fromkeys(row.calibration for row in rows)) for rows in groups]
        self._batches = {"batch_size": size, "batches": members}
        self._of_batches = [batch_tasks(survey, rows) for rows in groups]
        self._gather_order = gather_order(survey)
        self.plan = plan = Plan(
            survey.config,
            [
                PlannedBatch(
                    [row.id for row in rows],
                    {rule: task.key for rule, task in tasks.items()},
                    _bytes(survey, rows),
                )
                for rows, tasks in zip(groups, self._of_batches, strict=True)
            ],
            {plate: reason(problems) for plate, problems in survey.rejected.items()}
            | dict(self._gather_order.withdrawn),
            list(dict.fromkeys(map(str, survey.warnings))),
            deliveries={name: sha256 for name, (_, sha256) in survey.deliveries.items()},
        )
        if len({row.station for row in survey.plates.values()}) < 2 and not survey.deliveries:
            plan.without_blocks = "the plates are of one station, so no event has a path."
        elif not survey.has_table("stations"):
            plan.without_blocks = "there is no stations.csv. Give the stations' rough places in it."
        for rule, key in plan.batch_jobs():
            if date := date_if_whole(results / layout.output_of(rule, key)):
                plan.present[key] = date
        self.tasks: dict[str, Task] = {}  # of the products
        self._plan_products()
        plan.is_summarised = atomic.read_json(results / SUMMARISED) == plan.products["gather"]
        self._donors: dict[str, list[str]] = {}
        if plan.products["gather"] not in plan.present:
            finished = atomic.read_json(results / FINISHED)
            finished = finished if isinstance(finished, list) else []
            plan.reasons, plan.due, self._donors = explain(
                results, self._of_batches, finished, plan.present
            )

    def want(self, product: str) -> Plan:
        """Have the run make this product, and those that it needs."""
        if product not in self.plan.wanted:
            for source in self.plan.sources[product]:
                self.want(source)
            self.plan.wanted.append(product)
            self._plan_products()
        return self.plan

    def prepare(self) -> None:
        """Write the batches' tasks, and remove their damaged outputs. It needs the lock."""
        results, plan = self.results, self.plan
        self._survey.digests.save()
        self._survey.dates.save()
        _write(results / layout.NAME, plan.config["results"])
        due = {key for _, key in plan.pending()}
        size = sum(batch.bytes for batch in plan.batches if batch.keys["plate_covariance"] in due)
        limits.require_disk(results, _GROWTH * size, "the intermediate files")
        for task in (task for tasks in self._of_batches for task in tasks.values()):
            _write(results / layout.task_file(task.rule, task.key), task.text)
            if task.key not in plan.present:
                (results / layout.output_of(task.rule, task.key)).unlink(missing_ok=True)
        atomic.write_json(results / _BATCHES, self._batches)
        atomic.write_json(results / layout.DONORS, self._donors)
        shutil.rmtree(results / layout.FAILURES, ignore_errors=True)
        self.save()

    def save(self) -> None:
        """Write the plan and the wanted products' tasks. It needs the lock."""
        for rule in self.plan.wanted:
            _write(self.results / layout.task_file(rule), self.tasks[rule].text)
        atomic.write_json(self.results / layout.PLAN, vars(self.plan))

    def _plan_products(self) -> None:
        """Anew for each that is wanted, since a report shows an adjustment of the same run."""
        results, plan = self.results, self.plan
        for rule in PRODUCTS:
            if rule == "gather" and rule in self.tasks:
                continue
            task = self.tasks[rule] = self._product(rule, self._request)
            plan.sources[rule] = [
                source for source, _ in task.inputs.values() if source in PRODUCTS
            ]
            if plan.products.get(rule) != task.key:
                plan.products[rule] = task.key
                if plan.made(results, rule):
                    plan.present[task.key] = date_of(results / layout.output_of(rule) / MANIFEST)
        exported = (read_manifest(file).findings for file in (results / EXPORTED).glob("*.json"))
        plan.exports = [
            self._product("export", ExportRequest(**findings["request"])).key
            for findings in exported
            if findings
        ]

    def _product(self, rule: str, request: ExportRequest) -> Task:
        """`request` is the export's."""
        survey, plan = self._survey, self.plan
        order: Any = None
        takes_optional, tables = False, PRODUCTS[rule].tables
        if rule == "gather":
            order = self._gather_order
            tables = tables if survey.deliveries else ["plates"]  # the others only check those
        elif rule == "report":
            takes_optional = "adjust" in plan.wanted or bool(plan.published(self.results, "adjust"))
            is_outdated = not takes_optional and (self.results / layout.ADJUSTMENT_FILE).exists()
            order = orders.ReportOrder(
                survey.folder.resolve().name,
                plan.warnings,
                is_outdated,
                survey.has_table("error_model"),
            )
        elif rule == "blocks":
            estimates = (survey.config["errors"], survey.config["weights"]) == ("estimated", "full")
            takes_optional = estimates and not survey.has_table("error_model")
        elif rule == "export":
            order, takes_optional = request, request.needs_adjustment(survey.config["refraction"])
        inputs = {
            name: (
                source,
                plan.products.get(source) or [k for r, k in plan.batch_jobs() if r == source],
            )
            for name, (source, optional) in PRODUCTS[rule].inputs.items()
            if takes_optional or not optional
        }
        items = order._asdict() if order else {}
        return new_task(survey, rule, survey.config, tables, items, inputs)


def is_current(folder: Path, rule: str = "gather") -> bool:
    """Whether a product in results/ was made from the input that the folder has now."""
    try:
        planner = Planner(folder)
        return planner.plan.published(planner.results, rule) is not None
    except PlatecovError:
        return False


def group_plates(survey: Survey, previous: list[list[str]]) -> list[list[PlateRow]]:
    plates_of: dict[str, list[PlateRow]] = {}
    for row in survey.plates.values():
        plates_of.setdefault(row.calibration, []).append(row)
    from_stars = {name for name, calibration in survey.calibrations.items() if calibration.station}
    loads = {
        name: batches.Load(len(rows), _bytes(survey, rows), name in from_stars)
        for name, rows in plates_of.items()
    }
    return [
        [row for calibration in batch for row in sorted(plates_of[calibration])]
        for batch in batches.assign(loads, survey.config["batch_size"], previous)
    ]


def date_of(path: Path) -> int:
    """Of the last modification, ns; 0 if there is no such file."""
    try:
        return path.stat().st_mtime_ns
    except OSError:
        return 0


def date_if_whole(parquet: Path) -> int:
    try:
        with open(parquet, "rb") as stream:
            stream.seek(-4, os.SEEK_END)
            return date_of(parquet) if stream.tell() > 0 and stream.read() == b"PAR1" else 0
    except OSError:
        return 0


def _bytes(survey: Survey, rows: list[PlateRow]) -> int:
    return sum(survey.measured_bytes(row.id) for row in rows)


def _write(path: Path, text: str) -> None:
    if not path.exists() or path.read_text(errors="replace") != text:
        atomic.write_text(path, text, durable=False)
