"""The check, after a run under plain Snakemake, that no job was given an outdated result.

Snakemake takes an existing file for a source if it finds no rule that can make it.
"""

import os
from collections.abc import Sequence
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

from platecov import layout
from platecov.pipeline.plan.graph import publisher
from platecov.pipeline.plan.planner import EXPORTED, Plan
from platecov.pipeline.run.conclusion import outdated_files
from platecov.pipeline.run.host import Job
from platecov.problems import PlatecovError

_NOT_RENEWED = (
    "Snakemake did not ask platecov to renew it. Use all of platecov's rules, and begin the path "
    "with the module's prefix as it is written there. Name campaign.h5 in place of summary.json. "
    "Renew an export beforehand, with the module's config."
)
_OVERTAKEN = (
    "what it shows was made only later in this run. A report needs the adjustment named beside "
    "it, and not only after a checkpoint."
)


class Reading(NamedTuple):
    rule: str
    name: str  # of the result, within results/
    is_awaited: bool  # the reader starts only after the job of platecov's that writes it


def results_read(jobs: Sequence[Job], results: Path) -> list[Reading]:
    """However their paths were spelt. A file that a user's rule makes is the user's."""
    top, readings, work = os.path.realpath(results), [], f"{results.name}/{layout.WORK}/"
    is_ours = {
        file: any(work in path for path in job.inputs) for job in jobs for file in job.outputs
    }
    for job in jobs:
        for file in job.inputs:
            if is_ours.get(file, True) and (results.name in file or os.path.islink(file)):
                name = os.path.relpath(os.path.realpath(file), top)
                if name == layout.SUMMARY:
                    readings.append(Reading(job.rule, name, _follows_publish(job, jobs, results)))
                elif publisher(name) or _is_export(results, name):
                    readings.append(Reading(job.rule, name, file in is_ours))
    return readings


def require_current(results: Path, plan: Plan, readings: Sequence[Reading]) -> None:
    published = cache(partial(plan.published, results))
    outdated = cache(partial(outdated_files, results, plan, prefix := plan.config["results"]))
    for reader, name, is_awaited in readings:
        # Where another target had a file renewed, the job may have read it before that.
        if rule := "gather" if name == layout.SUMMARY else publisher(name):
            is_current = published(rule) and (is_awaited or plan.products[rule] in plan.present)
        else:
            export = published("export")
            renewed = export.files if export and export.key not in plan.present else ()
            is_stale = name in renewed or f"{prefix}/{name}" in outdated()
            is_current = published("gather") and not is_stale
        if not is_current:
            raise PlatecovError(
                f"{results / name} was out of date: {_OVERTAKEN if is_awaited else _NOT_RENEWED} "
                f"Then run again with '--forcerun {reader}'."
            )


def _follows_publish(job: Job, jobs: Sequence[Job], results: Path) -> bool:
    """Whether it waits, directly or not, for a job that writes the summary."""
    makers = {file: maker for maker in jobs for file in maker.outputs}
    work, pending = os.path.realpath(results / layout.WORK), [*job.inputs]
    while pending:
        if maker := makers.pop(file := pending.pop(), None):
            if os.path.realpath(file).startswith(work):
                return True
            pending += maker.inputs
    return False


def _is_export(results: Path, name: str) -> bool:
    place, _, file = name.rpartition("/")
    return place == layout.EXPORT and (results / EXPORTED / f"{file}.json").exists()
