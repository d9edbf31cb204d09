"""platecov report: results/report.html, with the adjustment if the campaign has one."""

from argparse import Namespace

from platecov import layout
from platecov.cli.outcome import finished, say_closing, supervisor_for
from platecov.cli.terminal import say
from platecov.problems import PlatecovError


def execute(options: Namespace) -> int:
    failure = None
    with supervisor_for(options) as supervisor:
        if (supervisor.results / layout.ADJUSTMENT_FILE).exists():
            try:
                supervisor.make("adjust")
            except PlatecovError as error:
                failure = error
        summary, _ = finished(supervisor.results, supervisor.make("report"))
    if failure:
        say("The report leaves the adjustment out, as it could not be renewed:")
        for line in str(failure).splitlines():
            say(f"  {line}")
    return say_closing(options.folder, supervisor.results, summary, layout.REPORT)
