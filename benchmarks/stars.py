"""The rule form_normals: all its work on a list of 100 stars, from the file to the equations."""

from argparse import Namespace
from functools import partial
from pathlib import Path

from benchmarks.campaign import PLATECOV, cost_of
from benchmarks.plate import best_ms
from platecov import parameters
from platecov.inputs.config import load_config
from platecov.steps.form_normals import form_normals
from platecov.workflow.survey import Survey
from platecov.workflow.tasks import Tasks

_LISTS = 100


def measure(scratch: Path, _: Namespace) -> list[list[str]]:
    cost_of(*PLATECOV, "simulate", scratch, "--plates", _LISTS, "--star-lists", _LISTS)
    rows = [["camera_model", "ms for 100 stars"]]
    for model in parameters.MODELS:
        survey = Survey(scratch, load_config(scratch, {"camera_model": model}))
        tasks = Tasks(survey)
        task = tasks.by_key[tasks.for_batch(list(survey.plates.values()))["form_normals"]]
        if not all(entry.is_sound for entry in form_normals(task).entries):
            raise RuntimeError("a star list gave no calibration")
        rows.append([model, f"{best_ms(partial(form_normals, task)) / _LISTS:.1f}"])
    return rows
