"""What the readers of other programs' files deliver, and what they have to say."""

import re
import unicodedata
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from platecov.numerics.arrays import Array
from platecov.problems import Problem

FEWEST_POINTS = 3
_NAME_LENGTH = 40


class Site(NamedTuple):
    latitude: float  # degrees
    longitude: float
    height: float  # m above sea level

    def is_on_earth(self) -> bool:
        return (
            abs(self.latitude) <= 90 and -180 <= self.longitude <= 360 and -500 < self.height < 9000
        )


class StarField(NamedTuple):
    """The stars of one image. Pixels count from its centre."""

    name: str
    time: Array  # ns since 1970
    pixels: Array  # (n, 2)
    places: Array  # (2, n): ra and dec, degrees


@dataclass(eq=False)
class Detection:
    """One trail of one camera, in the order of time."""

    file: str
    line: int | None
    camera: str  # safe as a file's name
    site: Site
    time: Array  # ns since 1970
    places: Array  # (2, n): ra and dec among the catalogue's stars, degrees
    sigma_point: float  # arcsec
    sigma_common: float
    pixels: Array | None = None  # (n, 2); with these and the stars it is reduced anew
    stars: StarField | None = None
    is_manual: bool = False  # measured by hand
    pointing_sigma: float = 0.0  # arcsec, of an error that all the camera's trails share
    # Each point's, in arcsec, by the column of a directions file. They replace sigma_point.
    point_sigmas: dict[str, Array] = field(default_factory=dict)

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.line}" if self.line else self.file


@dataclass
class Account:
    """What an import skipped and assumed."""

    faults: list[Problem] = field(default_factory=list)  # data that could not be taken
    passed_over: dict[str, list[str]] = field(default_factory=dict)  # places, by the reason
    assumed: dict[str, list[str]] = field(default_factory=dict)  # likewise
    doubts: list[str] = field(default_factory=list)

    def pass_over(self, place: str, reason: str) -> None:
        self.passed_over.setdefault(reason, []).append(place)

    def assume(self, place: str, assumption: str) -> None:
        self.assumed.setdefault(assumption, []).append(place)


def safe_name(name: str) -> str:
    """One that stays inside its folder, and that no table or spreadsheet takes for more."""
    plain = re.sub(r"[^\w-]+", "_", unicodedata.normalize("NFC", name))
    return plain.lstrip("_-")[:_NAME_LENGTH].rstrip("_") or "camera"


def stamp(time_ns: int) -> str:
    """Like 20230219_011822_041, to the millisecond."""
    text = str(np.datetime64(int(time_ns) // 10**6, "ms"))
    return re.sub("[T.]", "_", re.sub("[-:]", "", text))
