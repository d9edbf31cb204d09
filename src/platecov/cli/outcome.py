"""How the commands that run the workflow begin and end."""

from argparse import Namespace
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from platecov.cli.terminal import DONE, PLATES_LEFT_OUT, ProgressLine, command_line, say, say_list
from platecov.formats.exchange.exports.request import ExportRequest
from platecov.formats.outputs import layout
from platecov.formats.outputs.manifest import Manifest
from platecov.pipeline.run.conclusion import Summary, on_outdated
from platecov.pipeline.run.supervisor import LOG, Outcome, Supervisor
from platecov.problems import PlatecovError, counted, listing


def supervisor_for(options: Namespace) -> Supervisor:
    return Supervisor(options.folder, options.cores, options.snakemake, ProgressLine())


def export_request(options: Namespace) -> dict[str, Any]:
    return {name: getattr(options, name) for name in ExportRequest._fields}


def finished(folder: Path, outcome: Outcome) -> tuple[Summary, Manifest]:
    if outcome.summary is None or outcome.manifest is None:
        raise PlatecovError(f"Snakemake ended without making the result. See {folder / LOG}.")
    return outcome.summary, outcome.manifest


def say_rejected(verb: str, rejected: Mapping[str, str], where_all: str) -> None:
    lines = (f"{plate}: {reason}" for plate, reason in rejected.items())
    say_list(f"{verb} {counted(len(rejected), 'plate')}:", lines, 20, where_all)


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


def say_closing(folder: Path, summary: Summary, result: str, said: Collection[str] = ()) -> int:
    """What is doubtful, missing or stale, and where the result is. Returns the exit status."""
    _say_changes(summary)
    warnings = [warning for warning in summary["warnings"] if warning not in said]
    say_list(f"{counted(len(warnings), 'warning')}:", warnings, 3, command_line("check", folder))
    say_rejected("Left out", summary["rejected"], str(folder / layout.SUMMARY))
    if summary["outdated"]:
        say(on_outdated(summary["outdated"]))
    say(f"Result: {folder / result}")
    return PLATES_LEFT_OUT if summary["rejected"] else DONE


def _say_changes(summary: Summary) -> None:
    """Of campaign.h5, if this run has replaced it."""
    if shifts := summary["shifts"].values():
        arcsec, sigmas = (max(shift[key] for shift in shifts) for key in ("arcsec", "sigmas"))
        moved = f"moved by up to {arcsec:.3g} arcsec ({sigmas:.2g} sigma)" if arcsec else "stayed"
        change = max((shift["sigma_ratio"] - 1 for shift in shifts), key=abs)
        is_wider = abs(change) > 1e-12  # less is rounding
        widened = f", and the sigmas changed by up to {100 * change:+.2g} %" * is_wider
        say(f"Changed: {listing(summary['shifts'], 6)}; the directions {moved}{widened}.")
    if summary["removed"]:
        say(f"No longer in the file: {listing(summary['removed'], 6)}.")
