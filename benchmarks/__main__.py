"""Run the benchmarks and print their tables as Markdown."""

import argparse
import os
import platform
import tempfile
from importlib import import_module
from pathlib import Path

PARTS = ("campaign", "deliveries", "plate", "stars", "lenses", "weights", "errors", "blocks")

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
parser.add_argument("--plates", nargs="+", type=int, default=[3_000, 30_000])
parser.add_argument("--repeats", type=int, default=3, help="of each whole process")
parser.add_argument("--against", metavar="REV", help="a git revision to measure as well")
options = parser.parse_args()

os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
# The campaign comes first: a child's peak memory counts what its parent had when it started.
for part in (part for part in PARTS if part in options.only):
    with tempfile.TemporaryDirectory() as scratch:
        header, *rows = import_module(f"benchmarks.{part}").measure(Path(scratch), options)
    print()
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(row) + " |", flush=True)
