"""RMS's calibrations: platepars_all_recalibrated.json, or a single platepar.

A row of a star list is (jd, x, y, intensity, ra, dec, magnitude) as SkyFit writes it, and has y
before x once RMS has recalibrated the platepar by itself.
"""

import json
import re
from typing import Any, NamedTuple

import numpy as np

from platecov import limits
from platecov.formats.exchange.imports.detection import Site, safe_name
from platecov.formats.text import source
from platecov.numerics.arrays import Array
from platecov.problems import InputError, Problem, quoted
from platecov.sky.time_scales import JD_OF_1970

SINGLE = ""  # in place of an FF file's name
_DAYS = 0, 84_000  # since 1970, up to the year 2200


class Platepar(NamedTuple):
    camera: str
    site: Site
    centre: Array  # of the image, pixels
    pixel_arcsec: float
    is_recalibrated: bool
    star_time: Array  # ns since 1970
    star_pixels: Array  # (n, 2): column and row
    star_places: Array  # (2, n): ra and dec, degrees


def is_platepars(start: str) -> bool:
    return (
        re.match(r'\s*\{\s*"(FF[^"]*"\s*:\s*(\{|null)|.*\bF_scale")', start, re.DOTALL) is not None
    )


def read_platepars(file: str, data: bytes) -> tuple[dict[str, Platepar], list[Problem]]:
    """The sound ones by FF file, and the faults of the others."""
    try:
        content = json.loads(source.decode(file, data))
        entries = {SINGLE: content} if "F_scale" in content else dict(content.items())
    except (ValueError, RecursionError, TypeError, AttributeError) as error:
        message = "this is not whole JSON. Copy the file from the camera again."
        raise InputError(Problem(file, message, getattr(error, "lineno", None))) from None
    platepars, faults = {}, []
    for name, entry in entries.items():
        try:
            if entry is not None:  # as RMS marks a frame that it could not calibrate
                platepars[name] = _platepar(entry)
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            whose = f" of {quoted(name)}" if name else ""
            fault = f"lacks {error}" if isinstance(error, KeyError) else "has an impossible value"
            faults.append(Problem(file, f"the platepar{whose} {fault}. Have RMS write it again."))
    return platepars, faults


def _platepar(entry: Any) -> Platepar:
    site = Site(*(float(entry[key]) for key in ("lat", "lon", "elev")))
    width, height, scale = (float(entry[key]) for key in ("X_res", "Y_res", "F_scale"))
    stars = np.array([row[:6] for row in entry.get("star_list") or []], float).reshape(-1, 6)
    days, (ra, dec) = stars[:, 0] - JD_OF_1970, stars[:, 4:].T
    is_sound = (_DAYS[0] < days) & (days < _DAYS[1]) & (np.abs(stars[:, 1:3]) < 1e6).all(axis=1)
    is_sound &= (ra >= 0) & (ra <= 360) & (np.abs(dec) <= 90)
    is_sized = 0 < width < 1e6 and 0 < height < 1e6 and 0.5 < scale < 1e5
    if not (site.is_on_earth() and is_sized and is_sound.all()):
        raise ValueError
    if len(stars) > limits.CALIBRATION_STARS:
        raise ValueError
    is_recalibrated = entry.get("auto_recalibrated") is True
    return Platepar(
        safe_name(str(entry["station_code"])), site, np.array([width, height]) / 2, 3600 / scale,
        is_recalibrated, np.round(days * 86_400_000).astype(np.int64) * 10**6,
        stars[:, [2, 1] if is_recalibrated else [1, 2]], stars[:, 4:].T,
    )  # fmt: skip
