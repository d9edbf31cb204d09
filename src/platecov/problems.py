"""What can be wrong with a user's input, said so that it can be mended."""

import errno
import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

# What flock says where the file system has none, as on some Lustre and NFS mounts.
NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


# How the reason begins for a plate that is absent through no fault of this campaign's files.
WITHDRAWN, NOT_DELIVERED = "withdrawn: ", "not delivered: "


class Problem(NamedTuple):
    """An error leaves a plate out or stops the work; a warning does neither."""

    file: str
    message: str  # what was found, and the mend
    line: int | None = None
    column: str | None = None
    warning: bool = False

    def __str__(self) -> str:
        line = f", line {self.line}" if self.line else ""
        column = f", column {self.column}" if self.column else ""
        return printable(f"{self.file}{line}{column}: {self.message}")


class PlatecovError(Exception):
    """A failure that the user can mend; it is shown without a traceback."""


class FormatError(PlatecovError, ValueError):
    """A result file is foreign, truncated or of a newer format."""


class DamageError(PlatecovError):
    """An intermediate file was damaged and is now removed, so the next run rebuilds it."""


class InputError(PlatecovError):
    def __init__(self, *problems: Problem) -> None:
        super().__init__("\n".join(map(str, problems)))
        self.problems = list(problems)


class SetupError(PlatecovError):
    """A fault of the machine or the installation, met while reading a sound input.

    It is no InputError, so it fails the job and never enters a result that would be kept.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(str(problem))
        self.problems = [problem]


def errors_in(problems: Iterable[Problem]) -> list[Problem]:
    return [problem for problem in problems if not problem.warning]


def raise_errors(problems: Sequence[Problem]) -> None:
    """Raise if there is an error; the warnings go along, as they may explain it."""
    if errors_in(problems):
        raise InputError(*problems)


def printable(text: str) -> str:
    """Escape what a terminal would obey or UTF-8 cannot hold."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def gist(name: str) -> str:
    """A name without case, spacing and punctuation, in which people differ."""
    return "".join(filter(str.isalnum, name)).casefold()


def folded(name: str) -> str:
    """A name without case and spacing."""
    return "".join(name.split()).casefold()


def spelt_as_in(name: str, names: Collection[str]) -> str:
    """The one of `names` that differs from this only in case or spacing, if it is not there."""
    like = [] if name in names else [other for other in names if folded(other) == folded(name)]
    return like[0] if len(like) == 1 else name


def quoted(text: str) -> str:
    return f"'{text}'" if len(text) <= 60 else f"'{text[:57]}...'"


def listing(names: Iterable[object], most: int = 8, separator: str = ", ") -> str:
    """The first few names, and how many are not shown."""
    shown = [str(name) for name in names]
    rest = [f"and {len(shown) - most} more"] if len(shown) > most else []
    return separator.join(shown[:most] + rest)


def reason(problems: Iterable[Problem]) -> str:
    """Why a plate is left out, in one line."""
    return listing(problems, 5, " | ")


def faulty(rejected: Mapping[str, str]) -> dict[str, str]:
    """Of the plates that are left out, those that the user can mend."""
    return {p: why for p, why in rejected.items() if not why.startswith((WITHDRAWN, NOT_DELIVERED))}


def lacking_partners(summary: Mapping[str, Any]) -> list[str]:
    """The plates that should have a partner by now. At a station, none can have one yet."""
    alone: list[str] = summary["unpaired"]
    return alone if len(alone) < summary["plates"] or summary["deliveries"] else []


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def rounded(value: float, digits: int = 3) -> str:
    """A figure for a sentence: at most so many digits, and no exponent."""
    return f"{Decimal(f'{value:.{digits}g}'):f}"


def explanation(error: BaseException) -> str:
    """The message for a failure that is no fault of the program."""
    if isinstance(error, MemoryError):
        return "the memory ran out. Lower batch_size or --cores, or use a larger machine."
    if not isinstance(error, OSError):
        return str(error)
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return f"the disk is full ({os.strerror(error.errno)}). Make room and run again."
    place = f"{error.filename2 or error.filename}: " if error.filename else ""
    return printable(f"{place}{error.strerror or error}. Mend that and run again.")
