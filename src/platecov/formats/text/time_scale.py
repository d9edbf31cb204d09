"""From the time scale that a table states to UTC."""

import re
from collections.abc import Iterable, Sequence

from platecov.findings import Refusal
from platecov.formats.text import moments
from platecov.formats.text.columns import Columns
from platecov.formats.text.subjects import HYPHENATED_UT
from platecov.problems import InputError, Problem, listing, quoted

_NAMES = {**moments.SCALES, "TERRESTRIAL": "TT", "INTERNATIONAL ATOMIC": "TAI"}
_NAMES |= {"EPHEMERIS": "ET", "UTC": "UTC", "TUC": "UTC", "UT": "UT", "TU": "UT", "GMT": "UT"}


def scale_of(stated: Iterable[str]) -> str:
    """The one scale that these names mean. A ValueError says what to mend."""
    names = set()
    for name in stated:
        if re.fullmatch(HYPHENATED_UT, name, re.IGNORECASE):
            raise ValueError(
                f"{quoted(name)} may be the time scale UT{name[-1]} or a time zone. Write "
                f"UT{name[-1]} or UTC-{name[-1]}."
            )
        if name.upper() not in _NAMES:
            known = ", ".join(dict.fromkeys(moments.SCALES.values()))
            raise ValueError(f"the time scale {quoted(name)} is not converted. Give UTC, {known}.")
        names.add(_NAMES[name.upper()])
    if "UT" in names:  # it may stand for another of its family, and is otherwise taken as UTC
        names = names - {"UT"} | (names & {"UT0", "UT1", "UT2"} or {"UTC"})
    if len(names) > 1:
        raise ValueError(
            f"the times are said to be in {listing(sorted(names), separator=' and in ')}, where a "
            "time zone counts as UTC. Keep one."
        )
    return names.pop() if names else "UTC"


def in_utc(
    table: Columns,
    name: str,
    readings: list[int],
    stated: Sequence[tuple[str, ...]],
    site: Sequence[float] | None,
) -> list[int]:
    """`stated` is what each row's scale is called. A fault costs the whole table."""
    rows_of: dict[tuple[str, ...], list[int]] = {}
    for row, names in enumerate(stated):
        if readings[row] != moments.NO_TIME:
            rows_of.setdefault(names, []).append(row)
    times = list(readings)
    for names, rows in rows_of.items():
        try:
            if not names:
                raise ValueError("this time names no scale, though others do. Add it.")
            converted = moments.utc_of([readings[row] for row in rows], scale_of(names), site)
        except ValueError as error:
            first = error.__cause__.finding.row if isinstance(error.__cause__, Refusal) else None
            raise InputError(
                Problem(table.file, str(error), table.lines[rows[first or 0]], name)
            ) from None
        for row, time in zip(rows, converted, strict=True):
            times[row] = time
    return times
