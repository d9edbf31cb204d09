"""Invert a batch's normal equations into the camera parameters y and their cofactors Q_yy."""

from collections.abc import Iterable

from platecov.core.normals import Normals, doubts_about, invert_all
from platecov.findings import Refusal
from platecov.inputs.normals import read_normals
from platecov.options import TableOptions
from platecov.outputs.batch_records import (
    CalibrationBatch,
    CalibrationEntry,
    StarListEntry,
    stored,
)
from platecov.problems import InputError, Problem
from platecov.steps.orders import CalibrationFile, DirectionsFile
from platecov.steps.task import Task


def invert_normals(task: Task, formed: Iterable[StarListEntry] = ()) -> CalibrationBatch:
    from_stars, pixel_size = {e.id: e for e in formed}, task.options(TableOptions).pixel_size
    entries: dict[str, CalibrationEntry] = {}
    systems: dict[str, Normals] = {}
    for name, order in task.orders(CalibrationFile).items():
        entry = entries[name] = CalibrationEntry(name, order.file[0], order.file[1], count=1)
        if star_list := from_stars.get(name):
            entry.problems += star_list.problems
        try:
            if entry.is_sound:
                data = star_list.normals.encode() if star_list else task.read(order.file)
                normals, warnings = read_normals(entry.file, data, pixel_size)
                entry.problems += warnings
                _check_mount(entry.file, normals, order.mount)
                systems[name] = normals
        except InputError as error:
            entry.problems += error.problems

    solved = []
    for name, outcome in invert_all(systems).items():
        if isinstance(outcome, Refusal):
            findings = [outcome.finding]
        else:
            findings = doubts_about(outcome)
            solved.append(outcome)
        entries[name].problems += [finding.in_file(entries[name].file) for finding in findings]
    for name, given in task.orders(DirectionsFile).items():
        from platecov.steps.read_directions import given_calibration  # it loads ERFA

        entries[name] = CalibrationEntry(name, given.directions[0], given.directions[1], count=1)
        solved.append(given_calibration(task, name, given))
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
