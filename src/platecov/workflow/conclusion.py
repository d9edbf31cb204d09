"""After a run: summary.json, and clearing away the intermediates that nothing needs any more."""

from pathlib import Path
from typing import Any

from platecov.outputs import atomic, layout
from platecov.outputs.receipt import receipts_of, signature
from platecov.workflow import reasons
from platecov.workflow.plan import FINISHED_FILE, Plan

Summary = dict[str, Any]

_LATER_RULES = ("adjust", "report", "export")


def conclude(folder: Path, plan: Plan, *, record_idle: bool = True) -> Summary | None:
    """The run's summary; None if it did not bring campaign.h5 up to date.

    Without `record_idle`, a run that had nothing to do leaves the last summary.json alone.
    """
    summary = summarise(folder, plan, record_idle=record_idle)
    if summary:
        keys = [key for _, key in plan.jobs()]
        atomic.write_json(
            folder / FINISHED_FILE, {"keys": keys, "batch_size": plan.config["batch_size"]}
        )
        _prune(folder, {*keys, *plan.products.values()})
        _drop_receipts(folder, plan)
    return summary


def summarise(folder: Path, plan: Plan, *, record_idle: bool = True) -> Summary | None:
    """The part of the conclusion that may be drawn while jobs still run."""
    receipt = plan.receipt(folder, "gather")
    if receipt is None:
        return None

    def has_run(rule: str, key: str) -> bool:
        return signature(folder / layout.output_file(rule, key)) != plan.present.get(key)

    found, gathered = receipt.findings, has_run("gather", plan.products["gather"])
    recomputed = {
        plate: plan.reasons.get(plate, reasons.FORCED)
        for batch in plan.batches
        if any(has_run(rule, key) for rule, key in batch.keys.items())
        for plate in batch.plates
    }
    summary = {
        "status": "done",
        **{key: found[key] for key in ("plates", "points", "sigma_arcsec", "dense_blocks")},
        "star_models": found["star_models"],
        "recomputed": list(recomputed),
        "reasons": recomputed,
        "changed": found["changed"] if gathered else [],
        "shifts": found["shifts"] if gathered else {},
        "removed": found["removed"] if gathered else [],
        "rejected": found["rejected"],
        "warnings": plan.warnings + found["warnings"],
        "outdated": _outdated_files(folder, plan),
    }
    if record_idle or gathered or recomputed:
        atomic.write_json(folder / layout.SUMMARY, summary, indent=1)
    return summary


def record_failure(folder: Path, message: str) -> None:
    """Keep summary.json from passing an earlier run off as the latest."""
    empty: Summary = {"plates": 0, "recomputed": [], "changed": [], "rejected": {}}
    atomic.write_json(
        folder / layout.SUMMARY, {"status": "failed", "error": message, **empty}, indent=1
    )


def published_files(folder: Path) -> list[Path]:
    """All that the product rules and the conclusion have written, current or not."""
    receipts = [
        path for rule in layout.PRODUCT_RULES for path in (folder / layout.WORK / rule).glob("*")
    ]
    names = {layout.CAMPAIGN, layout.SUMMARY, layout.ADJUSTMENT_FILE, layout.REPORT}
    names.update(name for r in receipts for name in (atomic.read_json(r) or {}).get("files", ()))
    return [path for name in sorted(names) if (path := folder / name).exists()] + receipts


def _current_keys(folder: Path, plan: Plan) -> set[str]:
    current = {*plan.products.values(), *plan.current_exports}
    if "adjust" not in plan.sources["report"] and plan.receipt(folder, "adjust"):
        current.remove(plan.products["report"])  # the adjustment is newer than the plan
    return current


def _drop_receipts(folder: Path, plan: Plan) -> None:
    current = _current_keys(folder, plan)
    for rule in _LATER_RULES:
        for key, receipt in receipts_of(folder, rule).items():
            # An outdated report tells of the run before it, so it never becomes current again.
            if receipt is None or (rule == "report" and key not in current):
                (folder / layout.output_file(rule, key)).unlink()


def _outdated_files(folder: Path, plan: Plan) -> list[str]:
    """Adjustment, report and export files that were made from other inputs than today's."""
    current = _current_keys(folder, plan)
    vouched_for = {
        file
        for rule in _LATER_RULES
        for key, receipt in receipts_of(folder, rule).items()
        if receipt and key in current
        for file in receipt.files
    }
    exports = sorted(path.name for path in (folder / layout.EXPORT).glob("[!.]*"))
    files = [
        layout.ADJUSTMENT_FILE,
        layout.REPORT,
        *(f"{layout.EXPORT}/{name}" for name in exports),
    ]
    return [file for file in files if file not in vouched_for and (folder / file).exists()]


def _prune(folder: Path, keys: set[str]) -> None:
    work = [f"{layout.WORK}/{name}" for name in ("tasks", "gather", *layout.BATCH_RULES)]
    logs = [f"{layout.LOGS}/{rule}" for rule in (*layout.BATCH_RULES, *layout.PRODUCT_RULES)]
    for place in work + logs:
        for path in (folder / place).glob("*.*"):
            if path.stem not in keys and path.is_file():
                path.unlink(missing_ok=True)
