"""Whole processes on simulated campaigns: platecov beside the baseline script."""

import os
import shutil
import statistics
import subprocess
import sys
import time
from argparse import Namespace
from pathlib import Path
from typing import NamedTuple

from benchmarks.released import platecov_at
from platecov import layout

PLATECOV = sys.executable, "-m", "platecov"
_ADJUSTED_UP_TO = 3_000
# In a process of its own, so that this one stays small.
_SAME_FACTORS = """
import sys, h5py, numpy as np
ours, theirs = (h5py.File(name) for name in sys.argv[1:])
for name in ("time", "t", "delta", "D", "Y"):
    a, b = (file["points"][name][-3000:] for file in (ours, theirs))
    assert (np.abs(a - b) <= 1e-9 * np.abs(b).max(axis=0)).all(), name
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # the peak of the largest single process


def cost_of(*command: object) -> Cost:
    os.sync()  # no run pays for the writes of the one before
    start = time.perf_counter()
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    return Cost(time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6)


def measure(scratch: Path, options: Namespace) -> list[list[str]]:
    rows = [["plates of 300 points", "run", "seconds", "/ baseline", "/ full run", "peak MB"]]
    revisions = {options.against: platecov_at(options.against, scratch)} if options.against else {}
    for plates in options.plates:
        folder = scratch / str(plates)
        cost_of(*PLATECOV, "simulate", folder, "--plates", plates, "--points", 300)
        rounds = [_round(folder, plates, revisions) for _ in range(options.repeats)]
        seconds = {
            run: statistics.median(costs[run].seconds for costs in rounds) for run in rounds[0]
        }
        for run, median in seconds.items():
            ratio, peak = (
                median / seconds["baseline"],
                max(costs[run].megabytes for costs in rounds),
            )
            full = seconds["full run" + "".join(run.partition(",")[1:])]
            figures = f"{median:.2f}", f"{ratio:.3f}", f"{median / full:.2f}", f"{peak:.0f}"
            rows.append([f"{plates:,}", run, *figures])
        shutil.rmtree(folder)
    return rows


def _round(folder: Path, plates: int, revisions: dict[str, tuple[str, ...]]) -> dict[str, Cost]:
    baseline_file = folder / "baseline.h5"
    script = Path(__file__).with_name("baseline.py")
    costs = {"baseline": cost_of(sys.executable, script, folder, baseline_file)}
    costs |= _commands(PLATECOV, folder, plates, baseline_file)
    baseline_file.unlink()
    for revision, platecov in revisions.items():
        costs |= {f"{run}, {revision}": c for run, c in _commands(platecov, folder, plates).items()}
    return costs


def _commands(
    platecov: tuple[str, ...], folder: Path, plates: int, same_as: Path | None = None
) -> dict[str, Cost]:
    for name in ("results", ".snakemake"):
        shutil.rmtree(folder / name, ignore_errors=True)
    run = *platecov, "run", folder, "--cores", 2
    costs = {"full run": cost_of(*run), "nothing to do": cost_of(*run)}
    if same_as:
        cost_of(sys.executable, "-c", _SAME_FACTORS, folder / "results/campaign.h5", same_as)
    _change_a_calibration(folder)
    costs["one calibration changed"] = cost_of(*run)
    if plates > _ADJUSTED_UP_TO:
        return costs
    costs["report"] = cost_of(*platecov, "report", folder)
    adjust = *platecov, "adjust", folder, "--cores", 2
    shutil.rmtree(folder / "results")
    costs["inputs to stations"] = cost_of(*adjust)
    _change_a_calibration(folder)
    costs["stations after one changed calibration"] = cost_of(*adjust)
    return costs | _blocks(platecov, folder)


def _blocks(platecov: tuple[str, ...], folder: Path) -> dict[str, Cost]:
    blocks, kept = (*platecov, "blocks", folder, "--cores", 2), folder / "error_model.csv"
    shutil.rmtree(folder / "results")
    costs = {"inputs to blocks": cost_of(*blocks)}
    if (folder / "results" / layout.ERROR_MODEL).exists():  # earlier revisions write none
        shutil.copy(folder / "results" / layout.ERROR_MODEL, kept)
        shutil.rmtree(folder / "results")
        costs["inputs to blocks (kept model)"] = cost_of(*blocks)
        _change_a_calibration(folder)
        costs["blocks after one changed calibration (kept model)"] = cost_of(*blocks)
        kept.unlink()
    return costs


def _change_a_calibration(folder: Path) -> None:
    calibration = folder / "calibrations/K00002.csv"
    calibration.write_text(calibration.read_text().replace("\n", "1\n", 1))  # sigma0's last digit
