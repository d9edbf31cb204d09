"""The last adjustment's files, kept under a digest of the values that went into them.

campaign.h5 records its whole config and every input file, so even a comment has it written anew.
The adjustment's job then runs too, but need only put that record into adjustment.h5.
"""

import shutil
from contextlib import suppress
from pathlib import Path

from platecov import layout
from platecov.formats.outputs import atomic
from platecov.formats.outputs.manifest import MANIFEST, read_manifest, write_manifest
from platecov.pipeline.rules.task import Task


def keep(task: Task, output: Path, values_key: str) -> None:
    kept = task.results / layout.KEPT_ADJUSTMENT
    shutil.rmtree(kept, ignore_errors=True)
    with suppress(OSError):  # without hard links, the next run adjusts again
        shutil.copytree(output, kept, copy_function=lambda old, new: Path(new).hardlink_to(old))
        write_manifest(kept, values_key, {"task": task.key})


def restored(task: Task, output: Path, values_key: str) -> bool:
    """Whether they serve, and are now in `output`. The same task again is a forced run."""
    kept = task.results / layout.KEPT_ADJUSTMENT
    manifest = read_manifest(kept / MANIFEST)
    serves = manifest.key == values_key and manifest.findings["task"] != task.key
    if serves := serves and manifest.is_whole_in(kept):
        manifest.publish(kept, output)
        atomic.write_json(kept / MANIFEST, manifest._replace(findings={"task": task.key}))
    return serves
