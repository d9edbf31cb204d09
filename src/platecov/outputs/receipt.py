"""The receipt of a product rule: which files it published, from what, and its findings."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from platecov.outputs import atomic


class Receipt(NamedTuple):
    files: dict[str, list[int] | None]  # size and time of modification
    inputs: list[str]
    findings: dict[str, Any]


def signature(path: Path) -> list[int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return [status.st_size, status.st_mtime_ns]


def write_receipt(
    path: Path, files: Iterable[str], inputs: Iterable[str], findings: dict[str, Any]
) -> None:
    """Paths are relative to the working directory, which is the campaign folder."""
    signatures = {file: signature(Path(file)) for file in files}
    atomic.write_json(path, Receipt(signatures, list(inputs), findings)._asdict())


def read_receipt(folder: Path, file: str) -> Receipt | None:
    """None unless the published files are still the ones that it speaks of."""
    try:
        receipt = Receipt(**atomic.read_json(folder / file))
    except TypeError:
        return None
    intact = all(signature(folder / name) == then for name, then in receipt.files.items())
    return receipt if intact else None
