"""All problems of a campaign's input. It goes the steps' own way, in memory, and writes nothing."""

from importlib import import_module
from pathlib import Path
from typing import Any

from platecov import limits
from platecov.formats.campaign.config import read_config
from platecov.formats.campaign.plates import PlateRow
from platecov.formats.outputs.batch_records import Batch
from platecov.pipeline.plan.planner import group_plates
from platecov.pipeline.plan.tasks import batch_tasks, gather_order, new_task
from platecov.pipeline.rules.intake import Intake
from platecov.pipeline.survey.campaign import Survey
from platecov.pipeline.survey.other_files import bypassed_problems, network_problems
from platecov.problems import InputError, PlatecovError, Problem, SetupError


def inspect(folder: Path) -> tuple[int, list[Problem]]:
    """The number of plates, and the problems."""
    config, problems = read_config(folder)
    try:
        survey = Survey(folder, config)
    except InputError as error:
        return 0, [*problems, *error.problems, *network_problems(folder, [])]
    problems += survey.warnings
    for plate_problems in survey.rejected.values():
        problems += plate_problems
    entries = []
    for plates in group_plates(survey, []):
        try:
            batches = _batches(survey, plates)
            problems += _problems_in(survey, batches)
            entries += batches["plate_covariance"].entries
        except SetupError as error:
            problems += error.problems
    if survey.deliveries:
        order, tables = gather_order(survey)._asdict(), ["earth_orientation"]
        intake = Intake(new_task(survey, "gather", config, tables, order, {}), entries, [])
        entries = [plate for delivery in intake.deliveries for plate in delivery.plates]
        for of_one in (intake.warnings, *intake.unread.values(), *(p.problems for p in entries)):
            problems += of_one
    count = len(survey.plates) + len(survey.rejected) + len(entries) * bool(survey.deliveries)
    problems += bypassed_problems(survey)
    problems += network_problems(folder, list(survey.plates.values()))
    return count, list(dict.fromkeys(problems))


def _batches(survey: Survey, plates: list[PlateRow]) -> dict[str, Batch[Any, Any]]:
    batches: dict[str, Batch[Any, Any]] = {}
    for rule, task in batch_tasks(survey, plates).items():
        step = getattr(import_module(f"platecov.pipeline.rules.{rule}"), rule)
        batches[rule] = step(
            task, **{name: batches[source] for name, (source, _) in task.inputs.items()}
        )
    return batches


def _problems_in(survey: Survey, batches: dict[str, Batch[Any, Any]]) -> list[Problem]:
    problems = [p for batch in batches.values() for entry in batch.entries for p in entry.problems]
    for plate in (
        batches["reduce_plates"].entries if survey.config["dense_blocks"] == "always" else ()
    ):
        try:
            limits.require_dense(f"plate {plate.id}", plate.count)
        except PlatecovError as error:
            problems.append(Problem(plate.file, f"dense_blocks is always, but {error}"))
    return problems
