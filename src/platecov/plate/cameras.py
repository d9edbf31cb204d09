"""The camera of each point of many plates, in pieces that fit the processor's cache."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import accumulate, pairwise

import numpy as np

from platecov import parameters
from platecov.numerics.arrays import Array
from platecov.plate.calibration import Calibration
from platecov.reduction import distortion
from platecov.reduction.camera import Camera, centred
from platecov.reduction.design import design_matrix

_PIECE = 4096


class Cameras:
    """For plates whose points lie end to end; one without a calibration gets no usable values."""

    def __init__(self, counts: Sequence[int], calibrations: Sequence[Calibration | None]) -> None:
        self.calibrations = calibrations
        self.rows = [slice(*ends) for ends in pairwise(accumulate(counts, initial=0))]
        y = np.zeros((len(calibrations), len(parameters.ALL)))
        self._has = np.zeros(y.shape, dtype=bool)
        for plate, calibration in enumerate(calibrations):
            if calibration:
                columns = places_of(calibration.parameters)
                y[plate, columns], self._has[plate, columns] = calibration.y, True
        self.of_plates = Camera.of(y, np.array([bool(c and c.mirrored) for c in calibrations]))
        self._plate_of_point = np.repeat(np.arange(len(counts)), counts)

    def pieces(self) -> Iterator[tuple[slice, Array]]:
        """Rows of the points, and the number of each one's plate."""
        for start in range(0, len(self._plate_of_point), _PIECE):
            rows = slice(start, start + _PIECE)
            yield rows, self._plate_of_point[rows]

    def have(self, names: Sequence[str]) -> Array:
        """(plates, names): which of these parameters each plate's calibration has."""
        return self._has[:, places_of(tuple(names))]


def design_at(camera: Camera, xy: Array) -> Array:
    """(n, 2, parameters.ALL): how each parameter moves the images that one camera has at xy."""
    with np.errstate(all="ignore"):
        fold = distortion.fold_radius(camera.lens)
        xi, eta = distortion.undistort(camera.lens, fold, *centred(camera, *xy.T))
        return np.nan_to_num(design_matrix(camera, xi, eta, parameters.ALL))


@cache
def places_of(names: tuple[str, ...]) -> Array:
    """In parameters.ALL."""
    return np.array([parameters.INDEX[name] for name in names], dtype=int)
