"""All that platecov takes from Snakemake's `workflow` object, and its one patch.

Snakemake drops a module's `onstart`, `onsuccess` and `onerror`, so a module has no public way to
hold a lock while jobs run or to act when they have ended. The patch wraps `workflow.execute` for
that. If it ever ceases to apply, no task is written and the rule `publish` refuses, so the run
fails.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from platecov import bundle


class Job(NamedTuple):
    """One of the whole workflow's, whether it had to run or not."""

    rule: str
    inputs: list[str]
    outputs: list[str]


class Host:
    """One start of Snakemake, with platecov's Snakefile as its main one or as a module."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        methods = {method.name for method in workflow.deployment_settings.deployment_method}
        self.uses_conda = "CONDA" in methods
        self.uses_storage = workflow.storage_settings.default_storage_provider is not None
        self.is_one_job = not workflow.is_main_process  # as on a cluster's node
        self.ending: ExitStack | None = None  # it unwinds when the jobs have ended
        # By folder of results, since Snakemake reads a module anew for each `use rule`.
        self.runs: dict[Path, Any] = {}
        self.checks: list[Callable[[], None]] = []  # called before the jobs are sought
        self.audits: list[Callable[[list[Job]], None]] = []  # called after a run without errors
        workflow.execute = self._with_ending()(workflow.execute)

    @property
    def targets(self) -> set[str]:
        """The rules and files that the user has named."""
        return set(self._workflow.dag_settings.targets)

    def prefixed(self, path: str) -> Path:
        """With the prefix of the module that is being read."""
        return Path(self._workflow.modifier.modify_path(path))

    def rules(self) -> Iterator[tuple[str, set[str], list[tuple[str, Any]]]]:
        """Each one's name, its wildcards, and its named inputs as the Snakefile gives them."""
        for rule in self._workflow.rules:
            yield rule.name, rule.wildcard_names, list(rule.input.items())

    @property
    def is_dry_run(self) -> bool:
        return self.ending is not None and self._workflow.dryrun

    @property
    def runs_jobs(self) -> bool:
        return self.ending is not None and not (self._workflow.dryrun or self._workflow.touch)

    @contextmanager
    def _with_ending(self) -> Iterator[None]:
        for check in self.checks:
            check()
        with ExitStack() as self.ending:
            yield
        if self.runs_jobs and not self.is_one_job:
            jobs = [Job(job.name, [*job.input], [*job.output]) for job in self._workflow.dag.jobs]
            for audit in self.audits:
                audit(jobs)


def host_of(workflow: Any) -> Host:
    if not hasattr(workflow, "platecov_host"):
        workflow.platecov_host = Host(workflow)
    host: Host = workflow.platecov_host
    return host


def is_main_snakefile(workflow: Any) -> bool:
    return Path(workflow.main_snakefile).resolve() == bundle.SNAKEFILE
