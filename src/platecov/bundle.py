"""Where the Snakefile, scripts, default config and example lie: in the wheel or the checkout."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
ROOT = PACKAGE / "bundled" if (PACKAGE / "bundled").is_dir() else PACKAGE.parents[1]
SNAKEFILE = ROOT / "Snakefile"
DEFAULT_CONFIG = ROOT / "config" / "config.yaml"
PROFILES = ROOT / "profiles"
EXAMPLE = ROOT / "data" / "example"
SCRIPTS = ROOT / "scripts"


def script(rule: str) -> Path:
    return SCRIPTS / f"{rule}.py"
