"""After the jobs: publish the products, write summary.json, and clear away what is outdated."""

import os
import shutil
import sys
from pathlib import Path
from typing import Any

from platecov.formats.outputs import atomic, layout
from platecov.formats.outputs.manifest import MANIFEST, read_manifest, refusal_of
from platecov.pipeline.plan import reasons
from platecov.pipeline.plan.graph import BATCH_RULES, PRODUCTS
from platecov.pipeline.plan.planner import EXPORTED, FINISHED, SUMMARISED, Plan, date_of
from platecov.pipeline.rules.job import Failure
from platecov.pipeline.run.dates import put_dates_in_order
from platecov.pipeline.run.launch import LOCKED
from platecov.problems import listing

Summary = dict[str, Any]


def conclude(folder: Path, plan: Plan, *, record_idle: bool = True) -> Summary | None:
    """The run's summary; None if it did not bring campaign.h5 up to date.

    Without `record_idle`, a run that had nothing to do leaves the last summary.json alone.
    """
    summary = _publish(folder, plan, record_idle=record_idle)
    if summary:
        atomic.write_json(folder / FINISHED, plan.batches)
        put_dates_in_order(folder, plan)
        # An outdated report tells of the run before it, so it must never become current again.
        if not plan.made(folder, "report"):
            shutil.rmtree(folder / layout.output_of("report"), ignore_errors=True)
    _prune(folder, plan)
    return summary


def publish_for_rule(product: Path, file: Path) -> None:
    """The job of the rule `publish`. A user's rule comes next, and may read the summary."""
    if LOCKED not in os.environ:
        sys.exit("platecov could not lock the folder under this version of Snakemake. Use 9.27.")
    folder = product.parents[layout.output_of(product.name).count("/")]
    if refusal := refusal_of(product):
        sys.exit(refusal)
    _publish(folder, Plan.load(folder))
    if not file.exists():
        sys.exit(f"platecov does not write {file}. Check the name.")


def failures(folder: Path) -> list[Failure]:
    """Of the jobs that gave up in this run."""
    records = map(atomic.read_json, sorted((folder / layout.FAILURES).glob("*.json")))
    return [Failure(*fields) for fields in records if fields]


def record_failure(folder: Path, message: str) -> None:
    """Keep summary.json from passing an earlier run off as the latest."""
    empty: Summary = {"plates": 0, "recomputed": [], "changed": [], "rejected": {}}
    atomic.write_json(
        folder / layout.SUMMARY, {"status": "failed", "error": message, **empty}, indent=1
    )


def clear_failure(folder: Path, plan: Plan) -> None:
    """Where the input is again as it was, no job would renew the summary before a user's rule."""
    if not (_is_done(folder) and plan.is_summarised) and plan.published(folder, "gather"):
        _publish(folder, plan)


def _is_done(folder: Path) -> bool:
    return bool((atomic.read_json(folder / layout.SUMMARY) or {}).get("status") == "done")


def delete_products(folder: Path) -> None:
    """All that the products' manifests name, current or not, and the summary."""
    products = [folder / layout.output_of(rule) for rule in PRODUCTS]
    for file in (
        *(product / MANIFEST for product in products),
        *(folder / EXPORTED).glob("*.json"),
    ):
        for name in read_manifest(file).public.files:
            (folder / name).unlink(missing_ok=True)
    (folder / layout.SUMMARY).unlink(missing_ok=True)
    kept = EXPORTED, layout.EVENTS, layout.KEPT_ADJUSTMENT, layout.PREVIOUS
    for product in (*products, *(folder / name for name in kept)):
        shutil.rmtree(product, ignore_errors=True)


def _publish(folder: Path, plan: Plan, *, record_idle: bool = True) -> Summary | None:
    manifests = {rule: manifest for rule in plan.wanted if (manifest := plan.made(folder, rule))}
    if "gather" not in manifests:
        return None
    for rule, manifest in manifests.items():
        manifest.publish(folder / layout.output_of(rule), folder)
    for name in manifests["export"].files if "export" in manifests else ():
        atomic.write_json(folder / EXPORTED / f"{Path(name).name}.json", manifests["export"])
    for file in (folder / layout.NORMALS).glob("*.csv"):
        if f"{layout.NORMALS}/{file.name}" not in manifests["gather"].files:
            file.unlink(missing_ok=True)

    def has_run(key: str, file: str) -> bool:
        return date_of(folder / file) != plan.present.get(key, 0)

    def has_made(rule: str) -> bool:
        return rule in manifests and has_run(
            plan.products[rule], f"{layout.output_of(rule)}/{MANIFEST}"
        )

    # A run that was killed after `gather` has left its changes untold.
    findings, gathered = manifests["gather"].findings, has_made("gather") or not plan.is_summarised
    recomputed = dict(plan.reasons)
    for batch in plan.batches:
        # A batch's job that runs although its output was there finds nothing to copy.
        jobs = [job for job in batch.keys.items() if job[1] in plan.present]
        if any(has_run(key, layout.output_of(rule, key)) for rule, key in jobs):
            recomputed |= {p: plan.reasons.get(p, reasons.FORCED) for p in batch.plates}
    events = manifests["blocks"].findings["recomputed"] if has_made("blocks") else []
    summary = {
        "status": "done",
        **{key: findings[key] for key in ("plates", "points", "sigma_arcsec", "dense_blocks")},
        "star_models": findings["star_models"],
        "recomputed": list(recomputed),
        "reasons": recomputed,
        "recomputed_events": events,
        "changed": findings["changed"] if gathered else [],
        "shifts": findings["shifts"] if gathered else {},
        "removed": findings["removed"] if gathered else [],
        "rejected": findings["rejected"],
        "warnings": plan.warnings + findings["warnings"],
        "outdated": outdated_files(folder, plan),
    }
    if record_idle or gathered or recomputed or not _is_done(folder) or has_made("blocks"):
        atomic.write_json(folder / layout.SUMMARY, summary, indent=1)
        atomic.write_json(folder / SUMMARISED, plan.products["gather"])
    return summary


def on_outdated(files: list[str]) -> str:
    return f"Out of date or altered, so make them again: {listing(files)}"


def outdated_files(folder: Path, plan: Plan | None) -> list[str]:
    """The files of products that were made from other inputs than today's, or were altered.

    Without a plan the input is at fault, and so it is not what any of them was made from.
    """
    files = [
        str(file.relative_to(folder))
        for rule, product in PRODUCTS.items()
        for main in product.publishes[:1]
        for file in sorted((folder / layout.RESULTS).glob(main))
        if not (plan and plan.published(folder, rule))
    ]
    for path in sorted((folder / layout.EXPORT).glob("[!.]*")):
        manifest = read_manifest(folder / EXPORTED / f"{path.name}.json")
        is_current = plan and manifest.key in (*plan.exports, plan.products["export"])
        if not (is_current and manifest.is_whole_in(folder)):
            files.append(f"{layout.EXPORT}/{path.name}")
    return files


def _prune(folder: Path, plan: Plan) -> None:
    """Only this plan's batches stay, and those of the last finished run."""
    finished = atomic.read_json(folder / FINISHED)
    batches = [*plan.batches, *(finished if isinstance(finished, list) else ())]
    kept = {key for _, keys, _ in batches for key in keys.values()} | set(PRODUCTS)
    places = [f"{top}/{rule}" for top in (layout.WORK, layout.LOGS) for rule in BATCH_RULES]
    for place in (*places, f"{layout.WORK}/tasks"):
        for path in (folder / place).glob("*.*"):
            if path.stem not in kept:
                path.unlink(missing_ok=True)
