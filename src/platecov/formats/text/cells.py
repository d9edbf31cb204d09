"""The text of one cell as a number, an angle or a time. A ValueError says what to mend."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal

from platecov.formats.text import moments
from platecov.problems import quoted

NO_TIME = moments.NO_TIME
time = moments.time

_SIGNS = str.maketrans("−–‐‑", "----", "\u200b")
_PLAIN_CHARACTERS = b"0123456789eE.+-"
_PLAIN = re.compile(r"([+-]?) ?(\d+\.?\d*|\.\d+)(?:[eEdD]([+-]?\d{1,4}))?", re.ASCII)
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}([.,' \xa0\u202f’])\d{3}(?:\1\d{3})*(?:([.,])\d+)?", re.ASCII
)
_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_SEXAGESIMAL = re.compile(
    r"""([+-]?)\s*(\d{1,3}(?:\.\d+)?)
    (?:(?:\s*([°ºdh:])\s*|\s+)
       (?:(\d{1,2}(?:\.\d*)?)
          (?:(?:\s*['′’m:]\s*|\s+)(?:(\d{1,2}(?:\.\d*)?)\s*(?:["″”s]|'')?)?)?)?)?""",
    re.ASCII | re.VERBOSE,
)


def plain_numbers(texts: Sequence[str]) -> list[float] | None:
    """The fast path for a column of ordinary decimal numbers."""
    if "".join(texts).encode(errors="replace").translate(None, _PLAIN_CHARACTERS):
        return None
    try:
        values = list(map(float, texts))
    except ValueError:
        return None
    return values if math.isfinite(sum(values)) else None


def number(cell: str, scale: float = 1) -> float:
    """A finite number, with a decimal point or comma, times `scale`."""
    text = cell.translate(_SIGNS).strip()
    grouped = _GROUPED.fullmatch(text)
    if grouped and grouped[1] != grouped[2] and not _THOUSANDS_OR_DECIMAL.fullmatch(text):
        text = text.replace(grouped[1], "")
    match = _PLAIN.fullmatch(text.replace(",", "."))
    if not match:
        raise ValueError(f"{quoted(cell)} is not a finite number. Write one like -12.345.")
    digits = f"{match[1]}{match[2]}e{match[3] or 0}"
    # In decimal arithmetic 1234.5 um gives the very bits of 1.2345 mm.
    value = float(digits) if scale == 1 else float(Decimal(digits) * Decimal(repr(scale)))
    if not math.isfinite(value):
        raise ValueError(f"{quoted(cell)} is too large. Check the exponent.")
    return value


def decimal_mark(cell: str) -> tuple[str, bool]:
    """The cell's decimal mark, and whether it could as well part thousands."""
    last = max(cell.rfind("."), cell.rfind(","))
    if last < 0:
        return "", False
    if cell.count(cell[last]) > 1 and _GROUPED.fullmatch(cell.translate(_SIGNS)):
        return "," if cell[last] == "." else ".", False  # 1,234,567
    return cell[last], _THOUSANDS_OR_DECIMAL.fullmatch(cell.translate(_SIGNS)) is not None


def is_sexagesimal(cell: str) -> bool:
    return re.search(r"[\d.][\s:]+\d|[°ºhNSWO]|E$|^E|\dd\s*\d+\s*m", cell) is not None


def angle(cell: str, scale: float = 1, compass: str = "") -> float:
    """Degrees from a decimal or sexagesimal cell; `compass` is 'NS' or 'EW' where letters count."""
    if not is_sexagesimal(cell):
        return number(cell, scale)
    text, sign = cell.translate(_SIGNS).replace(",", ".").strip(), 1
    if compass and (letter := re.search(f"^[{compass}]|[{compass}]$", text)):
        sign = 1 if letter[0] == compass[0] else -1
        text = "+" + (text[: letter.start()] + text[letter.end() :]).strip()
    match = _SEXAGESIMAL.fullmatch(text)
    parts = [part for part in match.group(2, 4, 5) if part] if match else []
    if not match or any("." in p for p in parts[:-1]) or any(float(p) >= 60 for p in parts[1:]):
        raise ValueError(f"{quoted(cell)} is not an angle. Write it like -12.5 or -12 30 00.")
    if scale not in (1, 15):
        raise ValueError(f"{quoted(cell)} is sexagesimal, but its unit is not. Mend one of them.")
    if match[3] in ("h", "°", "º", "d"):
        scale = 15 if match[3] == "h" else 1
    value = float(sum(Decimal(part) / 60**place for place, part in enumerate(parts)) * int(scale))
    return -value if match[1] == "-" else sign * value
