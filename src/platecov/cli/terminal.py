"""What the commands share in speaking to a terminal: exit statuses, lists, tables, progress."""

import shlex
import sys
import time
from collections.abc import Iterable, Sequence
from pathlib import Path

from platecov.problems import printable

DONE, FAILED, PLATES_LEFT_OUT, INTERRUPTED = 0, 1, 3, 130

_BAR_WIDTH = 24
_SILENCE_S = 15.0


def say(text: str = "") -> None:
    print(printable(text))


def say_list(title: str, lines: Iterable[str], most: int, where_all: str) -> None:
    """A title and its first lines; nothing if there are none."""
    if lines := list(lines):
        say(title)
        for line in lines[:most]:
            say(f"  {line}")
        if len(lines) > most:
            say(f"  and {len(lines) - most:,} more; see {where_all}")


def say_table(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> None:
    """The leading text columns are flush left, the numbers flush right."""
    table = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table:
        cells = (
            cell.ljust(width) if k < text_columns else cell.rjust(width)
            for k, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        print("  ".join(cells).rstrip())


def command_line(command: str, folder: Path) -> str:
    return f"platecov {command} {shlex.quote(str(folder))}"


class ProgressLine:
    """On a terminal, a line that rewrites itself. Elsewhere, a sign of life now and then."""

    def __init__(self) -> None:
        self._said_at = time.monotonic()

    def __call__(self, done: int, total: int, rule: str | None) -> None:
        """Without a `rule` the line is wiped."""
        if sys.stderr.isatty():
            bar = ("#" * (_BAR_WIDTH * done // max(total, 1))).ljust(_BAR_WIDTH, ".")
            sys.stderr.write("\r\x1b[K" + (f"[{bar}] {done}/{total} jobs, {rule}" if rule else ""))
        elif rule and time.monotonic() > self._said_at + _SILENCE_S:
            self._said_at = time.monotonic()
            sys.stderr.write(f"platecov: still working, {done}/{total} jobs, {rule}\n")
        sys.stderr.flush()
