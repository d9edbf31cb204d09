"""The rules and their inputs, as the Snakefile declares them.

Starting Snakemake takes three times as long as a whole run that has nothing to do. So graph.json
keeps what Snakemake found in the Snakefile, and it is asked again only when that has changed.
"""

import hashlib
import os
import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any, NamedTuple

from platecov import bundle, layout
from platecov.formats.outputs import atomic
from platecov.problems import PlatecovError, listing

KEPT = Path(__file__).with_suffix(".json")
ASKED = "PLATECOV_GRAPH"  # set to a file, into which the Snakefile then writes its rules
_NEEDED = (
    "read_measurements", "form_normals", "invert_normals", "reduce_plates", "plate_covariance",
    "gather", "adjust", "blocks", "report", "export", "step_tables",
)  # fmt: skip


class Source(NamedTuple):
    rule: str
    is_optional: bool


class Rule(NamedTuple):
    is_batch: bool
    inputs: dict[str, Source]  # by the name that the rule gives it
    tables: Sequence[str]  # of the campaign folder, which a product reads
    publishes: Sequence[str]  # within results/, with * and {a,b}; the first is its main file

    @property
    def pattern(self) -> str:
        """Those files, as a regular expression."""
        either = "|".join(name.replace(".", r"\.") for name in self.publishes) or "(?!)"
        return either.translate(str.maketrans({"*": "[^/]+", "{": "(?:", ",": "|", "}": ")"}))


def _rules() -> dict[str, Rule]:
    """Each after its inputs."""
    if ASKED in os.environ:
        return {}
    digest, kept = hashlib.sha256(bundle.SNAKEFILE.read_bytes()).hexdigest(), atomic.read_json(KEPT)
    if not (kept and kept["snakefile"] == digest):
        kept = {"snakefile": digest, "rules": _in_order(_ask_snakemake())}
        with suppress(OSError):
            atomic.write_json(KEPT, kept, indent=1)
    rules = {}
    for name, declared in kept["rules"].items():
        inputs = {label: Source(*source) for label, source in declared["inputs"].items()}
        rules[name] = Rule(**{**declared, "inputs": inputs})
    return rules


def _ask_snakemake() -> dict[str, Any]:
    import subprocess
    import tempfile

    with tempfile.TemporaryDirectory() as scratch:
        answer = Path(scratch, "graph.json")
        command = [sys.executable, "-m", "snakemake", "--list-rules", "-s", str(bundle.SNAKEFILE)]
        asked = subprocess.run(
            command, cwd=scratch, env=os.environ | {ASKED: str(answer)}, capture_output=True
        )
        if asked.returncode or not answer.exists():
            said = asked.stderr.decode(errors="replace").strip().splitlines()
            lines = [line for line in said if not line.startswith(("  File", "Traceback"))]
            raise PlatecovError("\n  ".join([f"Snakemake cannot read {bundle.SNAKEFILE}:", *lines]))
        return dict(atomic.read_json(answer))


def _in_order(rules: dict[str, Any]) -> dict[str, Any]:
    sources = {name: [s for s, _ in rule["inputs"].values()] for name, rule in rules.items()}
    if missing := sorted(set(_NEEDED).union(*sources.values()) - rules.keys()):
        raise PlatecovError(
            f"{bundle.SNAKEFILE} needs the rule {listing(missing)}, with an input like "
            f'task=jobs.task("{missing[0]}"). Restore it.'
        )
    try:
        return {name: rules[name] for name in TopologicalSorter(sources).static_order()}
    except CycleError as circle:
        message = f"in {bundle.SNAKEFILE}, the rules {listing(circle.args[1])} wait for each other."
        raise PlatecovError(f"{message} Take one of these inputs out.") from None


_RULES = _rules()
BATCH_RULES = {name: rule for name, rule in _RULES.items() if rule.is_batch}
PRODUCTS = {name: rule for name, rule in _RULES.items() if not rule.is_batch}


def publisher(file: str) -> str | None:
    """The product that has this file or folder of results/."""
    main = layout.ADJUSTMENT_FILE if file == layout.ADJUSTMENT else file
    return next((name for name, rule in PRODUCTS.items() if re.fullmatch(rule.pattern, main)), None)
