"""What is drawn of a plate. Errors are on the sky, (t cos δ, δ), in arcseconds."""

from typing import NamedTuple

import numpy as np

from platecov.core.plate import Plate
from platecov.numerics.arrays import ARCSEC, Array
from platecov.reduction.covariance import FactoredCovariance, square_root


class PlateView(NamedTuple):
    rows: Array  # of the points that are drawn, evenly spread
    trail: Array  # (m, 2): t without its jump at 360, and δ, in degrees
    covariance: FactoredCovariance  # of those points
    of_point: tuple[float, float]  # rms sigmas from measuring and from the calibration
    of_mean: tuple[float, float]  # the same for the mean of all points


def view_of(plate: Plate, most: int) -> PlateView:
    count, root = len(plate), square_root(plate.calibration.covariance)
    scale = np.full((count, 2, 1), 1 / ARCSEC)
    scale[:, 0, 0] *= np.cos(plate.delta)
    factor = plate.Y.reshape(2 * count, -1) @ root * scale.reshape(-1, 1)
    measuring = float(plate.D.diagonal(0, 1, 2).ravel() @ scale.ravel() ** 2) / (2 * count)
    drawn = min(count, most)
    rows = (np.arange(drawn) * ((count - 1) / max(drawn - 1, 1))).round().astype(int)
    t = plate.t[rows]
    t[1:] -= 2 * np.pi * ((t[1:] - t[:-1]) / (2 * np.pi)).round().cumsum()
    blocks = plate.D[rows] * scale[rows] * scale[rows].swapaxes(1, 2)
    factor = factor.reshape(count, 2 * root.shape[1])
    of_mean = np.full(count, 1 / count) @ factor
    return PlateView(
        rows,
        np.degrees([t, plate.delta[rows]]).T,
        FactoredCovariance(blocks, factor[rows].reshape(2 * drawn, root.shape[1])),
        (measuring**0.5, float(np.linalg.norm(factor)) / (2 * count) ** 0.5),
        ((measuring / count) ** 0.5, float(np.linalg.norm(of_mean)) / 2**0.5),
    )
