"""From 40 stations' deliveries to blocks, beside the same plates in a single folder."""

import shutil
import statistics
from argparse import Namespace
from pathlib import Path

from benchmarks.campaign import PLATECOV, cost_of
from platecov import layout
from platecov.simulation.archive import split


def measure(scratch: Path, options: Namespace) -> list[list[str]]:
    """With stated errors, so that no adjustment hides the difference."""
    rows = [["plates of 300 points", "from", "seconds", "/ single folder", "peak MB"]]
    for plates in options.plates:
        single, archive = scratch / "single", scratch / "archive"
        cost_of(
            *PLATECOV, "simulate", single, "--plates", plates, "--points", 300, "--stations", 40
        )
        shutil.copytree(single, archive)
        centre = archive / "centre"
        for home in split(archive):
            cost_of(*PLATECOV, "run", home)
            (home / "results" / layout.CAMPAIGN).rename(centre / f"deliveries/{home.name}.h5")
            shutil.rmtree(home)
        costs = {single: list[tuple[float, float]](), centre: []}
        for folder in [single, centre] * options.repeats:
            (folder / "config.yaml").write_text("errors: stated\n")
            costs[folder].append(cost_of(*PLATECOV, "blocks", folder, "--cores", 2))
            shutil.rmtree(folder / "results")
        seconds = [statistics.median(s for s, _ in repeats) for repeats in costs.values()]
        for name, median, repeats in zip(
            ("one folder", "40 deliveries"), seconds, costs.values(), strict=True
        ):
            peak = max(megabytes for _, megabytes in repeats)
            rows.append(
                [f"{plates:,}", name, f"{median:.2f}", f"{median / seconds[0]:.2f}", f"{peak:.0f}"]
            )
        for folder in (single, archive):
            shutil.rmtree(folder)
    return rows
