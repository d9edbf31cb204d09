"""What the core has to say about its input. It knows rows, not files and lines."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from platecov.problems import Problem

if TYPE_CHECKING:
    from platecov.numerics.arrays import Array


class Finding(NamedTuple):
    message: str  # what was found, and the mend
    row: int | None = None
    column: str | None = None
    warning: bool = False

    def in_file(self, file: str, lines: "Sequence[int] | Array" = ()) -> Problem:
        line = None if self.row is None or not len(lines) else int(lines[self.row])
        return Problem(file, self.message, line, self.column, self.warning)


class Refusal(Exception):
    """The input gives no result."""

    def __init__(self, message: str, row: int | None = None, column: str | None = None) -> None:
        super().__init__(message)
        self.finding = Finding(message, row, column)
