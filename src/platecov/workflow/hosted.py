"""A run as Snakemake makes it, from platecov's Snakefile or from one that uses it as a module.

Reading the Snakefile changes nothing. The folder is locked and prepared when jobs are to run.
"""

import json
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from snakemake.logging import logger
from snakemake_interface_common.exceptions import WorkflowError

from platecov.outputs import layout
from platecov.problems import PlatecovError, explanation
from platecov.workflow import conclusion, hooks, interpreter, overrides
from platecov.workflow.launch import EXPORT, PLANNED
from platecov.workflow.lock import Lock
from platecov.workflow.plan import Draft, Plan, load_plan
from platecov.workflow.survey import require_campaign

_NO_PLAN = Plan({}, [], dict.fromkeys(layout.PRODUCT_RULES, "unplanned"), {}, {}, [], {}, [])


class HostedRun:
    def __init__(self, workflow: Any, config: Mapping[str, Any], prefix: str) -> None:
        self.folder, self.plan = Path.cwd() / prefix, _NO_PLAN
        methods = {method.name for method in workflow.deployment_settings.deployment_method}
        self.in_conda = "CONDA" in methods
        self._workflow, self._prefix = workflow, prefix
        self._is_supervised = PLANNED in os.environ
        self._draft: Draft | None = None
        self._error: Exception | None = None
        self._lock, self._is_locked = ExitStack(), False
        try:
            self.plan = self._plan(config)
        except (PlatecovError, OSError) as error:
            # Whether this counts as a failed run is known only later.
            self._error = error
        hooks.allow_rebuilding(workflow)
        hooks.surround(workflow, "_build_dag", self._building)
        if workflow.is_main_process and not self._is_supervised:
            hooks.surround(workflow, "execute", self._executing)
            hooks.surround(workflow, "delete_output", self._deleting)

    def request(self, file: str, rule: str) -> None:
        """A published file is wanted. Snakemake would be content that one of its name exists."""
        if self._workflow.is_main_process:
            forced, key = self._workflow.dag.forcefiles, self.plan.products[rule]
            if key not in self.plan.present:
                forced.add(self._prefix + file)
            elif self._prefix + file in forced:
                forced.add(self._prefix + layout.output_file(rule, key))

    def on_arrival(self, file: str) -> None:
        if not os.path.exists(file):
            raise WorkflowError(f"platecov does not write {file}. Check the name.")
        if self._is_locked:  # the user's rules may take long, or read the summary
            conclusion.summarise(self.folder, self.plan)

    def _plan(self, config: Mapping[str, Any]) -> Plan:
        if not self._workflow.is_main_process or (self._is_supervised and not config):
            return load_plan(self.folder)
        export = overrides.export_request(config) or (
            load_plan(self.folder).export
            if self._is_supervised
            else json.loads(os.environ.get(EXPORT, "{}"))
        )
        self._draft = Draft(self.folder, overrides.campaign_keys(config), export)
        return self._draft.plan

    @contextmanager
    def _building(self) -> Iterator[None]:
        is_main = self._workflow.is_main_process
        try:
            self._begin(is_main and hooks.runs_jobs(self._workflow))
        except (PlatecovError, OSError) as error:
            self._error = error
            raise WorkflowError(explanation(error)) from None
        if is_main:
            # A run has removed the damaged outputs by now; a dry run must show them as due.
            files = (layout.output_file(*job) for job in self.plan.pending(*self.plan.products))
            damaged = [self._prefix + file for file in files if (self.folder / file).exists()]
            self._workflow.dag.forcefiles.update(damaged)
        yield
        if self._draft and "adjust" not in self.plan.sources["report"]:
            report = self._job("report")
            if report and self._job("adjust"):
                self._draft.adjust_before_report()
                job = "report", self.plan.products["report"]
                hooks.rebuild(
                    self._workflow, report.rule, layout.output_file(*job), layout.log_file(*job)
                )

    def _job(self, rule: str) -> Any:
        """A product's job, if the targets lead to it."""
        receipt = self._prefix + layout.output_file(rule, self.plan.products[rule])
        return next((job for job in self._workflow.dag.jobs if receipt in job.output), None)

    def _begin(self, runs_jobs: bool) -> None:
        if runs_jobs and not (self._is_supervised or self._is_locked):
            require_campaign(self.folder)
            self._lock.enter_context(Lock(self.folder))
            self._is_locked = True
        if self._error:
            raise self._error
        if self._draft:
            self._draft.take_stock()
            if runs_jobs:
                self._draft.prepare()
        if runs_jobs and self.in_conda:
            interpreter.lend_packages(self.folder)

    @contextmanager
    def _executing(self, **_: Any) -> Iterator[None]:
        with self._lock:
            try:
                yield
            except BaseException:
                if self._is_locked:
                    with suppress(OSError):
                        self._record_failure()
                raise
            summary = conclusion.conclude(self.folder, self.plan) if self._is_locked else None
            for plate, reason in summary["rejected"].items() if summary else ():
                print(f"Left out: {plate}: {reason}", file=sys.stderr)

    def _record_failure(self) -> None:
        if self._error:
            conclusion.record_failure(self.folder, explanation(self._error))
        elif not conclusion.conclude(self.folder, self.plan):
            conclusion.record_failure(self.folder, f"a job failed; see {layout.LOGS}")

    @contextmanager
    def _deleting(self, only_temp: bool = False, dryrun: bool = False) -> Iterator[None]:
        """With campaign.h5 go all files that were made beside it or from it."""
        with self._lock:
            if not (only_temp or dryrun or self._error):
                try:
                    self._lock.enter_context(Lock(self.folder))
                except PlatecovError as error:
                    raise WorkflowError(str(error)) from None
            files = conclusion.published_files(self.folder)
            yield
            if only_temp or not self._job("gather"):
                return
            outputs = {file for job in self._workflow.dag.jobs for file in job.output}
            for path in files:
                if (name := self._prefix + str(path.relative_to(self.folder))) not in outputs:
                    logger.info(f"{'Would delete' if dryrun else 'Deleting'} {name}")
                    if not dryrun:
                        path.unlink(missing_ok=True)
