"""What is decided about points, plates and constraints, and why. The tables put it into words."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from platecov.numerics.arrays import Array


class Cause(Enum):
    # A point is left out.
    OFF_TRAIL = auto()
    OUTLIER = auto()
    TIME_JUMP = auto()
    CLOCK_STEP = auto()
    NO_DISTANCE = auto()
    # A plate is unused.
    NO_EVENT = auto()
    NO_TIMES = auto()
    DUPLICATE = auto()
    NO_OVERLAP = auto()
    NO_PARTNER = auto()
    ONE_STATION = auto()
    ONE_SITE = auto()
    NO_COMMON_TIME = auto()
    NO_COMMON_ID = auto()
    NO_VELOCITY = auto()
    UNDETERMINED = auto()
    NOT_CONVERGING = auto()
    UNDERGROUND = auto()
    SHRUNK = auto()
    # A plate is removed as grossly wrong.
    TIMES_APART = auto()
    WRONG_HOUR = auto()
    RAYS_MISS = auto()
    FAR_OFF = auto()
    BLATANT = auto()
    NOISY = auto()
    POINTING = auto()
    CLOCK = auto()
    CLOCKS_DIFFER = auto()
    STATION = auto()
    BY_MODEL = auto()

    @property
    def is_gross(self) -> bool:
        return self.value >= Cause.TIMES_APART.value


class Reason(NamedTuple):
    cause: Cause
    size: float = math.nan  # of the fault: s, m, rad or a ratio, as the cause has it
    other: str = ""  # the plate or point that it refers to, or an error model's words
    sigmas: float = math.nan  # the size over its sigma
    may_be_pointing: bool = False  # a clock error that the directions' could feign
    is_shared: bool = False  # any plate of the event may be to blame


class NoPath(Exception):
    """An event's rays give no path."""

    def __init__(self, cause: Cause, size: float = math.nan) -> None:
        self.reason = Reason(cause, size)


class Stray(NamedTuple):
    """A point that is left out."""

    point: str
    time: np.datetime64
    residual: Array  # along and across the trail when it was found, rad; NaN if it has none
    reason: Reason


class Miscount(NamedTuple):
    """A miscounted shutter break."""

    point: str  # the first after it
    rows: Array  # of that point and the later ones
    seconds: float  # to add to their times


@dataclass(frozen=True, eq=False)
class PointDecisions:
    """Of one plate."""

    strays: Mapping[int, Stray] = field(default_factory=dict)  # by row
    miscounts: tuple[Miscount, ...] = ()

    def without(self, strays: Mapping[int, Stray]) -> "PointDecisions":
        return replace(self, strays={**self.strays, **strays})


ALL_POINTS = PointDecisions()


class Prior(NamedTuple):
    mean: float
    sigma: float


class Contradiction(NamedTuple):
    """What the plates say against a constraint."""

    size: float  # m or s
    sigmas: float
    alternatives: tuple[int, ...] = ()  # constraints that may as well be the wrong one


@dataclass(frozen=True, eq=False)
class Decisions:
    """A suspect is `loose`: its prior is so wide that the data alone decide."""

    points: Mapping[str, PointDecisions] = field(default_factory=dict)  # by plate
    excluded: Mapping[str, Reason] = field(default_factory=dict)
    loose_clocks: Mapping[str, Prior] = field(default_factory=dict)
    loose_directions: Mapping[str, float] = field(default_factory=dict)  # the sigma, rad
    # By the number of a constraint: a sigma in place of the stated one, and what speaks against it.
    widened: Mapping[int, float] = field(default_factory=dict)
    contradicted: Mapping[int, Contradiction] = field(default_factory=dict)

    def points_of(self, plate: str) -> PointDecisions:
        return self.points.get(plate, ALL_POINTS)

    def amended(self, **changes: Mapping[Any, Any]) -> "Decisions":
        """With these entries in the named fields. None takes an entry away."""
        merged: dict[str, Any] = {
            name: {
                key: entry
                for key, entry in {**getattr(self, name), **entries}.items()
                if entry is not None
            }
            for name, entries in changes.items()
            if entries
        }
        return replace(self, **merged) if merged else self
