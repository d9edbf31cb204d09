"""platecov export: a file for another program."""

from argparse import Namespace

from platecov.commands.outcome import finished, say_closing, supervisor_for
from platecov.commands.terminal import say


def execute(options: Namespace) -> int:
    request = {"format": options.format, "plate": options.plate, "weight": options.weight}
    with supervisor_for(options) as supervisor:
        summary, receipt = finished(options.folder, supervisor.make("export", request))
    for note in receipt.findings["notes"]:
        say(note)
    return say_closing(options.folder, summary, *receipt.files)
