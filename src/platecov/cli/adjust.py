"""platecov adjust: the triangulation, and what it found."""

from argparse import Namespace
from pathlib import Path

from platecov import layout
from platecov.cli import adjusted_tables
from platecov.cli.outcome import finished, say_closing, say_plates, supervisor_for
from platecov.cli.terminal import say
from platecov.formats.outputs.adjustment import AdjustmentFile, read_adjustment
from platecov.problems import PlatecovError


def execute(options: Namespace) -> int:
    folder = options.folder
    with supervisor_for(options) as supervisor:
        results = supervisor.results
        try:
            summary, _ = finished(results, supervisor.make("adjust"))
        except PlatecovError as error:
            if (results / layout.ADJUSTMENT_FILE).exists():
                error.add_note(f"{results / layout.ADJUSTMENT} still holds the earlier adjustment.")
            raise
        result = read_adjustment(results / layout.ADJUSTMENT_FILE)
    status = say_quality(results, result)
    if result.errors_are_estimated and result.has_kept_model:
        say("The variances are the kept ones, of error_model.csv.")
    status = say_closing(folder, results, summary, layout.ADJUSTMENT, result.remarks) or status
    adjusted_tables.say_tables(folder, results, result)
    return status


def say_quality(results: Path, result: AdjustmentFile) -> int:
    """Returns the exit status."""
    for line in (result.headline(), result.verdict(), *result.remarks):
        say(line)
    unused, removed, mended = map(result.reasons, ("unused", "removed", "used"))
    return say_plates(unused, removed, mended, results / layout.ADJUSTMENT / "plates.csv")
