"""Writing a file so that its name always holds a whole one, the old or the new."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

PARTIAL = ".partial"


@contextmanager
def replacing(path: Path, *, durable: bool = True) -> Iterator[Path]:
    """Yield a temporary path that takes the place of `path` if the block succeeds.

    A `durable` file also survives a power cut; one that is checked when read need not.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{os.urandom(8).hex()}{PARTIAL}")
    try:
        yield temporary
        if durable:
            store(temporary)
        os.replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


def store(path: str | Path) -> None:
    """Wait until the file is on the disk."""
    with open(path, "rb") as stream:
        os.fsync(stream.fileno())


def write_text(path: Path, text: str, *, durable: bool = True) -> None:
    with replacing(path, durable=durable) as temporary:
        temporary.write_bytes(text.encode())


def write_json(path: Path, content: Any, *, indent: int | None = None) -> None:
    write_text(path, json.dumps(content, indent=indent) + "\n", durable=False)


def read_json(path: Path) -> Any:
    """None for a file that is missing or cut short."""
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None
