"""platecov adjust: the triangulation, and what it found."""

from argparse import Namespace
from pathlib import Path

from platecov.commands import adjusted_tables
from platecov.commands.outcome import finished, say_closing, supervisor_for
from platecov.commands.terminal import DONE, PLATES_LEFT_OUT, say, say_list
from platecov.outputs import layout
from platecov.outputs.adjustment import AdjustmentFile, read_adjustment
from platecov.problems import PlatecovError, counted


def execute(options: Namespace) -> int:
    folder = options.folder
    with supervisor_for(options) as supervisor:
        try:
            summary, _ = finished(folder, supervisor.make("adjust"))
        except PlatecovError as error:
            if not (folder / layout.ADJUSTMENT_FILE).exists():
                raise
            kept = f"{folder / layout.ADJUSTMENT} still holds the earlier adjustment."
            raise PlatecovError(f"{error}\n{kept}") from None
        result = read_adjustment(folder / layout.ADJUSTMENT_FILE)
    status = say_quality(folder, result)
    status = say_closing(folder, summary, layout.ADJUSTMENT, result.remarks) or status
    adjusted_tables.say_tables(folder, result)
    return status


def say_quality(folder: Path, result: AdjustmentFile) -> int:
    """Returns the exit status."""
    for line in (result.headline(), result.verdict(), *result.remarks):
        say(line)
    table = str(folder / layout.ADJUSTMENT / "plates.csv")
    titles = {"unused": "Unused", "removed": "Removed as grossly wrong", "used": "Mended and used"}
    for status, title in titles.items():
        # Plates that only lost stray points matter least.
        reasons = sorted(
            result.reasons(status).items(),
            key=lambda item: item[1].endswith(("off)", "trail)")) and item[1].startswith("without"),
        )
        lines = [f"{plate}: {reason}" for plate, reason in reasons]
        say_list(f"{title}, {counted(len(lines), 'plate')}:", lines, 10, table)
    return PLATES_LEFT_OUT if result.reasons("removed") else DONE
