"""platecov adjust: the triangulation, and what it found."""

from argparse import Namespace
from pathlib import Path

from platecov.cli import adjusted_tables
from platecov.cli.outcome import finished, say_closing, say_plates, supervisor_for
from platecov.cli.terminal import say
from platecov.formats.outputs import layout
from platecov.formats.outputs.adjustment import AdjustmentFile, read_adjustment
from platecov.problems import PlatecovError


def execute(options: Namespace) -> int:
    folder = options.folder
    with supervisor_for(options) as supervisor:
        try:
            summary, _ = finished(folder, supervisor.make("adjust"))
        except PlatecovError as error:
            if (folder / layout.ADJUSTMENT_FILE).exists():
                error.add_note(f"{folder / layout.ADJUSTMENT} still holds the earlier adjustment.")
            raise
        result = read_adjustment(folder / layout.ADJUSTMENT_FILE)
    status = say_quality(folder, result)
    status = say_closing(folder, summary, layout.ADJUSTMENT, result.remarks) or status
    adjusted_tables.say_tables(folder, result)
    return status


def say_quality(folder: Path, result: AdjustmentFile) -> int:
    """Returns the exit status."""
    for line in (result.headline(), result.verdict(), *result.remarks):
        say(line)
    unused, removed, mended = map(result.reasons, ("unused", "removed", "used"))
    return say_plates(unused, removed, mended, folder / layout.ADJUSTMENT / "plates.csv")
