"""Invert a batch's normal equations into the camera parameters y and their cofactors Q_yy."""

from platecov.findings import Refusal
from platecov.formats.campaign.normals import read_normals
from platecov.formats.outputs.batch_records import (
    NO_STAR_LISTS,
    CalibrationBatch,
    CalibrationEntry,
    StarBatch,
    stored,
)
from platecov.options import TableOptions
from platecov.pipeline.rules.task import Task
from platecov.pipeline.survey.files import CalibrationFile
from platecov.plate.normals import Normals, invert_all
from platecov.problems import InputError, Problem


def invert_normals(task: Task, stars: StarBatch = NO_STAR_LISTS) -> CalibrationBatch:
    from_stars = {entry.id: entry for entry in stars.entries}
    pixel_size = task.options(TableOptions).pixel_size
    entries: dict[str, CalibrationEntry] = {}
    systems: dict[str, Normals] = {}
    for name, order in task.orders(CalibrationFile).items():
        entry = entries[name] = CalibrationEntry(name, order.file[0], order.file[1], count=1)
        if star_list := from_stars.get(name):
            entry.problems += star_list.problems
            entry.terms, entry.agreement = star_list.terms, star_list.agreement
            entry.is_from_stars, entry.setting = True, star_list.setting
            entry.origin = star_list.origin
        try:
            if star_list is None:
                normals, warnings = read_normals(entry.file, task.read(order.file), pixel_size)
                entry.problems += warnings
                _check_mount(entry.file, normals, order.mount)
                systems[name] = normals
            elif star_list.is_sound:
                systems[name] = star_list.normals
        except InputError as error:
            entry.problems += error.problems

    solved = []
    for name, outcome in invert_all(systems).items():
        if isinstance(outcome, Refusal):
            findings = [outcome.finding]
        else:
            findings = outcome.doubts
            solved.append(outcome.calibration)
        entries[name].problems += [finding.in_file(entries[name].file) for finding in findings]
    return stored(list(entries.values()), solved)


def _check_mount(file: str, normals: Normals, mount: str) -> None:
    if mount == "sidereal" and normals.reference_time is None:
        message = (
            "on a sidereal mount, t0 holds for one time only. Add that UTC as a line like "
            "'# reference_time: 1968-03-21T22:15:07'."
        )
        raise InputError(Problem(file, message))
    if mount != "sidereal" and normals.reference_time is not None:
        message = (
            "a reference_time belongs to a camera that follows the stars. Give its plates the "
            "mount 'sidereal' in plates.csv, or remove the line."
        )
        raise InputError(Problem(file, message))
