"""Arguments after -- with which Snakemake runs no job, such as -n, --dag or --summary."""

import json
from argparse import Namespace

from platecov.cli.outcome import export_request
from platecov.cli.run import dry_run
from platecov.cli.terminal import DONE, FAILED
from platecov.formats.campaign.config import results_name
from platecov.formats.outputs.lock import Lock
from platecov.pipeline.run import child
from platecov.pipeline.run.arguments import Arguments
from platecov.pipeline.run.conclusion import delete_products
from platecov.pipeline.run.launch import FOR_COMMAND
from platecov.pipeline.run.overrides import campaign_keys
from platecov.pipeline.survey.campaign import require_campaign


def hand_over(options: Namespace) -> int | None:
    """Leave the terminal to Snakemake and return the exit status; None if jobs are to run."""
    is_run = options.command == "run"
    words = [*options.snakemake, *(["--dry-run"] if is_run and options.dry_run else [])]
    arguments = Arguments(child.with_bundled_profile(words))
    if not (arguments.is_dry_run or arguments.is_other_action):
        return None
    require_campaign(options.folder)
    if arguments.is_deleting:
        results = options.folder / results_name(options.folder, campaign_keys(arguments.config()))
        with Lock(results):
            delete_products(results)
    targets = ["all"] if is_run else ["all", options.command]
    command = child.command(options.folder, targets, options.cores, words)
    request = export_request(options) if options.command == "export" else {}
    with (
        child.unwinding_on_termination(),
        child.running(command, {FOR_COMMAND: json.dumps(request)}) as process,
    ):
        if process.wait():
            return FAILED
    if is_run and not (arguments.is_other_action or arguments.is_forcing):
        return dry_run(options.folder, campaign_keys(arguments.config()))
    return DONE
