"""The tutorial's program on blocks.h5, beside platecov's own adjustment and the truth."""

import re
import runpy
import shutil
import subprocess
import sys
from argparse import Namespace
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stdout
from io import StringIO
from itertools import product, repeat
from pathlib import Path

import h5py
import numpy as np

from benchmarks.campaign import PLATECOV
from benchmarks.errors import SEEDS, WORLD, world_campaign
from platecov import layout
from platecov.formats.outputs.adjustment import read_adjustment
from platecov.numerics.arrays import Array, norms

_TUTORIAL = Path(__file__).parents[1] / "docs/tutorial.md"


def measure(scratch: Path, _: Namespace) -> list[list[str]]:
    (program,) = re.findall(r"(?s)```python triangulate.py\n(.*?)```", _TUTORIAL.read_text())
    (scratch / "triangulate.py").write_text(program)
    header = "errors put in, trails, largest shift in sigmas, sigma ratio, its range, χ²/f"
    rows = [[*header.split(", "), "χ²/f without `/shared`"]]
    with ProcessPoolExecutor() as pool:
        for effect, stagger in product(("none", "all"), (0, 40)):
            scores = pool.map(_scores, repeat(scratch), repeat(effect), repeat(stagger), SEEDS)
            shifts, ratios, *squares = map(np.array, zip(*scores, strict=True))
            trails = "staggered" if stagger else "simultaneous"
            figures = f"{shifts.max():.2f}", f"{ratios.mean():.2f}"
            spread = f"{ratios.min():.2f} to {ratios.max():.2f}"
            rows.append([effect, trails, *figures, spread, *(f"{s.mean():.2f}" for s in squares)])
    return rows


def _scores(
    scratch: Path, effect: str, stagger: int, seed: int
) -> tuple[Array, Array, float, float]:
    """Of each free station its shift and the ratio of its sigmas, and both values of χ²/f."""
    folder = scratch / f"{effect}-{stagger}-{seed}"
    world_campaign(folder, effect, seed, stagger)
    command = [*PLATECOV, "blocks", str(folder), "--cores", "1"]
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    adjustment = read_adjustment(folder / "results" / layout.ADJUSTMENT_FILE)
    xyz, covariance, square = _triangulated(scratch, folder)
    with h5py.File(folder / "results" / layout.BLOCKS, "r+") as file:
        del file["shared"]
    without_shared = _triangulated(scratch, folder)[2]
    shutil.rmtree(folder)
    sigma, our_sigma = (
        np.sqrt(matrix.diagonal()[3:].reshape(-1, 3).sum(axis=1))
        for matrix in (covariance, adjustment.covariance)
    )
    return norms(xyz - adjustment.xyz)[1:] / our_sigma, sigma / our_sigma, square, without_shared


def _triangulated(scratch: Path, folder: Path) -> tuple[Array, Array, float]:
    """The stations, their covariance, and χ²/f of their true errors."""
    sys.argv = ["", str(folder / "results" / layout.BLOCKS)]
    with redirect_stdout(StringIO()):
        namespace = runpy.run_path(str(scratch / "triangulate.py"))
    namespace["file"].close()
    error, covariance = (namespace["xyz"] - WORLD["XYZ"]).ravel()[3:], namespace["covariance"]
    square = error @ np.linalg.solve(covariance[3:, 3:], error) / len(error)
    return namespace["xyz"], covariance, float(square)
