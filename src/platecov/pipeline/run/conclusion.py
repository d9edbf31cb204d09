"""After the jobs: publish the products, write summary.json, and clear away what is outdated."""

import os
import shutil
import sys
from pathlib import Path
from typing import Any

from platecov import layout
from platecov.formats.outputs import atomic
from platecov.formats.outputs.manifest import MANIFEST, read_manifest, refusal_of
from platecov.pipeline.plan import reasons
from platecov.pipeline.plan.graph import BATCH_RULES, PRODUCTS
from platecov.pipeline.plan.planner import EXPORTED, FINISHED, SUMMARISED, Plan, date_of
from platecov.pipeline.rules.job import Failure
from platecov.pipeline.run.dates import put_dates_in_order
from platecov.pipeline.run.launch import LOCKED
from platecov.problems import listing

Summary = dict[str, Any]


def conclude(results: Path, plan: Plan, *, record_idle: bool = True) -> Summary | None:
    """The run's summary; None if it did not bring campaign.h5 up to date.

    Without `record_idle`, a run that had nothing to do leaves the last summary.json alone.
    """
    summary = _publish(results, plan, record_idle=record_idle)
    if summary:
        atomic.write_json(results / FINISHED, plan.batches)
        put_dates_in_order(results, plan)
        # An outdated report tells of the run before it, so it must never become current again.
        if not plan.made(results, "report"):
            shutil.rmtree(results / layout.output_of("report"), ignore_errors=True)
    _prune(results, plan)
    return summary


def publish_for_rule(product: Path, file: Path) -> None:
    """The job of the rule `publish`. A user's rule comes next, and may read the summary."""
    if LOCKED not in os.environ:
        sys.exit("platecov could not lock the folder under this version of Snakemake. Use 9.27.")
    results = product.parents[layout.output_of(product.name).count("/")]
    if refusal := refusal_of(product):
        sys.exit(refusal)
    _publish(results, Plan.load(results))
    if not file.exists():
        sys.exit(f"platecov does not write {file}. Check the name.")


def failures(results: Path) -> list[Failure]:
    """Of the jobs that gave up in this run."""
    records = map(atomic.read_json, sorted((results / layout.FAILURES).glob("*.json")))
    return [Failure(*fields) for fields in records if fields]


def record_failure(results: Path, message: str) -> None:
    """Keep summary.json from passing an earlier run off as the latest."""
    empty: Summary = {"plates": 0, "recomputed": [], "changed": [], "rejected": {}}
    atomic.write_json(
        results / layout.SUMMARY, {"status": "failed", "error": message, **empty}, indent=1
    )


def clear_failure(results: Path, plan: Plan) -> None:
    """Where the input is again as it was, no job would renew the summary before a user's rule."""
    if not (_is_done(results) and plan.is_summarised) and plan.published(results, "gather"):
        _publish(results, plan)


def _is_done(results: Path) -> bool:
    return bool((atomic.read_json(results / layout.SUMMARY) or {}).get("status") == "done")


def delete_products(results: Path) -> None:
    """All that the products' manifests name, current or not, and the summary."""
    products = [results / layout.output_of(rule) for rule in PRODUCTS]
    for file in (
        *(product / MANIFEST for product in products),
        *(results / EXPORTED).glob("*.json"),
    ):
        for name in read_manifest(file).files:
            (results / name).unlink(missing_ok=True)
    (results / layout.SUMMARY).unlink(missing_ok=True)
    kept = EXPORTED, layout.EVENTS, layout.KEPT_ADJUSTMENT, layout.PREVIOUS
    for product in (*products, *(results / name for name in kept)):
        shutil.rmtree(product, ignore_errors=True)


def _publish(results: Path, plan: Plan, *, record_idle: bool = True) -> Summary | None:
    manifests = {rule: manifest for rule in plan.wanted if (manifest := plan.made(results, rule))}
    if "gather" not in manifests:
        return None
    for rule, manifest in manifests.items():
        manifest.publish(results / layout.output_of(rule), results)
    for name in manifests["export"].files if "export" in manifests else ():
        atomic.write_json(results / EXPORTED / f"{Path(name).name}.json", manifests["export"])
    for file in (results / layout.NORMALS).glob("*.csv"):
        if f"{layout.NORMALS}/{file.name}" not in manifests["gather"].files:
            file.unlink(missing_ok=True)

    def has_run(key: str, file: str) -> bool:
        return date_of(results / file) != plan.present.get(key, 0)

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
    delivered = {name: record["sha256"] for name, record in findings["deliveries"].items()}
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
        "unpaired": findings["unpaired"],
        "deliveries": findings["deliveries"],
        "delivery_changes": reasons.delivery_changes(
            findings["earlier_deliveries"] if gathered else delivered, delivered
        ),
        "warnings": plan.warnings + findings["warnings"],
        "outdated": outdated_files(results, plan, plan.config["results"]),
    }
    if record_idle or gathered or recomputed or not _is_done(results) or has_made("blocks"):
        atomic.write_json(results / layout.SUMMARY, summary, indent=1)
        atomic.write_json(results / SUMMARISED, plan.products["gather"])
    return summary


def on_outdated(files: list[str]) -> str:
    return f"Out of date or altered, so make them again: {listing(files)}"


def outdated_files(results: Path, plan: Plan | None, prefix: str) -> list[str]:
    """The files of products that were made from other inputs than today's, or were altered.

    Without a plan the input is at fault, and so it is not what any of them was made from.
    `prefix` is the name of `results` within the campaign.
    """
    files = [
        str(file.relative_to(results))
        for rule, product in PRODUCTS.items()
        for main in product.publishes[:1]
        for file in sorted(results.glob(main))
        if not (plan and plan.published(results, rule))
    ]
    for path in sorted((results / layout.EXPORT).glob("[!.]*")):
        manifest = read_manifest(results / EXPORTED / f"{path.name}.json")
        is_current = plan and manifest.key in (*plan.exports, plan.products["export"])
        if not (is_current and manifest.is_whole_in(results)):
            files.append(f"{layout.EXPORT}/{path.name}")
    return [f"{prefix}/{file}" for file in files]


def _prune(results: Path, plan: Plan) -> None:
    """Only this plan's batches stay, and those of the last finished run."""
    finished = atomic.read_json(results / FINISHED)
    batches = [*plan.batches, *(finished if isinstance(finished, list) else ())]
    kept = {key for _, keys, _ in batches for key in keys.values()} | set(PRODUCTS)
    places = [f"{top}/{rule}" for top in (layout.WORK, layout.LOGS) for rule in BATCH_RULES]
    for place in (*places, f"{layout.WORK}/tasks"):
        for path in (results / place).glob("*.*"):
            if path.stem not in kept:
                path.unlink(missing_ok=True)
