"""What the adjustment knows and has decided about one plate."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from platecov.numerics.arrays import Array


class Stray(NamedTuple):
    """A point that was taken out."""

    point: str
    time: np.datetime64
    residual: Array  # along and across the trail when it was found, rad; NaN for a wrong time
    reason: str


class Loose(NamedTuple):
    """A prior that is so wide that the data alone decide."""

    mean: float
    sigma: float


@dataclass(eq=False)
class Member:
    plate: str
    station: int
    event: str
    calibration: str
    count: int  # of its points
    strays: dict[int, Stray] = field(default_factory=dict)  # by row
    untimed: Array | None = None  # the rows that a polynomial path cannot use
    time_mend: Array | None = None  # s to add to each point's time
    notes: list[str] = field(default_factory=list)  # of what was mended
    degree: int = 1  # that its trail needs as a curve on the sky
    stated_sigma: Array = field(default_factory=lambda: np.ones(2))  # along and across, rad
    clock: float = 0.0  # s fast beyond the known offset, as last linearised
    noise: Array = field(default_factory=lambda: np.ones(2))  # variance over the stated one
    own_noise: float = 1.0  # the part of that by which it exceeds its station's
    loose_clock: Loose | None = None
    loose_directions: float | None = None  # the sigma, rad

    def kept(self) -> Array:
        kept = np.ones(self.count, dtype=bool) if self.untimed is None else ~self.untimed
        kept[list(self.strays)] = False
        return kept
