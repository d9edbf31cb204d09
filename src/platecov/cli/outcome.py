"""How the commands that run the workflow begin and end."""

from argparse import Namespace
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from platecov import layout
from platecov.cli.terminal import DONE, PLATES_LEFT_OUT, ProgressLine, command_line, say, say_list
from platecov.formats.exchange.exports.request import ExportRequest
from platecov.formats.outputs.manifest import Manifest
from platecov.pipeline.run.conclusion import Summary, on_outdated
from platecov.pipeline.run.supervisor import LOG, Outcome, Supervisor
from platecov.problems import PlatecovError, counted, faulty, lacking_partners, listing, rounded


def supervisor_for(options: Namespace) -> Supervisor:
    return Supervisor(options.folder, options.cores, options.snakemake, ProgressLine())


def export_request(options: Namespace) -> dict[str, Any]:
    return {name: getattr(options, name) for name in ExportRequest._fields}


def finished(results: Path, outcome: Outcome) -> tuple[Summary, Manifest]:
    if outcome.summary is None or outcome.manifest is None:
        raise PlatecovError(f"Snakemake ended without making the result. See {results / LOG}.")
    return outcome.summary, outcome.manifest


def say_rejected(verb: str, rejected: Mapping[str, str], where_all: str) -> None:
    faults = faulty(rejected)
    meant = {plate: why for plate, why in rejected.items() if plate not in faults}
    for title, plates, most in ((verb, faults, 20), ("Not taking part,", meant, 3)):
        lines = (f"{plate}: {reason}" for plate, reason in plates.items())
        say_list(f"{title} {counted(len(plates), 'plate')}:", lines, most, where_all)


def say_deliveries(changes: Mapping[str, list[str]]) -> None:
    for verb, names in changes.items():
        if names:
            say(f"Deliveries that {verb}: {listing(names, 20)}.")


def say_plates(
    unused: Mapping[str, str],
    removed: Mapping[str, str],
    mended: Mapping[str, str],
    where_all: Path,
) -> int:
    """Each with its reason. Returns the exit status."""
    titled = {"Unused": unused, "Removed as grossly wrong": removed, "Mended and used": mended}
    for title, plates in titled.items():
        # Plates that only lost stray points matter least.
        reasons = sorted(
            plates.items(),
            key=lambda plate_reason: (
                plate_reason[1].endswith(("off)", "trail)"))
                and plate_reason[1].startswith("without")
            ),
        )
        lines = [f"{plate}: {reason}" for plate, reason in reasons]
        say_list(f"{title}, {counted(len(lines), 'plate')}:", lines, 10, str(where_all))
    return PLATES_LEFT_OUT if removed else DONE


def say_closing(
    folder: Path, results: Path, summary: Summary, result: str | Path, said: Collection[str] = ()
) -> int:
    """What is doubtful, missing or stale, and where the result is. Returns the exit status."""
    say_deliveries(summary["delivery_changes"])
    _say_changes(summary)
    if alone := lacking_partners(summary):
        say(f"No partner at another station, {counted(len(alone), 'plate')}: {listing(alone, 6)}.")
    warnings = [warning for warning in summary["warnings"] if warning not in said]
    say_list(f"{counted(len(warnings), 'warning')}:", warnings, 3, command_line("check", folder))
    say_rejected("Left out", summary["rejected"], str(results / layout.SUMMARY))
    if summary["outdated"]:
        say(on_outdated(summary["outdated"]))
    say(f"Result: {results / result}")
    return PLATES_LEFT_OUT if faulty(summary["rejected"]) else DONE


def _say_changes(summary: Summary) -> None:
    """Of campaign.h5, if this run has replaced it."""
    if shifts := summary["shifts"].values():
        arcsec, sigmas = (max(shift[key] for shift in shifts) for key in ("arcsec", "sigmas"))
        moved = (
            f"moved by up to {rounded(arcsec)} arcsec ({rounded(sigmas, 2)} sigma)"
            if arcsec
            else "stayed"
        )
        change = max((shift["sigma_ratio"] - 1 for shift in shifts), key=abs)
        sign, is_wider = "+" * (change > 0), abs(change) > 1e-12  # less is rounding
        widened = f", and the sigmas changed by up to {sign}{rounded(100 * change, 2)} %" * is_wider
        say(f"Changed: {listing(summary['shifts'], 6)}; the directions {moved}{widened}.")
    if summary["removed"]:
        say(f"No longer in the file: {listing(summary['removed'], 6)}.")
