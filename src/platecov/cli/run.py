"""platecov run: bring campaign.h5 up to date, or say what that would take."""

from argparse import Namespace
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from platecov import layout
from platecov.cli.outcome import say_closing, say_deliveries, say_rejected, supervisor_for
from platecov.cli.terminal import DONE, command_line, say
from platecov.formats.outputs.manifest import MANIFEST, read_manifest
from platecov.pipeline.plan.planner import Planner
from platecov.pipeline.plan.reasons import delivery_changes, in_words
from platecov.pipeline.run.supervisor import LOG
from platecov.problems import counted, rounded


def execute(options: Namespace) -> int:
    folder = options.folder
    if options.dry_run:
        return dry_run(folder)
    with supervisor_for(options) as supervisor:
        plan, summary, _ = supervisor.make("step_tables" if options.steps else "gather")
    if summary is None:
        _say_reasons("Would recompute", plan.reasons)
        say(f"Snakemake ended without writing campaign.h5. Its log: {supervisor.results / LOG}")
        return DONE
    say(
        f"{counted(summary['plates'], 'plate')}, {counted(summary['points'], 'point')}, "
        f"typical sigma {rounded(summary['sigma_arcsec'])} arcsec."
    )
    if summary["star_models"] and plan.config["camera_model"] == "auto":
        chosen = (f"{m} for {counted(n, 'star list')}" for m, n in summary["star_models"].items())
        say(f"Camera model, as the stars chose it: {', '.join(chosen)}.")
    if summary["recomputed"]:
        _say_reasons("Recomputed", summary["reasons"])
    else:
        say("No plate needed recomputing.")
    if not summary["dense_blocks"] and plan.config["dense_blocks"] == "auto":
        say("The dense /blocks are left out, as they would exceed 1 GiB; the reader forms them.")
    if options.steps:
        say(f"The steps' tables: {supervisor.results / layout.STEPS}")
    return say_closing(folder, supervisor.results, summary, layout.CAMPAIGN)


def dry_run(folder: Path, overrides: Mapping[str, Any] | None = None) -> int:
    plan = (planner := Planner(folder, overrides)).plan
    manifest = plan.published(planner.results, "gather")
    if not manifest:
        earlier = read_manifest(planner.results / layout.output_of("gather") / MANIFEST).findings
        digests = {name: record["sha256"] for name, record in earlier.get("deliveries", {}).items()}
        say_deliveries(delivery_changes(digests, plan.deliveries))
    if plan.reasons:
        _say_reasons("Would recompute", plan.reasons, plan.due, most=len(plan.reasons))
    elif not manifest:
        say("No plate would be recomputed, but campaign.h5 would be written anew.")
    else:
        say("Nothing to do: campaign.h5 is up to date.")
    rejected = manifest.findings["rejected"] if manifest else plan.rejected
    say_rejected("Would leave out", rejected, command_line("check", folder))
    return DONE


def _say_reasons(
    verb: str, reasons: Mapping[str, str], calibrations: Sequence[str] = (), most: int = 6
) -> None:
    for line in in_words(verb, reasons, calibrations, most):
        say(line)
