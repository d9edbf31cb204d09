"""Fiducial marks, and the records of how well marks and placements fitted."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from platecov.numerics.arrays import Array

MOST_SHARED = 16  # errors of the marks' given places; so eight marks lose nothing


class Fiducials(NamedTuple):
    """A camera's marks in its calibration's frame. It holds lists, so that JSON can."""

    ids: Sequence[str]
    xy: Sequence[Sequence[float]]  # mm
    sigma: Sequence[float]  # of each coordinate; 0 is exact
    model: str = "auto"  # or affine, similarity

    def numbers_of(self, ids: "Array") -> "Array":
        """Which mark each of these UTF-8 ids is; -1 for none."""
        import numpy as np  # the planner loads this module, and starts faster without

        number = {mark.encode(): k for k, mark in enumerate(self.ids)}
        return np.array([number.get(point_id, -1) for point_id in ids.tolist()], dtype=int)

    def errors(self) -> "Array":
        """(marks, 2, m): the given places' errors of unit variance, which the plates share.

        Of many marks only the smoothest patterns are kept, since a fit averages the others out.
        """
        import numpy as np

        if not any(self.sigma):
            return np.zeros((len(self.ids), 2, 0))
        x, y = (np.array(self.xy) - np.mean(self.xy, axis=0)).T
        terms = np.column_stack([np.ones_like(x), x, y, x * y, x * x, y * y])
        basis = np.linalg.qr(terms, mode="complete")[0][:, : MOST_SHARED // 2]
        return np.kron(np.array(self.sigma)[:, None] * basis, np.eye(2)).reshape(len(x), 2, -1)


NO_FIDUCIALS = Fiducials((), (), ())


class MarkFit(NamedTuple):
    """One reading of a mark."""

    mark: str
    placement: str
    residual_xi: float  # carried into the frame, less the given place, mm
    residual_eta: float
    used: bool


class PlacementFit(NamedTuple):
    placement: str
    turn: float  # rad, by which its ξ axis is turned into the frame
    mirrored: bool
    common: int  # its readings that took part in the tie
    scatter: float  # of one coordinate of these, a posteriori, mm; NaN without redundancy


class Agreement(NamedTuple):
    marks: Sequence[MarkFit] = ()
    placements: Sequence[PlacementFit] = ()
