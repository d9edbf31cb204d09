"""platecov export: a file for another program."""

import os
from argparse import Namespace
from pathlib import Path
from typing import Any, NamedTuple

from platecov.cli.outcome import export_request, finished, say_closing, supervisor_for
from platecov.cli.terminal import DONE, command_line, say
from platecov.formats.campaign.folder import EXTENSIONS
from platecov.formats.exchange.exports.request import ExportRequest
from platecov.formats.outputs import layout
from platecov.options import Air
from platecov.pipeline.plan.planner import Planner
from platecov.pipeline.run.conclusion import Summary
from platecov.pipeline.survey.campaign import require_campaign
from platecov.problems import PlatecovError

_INPUT_FOLDERS = ("measurements", "calibrations", "stars", "directions")
_INPUT_FILES = (
    "plates", "measurements", "stations", "baselines", "satellites", "earth_orientation", "config",
)  # fmt: skip


class _Exported(NamedTuple):
    file: str
    notes: list[str]
    summary: Summary
    is_adjusted: bool


def execute(options: Namespace) -> int:
    folder, request = options.folder, export_request(options)
    require_campaign(folder)
    output = _checked_output(folder, options.output) if options.output else None
    try:
        export = _export_to(output, options, request) if output else _publish(options, request)
    except PlatecovError as error:
        if options.corrected and _lacks_adjustment(folder, request):
            way_out = "With --target-height KM, --corrected needs no adjustment."
            raise PlatecovError(f"{error}\n{way_out}") from None
        raise
    status, remarks = _say_adjustment(folder) if export.is_adjusted else (DONE, [])
    for note in export.notes:
        say(note)
    return say_closing(folder, export.summary, export.file, remarks) or status


def _publish(options: Namespace, request: dict[str, Any]) -> _Exported:
    with supervisor_for(options) as supervisor:
        outcome = supervisor.make("export", request)
    summary, manifest = finished(options.folder, outcome)
    (file,), sources = manifest.files, outcome.plan.sources["export"]
    return _Exported(file, manifest.findings["notes"], summary, "adjust" in sources)


def _export_to(output: Path, options: Namespace, request: dict[str, Any]) -> _Exported:
    """In this process and without the lock, so that current results are only read."""
    from platecov.formats.exchange.exports.writing import write_export

    folder = options.folder
    planner = Planner(folder, None, request)
    plan, sources = planner.plan, planner.plan.sources["export"]
    if not all(plan.published(folder, rule) for rule in sources):
        if _is_read_only(folder):
            renewal = command_line("adjust" if "adjust" in sources else "run", folder)
            raise PlatecovError(
                f"the results are missing or out of date, and {folder} is read-only. Copy the "
                f"campaign, or have its owner run: {renewal}"
            )
        with supervisor_for(options) as supervisor:
            finished(folder, supervisor.make(sources[-1]))
    manifests = [plan.published(folder, rule) for rule in sources]
    changed = PlatecovError(f"{folder} changed during the export. Export again.")
    if not (gathered := manifests[0]) or not all(manifests):
        raise changed
    task, products = planner.tasks["export"], [folder] * len(sources)
    file, notes = write_export(
        ExportRequest(**request), task.table, task.options(Air), output, *products
    )
    if manifests != [plan.published(folder, rule) for rule in sources]:
        Path(file).unlink()
        raise changed
    findings = gathered.findings
    summary = {
        **findings,
        "warnings": plan.warnings + findings["warnings"],
        "outdated": [],
        "shifts": {},
        "removed": [],
    }
    return _Exported(file, notes, summary, "adjust" in sources)


def _checked_output(folder: Path, typed: str) -> Path:
    """Absolute. An export replaces its file, which must not be a device or the campaign's own."""
    path, campaign = Path(typed), folder.resolve()
    if typed == "-" or (path.exists() and not (path.is_file() or path.is_dir())):
        raise PlatecovError(f"--output {typed} is no ordinary file. Name a file or a folder.")
    path = path.resolve()
    if path != campaign and path.is_relative_to(campaign):
        top = Path(path.relative_to(campaign).parts[0])
        is_input = top.stem in _INPUT_FILES and top.suffix.lower() in (*EXTENSIONS, ".yaml", ".yml")
        is_result = top.name == layout.RESULTS and not path.is_relative_to(campaign / layout.EXPORT)
        if is_input or is_result or top.name in _INPUT_FOLDERS:
            raise PlatecovError(
                f"--output {typed} is among the campaign's own files. Name another."
            )
    if path.is_relative_to(campaign) and _is_read_only(folder):
        raise PlatecovError(f"--output {typed} is in the read-only campaign. Name a place outside.")
    if typed.endswith(os.sep):
        path.mkdir(parents=True, exist_ok=True)
    return path


def _is_read_only(folder: Path) -> bool:
    """The mode counts for root too, whom the system would let write."""
    places = [place for place in (folder, folder / layout.RESULTS) if place.exists()]
    return not all(os.access(place, os.W_OK) and place.stat().st_mode & 0o222 for place in places)


def _lacks_adjustment(folder: Path, request: dict[str, Any]) -> bool:
    plan = Planner(folder, None, request).plan
    return "adjust" in plan.sources["export"] and not plan.published(folder, "adjust")


def _say_adjustment(folder: Path) -> tuple[int, list[str]]:
    """Returns the exit status, and the remarks that were said."""
    # The other formats need not wait for these imports.
    from platecov.cli.adjust import say_quality
    from platecov.formats.outputs.adjustment import read_adjustment

    result = read_adjustment(folder / layout.ADJUSTMENT_FILE)
    return say_quality(folder, result), result.remarks
