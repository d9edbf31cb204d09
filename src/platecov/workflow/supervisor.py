"""A run as the commands make it: lock, plan, Snakemake if there is work, and the conclusion."""

import subprocess
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

from platecov import limits
from platecov.outputs import layout
from platecov.outputs.receipt import Receipt
from platecov.problems import REBUILT_NEXT_RUN, PlatecovError, explanation
from platecov.steps.task import ERROR_MARK
from platecov.workflow import child, conclusion
from platecov.workflow.launch import PLANNED
from platecov.workflow.lock import Lock
from platecov.workflow.plan import Plan, load_plan, make_plan
from platecov.workflow.survey import require_campaign

LOG = f"{layout.LOGS}/snakemake.log"
_POLL_S = 0.2
_ATTEMPTS = 1 + len(layout.BATCH_RULES)


class Outcome(NamedTuple):
    plan: Plan
    summary: conclusion.Summary | None  # None if the user's Snakemake arguments stopped short
    receipt: Receipt | None  # of the product that was asked for


@dataclass
class Supervisor:
    """It holds the folder's lock inside a `with` block."""

    folder: Path
    cores: int | None
    arguments: Sequence[str]  # the user's, for Snakemake
    show_progress: Callable[[int, int, str | None], None]

    def __enter__(self) -> Self:
        require_campaign(self.folder)
        with ExitStack() as stack:
            stack.enter_context(child.unwinding_on_termination())
            self._lock = stack.enter_context(Lock(self.folder))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def make(self, product: str, export: Mapping[str, Any] | None = None) -> Outcome:
        """Bring a product, and all that it needs, up to date."""
        plan = None
        try:
            for attempt in range(1, _ATTEMPTS + 1):
                earlier, plan = plan, make_plan(self.folder, None, export)
                wanted = list(dict.fromkeys(["gather", *plan.sources[product], product]))
                failure = None
                if self.arguments or plan.pending(*wanted):
                    status = self._snakemake(plan, wanted)
                    plan = load_plan(self.folder) if self.arguments else plan
                    failure = self._failure(plan, wanted) if status else None
                if earlier:
                    plan.present = {k: v for k, v in earlier.present.items() if k in plan.present}
                    plan.reasons |= earlier.reasons
                if failure is None:
                    break
                # A job removes a damaged intermediate, so the next attempt rebuilds it.
                if REBUILT_NEXT_RUN not in failure or attempt == _ATTEMPTS:
                    raise PlatecovError(failure)
        except (PlatecovError, OSError, KeyboardInterrupt) as error:
            with suppress(OSError):
                if product == "gather" or not (plan and self._conclude(plan, product)):
                    conclusion.record_failure(self.folder, explanation(error) or "interrupted")
            raise
        assert plan is not None
        receipt = plan.receipt(self.folder, product)
        return Outcome(plan, self._conclude(plan, product), receipt)

    def _conclude(self, plan: Plan, product: str) -> conclusion.Summary | None:
        return conclusion.conclude(self.folder, plan, record_idle=product == "gather")

    def _snakemake(self, plan: Plan, products: list[str]) -> int:
        pending = plan.pending(*products)
        for job in pending:
            (self.folder / layout.log_file(*job)).unlink(missing_ok=True)
        (self.folder / layout.PROGRESS).unlink(missing_ok=True)
        command = child.command(self.folder, products[1:], self.cores, self.arguments)
        (self.folder / layout.LOGS).mkdir(exist_ok=True)
        with (
            open(self.folder / LOG, "wb") as log,
            child.running(
                command, {PLANNED: "1"}, stderr=log, pass_fds=self._lock.descriptors
            ) as process,
        ):
            self._lock.share_with(process.pid)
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
            due = [job for job in due if not (self.folder / layout.output_file(*job)).exists()]
            work = due[0][0] if due else "finishing"
            if work == "adjust":
                with suppress(OSError):
                    work += f": {(self.folder / layout.PROGRESS).read_text()}"
            self.show_progress(len(jobs) - len(due), len(jobs), work)
        return ending.result()

    def _failure(self, plan: Plan, products: list[str]) -> str:
        """What a job said when it gave up; failing that, where to look."""
        logs = [self.folder / layout.log_file(*job) for job in plan.jobs(*products)]
        texts = {log: log.read_text(errors="replace") for log in logs if log.is_file()}
        for log, text in texts.items():
            if ERROR_MARK in text:
                log.unlink()
                return text.partition(ERROR_MARK)[2].strip()
        limits.require_disk(self.folder, limits.MIB, "the logs and results")
        for log, text in texts.items():
            if text.strip():
                return f"a job failed with '{text.strip().splitlines()[-1]}'. See {log}."
        ending = (self.folder / LOG).read_text(errors="replace").strip().splitlines()[-8:]
        return "\n  ".join([f"Snakemake failed. {self.folder / LOG} ends with:", *ending])
