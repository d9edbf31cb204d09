"""A comparator's or scanner's own errors, and their removal from its readings."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

from platecov.findings import Refusal

if TYPE_CHECKING:
    from platecov.numerics.arrays import Array

AXES = ("xi", "eta")
LARGEST_ERROR = 0.05  # of scale and skew; a larger value has the wrong unit


class Comparator(NamedTuple):
    """Readings x, y become x·(1 + scale_xi) + skew·y and y·(1 + scale_eta), after the tables."""

    scale_xi: float = 0.0
    scale_eta: float = 0.0
    skew: float = 0.0  # rad
    tables: Mapping[str, "Array"] = {}  # by axis: rising readings and corrections, (m, 2), mm

    def corrected(self, xy: "Array") -> "Array":
        """Of readings (n, 2). A table is interpolated linearly, and never extrapolated."""
        import numpy as np  # the planner loads this module, and starts faster without

        xy = xy.copy()
        for axis, table in self.tables.items():
            along, (low, high) = xy[:, AXES.index(axis)], table[[0, -1], 0]
            if (outside := (along < low) | (along > high)).any():
                row = int(outside.argmax())
                raise Refusal(
                    f"the reading {along[row]:g} mm lies outside the comparator's corrections of "
                    f"{axis}, which reach from {low:g} to {high:g} mm. Extend them, or check the "
                    "reading and the units.",
                    row,
                    axis,
                )
            along += np.interp(along, *table.T)
        x, y = xy.T
        return np.column_stack([x * (1 + self.scale_xi) + self.skew * y, y * (1 + self.scale_eta)])
