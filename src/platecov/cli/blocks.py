"""platecov blocks: results/blocks.h5, for another program's triangulation."""

from argparse import Namespace

from platecov import layout
from platecov.cli.outcome import finished, say_closing, say_plates, supervisor_for
from platecov.cli.terminal import say
from platecov.problems import counted, listing


def execute(options: Namespace) -> int:
    folder = options.folder
    with supervisor_for(options) as supervisor:
        outcome = supervisor.make("blocks")
    results = supervisor.results
    summary, manifest = finished(results, outcome)
    findings, events = manifest.findings, summary["recomputed_events"]
    plates = counted(findings["plates"], "plate")
    say(f"Blocks of {plates}, with {counted(findings['directions'], 'direction')}.")
    if events:
        say(f"Recomputed {counted(len(events), 'event')}: {listing(events, 6)}.")
    else:
        say("No event needed recomputing.")
    if "adjust" in outcome.plan.sources["blocks"]:
        say(
            f"The error model was estimated. To keep it, copy {results / layout.ERROR_MODEL} into "
            f"{folder}."
        )
    for remark in findings["remarks"]:
        say(remark)
    status = say_plates(
        findings["unused"], findings["removed"], findings["mended"], results / layout.BLOCKS
    )
    return say_closing(folder, results, summary, layout.BLOCKS, findings["remarks"]) or status
