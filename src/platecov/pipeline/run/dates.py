"""The dates of the work files, kept in the order that Snakemake expects.

It reruns a job whose input is newer than its output, although the keys say that nothing has
changed. Its flag `ancient` is no way out: when such an input is remade, all later jobs are dropped.
"""

import os
import time
from contextlib import suppress
from pathlib import Path

from platecov import layout
from platecov.formats.outputs.manifest import MANIFEST, read_manifest
from platecov.pipeline.plan.planner import Plan, date_of


def put_dates_in_order(results: Path, plan: Plan) -> None:
    """Date all outputs back to the oldest of them and of their files. None stays in the future."""
    batches = {key: results / layout.output_of(rule, key) for rule, key in plan.batch_jobs()}
    products = [results / layout.output_of(rule) for rule in plan.products]
    outputs = [
        *batches.values(),
        *products,
        *(product / layout.FOLDER_DATE for product in products),
    ]
    files = [
        results / name for product in products for name in read_manifest(product / MANIFEST).files
    ]
    now, dates = time.time_ns(), {path: date_of(path) for path in (*outputs, *files)}
    oldest = min([now, *filter(None, dates.values())])
    for path in (*(p for p in outputs if dates[p] > oldest), *(f for f in files if dates[f] > now)):
        with suppress(OSError):  # of another user's file; its jobs then run once more
            os.utime(path, ns=(oldest, oldest))
    plan.present |= {key: date_of(path) for key, path in batches.items() if key in plan.present}
