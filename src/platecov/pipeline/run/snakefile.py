"""The plan as the Snakefile sees it: the input functions of its rules."""

import hashlib
import os
import shlex
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from snakemake.io import local

from platecov import bundle, limits
from platecov.formats.campaign.folder import Shelf
from platecov.formats.outputs import layout
from platecov.formats.outputs.manifest import MANIFEST, read_manifest
from platecov.pipeline.plan.graph import PRODUCTS, publisher
from platecov.pipeline.plan.planner import Plan, PlannedBatch
from platecov.pipeline.run import interpreter, overrides
from platecov.pipeline.run.host import Job, host_of, is_main_snakefile
from platecov.pipeline.run.hosted import HostedRun
from platecov.pipeline.run.launch import FOR_COMMAND

InputFunction = Callable[[Any], Any]

PUBLISHED = "|".join(product.pattern for product in PRODUCTS.values() if product.publishes)
_FOR_BLOCKS = ("adjust", "blocks")
_STAMPS = Path(".snakemake/platecov/due")


def campaign_folder(workflow: Any) -> str:
    """Snakemake's working directory; in the checkout itself, the example."""
    in_checkout = is_main_snakefile(workflow) and bundle.ROOT.samefile(os.curdir)
    return str(bundle.EXAMPLE) if in_checkout and not Shelf(Path()).find("plates") else os.getcwd()


class Jobs:
    """Snakemake goes by dates, and these functions make it follow the plan's keys instead."""

    def __init__(
        self, workflow: Any, config: Mapping[str, Any], rules: Any, checkpoints: Any
    ) -> None:
        self._host, self._config = host_of(workflow), config
        self._rules, self._checkpoints = rules, checkpoints
        self._python = interpreter.python_command(in_conda=self._host.uses_conda)
        self._inputs = overrides.inputs(config)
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

    def batch(self, rule: str) -> InputFunction:
        """What that rule makes of the same batch, if anything."""

        def output(wildcards: Any) -> Any:
            keys = self._batch_of[wildcards.key].keys
            return layout.output_of(rule, keys[rule]) if rule in keys else []

        return output

    def batches(self, rule: str) -> InputFunction:
        """What that rule makes of all batches."""
        return lambda _: [
            layout.output_of(*job) for job in self._plan.batch_jobs() if job[0] == rule
        ]

    def product(self, rule: str, *, optional_for: str | None = None) -> InputFunction:
        """Another product's folder. The planner decides whether an optional one is used."""

        def folder(_: Any) -> Any:
            if optional_for not in (None, "blocks") and not self._run.is_planned:
                # Snakemake comes back here when it has seen what all targets lead to.
                self._checkpoints.campaign_files.get()
            is_used = not optional_for or rule in self._plan.sources[optional_for]
            return layout.output_of(rule) if is_used else []

        return folder

    def task(
        self, rule: str, *, tables: Sequence[str] = (), publishes: Sequence[str] = ()
    ) -> InputFunction:
        """A stamp that makes the product due when its task has changed. graph.py reads the rest."""

        def stamp(_: Any) -> Any:
            self._run.asked.append(rule)
            is_due = self._plan.products[rule] not in self._plan.present
            return self._stamp(layout.output_of(rule), is_due=is_due)

        return stamp

    def maker(self, wildcards: Any) -> list[Any]:
        """The product that has a file of results/, and a stamp that is new if the file is not."""
        file = f"{layout.RESULTS}/{wildcards.file}"
        rule = str(publisher(file))
        self._run.asked.append(rule)
        manifest = self._plan.published(self._folder, rule)
        is_due = not (manifest and (file in manifest.files or file == layout.ADJUSTMENT))
        return [layout.output_of(rule), self._stamp(file, is_due=is_due)]

    def blocks_if_possible(self, _: Any) -> list[str]:
        """For the rule `all`. A command of platecov's names what it wants."""
        if self._run.is_planned or FOR_COMMAND in os.environ:
            return []
        if not all(hasattr(self._rules, rule) for rule in _FOR_BLOCKS):  # a host may leave them out
            return []
        named = [r for r in _FOR_BLOCKS if getattr(self._rules, r).rule.name in self._host.targets]
        self._run.optional = [rule for rule in _FOR_BLOCKS if rule not in named]
        return [] if self._plan.without_blocks else [layout.output_of("blocks")]

    def on_display(self, _: Any) -> list[str]:
        """For `--summary`, `--delete-all-output` and the like: all products that there are."""
        if self._host.ending or self._run.is_planned:
            return []
        manifests = [read_manifest(self._folder / layout.output_of(r) / MANIFEST) for r in PRODUCTS]
        names = (name for own in manifests for name in own.files if publisher(name))
        return sorted(name for name in names if (self._folder / name).exists())

    def _audit(self, jobs: list[Job]) -> None:
        if hasattr(self._rules, "gather"):  # a host may use only some of the rules
            self._run.audit(jobs)

    @cached_property
    def _folder(self) -> Path:
        """Snakemake has put a module's prefix before each output."""
        return Path(str(self._rules.gather.output[0]).removesuffix(layout.output_of("gather")))

    @cached_property
    def _run(self) -> HostedRun:
        if self._folder not in self._host.runs:
            self._host.runs[self._folder] = HostedRun(self._host, self._folder, self._config)
        run: HostedRun = self._host.runs[self._folder]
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
        stamp = _STAMPS / hashlib.sha256(bytes(self._folder / output)).hexdigest()[:16] / "stamp"
        if not (self._host.is_one_job and stamp.exists()):
            stamp.parent.mkdir(parents=True, exist_ok=True)
            stamp.write_text(os.urandom(8).hex())  # Snakemake would overlook an unchanged content
            os.utime(stamp, None if is_due else (1, 1))
        return local(str(stamp))

    def _memory_mb(self, wildcards: Any) -> int:
        """Of a batch's job, or of one that works through all batches."""
        own = self._batches_of_job(wildcards)
        largest = max((batch.bytes for batch in own), default=0)
        return 1000 + sum(len(batch.plates) for batch in own) // 25 + 40 * largest // limits.MIB

    def _minutes(self, wildcards: Any) -> int:
        return 10 + sum(len(batch.plates) for batch in self._batches_of_job(wildcards)) // 500

    def _batches_of_job(self, wildcards: Any) -> list[PlannedBatch]:
        return [self._batch_of[wildcards.key]] if wildcards else self._plan.batches
