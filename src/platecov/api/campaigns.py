"""platecov.open, platecov.run and platecov.adjust."""

import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from platecov import layout
from platecov.formats.outputs import blocks
from platecov.formats.outputs.campaign import Campaign
from platecov.formats.outputs.result_files import kind_of, results_in
from platecov.problems import PlatecovError, counted, faulty, listing

if TYPE_CHECKING:
    from platecov.api.adjustments import Adjustment


def open(path: str | os.PathLike[str]) -> Any:
    """Any result file: campaign.h5, adjustment.h5 or blocks.h5.

    A campaign folder stands for its campaign.h5, and warns if that is out of date.
    """
    folder = Path(path)
    if not folder.is_dir():
        if (kind := kind_of(folder)) == "platecov adjustment":
            from platecov.api.adjustments import Adjustment  # it loads pandas

            return Adjustment(folder)
        return blocks.Blocks(path) if kind == blocks.KIND else Campaign(path)
    # Opening a file need not wait for the planner.
    from platecov.pipeline.plan.planner import is_current

    if not (file := results_in(folder) / layout.CAMPAIGN).exists():
        raise PlatecovError(
            f"{folder} has no {file.relative_to(folder)}. Make it with platecov.run."
        )
    if file.parent != folder and not is_current(folder):
        message = f"the results in {folder} are out of date. Renew them with platecov.run."
        warnings.warn(message, stacklevel=2)
    return Campaign(file)


def run(folder: str | os.PathLike[str], *, cores: int | None = None) -> Campaign:
    """Bring a campaign folder up to date, and open it. It warns of what is doubtful or left out."""
    return Campaign(_make(Path(folder), "gather", cores) / layout.CAMPAIGN)


def adjust(folder: str | os.PathLike[str], *, cores: int | None = None) -> "Adjustment":
    """Bring a campaign's adjustment up to date, and give its tables.

    It warns as `run` does, and of the adjustment's remarks and removed plates.
    """
    from platecov.api.adjustments import Adjustment

    result = Adjustment(_make(Path(folder), "adjust", cores) / layout.ADJUSTMENT_FILE)
    removed = result.plates["reason"][result.plates["status"] == "removed"]
    lines = [f"{plate}: {why}" for plate, why in removed.items()]
    _warn(f"removed {counted(len(lines), 'plate')}", lines, 3)
    _warn(counted(len(result.remarks), "remark"), result.remarks, 3)
    return result


def _make(folder: Path, product: str, cores: int | None) -> Path:
    """Returns the folder of the results."""
    from platecov.pipeline.run.supervisor import Supervisor

    if cores is not None and cores < 1:
        raise ValueError(f"cores is {cores}; it must be 1 or more")
    with Supervisor(folder, cores, (), lambda *_: None) as supervisor:
        summary = supervisor.make(product).summary
    assert summary is not None
    left_out = [f"{plate}: {why}" for plate, why in faulty(summary["rejected"]).items()]
    _warn(f"left out {counted(len(left_out), 'plate')}", left_out, 4)
    _warn(counted(len(summary["warnings"]), "warning"), summary["warnings"], 4)
    _warn("out of date or altered, so make them again", summary["outdated"], 4)
    return supervisor.results


def _warn(title: str, lines: list[str], stacklevel: int) -> None:
    if lines:
        warnings.warn("\n  ".join([f"{title}:", listing(lines, 5, "\n  ")]), stacklevel=stacklevel)
