"""A campaign's run under plain Snakemake. Under `platecov run`, the supervisor does all this.

The campaign is read, and its folder locked, only once a target needs one of its results.
"""

import json
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from snakemake.exceptions import WorkflowError

from platecov import layout
from platecov.formats.outputs.lock import Lock
from platecov.formats.outputs.manifest import refusal_of
from platecov.pipeline.plan import reasons
from platecov.pipeline.plan.planner import Plan, Planner
from platecov.pipeline.run import conclusion, overrides
from platecov.pipeline.run.audit import require_current, results_read
from platecov.pipeline.run.dates import put_dates_in_order
from platecov.pipeline.run.host import Host, Job
from platecov.pipeline.run.launch import FOR_COMMAND, LOCKED, PLANNED
from platecov.pipeline.survey.campaign import require_campaign
from platecov.problems import PlatecovError, explanation, listing, printable

_NAME_THEM = (
    "If rules of yours make the campaign's files, name those in the module's config, like "
    '{"inputs": ["campaign/plates.csv"]}.'
)


class HostedRun:
    def __init__(self, host: Host, folder: Path, name: str, config: Mapping[str, Any]) -> None:
        """`name` is that of the results' folder."""
        self._host, self._folder, self._name, self._config = host, folder, name, config
        self._results = folder / name
        self.is_planned = host.is_one_job or PLANNED in os.environ
        self._plan = Plan.load(self._results) if self.is_planned else None
        self._planner: Planner | None = None
        self._error: str | None = None
        self._is_locked = self._is_audited = False
        self.asked: list[str] = []  # the products that the targets lead to
        self.optional: list[str] = []  # those that the rule `all` only tries to make

    @property
    def plan(self) -> Plan:
        if self._plan:
            return self._plan
        with self._explained():
            if self._planner is None:
                self._planner = self._begin()
            plan = self._planner.plan
            if not set(self.asked) <= set(plan.wanted) or plan.optional != self.optional:
                plan.optional = self.optional
                for product in self.asked:
                    self._planner.want(product)
                if self._is_locked:
                    self._planner.save()
        return self._planner.plan

    def audit(self, jobs: list[Job]) -> None:
        """Fail if one of the jobs was given an outdated result."""
        if self.is_planned or self._is_audited:
            return
        self._is_audited = True
        if results := results_read(jobs, self._results):
            with self._explained():
                self._require_inputs()
                require_current(self._results, (self._planner or self._new_planner()).plan, results)

    def _begin(self) -> Planner:
        if self._host.ending:
            self._host.ending.enter_context(self._plain_errors())
        self._require_inputs()
        try:
            require_campaign(self._folder)
        except PlatecovError as error:
            raise PlatecovError(f"{self._folder}: {error}\n{_NAME_THEM}") from None
        if self._host.ending and self._host.runs_jobs:
            self._host.ending.enter_context(Lock(self._results))
            self._host.ending.enter_context(self._concluding())
            self._is_locked, os.environ[LOCKED] = True, "1"
        planner = self._new_planner()
        planner.want("gather")
        if self._is_locked:
            planner.prepare()
            put_dates_in_order(self._results, planner.plan)
            planner.save()
            conclusion.clear_failure(self._results, planner.plan)
        elif self._host.ending and self._host.is_dry_run and FOR_COMMAND not in os.environ:
            lines = reasons.in_words("Would recompute", planner.plan.reasons, planner.plan.due)
            self._host.ending.callback(lambda: [print(printable(line)) for line in lines])
        return planner

    def _require_inputs(self) -> None:
        for file in overrides.inputs(self._config):
            if not os.path.exists(file):
                raise PlatecovError(
                    f"{file} is among platecov's inputs, but is not there. Mend the name in the "
                    "module's config, and do not mark the file as temp()."
                )

    def _new_planner(self) -> Planner:
        export = overrides.export_request(self._config) or json.loads(
            os.environ.get(FOR_COMMAND, "{}")
        )
        planner = Planner(self._folder, overrides.campaign_keys(self._config), export)
        if planner.results != self._results:
            raise PlatecovError(
                f"config.yaml came to name the results {planner.results} only after Snakemake had "
                "read the rules. Give the key results in the module's config."
            )
        return planner

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (PlatecovError, OSError) as error:
            self._error = explanation(error)
            raise WorkflowError(self._error) from None

    @contextmanager
    def _plain_errors(self) -> Iterator[None]:
        """Snakemake would show a mistake in the input as a traceback of an input function."""
        try:
            yield
        except Exception:
            if self._error:
                raise WorkflowError(self._error) from None
            raise

    @contextmanager
    def _concluding(self) -> Iterator[None]:
        results = self._results
        try:
            yield
            if summary := conclusion.conclude(results, self.plan):
                with self._explained():
                    self._require_unchanged()
        except BaseException:
            with suppress(OSError):
                if self._error or not conclusion.conclude(results, self.plan):
                    said = [failure.message for failure in conclusion.failures(results)]
                    message = self._error or next(
                        iter(said), f"a job failed; see {results / layout.LOGS}"
                    )
                    conclusion.record_failure(results, message)
                plan = self._planner.plan if self._planner else None
                if stale := conclusion.outdated_files(results, plan, self._name):
                    print(conclusion.on_outdated(stale), file=sys.stderr)
            raise
        for line in self._closing_lines(summary) if summary else ():
            print(printable(line), file=sys.stderr)

    def _closing_lines(self, summary: conclusion.Summary) -> Iterator[str]:
        plan = self.plan
        yield from (f"Left out: {plate}: {why}" for plate, why in summary["rejected"].items())
        for verb, names in summary["delivery_changes"].items():
            yield from [f"Deliveries that {verb}: {listing(names, 20)}."] * bool(names)
        if "blocks" in plan.wanted and (blocks := plan.made(self._results, "blocks")):
            yield from blocks.findings["remarks"]
            for plate, why in (blocks.findings["removed"] | blocks.findings["unused"]).items():
                yield f"No block for {plate}: {why}"
        elif "blocks" in plan.optional:
            why = plan.without_blocks or refusal_of(self._results / layout.output_of("blocks"))
            yield from f"No blocks.h5 was made: {why}".splitlines() if why else ()
        if summary["outdated"]:
            yield conclusion.on_outdated(summary["outdated"])

    def _require_unchanged(self) -> None:
        self._require_inputs()
        then = self.plan
        with suppress(PlatecovError, OSError):
            planner = self._new_planner()
            for rule in then.wanted:
                planner.want(rule)
            if all(planner.plan.products[rule] == then.products[rule] for rule in then.wanted):
                return
        raise PlatecovError(
            f"the input files in {self._folder} changed during the run, so its results are out of "
            f"date. Run again. {_NAME_THEM}"
        )
