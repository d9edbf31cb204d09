"""What is drawn of a plate. Errors are on the sky, (t cos δ, δ), in arcseconds."""

from typing import NamedTuple

import numpy as np

from platecov.numerics.arrays import ARCSEC, Array
from platecov.plate.plate import Plate
from platecov.reduction.covariance import FactoredCovariance, square_root


class PlateView(NamedTuple):
    rows: Array  # of the points that are drawn, evenly spread
    trail: Array  # (m, 2): t without its jump at 360, and δ, in degrees
    covariance: FactoredCovariance  # of those points
    of_point: tuple[float, float]  # rms sigmas from measuring, with Z, and from the calibration
    of_mean: tuple[float, float]  # the same for the mean of all points


def view_of(plate: Plate, most: int) -> PlateView:
    count, root = len(plate), square_root(plate.calibration.covariance)
    scale = np.full((count, 2, 1), 1 / ARCSEC)
    scale[:, 0, 0] *= np.cos(plate.delta)
    factor = plate.Y.reshape(2 * count, -1) @ root * scale.reshape(-1, 1)
    common = plate.Z.reshape(2 * count, plate.Z.shape[2]) * scale.reshape(-1, 1)
    noise = float(plate.D.diagonal(0, 1, 2).ravel() @ scale.ravel() ** 2) / (2 * count)
    drawn = min(count, most)
    rows = (np.arange(drawn) * ((count - 1) / max(drawn - 1, 1))).round().astype(int)
    t = plate.t[rows]
    t[1:] -= 2 * np.pi * ((t[1:] - t[:-1]) / (2 * np.pi)).round().cumsum()
    blocks = plate.D[rows] * scale[rows] * scale[rows].swapaxes(1, 2)
    both = np.hstack([factor, common])
    both = both.reshape(count, 2, both.shape[1])[rows].reshape(2 * drawn, both.shape[1])
    if both.shape[1] > len(both):  # the same product from fewer columns
        both = np.linalg.qr(both.T).R.T
    (common_of_point, common_of_mean), (of_point, of_mean) = _variances(common), _variances(factor)
    return PlateView(
        rows,
        np.degrees([t, plate.delta[rows]]).T,
        FactoredCovariance(blocks, both),
        ((noise + common_of_point) ** 0.5, of_point**0.5),
        ((noise / count + common_of_mean) ** 0.5, of_mean**0.5),
    )


def _variances(factor: Array) -> tuple[float, float]:
    """What a factor of 2n rows gives one coordinate of a point, and of the mean of all."""
    of_mean = factor.reshape(len(factor) // 2, 2 * factor.shape[1]).mean(axis=0)
    return float((factor**2).sum()) / len(factor), float(of_mean @ of_mean) / 2
