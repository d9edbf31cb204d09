"""platecov export: a file for another program."""

import os
from argparse import Namespace
from pathlib import Path
from typing import Any, NamedTuple

from platecov import layout
from platecov.cli.outcome import export_request, finished, say_closing, supervisor_for
from platecov.cli.terminal import DONE, command_line, say
from platecov.formats.campaign.config import results_name
from platecov.formats.campaign.folder import EXTENSIONS
from platecov.formats.exchange.exports.request import ExportRequest
from platecov.options import Air
from platecov.pipeline.plan.planner import Planner
from platecov.pipeline.run.conclusion import Summary
from platecov.pipeline.survey.campaign import require_campaign
from platecov.problems import PlatecovError

_INPUT_FILES = (
    "plates", "measurements", "stations", "baselines", "satellites", "earth_orientation", "config",
    "calibrations", "fiducials", "comparators", "error_model",
)  # fmt: skip


class _Exported(NamedTuple):
    results: Path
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
    status, remarks = _say_adjustment(export.results) if export.is_adjusted else (DONE, [])
    for note in export.notes:
        say(note)
    return say_closing(folder, export.results, export.summary, export.file, remarks) or status


def _publish(options: Namespace, request: dict[str, Any]) -> _Exported:
    with supervisor_for(options) as supervisor:
        outcome = supervisor.make("export", request)
    summary, manifest = finished(supervisor.results, outcome)
    (file,), sources = manifest.files, outcome.plan.sources["export"]
    return _Exported(
        supervisor.results, file, manifest.findings["notes"], summary, "adjust" in sources
    )


def _export_to(output: Path, options: Namespace, request: dict[str, Any]) -> _Exported:
    """In this process and without the lock, so that current results are only read."""
    from platecov.formats.exchange.exports.writing import write_export

    folder = options.folder
    planner = Planner(folder, None, request)
    results, plan, sources = planner.results, planner.plan, planner.plan.sources["export"]
    if not all(plan.published(results, rule) for rule in sources):
        if _is_read_only(folder):
            renewal = command_line("adjust" if "adjust" in sources else "run", folder)
            raise PlatecovError(
                f"the results are missing or out of date, and {folder} is read-only. Copy the "
                f"campaign, or have its owner run: {renewal}"
            )
        with supervisor_for(options) as supervisor:
            finished(results, supervisor.make(sources[-1]))
    manifests = [plan.published(results, rule) for rule in sources]
    changed = PlatecovError(f"{folder} changed during the export. Export again.")
    if not (gathered := manifests[0]) or not all(manifests):
        raise changed
    task, products = planner.tasks["export"], [results] * len(sources)
    file, notes = write_export(
        ExportRequest(**request), task.table, task.options(Air), output, *products
    )
    if manifests != [plan.published(results, rule) for rule in sources]:
        Path(file).unlink()
        raise changed
    findings = gathered.findings
    summary = {
        **findings,
        "warnings": plan.warnings + findings["warnings"],
        "outdated": [],
        "shifts": {},
        "delivery_changes": {},
        "removed": [],
    }
    return _Exported(results, file, notes, summary, "adjust" in sources)


def _checked_output(folder: Path, typed: str) -> Path:
    """Absolute. An export replaces its file, which must not be a device or the campaign's own."""
    path, campaign = Path(typed), folder.resolve()
    if typed == "-" or (path.exists() and not (path.is_file() or path.is_dir())):
        raise PlatecovError(f"--output {typed} is no ordinary file. Name a file or a folder.")
    path = path.resolve()
    if path != campaign and path.is_relative_to(campaign):
        top = Path(path.relative_to(campaign).parts[0])
        is_input = top.stem in _INPUT_FILES and top.suffix.lower() in (*EXTENSIONS, ".yaml", ".yml")
        results = campaign / results_name(folder)
        is_result = path.is_relative_to(results) and not path.is_relative_to(
            results / layout.EXPORT
        )
        if is_input or is_result or top.name in layout.INPUT_FOLDERS:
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
    places = [place for place in (folder, folder / results_name(folder)) if place.exists()]
    return not all(os.access(place, os.W_OK) and place.stat().st_mode & 0o222 for place in places)


def _lacks_adjustment(folder: Path, request: dict[str, Any]) -> bool:
    plan = (planner := Planner(folder, None, request)).plan
    return "adjust" in plan.sources["export"] and not plan.published(planner.results, "adjust")


def _say_adjustment(results: Path) -> tuple[int, list[str]]:
    """Returns the exit status, and the remarks that were said."""
    # The other formats need not wait for these imports.
    from platecov.cli.adjust import say_quality
    from platecov.formats.outputs.adjustment import read_adjustment

    result = read_adjustment(results / layout.ADJUSTMENT_FILE)
    return say_quality(results, result), result.remarks
