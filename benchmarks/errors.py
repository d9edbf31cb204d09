"""True station errors against the reported covariance, in a world that platecov did not make."""

import runpy
import shutil
import subprocess
from argparse import Namespace
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.campaign import PLATECOV
from platecov import layout
from platecov.formats.outputs.adjustment import read_adjustment

WORLD = runpy.run_path(str(Path(__file__).parents[1] / "tests/support/world.py"))
SEEDS = range(1, 7)
_MODES = ("estimated", "stated")


class Score(NamedTuple):
    chi_square: float  # over its degrees of freedom
    squared_error: float
    variance: float
    sound_removed: float  # a share of the sound plates


def measure(scratch: Path, _: Namespace) -> list[list[str]]:
    rows = [["errors put in"]]
    for mode in _MODES:
        rows[0] += [f"`{mode}`: χ²/f", "true rms [m]", "sigma [m]", "sound plates removed"]
    with ProcessPoolExecutor() as pool:
        for effect in ("none", *WORLD["EFFECTS"], "all"):
            scores = np.array(list(pool.map(_scores, repeat(scratch), repeat(effect), SEEDS)))
            rows.append([effect])
            for ratio, squared, variance, lost in scores.mean(axis=0):
                rows[-1] += [
                    f"{ratio:.2f}",
                    f"{squared**0.5:.1f}",
                    f"{variance**0.5:.1f}",
                    f"{lost:.1%}",
                ]
    return rows


def world_campaign(folder: Path, effect: str, seed: int, stagger: int = 0) -> Any:
    """Writes it, and returns its truth."""
    effects = {"none": [], "all": WORLD["EFFECTS"]}.get(effect, [effect])
    truth = WORLD["campaign"](
        folder, seed, effects, stagger=stagger, config=["dense_blocks: never"]
    )
    sizes = {
        name: satellite[2] * ("phase" in effects) for name, satellite in WORLD["SATELLITES"].items()
    }
    lines = "".join(f"{name},{radius},specular\n" for name, radius in sizes.items())
    (folder / "satellites.csv").write_text(f"satellite,radius,surface\n{lines}")
    return truth


def _scores(scratch: Path, effect: str, seed: int) -> list[Score]:
    folder = scratch / f"{effect}{seed}"
    truth, scores = world_campaign(folder, effect, seed), []
    for mode in _MODES:
        (folder / "config.yaml").write_text(f"errors: {mode}\ndense_blocks: never\n")
        command = [*PLATECOV, "adjust", str(folder), "--cores", "1"]
        if subprocess.run(command, stdout=subprocess.DEVNULL).returncode not in (0, 3):
            raise RuntimeError(f"{effect} with seed {seed} gave no adjustment")
        result = read_adjustment(folder / "results" / layout.ADJUSTMENT_FILE)
        error, covariance = (result.xyz - WORLD["XYZ"]).ravel()[3:], result.covariance[3:, 3:]
        sound = set(result.plates["id"]) - set(truth["miscount"])
        scores.append(
            Score(
                error @ np.linalg.solve(covariance, error) / len(error),
                (error**2).mean(),
                covariance.diagonal().mean(),
                len(sound & result.reasons("removed").keys()) / len(sound),
            )
        )
    shutil.rmtree(folder)
    return scores
