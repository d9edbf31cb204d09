"""platecov export: a file for another program."""

from argparse import Namespace
from pathlib import Path

from platecov.commands.outcome import export_request, finished, say_closing, supervisor_for
from platecov.commands.terminal import DONE, say
from platecov.outputs import layout


def execute(options: Namespace) -> int:
    request = export_request(options)
    with supervisor_for(options) as supervisor:
        summary, receipt = finished(options.folder, supervisor.make("export", request))
        status, said = _say_adjustment(options.folder) if options.format == "sinex" else (DONE, [])
    for note in receipt.findings["notes"]:
        say(note)
    (file,) = receipt.files
    return say_closing(options.folder, summary, file, said) or status


def _say_adjustment(folder: Path) -> tuple[int, list[str]]:
    """Returns the exit status, and the remarks that were said."""
    # The other formats need not wait for these imports.
    from platecov.commands.adjust import say_quality
    from platecov.outputs.adjustment import read_adjustment

    result = read_adjustment(folder / layout.ADJUSTMENT_FILE)
    return say_quality(folder, result), result.remarks
