"""Calibration from stars: a campaign of star lists, and one list beside astropy's fit."""

import os
import resource
import shutil
import statistics
import time
from argparse import Namespace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.campaign import PLATECOV, cost_of
from benchmarks.plate import best_ms
from benchmarks.released import platecov_at
from platecov import parameters
from platecov.formats.campaign.config import load_config
from platecov.pipeline.plan.tasks import batch_tasks
from platecov.pipeline.rules.form_normals import form_normals
from platecov.pipeline.survey.campaign import Survey

_SAMPLE = 100  # lists


def measure(scratch: Path, options: Namespace) -> list[list[str]]:
    header = ["lists of 100 stars", "way", "seconds", "CPU ms a list", "/ first row"]
    return [header, *_campaign(scratch, options), *_fits(scratch / "sample")]


def _campaign(scratch: Path, options: Namespace) -> list[list[str]]:
    folder, lists = scratch / "campaign", options.plates[0]
    cost_of(*PLATECOV, "simulate", folder, "--plates", lists, "--star-lists", lists)
    commands = {options.against: platecov_at(options.against, scratch)} if options.against else {}
    commands["this version"] = PLATECOV
    rounds = [
        [
            *(cost for command in commands.values() for cost in _runs(command, folder)),
            _storing(folder / "results/campaign.h5"),
            *_runs(PLATECOV, folder, "dense_blocks: never"),
        ]
        for _ in range(options.repeats)
    ]
    runs = "full run", "one list changed"
    names = [f"{run}, {name}" for name in commands for run in runs]
    names += ["storing a file of that size", *(f"{run}, no dense blocks" for run in runs)]
    costs = [
        list(map(statistics.median, zip(*repeats, strict=True)))
        for repeats in zip(*rounds, strict=True)
    ]
    return [
        [
            f"{lists:,}", name, f"{seconds:.2f}", f"{1000 * cpu / lists:.1f}",
            f"{seconds / costs[0][0]:.2f}",
        ]
        for name, (seconds, cpu) in zip(names, costs, strict=True)
    ]  # fmt: skip


def _runs(command: tuple[str, ...], folder: Path, config: str = "") -> list[tuple[float, float]]:
    (folder / "config.yaml").write_text(config)
    for name in ("results", ".snakemake"):
        shutil.rmtree(folder / name, ignore_errors=True)
    full, stars = _run(command, folder), folder / "stars/K00002.csv"
    stars.write_text("".join(stars.read_text().splitlines(keepends=True)[:-1]))
    return [full, _run(command, folder)]


def _run(command: tuple[str, ...], folder: Path) -> tuple[float, float]:
    """Seconds on the clock, and of the processors."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    seconds = cost_of(*command, "run", folder, "--cores", 2).seconds
    return seconds, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def _storing(file: Path) -> tuple[float, float]:
    """What the disk alone takes of a rerun: writing as many zeros, until they are stored."""
    os.sync()
    start, piece = (time.perf_counter(), time.process_time()), bytes(2**20)
    with open(file.with_name("zeros"), "wb", buffering=0) as stream:
        for _ in range(file.stat().st_size // len(piece)):
            stream.write(piece)
        os.fsync(stream.fileno())
    cost = time.perf_counter() - start[0], time.process_time() - start[1]
    os.unlink(stream.name)
    return cost


def _fits(folder: Path) -> list[list[str]]:
    """The rule form_normals, from the file to the equations."""
    cost_of(*PLATECOV, "simulate", folder, "--plates", _SAMPLE, "--star-lists", _SAMPLE)
    times = {}
    for model in ("auto", *parameters.MODELS):
        survey = Survey(folder, load_config(folder, {"camera_model": model}))
        task = batch_tasks(survey, list(survey.plates.values()))["form_normals"]
        if not all(entry.is_sound for entry in form_normals(task).entries):
            raise RuntimeError("a star list gave no calibration")
        times[f"form_normals, {model}"] = best_ms(partial(form_normals, task)) / _SAMPLE
    times["astropy, SIP 3, 50 stars, no covariance"] = _astropy_ms(folder / "stars/K00001.csv")
    return [["1", way, "", f"{ms:.1f}", ""] for way, ms in times.items()]


def _astropy_ms(file: Path) -> float:
    """On the first exposure, since a WCS knows one time only."""
    from astropy.coordinates import SkyCoord
    from astropy.wcs.utils import fit_wcs_from_points

    xi, eta, ra, dec = np.loadtxt(file, delimiter=",", skiprows=1, usecols=(1, 2, 4, 5))[:50].T
    pixels, sky = (100 * (xi + 100), 100 * (eta + 100)), SkyCoord(ra, dec, unit="deg")
    return best_ms(partial(fit_wcs_from_points, pixels, sky, sip_degree=3))
