"""The receipt of a product rule: which files it published, and its findings."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from platecov.outputs import atomic, layout


class Receipt(NamedTuple):
    files: dict[str, list[int] | None]  # size and time of modification
    findings: dict[str, Any]


def signature(path: Path | str) -> list[int] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return [status.st_size, status.st_mtime_ns]


def write_receipt(path: Path, files: Iterable[str], findings: dict[str, Any]) -> None:
    """Paths are relative to the working directory, which is the campaign folder."""
    signatures = {file: signature(file) for file in files}
    atomic.write_json(path, Receipt(signatures, findings)._asdict())


def read_receipt(folder: Path, file: str) -> Receipt | None:
    """None unless the published files are still the ones that it speaks of."""
    try:
        receipt = Receipt(**atomic.read_json(folder / file))
    except TypeError:
        return None
    intact = all(signature(f"{folder}/{name}") == then for name, then in receipt.files.items())
    return receipt if intact else None


def receipts_of(folder: Path, rule: str) -> dict[str, Receipt | None]:
    """All that a rule has left, by key."""
    keys = (path.stem for path in (folder / layout.WORK / rule).glob("*.json"))
    return {key: read_receipt(folder, layout.output_file(rule, key)) for key in keys}
