"""A plate as blocks.h5 has it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from platecov.numerics.arrays import Floats


@dataclass(frozen=True, eq=False, repr=False)
class Block:
    """A plate's n corrected directions at its event's instants. Angles are rad."""

    id: str
    station: str
    event: str
    time: NDArray[np.datetime64]  # when the light left the target
    t: Floats
    delta: Floats
    rate: Floats  # (n, 2), of t and delta, rad/s
    rows: slice  # its own among those of `Blocks.shared`
    _matrix: Floats

    def __repr__(self) -> str:
        return f"<Block {self.id!r} of station {self.station!r}, {len(self.t)} instants>"

    def covariance(self) -> Floats:
        """The dense 2n×2n matrix, rad², in the order t1, δ1, t2, δ2, …."""
        return self._matrix.copy()
