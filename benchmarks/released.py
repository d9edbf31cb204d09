"""Another revision of platecov, to be measured beside this one in the same run."""

import subprocess
import sys
from pathlib import Path

_ROOT = Path(__file__).parents[1]


def platecov_at(revision: str, scratch: Path) -> tuple[str, ...]:
    """The command that starts it. Its source is unpacked under `scratch`."""
    folder = scratch / "released"
    folder.mkdir(exist_ok=True)
    archive = subprocess.run(
        ["git", "-C", _ROOT, "archive", revision], check=True, stdout=subprocess.PIPE
    )
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return "env", f"PYTHONPATH={folder / 'src'}", sys.executable, "-m", "platecov"
