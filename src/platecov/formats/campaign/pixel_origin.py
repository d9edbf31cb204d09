"""From where a file counts its pixels. A trail and its stars must agree in that."""

import re

from platecov.formats.text.table import Table

_FIRST = re.compile(
    r"(?i)\b(0|1|zero|one)[ -](?:based|indexed|origin)"
    r"|(?:pixel|count|index|origin)[^.;]{0,40}?(?:from|at|with|is|[:=])"
    r" ?\(?(0\.5|0|1|zero|one)(?!\.?\d|\w)"
    r"(?![^.;]*\b(?:mm|um|m|s)\b)"
)
_CORNER = re.compile(
    r"(?i)(?:origin|count)[^.;]{0,40}?\b(top|upper|bottom|lower|image cent|cent(?=.. of the image))"
)
_SAME = {"zero": "0", "one": "1", "upper": "top", "lower": "bottom"}
_SAME |= dict.fromkeys(("image cent", "cent"), "centre")
# SExtractor and astrometry.net count as FITS does, and photutils as Python does.
_BY_HEADER = {"x_image": "1", "xwin_image": "1", "field_x": "1", "xcentroid": "0"}


def pixel_origin(table: Table) -> dict[str, str]:
    """The first pixel's number and its corner, as far as a comment or the header says them."""
    heading = table.header.cells[table.header.position["xi"]].partition(" ")[0].lower()
    origin = {"first": _BY_HEADER[heading]} if heading in _BY_HEADER else {}
    for _, comment in table.comments:
        for kind, pattern in (("first", _FIRST), ("corner", _CORNER)):
            if re.search("(?i)pix|px|origin|coord|based", comment) and (
                said := pattern.search(comment)
            ):
                word = said[said.lastindex or 0].lower()
                origin[kind] = _SAME.get(word, word)
    return origin
