"""The test of held-back stars on real wide lenses, for each camera model and all four sides."""

import os
import sys
from argparse import Namespace
from importlib import import_module
from pathlib import Path

_ROOT = Path(__file__).parents[1]


def measure(_: Path, __: Namespace) -> list[list[str]]:
    header = ["camera_model", "fits lost", "over the 99 % bound", "typical error", "median", "99 %"]
    real = Path(os.environ.get("PLATECOV_REAL_DATA", _ROOT.parent / "shared" / "real"))
    if not real.is_dir():
        return [["The lenses need the real data; name their folder in PLATECOV_REAL_DATA."]]
    sys.path.append(str(_ROOT / "tests"))
    figures, rows = import_module("support.star_lists").held_back_figures, [header]
    for model in ("auto", "extended", "naebauer"):
        lost, over, typical, median, worst = figures(real, range(4), camera_model=model)
        shares = f"{100 * over:.1f} %", f"{typical:.2f} sigma"
        rows.append([f"`{model}`", str(lost), *shares, f"{median:.0f}″", f"{worst:,.0f}″"])
    return rows
