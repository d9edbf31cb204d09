"""The units that input files may name, as multiples of the unit that the readers return."""

import math
import re
import unicodedata
from collections.abc import Mapping
from functools import cache

Units = Mapping[str, float]  # the first is the one that the readers return

PLATE_LENGTH: Units = {"mm": 1, "um": 1e-3, "cm": 10, "m": 1e3}
GROUND_LENGTH: Units = {"m": 1, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048}
DEGREES: Units = {
    "deg": 1,
    "rad": 180 / math.pi,
    "gon": 0.9,
    "arcmin": 1 / 60,
    "arcsec": 1 / 3600,
}
RIGHT_ASCENSION: Units = {**DEGREES, "h": 15}
PROPER_MOTION: Units = {"mas/yr": 1, "arcsec/yr": 1e3}
PARALLAX: Units = {"mas": 1, "arcsec": 1e3}
NONE: Units = {"1": 1}
UTC: Units = {"utc": 1, "iso": 1, "iso8601": 1}

# By the internal unit of a camera parameter.
OF_PARAMETER: Mapping[str, Units] = {
    "mm": PLATE_LENGTH,
    "rad": {
        "rad": 1,
        "deg": math.pi / 180,
        "gon": math.pi / 200,
        "arcmin": math.pi / 10_800,
        "arcsec": math.pi / 648_000,
    },
    "1/mm": {"1/mm": 1, "um/cm2": 1e-5},
    "1/mm2": {"1/mm2": 1, "um/cm3": 1e-6},
    "1/mm4": {"1/mm4": 1, "um/cm5": 1e-8},
    "1/mm6": {"1/mm6": 1, "um/cm7": 1e-10},
    "1": {"1": 1, "ppm": 1e-6},
}

_SPELLINGS = {
    "um": (
        "micron",
        "microns",
        "micrometre",
        "micrometer",
        "micrometres",
        "micrometers",
        "mikrometer",
    ),
    "mm": ("millimetre", "millimeter", "millimetres", "millimeters"),
    "cm": ("centimetre", "centimeter", "centimetres", "centimeters"),
    "km": ("kilometre", "kilometer", "kilometres", "kilometers"),
    "m": ("metre", "meter", "metres", "meters"),
    "px": ("pix", "pixel", "pixels"),
    "deg": ("°", "degree", "degrees", "dms", "d:m:s", '"d:m:s"'),
    "rad": ("radian", "radians"),
    "gon": ("gons",),
    "arcmin": ("arcminute", "arcminutes"),
    "arcsec": ('"', "′′", "''", "arcsecond", "arcseconds", "arcsecs"),
    "h": ("hour", "hours", "hms", "h:m:s", '"h:m:s"', "hourangle"),
    "mas/yr": ("mas/a", "mas/y", "mas/year", "mas.yr-1", "masyr-1"),
    "yr": ("a",),
    "ft": ("feet",),
    "degc": ("°c", "c", "deg_c", "celsius"),
    "hpa": ("mbar", "mb"),
    "1": ("", "-"),
}
_USUAL = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings}


@cache
def usual_spelling(unit: str) -> str:
    """'µm/cm³' becomes 'um/cm3', 'mm^-2' becomes '1/mm2'."""
    unit = unicodedata.normalize("NFKC", unit).casefold().replace("μ", "u").replace("−", "-")
    unit = re.sub(r"^mm-(\d)$", r"1/mm\1", re.sub(r"[\s^*]", "", unit))
    return _USUAL.get(unit, unit)


def with_pixels(known: Units, pixel_size: float | None) -> Units:
    return {**known, "px": pixel_size} if known is PLATE_LENGTH and pixel_size else known


def unknown_unit(unit: str, known: Units) -> str:
    if usual_spelling(unit) == "px" and "um" in known:
        return "the unit px needs the size of a pixel. Set pixel_size (mm) in config.yaml."
    return f"the unit '{unit}' does not fit here. Use one of {', '.join(known)}."
