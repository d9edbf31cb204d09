"""The plan as the Snakefile sees it."""

import os
import shlex
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from snakemake.io import ancient
from snakemake_interface_common.exceptions import WorkflowError

from platecov import bundle, limits
from platecov.inputs.folder import Shelf
from platecov.outputs import layout
from platecov.problems import PlatecovError, explanation
from platecov.workflow import conclusion, lock
from platecov.workflow.launch import PLANNED
from platecov.workflow.plan import load_plan, make_plan

_EXPORT_KEYS = {"export": "format", "export_plate": "plate", "export_weight": "weight"}


def campaign_folder(basedir: str) -> str:
    """Snakemake's working directory; in the checkout itself, the example."""
    in_checkout = os.path.samefile(os.curdir, basedir) and not Shelf(Path()).find("plates")
    return str(bundle.EXAMPLE) if in_checkout else os.getcwd()


def _export_request(config: Mapping[str, Any]) -> dict[str, Any]:
    request = {name: config[key] for key, name in _EXPORT_KEYS.items() if key in config}
    if not isinstance(request.get("plate", ""), str):
        raise PlatecovError(
            "Snakemake took export_plate for a number, so 007 and 7 cannot be told apart. "
            "Quote it twice, like export_plate=\"'007'\"."
        )
    if "weight" in request:
        if (word := str(request["weight"]).lower()) not in ("true", "false"):
            raise PlatecovError("export_weight is neither true nor false. Write one of them.")
        request["weight"] = word == "true"
    return request


class Jobs:
    """Inputs are `ancient`, since a result's name, never its date, says whether it is current."""

    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        self._folder = Path.cwd()
        self._is_supervised = PLANNED in os.environ
        self._lock = None
        try:
            if workflow.is_main_process and not self._is_supervised:
                self._lock = lock.acquire(self._folder)
            if workflow.is_main_process and (config or not self._is_supervised):
                overrides = {k: v for k, v in config.items() if k not in _EXPORT_KEYS}
                export = _export_request(config)
                if self._is_supervised and not export:
                    export = load_plan(self._folder).export
                self._plan = make_plan(self._folder, overrides, export)
            else:
                self._plan = load_plan(self._folder)
        except (PlatecovError, OSError) as error:
            if self._lock:
                with suppress(OSError):
                    conclusion.record_failure(self._folder, explanation(error))
            raise WorkflowError(explanation(error)) from None
        self._batch_of = {key: batch for batch in self._plan.batches for key in batch.keys.values()}
        methods = {method.name for method in workflow.deployment_settings.deployment_method}
        self._python = self._python_command(in_conda="CONDA" in methods)

    def command(self, rule: str) -> str:
        return f"{self._python} {shlex.quote(str(bundle.script(rule)))}"

    def task(self, rule: str) -> Any:
        return ancient(layout.task_file(self._key(rule)))

    def output(self, rule: str) -> str:
        return layout.output_file(rule, self._key(rule))

    def log(self, rule: str) -> str:
        return layout.log_file(rule, self._key(rule))

    def of_batch(self, rule: str) -> Callable[[Any], Any]:
        """An input function: what `rule` makes of the same batch, if anything."""

        def outputs(wildcards: Any) -> Any:
            keys = self._batch_of[wildcards.key].keys
            return [ancient(layout.output_file(rule, keys[rule]))] if rule in keys else []

        return outputs

    def all_batches(self) -> list[Any]:
        return [ancient(layout.output_file(*job)) for job in self._plan.jobs()]

    def product(self, rule: str) -> Any:
        return ancient(self.output(rule))

    def sources(self, rule: str) -> list[Any]:
        """The products that the report or the export is drawn from."""
        return [self.product(source) for source in self._plan.sources[rule]]

    def memory_mb(self, wildcards: Any) -> int:
        """Of a batch's job, or of one that works through all batches."""
        batch = self._batch_of.get(getattr(wildcards, "key", ""))
        largest = batch or max(self._plan.batches, key=lambda b: b.bytes, default=None)
        tables = 0 if batch else sum(len(b.plates) for b in self._plan.batches) // 25
        return 1000 + tables + (40 * largest.bytes // limits.MIB if largest else 0)

    def minutes(self, wildcards: Any) -> int:
        batch = self._batch_of.get(getattr(wildcards, "key", ""))
        return 10 + sum(len(b.plates) for b in ([batch] if batch else self._plan.batches)) // 500

    def conclude(self) -> None:
        if self._is_supervised:
            return
        summary = conclusion.conclude(self._folder, self._plan)
        for plate, reason in summary["rejected"].items() if summary else ():
            print(f"Left out: {plate}: {reason}", file=sys.stderr)

    def record_failure(self) -> None:
        if not self._is_supervised and not self._has_gathered():
            conclusion.record_failure(self._folder, f"a job failed; see {layout.LOGS}")

    def _has_gathered(self) -> bool:
        return conclusion.conclude(self._folder, self._plan) is not None

    def _key(self, rule: str) -> str:
        return self._plan.products.get(rule, "{key}")

    def _python_command(self, *, in_conda: bool) -> str:
        """A job runs the very code that planned it, also in a conda environment."""
        home = bundle.PACKAGE.parent
        if in_conda:
            # Beside the package lie the other environment's NumPy and the like.
            home = self._folder / layout.WORK / "library"
            link = home / "platecov"
            if link.resolve() != bundle.PACKAGE:
                home.mkdir(exist_ok=True)
                link.unlink(missing_ok=True)
                link.symlink_to(bundle.PACKAGE)
        python = "python" if in_conda else shlex.quote(sys.executable)
        if in_conda or home.name == "src":
            python = f"PYTHONPATH={shlex.quote(str(home))}${{PYTHONPATH:+:$PYTHONPATH}} {python}"
        return python
