"""Ways to give a quantity that platecov does not convert. A file that names one is refused."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from platecov.formats.text import cells
from platecov.formats.text.columns import Columns, is_aside
from platecov.formats.text.statements import LONGEST_COMMENT, is_denial
from platecov.problems import Problem, quoted


class Convention(NamedTuple):
    columns: str  # that it would change, parted by blanks
    words: str  # a regular expression, in which case does not count
    taken: str  # what platecov takes such a column to be
    unless: str = "(?!)"  # words that say just that


_WEST = r"west\W?positive|positive.{0,12}west|longitudes? (?:are |is )?(?:counted )?west"
_REFRACTED = r"(?:corrected for|free of|without) refraction|refraction.{0,9}(?:removed|corrected)"
_REFRACTED += "|unrefracted"
_PACKED = Convention(
    "latitude longitude ra dec azimuth altitude t delta",
    r"\b(?:d{1,3}|hh?|gg?)[.,]?mm[.,]?(?:ss|mm)|\b(?:dd|hh)[.,]mm\b|\bd\.ms\b|\b[dh]ms\b|packed"
    r"|\bHP (?:notation|format)|sexagesimal|\bNMEA\b|(?:deg|grad|hour)\w*\W+(?:\w+ ){0,2}min",
    "a decimal number, or else written like 15 29 36.24",
)
_SIGMAS = "sigma sigma_xi sigma_eta sigma_point sigma_common sigma_ra sigma_dec clock_sigma"
_CONVENTIONS = (
    _PACKED,
    Convention("longitude", _WEST, "east-positive from Greenwich"),
    Convention("t", rf"{_WEST}|local hour angle", "east-positive from Greenwich"),
    Convention("latitude", r"geocentric lat|latitudes? (?:are|is) geocentric|co-?lat", "geodetic"),
    Convention("azimuth", r"from (?:the )?south|counter-?clockwise", "from north through east"),
    Convention("altitude", r"zenith (?:distance|angle)|zenitdistanz", "above the horizon"),
    Convention("azimuth t", _REFRACTED, "still refracted"),
    Convention(
        "distance",
        r"geodesic|geodätische linie|\barcs?\b(?!.?(?:sec|min))|bogenlänge"
        r"|great.circle|ellipsoidal|spheroidal|horizontal"
        r"|(?:on|along|to|auf) (?:\w+ ){0,2}(?:ellipsoid|spheroid|surface|geoid|sea.level)"
        r"|\bgrid\b|\bUTM\b|traverse length",
        "the straight distance between the two stations",
        r"straight|spatial|3-?D|raumstrecke|heights?\b",
    ),
    Convention("pressure", r"pressure.{0,30}sea.level|level pressure|\bQ(?:NH|FF)\b", "unreduced"),
    Convention("pm_ra", r"(?:without|not (?:\w+ ){1,2}) ?cos|seconds of time", "times cos dec"),
    Convention("ut1_utc", r"UTC ?[-−] ?UT1|UT[02] ?[-−] ?UTC", "UT1 - UTC"),
    Convention("clock_offset", r"positive.{0,12}slow|to be added", "positive for a fast clock"),
    Convention("radius", r"(?:is|are|holds?|gives?) (?:the )?diameter", "the radius"),
    Convention("correction", r"subtract", "what is to be added to the reading"),
    Convention(
        _SIGMAS,
        r"(?:sigmas?|errors?|uncertaint\w+) (?:\w+ ){1,3}\W?(?:variances?|9\d ?%|[23].?(?:sigma|σ))"
        r"|probable errors?",
        "one standard deviation",
    ),
)  # fmt: skip


def other_conventions(table: Columns) -> Iterator[Problem]:
    """A denial, as in 'converted from dd.mmss', and a note pass."""
    comments = [
        (line, text[:LONGEST_COMMENT]) for line, text in table.comments if not is_aside(text)
    ]
    for convention in _CONVENTIONS:
        for name in filter(table.__contains__, convention.columns.split()):
            is_packable = convention is _PACKED
            if "ra" in table and name in ("azimuth", "altitude", "t"):
                continue  # it is not read then
            heading = [(table.header_line, table.header.unit[name])] * is_packable
            for line, text in comments + heading:
                if not (said := text and re.search(convention.words, text, re.IGNORECASE)):
                    continue
                if is_packable and any(map(cells.is_sexagesimal, table.text(name))):
                    break
                is_ours = re.search(convention.unless, text[: said.start()], re.IGNORECASE)
                if not (is_ours or is_denial(text[: said.start()], text[said.end() :])):
                    message = (
                        f"{quoted(text.strip())} says otherwise, but {name} is taken as "
                        f"{convention.taken}. Convert the column and remove these words; if they "
                        "do not speak of it, begin the line with '# note:'."
                    )
                    yield Problem(table.file, message, line, name)
                    return
