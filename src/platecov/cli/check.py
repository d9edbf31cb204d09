"""platecov check: all problems of the input at once."""

from argparse import Namespace

from platecov.cli.terminal import DONE, FAILED, say
from platecov.formats.campaign.ignored import ignored_columns
from platecov.pipeline.plan.inspection import inspect
from platecov.problems import counted, errors_in, listing, quoted


def execute(options: Namespace) -> int:
    plates, problems = inspect(options.folder)
    for problem in sorted(problems, key=lambda p: (not p.warning, p.file, p.line or 0)):
        say(f"{'warning' if problem.warning else 'error'}: {problem}")
    for column, files in ignored_columns(options.folder).items():
        say(f"note: the column {quoted(column)} is not used, in {listing(files, 2)}")
    errors = len(errors_in(problems))
    tally = f"{counted(errors, 'error')}, {counted(len(problems) - errors, 'warning')}"
    say(f"Checked {counted(plates, 'plate')}: {tally if problems else 'no problems'}.")
    return FAILED if errors else DONE
