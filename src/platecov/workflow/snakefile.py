"""The plan as the Snakefile sees it."""

import os
import re
import shlex
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from platecov import bundle, limits
from platecov.inputs.folder import Shelf
from platecov.outputs import layout
from platecov.workflow import hooks, interpreter
from platecov.workflow.hooks import undated
from platecov.workflow.hosted import HostedRun

InputFunction = Callable[[Any], list[Any]]


def campaign_folder(workflow: Any) -> str:
    """Snakemake's working directory; in the checkout itself, the example."""
    in_checkout = workflow.modifier.is_main_snakefile() and bundle.ROOT.samefile(os.curdir)
    return str(bundle.EXAMPLE) if in_checkout and not Shelf(Path()).find("plates") else os.getcwd()


class Jobs:
    """Inputs are `undated`, since a result's name, never its date, says whether it is current."""

    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        self._prefix = hooks.module_prefix(workflow)
        # Snakemake reads a module anew for each `use rule` statement.
        runs = vars(workflow).setdefault("platecov_runs", {})
        if self._prefix not in runs:
            runs[self._prefix] = HostedRun(workflow, config, self._prefix)
        self._run: HostedRun = runs[self._prefix]
        self._plan = self._run.plan
        self._batch_of = {key: batch for batch in self._plan.batches for key in batch.keys.values()}

    def batch_file(self, rule: str) -> str:
        """Its rule is a wildcard with one value, so that all batch rules share one log pattern."""
        return layout.output_file(rule, "{key}").replace(rule, f"{{step,{rule}}}")

    def batch_log(self) -> str:
        return layout.log_file("{step}", "{key}")

    def of_batch(self, *rules: str) -> InputFunction:
        """What these rules make of the same batch, if anything."""

        def outputs(wildcards: Any) -> list[Any]:
            keys = self._batch_of[wildcards.key].keys
            return [undated(layout.output_file(rule, keys[rule])) for rule in rules if rule in keys]

        return outputs

    def all_batches(self) -> list[Any]:
        return [undated(layout.output_file(*job)) for job in self._plan.jobs()]

    def receipt(self, rule: str) -> str:
        return layout.output_file(rule, self._plan.products[rule])

    def log(self, rule: str) -> str:
        return layout.log_file(rule, self._plan.products[rule])

    def sources(self, rule: str) -> InputFunction:
        """The receipts of the products that this one is drawn from."""
        return lambda _: [undated(self.receipt(source)) for source in self._plan.sources[rule]]

    def published(self) -> Any:
        pattern = f"{layout.RESULTS}/{{file,{'|'.join(layout.TARGETS.values())}}}"
        return hooks.published(pattern, self._run.on_arrival)

    def receipt_of_file(self, wildcards: Any) -> Any:
        (rule,) = (r for r, files in layout.TARGETS.items() if re.fullmatch(files, wildcards.file))
        self._run.request(f"{layout.RESULTS}/{wildcards.file}", rule)
        return undated(self.receipt(rule))

    def command(self, wildcards: Any, output: Any) -> str:
        """The rule's script, with the task and the output."""
        rule, key = Path(output[0]).parent.name, Path(output[0]).stem
        python = interpreter.python_command(self._run.folder, in_conda=self._run.in_conda)
        words = str(bundle.script(rule)), layout.task_file(key), layout.output_file(rule, key)
        command = f"{python} {shlex.join(words)}"
        return (
            f"(cd {shlex.quote(str(self._run.folder))} && {command})" if self._prefix else command
        )

    def memory_mb(self, wildcards: Any) -> int:
        """Of a batch's job, or of one that works through all batches."""
        batch = self._batch_of.get(getattr(wildcards, "key", ""))
        largest = batch or max(self._plan.batches, key=lambda b: b.bytes, default=None)
        tables = 0 if batch else sum(len(b.plates) for b in self._plan.batches) // 25
        return 1000 + tables + (40 * largest.bytes // limits.MIB if largest else 0)

    def minutes(self, wildcards: Any) -> int:
        batch = self._batch_of.get(getattr(wildcards, "key", ""))
        return 10 + sum(len(b.plates) for b in ([batch] if batch else self._plan.batches)) // 500
