"""All that platecov needs of Snakemake beyond the language of a Snakefile.

That language cannot tell a run from a dry run, drops a module's `onsuccess`, and has no output
that is safe from deletion: `update()` copies the file aside, and copies it back in place.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache, partial
from typing import Any

from snakemake.io import _IOFile, flag, is_flagged
from snakemake.jobs import Job

_PUBLISHED, _UNDATED = "platecov_published", "platecov_undated"


def surround(
    workflow: Any, method: str, manager: Callable[..., AbstractContextManager[None]]
) -> None:
    """Have each call of the method happen within `manager`, which gets the same arguments."""
    inner = getattr(workflow, method)

    def surrounded(*arguments: Any, **options: Any) -> Any:
        with manager(*arguments, **options):
            return inner(*arguments, **options)

    setattr(workflow, method, surrounded)


def runs_jobs(workflow: Any) -> bool:
    """Known only once Snakemake builds its graph."""
    return workflow.executor_plugin is not None and not (workflow.dryrun or workflow.touch)


def module_prefix(workflow: Any) -> str:
    """What Snakemake puts before the paths of the Snakefile that it is reading."""
    return str(workflow.modifier.path_modifier.replace_prefix("results")).removesuffix("results")


def rebuild(workflow: Any, rule: Any, output: str, log: str) -> None:
    """Give a rule another output and log, and build the graph again."""
    rule._output, rule._log = type(rule.output)(), type(rule.log)()
    rule.set_output(output)
    rule.set_log(log)
    workflow.platecov_new_graph()
    workflow._build_dag()


def allow_rebuilding(workflow: Any) -> None:
    prepare = workflow._prepare_dag

    def remembering(*arguments: Any, **options: Any) -> None:
        workflow.platecov_new_graph = partial(prepare, *arguments, **options)
        workflow.platecov_new_graph()

    workflow._prepare_dag = remembering


def undated(file: str) -> Any:
    """An input whose date does not count. Unlike `ancient`, a job that remakes it does count."""
    _ignore_dates()
    return flag(file, _UNDATED)


def published(pattern: str, on_arrival: Callable[[str], None]) -> Any:
    """An output, of a rule without a command, that Snakemake neither touches nor deletes.

    A touch would void the file's receipt. `on_arrival` is called before any rule reads the file.
    """
    _spare_published()
    # Within a lambda, since Snakemake copies flags deeply.
    return flag(pattern, _PUBLISHED, lambda file: on_arrival(file))


@cache
def _ignore_dates() -> None:
    usual = _IOFile.is_newer

    async def is_newer(file: Any, time: float) -> bool:
        return not is_flagged(file, _UNDATED) and bool(await usual(file, time))

    _IOFile.is_newer = is_newer


@cache
def _spare_published() -> None:
    usual = Job.postprocess

    async def postprocess(job: Any, *arguments: Any, **options: Any) -> None:
        if not any(is_flagged(file, _PUBLISHED) for file in job.output):
            await usual(job, *arguments, **options)
            return
        await job.dag.workflow.persistence.finished(job)
        if not options.get("error") and runs_jobs(job.dag.workflow):
            for file in job.output:
                file.flags[_PUBLISHED](str(file))

    Job.postprocess = postprocess
