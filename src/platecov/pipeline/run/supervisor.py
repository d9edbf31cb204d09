"""A run as the commands make it: lock, plan, Snakemake if there is work, and the conclusion."""

import os
import shutil
import subprocess
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Self

from platecov import layout, limits
from platecov.formats.campaign.config import results_name
from platecov.formats.outputs.lock import Lock
from platecov.formats.outputs.manifest import MANIFEST, Manifest
from platecov.pipeline.plan.graph import BATCH_RULES
from platecov.pipeline.plan.planner import Plan, Planner
from platecov.pipeline.rules.job import Failure
from platecov.pipeline.run import child, conclusion
from platecov.pipeline.run.dates import put_dates_in_order
from platecov.pipeline.run.launch import NO_STORAGE, PLANNED
from platecov.pipeline.run.overrides import campaign_keys, export_request
from platecov.pipeline.survey.campaign import require_campaign
from platecov.problems import PlatecovError, explanation

LOG = f"{layout.LOGS}/snakemake.log"
_POLL_S = 0.2
_ATTEMPTS = 1 + len(BATCH_RULES)


class Outcome(NamedTuple):
    plan: Plan
    summary: conclusion.Summary | None  # None if the user's Snakemake arguments stopped short
    manifest: Manifest | None  # of the product that was asked for


@dataclass
class Supervisor:
    """It holds the folder's lock inside a `with` block."""

    folder: Path
    cores: int | None
    arguments: Sequence[str]  # the user's, for Snakemake
    show_progress: Callable[[int, int, str | None], None]

    def __enter__(self) -> Self:
        require_campaign(self.folder)
        self._config = self._given_config()
        self._name = results_name(self.folder, campaign_keys(self._config))
        self.results = self.folder / self._name
        with ExitStack() as stack:
            stack.enter_context(child.unwinding_on_termination())
            self._lock = stack.enter_context(Lock(self.results))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def make(self, product: str, export: Mapping[str, Any] | None = None) -> Outcome:
        """Bring a product, and all that it needs, up to date."""
        plan, reasons = None, dict[str, str]()
        try:
            for attempt in range(1, _ATTEMPTS + 1):
                with self._snakemake() as run_jobs:
                    request = export_request(self._config) or export
                    planner = Planner(self.folder, campaign_keys(self._config), request)
                    plan = planner.want(product)
                    reasons = plan.reasons = plan.reasons | reasons
                    planner.prepare()
                    if not (self.arguments or plan.pending()) or not run_jobs(plan):
                        break
                failure = self._failure(plan)
                if not failure.is_mended or attempt == _ATTEMPTS:
                    raise PlatecovError(failure.message)
        except (PlatecovError, OSError, KeyboardInterrupt) as error:
            with suppress(OSError):
                if not (plan and self._conclude(plan, product)) or product == "gather":
                    conclusion.record_failure(self.results, explanation(error) or "interrupted")
                if stale := conclusion.outdated_files(self.results, plan, self._name):
                    error.add_note(conclusion.on_outdated(stale))
            raise
        assert plan is not None
        return Outcome(plan, self._conclude(plan, product), plan.made(self.results, product))

    def _given_config(self) -> dict[str, Any]:
        """That of the user's arguments."""
        if not self.arguments:
            return {}
        from platecov.pipeline.run.arguments import Arguments  # it loads Snakemake

        arguments = Arguments(child.with_bundled_profile(self.arguments))
        if arguments.uses_storage:
            raise PlatecovError(NO_STORAGE)
        return arguments.config()

    def _conclude(self, plan: Plan, product: str) -> conclusion.Summary | None:
        return conclusion.conclude(self.results, plan, record_idle=product == "gather")

    @contextmanager
    def _snakemake(self) -> Iterator[Callable[[Plan], int]]:
        """Yield what runs a plan's jobs. Snakemake loads meanwhile, which takes a second."""
        command = child.command(self.folder, (), self.cores, self.arguments)
        (self.results / layout.LOGS).mkdir(exist_ok=True)
        with (
            open(self.results / LOG, "ab") as log,
            child.running(
                command, {PLANNED: "1"}, stdin=subprocess.PIPE, stderr=log, bufsize=0,
                pass_fds=self._lock.descriptors,
            ) as process,
        ):  # fmt: skip
            self._lock.share_with(process.pid)
            yield partial(self._run_jobs, process)
            process.kill()  # if there was nothing to do

    def _run_jobs(self, process: subprocess.Popen[bytes], plan: Plan) -> int:
        """Snakemake's exit status."""
        records = self.folder / ".snakemake"
        with suppress(OSError):
            records.mkdir()
        if not (records.is_dir() and os.access(records, os.W_OK)):
            raise PlatecovError(
                f"Snakemake cannot write to {records}. Make it a writable folder, or a link to one."
            )
        put_dates_in_order(self.results, plan)
        pending = plan.pending()
        for rule, key in pending:
            (self.results / layout.log_file(rule, key)).unlink(missing_ok=True)
            if not key:  # so that it is due whatever its date
                shutil.rmtree(self.results / layout.output_of(rule), ignore_errors=True)
        (self.results / layout.PROGRESS).unlink(missing_ok=True)
        assert process.stdin
        with suppress(BrokenPipeError):  # it could not be loaded, and the log says why
            if process.poll() is None:
                os.truncate(self.results / LOG, 0)
            process.stdin.write(f"{' '.join(plan.wanted)}\n".encode())
        try:
            return self._follow(process, pending)
        finally:
            self.show_progress(0, 0, None)

    def _follow(self, process: subprocess.Popen[bytes], jobs: list[tuple[str, str]]) -> int:
        # Waiting in a thread notices the end at once, which polling would not.
        waiter = ThreadPoolExecutor(1)
        ending, due = waiter.submit(process.wait), jobs
        waiter.shutdown(wait=False)
        while wait([ending], _POLL_S).not_done:
            due = [job for job in due if not self._is_done(*job)]
            work = due[0][0] if due else "finishing"
            if work in ("adjust", "blocks"):
                with suppress(OSError):
                    work += f": {(self.results / layout.PROGRESS).read_text()}"
            self.show_progress(len(jobs) - len(due), len(jobs), work)
        return ending.result()

    def _is_done(self, rule: str, key: str) -> bool:
        return (self.results / layout.output_of(rule, key) / ("" if key else MANIFEST)).exists()

    def _failure(self, plan: Plan) -> Failure:
        """What a job said when it gave up; failing that, where to look."""
        if failures := conclusion.failures(self.results):
            return min(failures, key=lambda failure: failure.is_mended)
        limits.require_disk(self.results, limits.MIB, "the logs and results")
        for log in (self.results / layout.log_file(*job) for job in plan.pending()):
            if log.is_file() and (lines := log.read_text(errors="replace").strip().splitlines()):
                return Failure(f"a job failed with '{lines[-1]}'. See {log}.", False)
        ending = (self.results / LOG).read_text(errors="replace").strip().splitlines()[-8:]
        lines = [f"Snakemake failed. {self.results / LOG} ends with:", *ending]
        return Failure("\n  ".join(lines), False)
