"""After a run: summary.json, and clearing away the intermediates that nothing needs any more."""

from pathlib import Path
from typing import Any

from platecov.outputs import atomic, layout
from platecov.outputs.receipt import receipts_of, signature
from platecov.workflow import reasons
from platecov.workflow.plan import FINISHED_FILE, Plan

Summary = dict[str, Any]


def conclude(folder: Path, plan: Plan, *, record_idle: bool = True) -> Summary | None:
    """The run's summary; None if it did not bring campaign.h5 up to date.

    Without `record_idle`, a run that had nothing to do leaves the last summary.json alone.
    """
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
    keys = [key for _, key in plan.jobs()]
    atomic.write_json(
        folder / FINISHED_FILE, {"keys": keys, "batch_size": plan.config["batch_size"]}
    )
    _prune(folder, {*keys, *plan.products.values()})
    return summary


def record_failure(folder: Path, message: str) -> None:
    """Keep summary.json from passing an earlier run off as the latest."""
    empty: Summary = {"plates": 0, "recomputed": [], "changed": [], "rejected": {}}
    atomic.write_json(
        folder / layout.SUMMARY, {"status": "failed", "error": message, **empty}, indent=1
    )


def _outdated_files(folder: Path, plan: Plan) -> list[str]:
    """Adjustment, report and export files that were made from other inputs than today's."""
    current, vouched_for = {*plan.products.values(), *plan.current_exports}, set[str]()
    if "adjust" not in plan.sources["report"] and plan.receipt(folder, "adjust"):
        current.remove(plan.products["report"])  # the adjustment is newer than the plan
    for rule in ("adjust", "report", "export"):
        for key, receipt in receipts_of(folder, rule).items():
            if receipt and key in current:
                vouched_for.update(receipt.files)
            elif receipt is None or rule == "report":  # it tells of the run before it
                (folder / layout.output_file(rule, key)).unlink()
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
