"""The middle of an exposure, from what a table states of its start, end and length."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from platecov.formats.text import cells, moments
from platecov.formats.text.header import EXPOSURE_NAMES, key_of, name_and_unit
from platecov.formats.text.statements import StatedColumns
from platecov.formats.text.subjects import MOMENT, TIME_SCALE
from platecov.formats.text.time_column import stated_zones
from platecov.formats.text.time_scale import scale_of
from platecov.problems import Problem, quoted, rounded

_SECONDS = {"": 1, "s": 1, "sec": 1, "second": 1, "ms": 1e-3, "msec": 1e-3, "min": 60, "h": 3600}
_LENGTH = re.compile(r"(?i)(.*?[\d.])\s*\[?([a-z]*?)(?:(?<=second)s)?\]?")
# By the part of the exposure that they time, each with the keyword of its time of day.
_KEYWORDS = {
    "middle": {"time": "", "DATE-AVG": "", "MJD-AVG": ""},
    "start": {"DATE-BEG": "TIME-BEG", "MJD-BEG": ""},
    "end": {"DATE-END": "TIME-END", "MJD-END": ""},
    "any": {"DATE-OBS": "TIME-OBS", "MJD-OBS": ""},  # the start, unless the others contradict that
}
_HALVES = {"start": 1, "middle": 0, "end": -1}
_SLACK_NS = 10**7
_MEND = "Mend one, or give the middle of the exposure in a line like '# time: 2024-03-21T22:15:07'."


class _Moment(NamedTuple):
    keywords: str
    time: int  # ns since 1970, UTC
    rounding: int  # the worth of its last digit, ns

    def agrees(self, other: "_Moment") -> bool:
        return abs(self.time - other.time) < max(self.rounding, other.rounding, _SLACK_NS)


def at_mid_exposure(table: StatedColumns, name: str, times: list[int]) -> list[int]:
    """A column of times is the middle, unless a comment or a FITS name such as DATE-OBS differs."""
    heading = name_and_unit(table.header.cells[table.header.position[name]])[0]
    column = table.companion("exposure")
    try:
        part = _stated_part(table) or ("start" if key_of(heading).endswith("obs") else "middle")
        if part == "middle":
            if column and any(column) and not _stated_part(table):
                _warn(
                    table,
                    f"the column {quoted(table.companion_name('exposure'))} is ignored, as the "
                    "times are taken as the middle of the exposure. Write '# times: start of "
                    "exposure', or 'middle' or 'end', above the rows.",
                )
            return times
        if column and any(column):
            unit = name_and_unit(table.companion_name("exposure"))[1]
            lengths = [_length(cell, unit) for cell in column]
        else:
            lengths = [_needed_length(table)] * len(times)
    except ValueError as error:
        table.complain_of_all(name, str(error))
        return times
    return [
        time if time == moments.NO_TIME else time + _HALVES[part] * length // 2
        for time, length in zip(times, lengths, strict=True)
    ]


def stated_middle(table: StatedColumns) -> int | None:
    """From the keywords of a table without a column of times. A ValueError says what to mend."""
    given = list(_moments(table, _KEYWORDS["middle"]))
    if given and (part := _stated_part(table)) not in ("", "middle"):
        return given[0].time + _HALVES[part] * _needed_length(table) // 2
    try:
        others = [list(_moments(table, _KEYWORDS[part])) for part in ("start", "end", "any")]
        if not given and not any(others):
            return None
        middle = _middle(table, given, *others)
    except ValueError as error:
        if not given:
            raise
        _warn(table, f"{given[0].keywords} is taken as the middle, but {error}")
    return given[0].time if given else middle


def _middle(
    table: StatedColumns, given: list[_Moment], starts: list[_Moment], ends: list[_Moment],
    loose: list[_Moment],
) -> int:  # fmt: skip
    """`loose` may be any part of the exposure, as DATE-OBS is in practice."""
    length = _stated_length(table)
    if given and length is None and not (starts and ends):
        return _agreed(given)
    if loose and not starts and length is None and ends:
        if ends[0].time <= loose[0].time:
            raise ValueError(f"{loose[0].keywords} is not before {ends[0].keywords}. {_MEND}")
        starts, loose = loose, []
    if length is None and starts and ends:
        length = ends[0].time - starts[0].time
        if length < 0:
            raise ValueError(f"{ends[0].keywords} lies before {starts[0].keywords}. {_MEND}")
    if length is None:
        if ends or starts:
            raise ValueError(
                f"{(starts + ends)[0].keywords} needs the exposure. Add EXPTIME, in s."
            )
        message = "is taken as the middle of the exposure. If it is the start, add EXPTIME."
        _warn(table, f"{loose[0].keywords} {message}")

    def moved(moment: _Moment, part: str) -> _Moment:
        return moment._replace(time=moment.time + _HALVES[part] * (length or 0) // 2)

    firm = [*given, *(moved(m, "start") for m in starts), *(moved(m, "end") for m in ends)]
    if not firm:
        return _agreed([moved(moment, "start") for moment in loose])
    for moment in loose:
        _agreed([firm[0], min((moved(moment, p) for p in _HALVES), key=_distance_from(firm[0]))])
    # A start to the millisecond is better than an end to the second.
    finer = [
        middle for m in loose if (middle := moved(m, "start")).rounding * 10 <= firm[0].rounding
    ]
    return _agreed([*firm, *(middle for middle in finer if middle.agrees(firm[0]))])


def _distance_from(moment: _Moment) -> Callable[[_Moment], int]:
    return lambda other: abs(other.time - moment.time)


def _agreed(middles: list[_Moment]) -> int:
    """The one with the most digits."""
    best = min(middles, key=lambda moment: moment.rounding)
    for middle in middles:
        if not best.agrees(middle):
            raise ValueError(
                f"{best.keywords} and {middle.keywords} put the middle of the exposure "
                f"{rounded(abs(best.time - middle.time) / 1e9)} s apart. {_MEND}"
            )
    return best.time


def _moments(table: StatedColumns, keywords: dict[str, str]) -> Iterator[_Moment]:
    scale = scale_of(table.statements.general(TIME_SCALE))
    zones = stated_zones(table, table.statements)
    for key, of_clock in keywords.items():
        text, clock = _keyword(table, key), _keyword(table, of_clock) if of_clock else ""
        if not text or MOMENT.value_in(text) or TIME_SCALE.value_in(text):
            continue
        if key == "DATE-OBS" and not clock and re.fullmatch(r"[\d./-]{1,10}", text):
            continue  # the day alone
        if key.startswith("MJD"):
            (time,) = moments.utc_of([moments.counted_time(text, "mjd")], scale)
            yield _Moment(key, time, 86_400 * 10**9 // 10 ** min(_decimals(text), 14))
            continue
        text = text if ":" in text else f"{text} {clock}".strip()
        if key == "time":
            if len(zones) > 1:
                raise ValueError("time_zone is stated twice. Keep one, or add a column time.")
            text = " ".join([text, *zones])
        elif any(moments.zone_of(zone) != moments.zone_of("UTC") for zone in zones):
            _warn(table, f"{key} is not taken as local time. If it is, write it as '# time: ...'.")
        suffix = moments.without_scale(text)[1]
        if suffix and table.statements.general(TIME_SCALE):
            scale_of([suffix, scale])
        time = moments.time(text if suffix or scale == "UTC" else f"{text} {scale}")
        yield _Moment(key, time, 10**9 // 10 ** min(_decimals(text.rpartition(":")[2]), 9))


def _decimals(text: str) -> int:
    match = re.search(r"[.,](\d+)", text)
    return len(match[1]) if match else 0


def _keyword(table: StatedColumns, *keys: str) -> str:
    if len(values := table.stated(*keys)) > 1:
        raise ValueError(f"{keys[0]} is stated twice. Keep one, or add a column time.")
    return "".join(values)


def _stated_part(table: StatedColumns) -> str:
    parts = {
        "middle" if MOMENT.is_usual(value) else "end" if "end" in value.lower() else "start"
        for value in table.statements.general(MOMENT)
    }
    if len(parts) > 1:
        raise ValueError("the times are said to be of two parts of the exposure. Keep one.")
    return "".join(parts)


def _needed_length(table: StatedColumns) -> int:
    if (length := _stated_length(table)) is None and _stated_part(table):
        raise ValueError(
            "the times are not the middle of the exposure, and its length is not given. Add a "
            "line like '# exposure: 2.5 s'."
        )
    return length or 0


def _stated_length(table: StatedColumns) -> int | None:
    """In ns."""
    texts = table.stated(*EXPOSURE_NAMES)
    lengths = [_length(text, _keyword(table, "TIMEUNIT")) for text in texts]
    if lengths and max(lengths) - min(lengths) > _SLACK_NS:
        raise ValueError(f"the exposure is stated as {' and as '.join(texts)}. {_MEND}")
    return lengths[0] if lengths else None


def _length(text: str, unit: str) -> int:
    match = _LENGTH.fullmatch(text)
    unit = (match and match[2]) or unit
    if not match or unit.lower() not in _SECONDS:
        raise ValueError(
            f"the exposure {quoted(f'{text} {unit}'.strip())} is no time. Give it in s."
        )
    if not 0 <= (seconds := cells.number(match[1], _SECONDS[unit.lower()])) <= 86_400:
        raise ValueError(f"the exposure {quoted(text)} is out of range. Give it in s.")
    return round(seconds * 10**9)


def _warn(table: StatedColumns, message: str) -> None:
    table.problems.append(Problem(table.file, message, table.header_line, warning=True))
