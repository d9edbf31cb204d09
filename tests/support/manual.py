"""Following a page of the manual in a copy of the checkout."""

import re
import shlex
import sys
from pathlib import Path

from support.campaigns import ROOT, copy_of, execute

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]

# The commands are the page's own. These keep them short, offline and from calling themselves.
_BRIEFLY = {
    "PYTEST_ADDOPTS": "--collect-only tests/pipeline/test_faults.py",
    "ARGS": "--plates 6 --repeats 1 --only campaign",
    **dict.fromkeys(("PIP_DRY_RUN", "PIP_NO_DEPS", "PIP_NO_INDEX"), "1"),
    "PIP_NO_BUILD_ISOLATION": "0",  # pip reads this one the other way round
    "MYPY_CACHE_DIR": str(ROOT / ".mypy_cache"),
}


def blocks(page):
    """Each fenced block's language, the word after that, and its text."""
    return re.findall(r"(?ms)^```(\w*) ?(\S*)\n(.*?)^```$", page.read_text())


def checkout_in(folder):
    """Its .venv leads to the environment that runs the tests."""
    checkout = copy_of(ROOT, folder / "checkout")
    programs = checkout / ".venv/bin"
    programs.mkdir(parents=True)
    for name in ("python", "platecov", "ruff", "mypy", "lint-imports", "snakemake"):
        real = sys.executable if name == "python" else Path(sys.executable).with_name(name)
        (programs / name).write_text(f'#!/bin/sh\nexec {shlex.quote(str(real))} "$@"\n')
        (programs / name).chmod(0o755)
    for name in ("bin/activate", "installed", "installed-dev"):
        (checkout / ".venv" / name).touch()
    return checkout


def follow(page, checkout, *launcher):
    """Run the page's code, save its files and compare its output; returns all that was printed."""
    said = ""
    for language, word, text in blocks(page):
        if language == "sh":
            said += execute(*launcher, "sh", "-ec", text, cwd=checkout, env=_BRIEFLY)
        elif language == "python" and not word:
            said += execute(sys.executable, "-W", "error", "-c", text, cwd=checkout)
        elif word == "output":
            assert text in said, said[-3000:]
        else:
            assert word, f"{page.name}: name the file of this {language} block, so that it is used"
            (checkout / word).write_text(text)
    return said
