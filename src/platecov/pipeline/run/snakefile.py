"""The plan as the Snakefile sees it: the input functions of its rules."""

import atexit
import hashlib
import os
import shlex
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from snakemake.io import ancient, local

from platecov import bundle, layout, limits
from platecov.formats.campaign.config import FILE as CONFIG_FILE
from platecov.formats.campaign.config import results_name
from platecov.formats.campaign.folder import Shelf, is_campaign
from platecov.formats.outputs import atomic
from platecov.formats.outputs.manifest import MANIFEST, read_manifest
from platecov.pipeline.plan.graph import ASKED, BATCH_RULES, PRODUCTS, publisher
from platecov.pipeline.plan.planner import Plan, PlannedBatch
from platecov.pipeline.run import interpreter, overrides
from platecov.pipeline.run.host import Job, host_of, is_main_snakefile
from platecov.pipeline.run.hosted import HostedRun
from platecov.pipeline.run.launch import FOR_COMMAND, NO_STORAGE

InputFunction = Callable[[Any], Any]

PUBLISHED = "|".join(product.pattern for product in PRODUCTS.values() if product.publishes)
_FOR_BLOCKS = ("adjust", "blocks")
_PLATES_A_DELIVERY = 1000  # a generous guess, since planning does not open them
_UNWRITTEN = Path(".snakemake/platecov/tasks/task.txt")
_STAMPS = Path(".snakemake/platecov/due")


def campaign_folder(workflow: Any) -> str:
    """Snakemake's working directory; in the checkout itself, the example."""
    in_checkout = is_main_snakefile(workflow) and bundle.ROOT.samefile(os.curdir)
    return str(bundle.EXAMPLE) if in_checkout and not is_campaign(Path()) else os.getcwd()


def _declaring(function: InputFunction, **declared: Any) -> InputFunction:
    vars(function)["declared"] = declared
    return function


class Jobs:
    """Snakemake goes by dates, and these functions make it follow the plan's keys instead."""

    def __init__(
        self, workflow: Any, config: Mapping[str, Any], rules: Any, checkpoints: Any
    ) -> None:
        self._host, self._config = host_of(workflow), config
        self._rules, self._checkpoints = rules, checkpoints
        self._python = interpreter.python_command(
            in_conda=self._host.uses_conda, is_local=not self._host.is_one_job
        )
        self._inputs = overrides.inputs(config)
        self.is_main = is_main_snakefile(workflow)
        if self._host.uses_storage:
            sys.exit(NO_STORAGE)
        self._folder = self._host.prefixed(CONFIG_FILE).parent
        self.results = results_name(self._folder, overrides.campaign_keys(config))
        self.work, self.logs = (f"{self.results}/{name}" for name in (layout.WORK, layout.LOGS))
        self._results = self._folder / self.results
        if ASKED in os.environ:
            atexit.register(self._write_graph)
        self._host.checks.append(self._check_targets)
        self._host.audits.append(self._audit)
        self.resources = {"mem_mb": self._memory_mb, "runtime": self._minutes}

    def inputs(self, _: Any) -> list[Any]:
        """The files of the config key `inputs`, and a stamp that has an absent one made again."""
        if not self._inputs:
            return []
        is_due = not all(map(os.path.exists, self._inputs))
        # `local` keeps a module's prefix off these paths, which are the user's own.
        return [*map(local, self._inputs), self._stamp("inputs", is_due=is_due)]

    def script(self, path: str) -> str:
        """The command that runs it."""
        return f"{self._python} {shlex.quote(str(bundle.ROOT / path))}"

    def campaign_files(self, *names: str) -> InputFunction:
        """The campaign's tables and folders of these names, as far as it has them.

        A folder stands for its files, which would swamp the graph. Their content is in the task.
        """

        def files(_: Any) -> Any:
            _ = self._plan  # it waits for a user's rules that make them
            tables = [file for name in names for file in self._top.files(name)]
            return ancient([*tables, *(name for name in names if (self._folder / name).is_dir())])

        return _declaring(files, tables=names)

    def batch(self, rule: str) -> InputFunction:
        """What that rule makes of the same batch, if anything."""

        def output(wildcards: Any) -> Any:
            keys = self._batch_of[wildcards.key].keys
            return self._output(rule, keys[rule]) if rule in keys else []

        return _declaring(output, source=(rule, False))

    def batches(self, rule: str) -> InputFunction:
        """What that rule makes of all batches."""

        def outputs(_: Any) -> list[str]:
            return [self._output(*job) for job in self._plan.batch_jobs() if job[0] == rule]

        return _declaring(outputs, source=(rule, False))

    def product(self, rule: str, *, optional_for: str | None = None) -> InputFunction:
        """Another product's folder. The planner decides whether an optional one is used."""

        def folder(_: Any) -> Any:
            if optional_for == "report" and not self._run.is_planned:
                # Snakemake comes back here when it has seen what all targets lead to.
                self._checkpoints.campaign_files.get()
            is_used = not optional_for or rule in self._plan.sources[optional_for]
            return self._output(rule) if is_used else []

        return _declaring(folder, source=(rule, bool(optional_for)))

    def task(self, rule: str, *, publishes: Sequence[str] = ()) -> InputFunction:
        """The job's task; for a product also a stamp, which makes it due if that has changed."""

        def files(wildcards: Any) -> Any:
            if rule in BATCH_RULES:
                return self._task_file(rule, wildcards.key)
            self._run.asked.append(rule)
            is_due = self._plan.products[rule] not in self._plan.present
            return [self._task_file(rule), self._stamp(layout.output_of(rule), is_due=is_due)]

        return _declaring(files, task=rule, publishes=publishes)

    def maker(self, wildcards: Any) -> list[Any]:
        """The product that has a file of results/, and a stamp that is new if the file is not."""
        file = wildcards.file
        rule = str(publisher(file))
        self._run.asked.append(rule)
        manifest = self._plan.published(self._results, rule)
        is_due = not (manifest and (file in manifest.files or file == layout.ADJUSTMENT))
        return [self._output(rule), self._stamp(file, is_due=is_due)]

    def blocks_if_possible(self, _: Any) -> list[str]:
        """For the rule `all`. A command of platecov's names what it wants."""
        if self._run.is_planned or FOR_COMMAND in os.environ:
            return []
        if not all(hasattr(self._rules, rule) for rule in _FOR_BLOCKS):  # a host may leave them out
            return []
        self._run.optional = [rule for rule in _FOR_BLOCKS if not self._is_target(rule)]
        return [] if self._plan.without_blocks else [self._output("blocks")]

    def on_display(self, _: Any) -> list[str]:
        """For `--summary`, `--delete-all-output` and the like: all products that there are."""
        if self._host.ending or self._run.is_planned:
            return []
        manifests = [
            read_manifest(self._results / layout.output_of(r) / MANIFEST) for r in PRODUCTS
        ]
        names = (name for manifest in manifests for name in manifest.files if publisher(name))
        return sorted(f"{self.results}/{name}" for name in names if (self._results / name).exists())

    def _task_file(self, rule: str, key: str = "") -> Any:
        if self._host.runs_jobs:
            return ancient(f"{self.results}/{layout.task_file(rule, key)}")
        # A run that only looks must write nothing into results/.
        _UNWRITTEN.parent.mkdir(parents=True, exist_ok=True)
        _UNWRITTEN.write_text(f"A real run writes each job's task to {self.work}/tasks/.\n")
        return ancient(local(str(_UNWRITTEN)))

    def _write_graph(self) -> None:
        """What the input functions declare, by rule, for plan/graph.py."""
        graph = {}
        for name, wildcards, inputs in self._host.rules():
            declared = {label: getattr(function, "declared", {}) for label, function in inputs}
            for task in (task for task in declared.values() if task.get("task") == name):
                graph[name] = {
                    "is_batch": "key" in wildcards,
                    "inputs": {
                        label: d["source"] for label, d in declared.items() if "source" in d
                    },
                    "tables": [table for d in declared.values() for table in d.get("tables", ())],
                    "publishes": task["publishes"],
                }
        atomic.write_json(Path(os.environ[ASKED]), graph)

    def _check_targets(self) -> None:
        """Say what to ask for, where Snakemake would only say that it cannot."""
        for rule in (rule for rule in BATCH_RULES if self._is_target(rule)):
            sys.exit(
                f"The rule {rule} works on batches. For what it makes of the whole campaign, ask "
                f"for {self._results / layout.STEPS / rule}.parquet."
            )
        for target in self._host.targets if self.is_main else ():
            place, results, name = target.partition(f"/{self.results}/")
            if results and not os.path.isabs(place) and publisher(name):
                sys.exit(
                    f"Targets count from the campaign folder, which is now {os.getcwd()}. Ask "
                    f"for {self.results}/{name}, with '--directory {place}'."
                )

    def _is_target(self, rule: str) -> bool:
        return (
            hasattr(self._rules, rule)
            and getattr(self._rules, rule).rule.name in self._host.targets
        )

    def _audit(self, jobs: list[Job]) -> None:
        if hasattr(self._rules, "gather"):  # a host may use only some of the rules
            self._run.audit(jobs)

    def _output(self, rule: str, key: str = "") -> str:
        return f"{self.results}/{layout.output_of(rule, key)}"

    @cached_property
    def _top(self) -> Shelf:
        return Shelf(self._folder)

    @cached_property
    def _run(self) -> HostedRun:
        hosted = HostedRun(self._host, self._folder, self.results, self._config)
        run: HostedRun = self._host.runs.setdefault(self._results, hosted)
        return run

    @property
    def _plan(self) -> Plan:
        if self._inputs and not self._run.is_planned:
            self._checkpoints.campaign_files.get()
        return self._run.plan

    @cached_property
    def _batch_of(self) -> dict[str, PlannedBatch]:
        return {key: batch for batch in self._plan.batches for key in batch.keys.values()}

    def _stamp(self, output: str, *, is_due: bool) -> Any:
        # Each has a folder of its own, since Snakemake lists a folder once and misses later files.
        stamp = _STAMPS / hashlib.sha256(bytes(self._results / output)).hexdigest()[:16] / "stamp"
        if not (self._host.is_one_job and stamp.exists()):
            stamp.parent.mkdir(parents=True, exist_ok=True)
            stamp.write_text(os.urandom(8).hex())  # Snakemake would overlook an unchanged content
            os.utime(stamp, None if is_due else (1, 1))
        return local(str(stamp))

    def _memory_mb(self, wildcards: Any) -> int:
        """Of a batch's job, or of one that works through all batches."""
        batches = self._batches_of_job(wildcards)
        largest = max((batch.bytes for batch in batches), default=0)
        return 1000 + self._plates_of_job(wildcards) // 25 + 40 * largest // limits.MIB

    def _minutes(self, wildcards: Any) -> int:
        return 10 + self._plates_of_job(wildcards) // 500

    def _plates_of_job(self, wildcards: Any) -> int:
        delivered = 0 if wildcards else _PLATES_A_DELIVERY * len(self._plan.deliveries)
        return delivered + sum(len(batch.plates) for batch in self._batches_of_job(wildcards))

    def _batches_of_job(self, wildcards: Any) -> list[PlannedBatch]:
        return [self._batch_of[wildcards.key]] if wildcards else self._plan.batches
