"""The comment lines of a calibration file, such as '# sigma0: 2.5 um'."""

import re
from typing import NamedTuple

from platecov.formats.campaign import columns
from platecov.formats.text import cells, moments, units
from platecov.formats.text.header import Bounds, key_of
from platecov.formats.text.table import Table
from platecov.plate.normals import KINDS
from platecov.problems import Problem, quoted

_BOUNDS = {
    "sigma0": Bounds(1e-100, 1e100, "It must be positive."),
    "observations": Bounds(1, 1e12, "It is the number of observation equations."),
    "lpl": Bounds(0, 1e200, "It is a sum of squares."),
    **{column.name: column.bounds for column in columns.WEATHER if column.bounds},
}
_KEYS = (*_BOUNDS, "mirrored", "referencetime", "matrix")
_KEYED_LINE = re.compile(r"""[\s#"]*(\w[\w ]{0,30}?)\s*(?:\[([^]]*)]\s*)?[:=][\s,;"|]*(.*)""")
# Comments that may mean one of the optional keys, and so must not be passed over.
_HINTS = {
    "mirrored": re.compile(r"(?i)mirrored|gespiegelt|^\W*mir\w*\s*[:=]"),
    **{c.name: re.compile(rf"(?i)^\W*{c.name}\W.*[:=]") for c in columns.WEATHER},
}
_TRUTH = dict.fromkeys(("true", "yes", "1", "wahr", "ja"), 1.0) | dict.fromkeys(
    ("false", "no", "0", "falsch", "nein"), 0.0
)
_WITH_UNIT = re.compile(r"(.*[\d.])\s*[\[(]?([^\W\d_]+)[\])]?")
_KIND_OF = {"normal": "normals", "n": "normals", "kofaktor": "cofactor", "kovarianz": "covariance"}


class Preamble(NamedTuple):
    numbers: dict[str, float]  # by key
    kind: str  # of the matrix
    lpl: str  # as it was written


def read_preamble(table: Table, pixel_size: float | None) -> Preamble:
    numbers: dict[str, float] = {}
    seen: dict[str, str] = {}
    unclear = []
    parts = ((line, part) for line, comment in table.comments for part in comment.split("#"))
    for line, part in parts:
        match = _KEYED_LINE.fullmatch(part) or re.fullmatch(r"(?i)\W*(mirrored)()\W*(\w*)\W*", part)
        key, text = (key_of(match[1]), match[3].rstrip(' \t,;"|')) if match else ("", "")
        if key == "omits":
            message = (
                f"these equations lack the {text} that their stars showed, so the sigmas may be "
                "too small. Give the star list instead."
            )
            table.problems.append(Problem(table.file, message, line, warning=True))
        if key == "matrix" and not _kind(text):
            message = f"the matrix is taken as N. To say what it is, write {' or '.join(KINDS)}."
            table.problems.append(Problem(table.file, message, line, warning=True))
            continue
        if not match or key not in _KEYS or (match[2] and key != "sigma0"):
            unclear += [(line, name) for name, hint in _HINTS.items() if hint.search(part)]
            continue
        try:
            if key in seen:
                raise ValueError("it is given twice. Keep one.")
            seen[key] = text
            if key == "sigma0":
                numbers[key] = _sigma0(f"{text} {match[2] or ''}".strip(), pixel_size)
            elif key != "matrix":
                numbers[key] = _value_of(key, text)
        except ValueError as error:
            table.problems.append(Problem(table.file, f"{key}: {error}", line))
    for line, key in unclear:
        if key not in seen:
            value = "true" if key == "mirrored" else "NUMBER"
            message = f"this is not understood. Write '# {key}: {value}' on a line of its own."
            table.problems.append(Problem(table.file, message, line))
    kind = _kind(seen.get("matrix", "")) or "normals"
    if kind != "covariance" and "sigma0" not in seen and not {"observations", "lpl"} <= {*seen}:
        message = (
            "sigma0 is not given. Add the line '# sigma0: 0.0025' with your value, or the "
            "lines '# observations: n' and '# lpl: value' for the a-posteriori one."
        )
        table.problems.append(Problem(table.file, message))
    return Preamble(numbers, kind, seen.get("lpl", ""))


def _kind(text: str) -> str | None:
    """Also of 'Covariance matrix' or 'normal equations'."""
    word = re.sub(r"(s|en)?(matrix|equations|gleichungen)?$", "", key_of(text), count=1)
    return word if word in KINDS else _KIND_OF.get(word)


def _sigma0(text: str, pixel_size: float | None) -> float:
    """A length becomes mm, the unit of the observations that N was formed from."""
    if not (match := _WITH_UNIT.fullmatch(text)):
        return _value_of("sigma0", text)
    known = units.with_pixels(units.PLATE_LENGTH, pixel_size)
    if (factor := known.get(units.usual_spelling(match[2]))) is None:
        raise ValueError(units.unknown_unit(match[2], known))
    return _value_of("sigma0", match[1], factor)


def _value_of(key: str, text: str, factor: float = 1) -> float:
    if key == "referencetime":
        return moments.time(text)
    if key == "mirrored":
        if text.lower() not in _TRUTH:
            raise ValueError(f"{quoted(text)} is neither true nor false. Write one of them.")
        return _TRUTH[text.lower()]
    value, bounds = cells.number(text, factor), _BOUNDS[key]
    if not bounds.low <= value <= bounds.high or (key == "observations" and value % 1):
        raise ValueError(f"{quoted(text)} is out of range. {bounds.mend}")
    return value
