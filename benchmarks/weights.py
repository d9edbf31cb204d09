"""What the full covariance buys: true station errors against the reported covariance."""

import shutil
from argparse import Namespace
from pathlib import Path

import numpy as np

from benchmarks.campaign import PLATECOV, cost_of
from platecov import layout
from platecov.formats.campaign.stations import read_stations
from platecov.formats.outputs.adjustment import read_adjustment
from platecov.sky.ellipsoid import cartesian

_CAMPAIGN = "--stations 8 --plates 150 --points 100 --stars 30"
_CAMPAIGNS = 20


def measure(scratch: Path, _: Namespace) -> list[list[str]]:
    results: dict[str, list[tuple[float, float, float]]] = {"full": [], "diagonal": []}
    for seed in range(_CAMPAIGNS):
        folder = scratch / "campaign"
        cost_of(*PLATECOV, "simulate", folder, *_CAMPAIGN.split(), "--seed", seed)
        truth = read_stations("truth", (folder / layout.TRUE_STATIONS).read_bytes()).stations
        for weights, scores in results.items():
            (folder / "config.yaml").write_text(
                f"weights: {weights}\nerrors: stated\nplate_significance: 0\n"
            )
            cost_of(*PLATECOV, "adjust", folder)
            result = read_adjustment(folder / "results" / layout.ADJUSTMENT_FILE)
            true_xyz = [cartesian(*truth[station].site) for station in result.stations]
            error, covariance = (result.xyz - true_xyz).ravel()[3:], result.covariance[3:, 3:]
            chi_square = error @ np.linalg.solve(covariance, error)
            scores.append(
                (chi_square / len(error), (error**2).mean(), covariance.diagonal().mean())
            )
        shutil.rmtree(folder)
    rows = [["weights", "χ²/f of the true errors", "true rms error [m]", "reported sigma [m]"]]
    for weights, scores in results.items():
        ratio, squared, variance = np.mean(scores, axis=0)
        spread = np.std(scores, axis=0, ddof=1)[0] / np.sqrt(_CAMPAIGNS)
        rows.append(
            [weights, f"{ratio:.2f} ± {spread:.2f}", f"{squared**0.5:.2f}", f"{variance**0.5:.2f}"]
        )
    return rows
