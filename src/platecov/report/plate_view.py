"""What is drawn of a plate. Errors are on the sky, (t cos δ, δ), in arcseconds."""

from typing import NamedTuple

import numpy as np

from platecov.core.plate import Plate
from platecov.numerics.arrays import ARCSEC, Array
from platecov.reduction.covariance import FactoredCovariance


class PlateView(NamedTuple):
    rows: Array  # of the points that are drawn, evenly spread
    trail: Array  # (m, 2): t without its jump at 360, and δ, in degrees
    covariance: FactoredCovariance  # of those points
    of_point: tuple[float, float]  # rms sigmas from measuring and from the calibration
    of_mean: tuple[float, float]  # the same for the mean of all points


def view_of(plate: Plate, most: int) -> PlateView:
    count = len(plate)
    scale = np.column_stack([np.cos(plate.delta), np.ones(count)]) / ARCSEC
    blocks = plate.D * scale[:, :, None] * scale[:, None, :]
    sky = FactoredCovariance.of(blocks, plate.Y * scale[:, :, None], plate.calibration.covariance)
    factor = sky.factor.reshape(count, 2, sky.factor.shape[1])
    measuring = float(np.einsum("nii->", blocks)) / (2 * count)
    rows = np.linspace(0, count - 1, min(count, most)).round().astype(int)
    return PlateView(
        rows,
        np.degrees(np.column_stack([np.unwrap(plate.t[rows]), plate.delta[rows]])),
        FactoredCovariance(blocks[rows], factor[rows].reshape(2 * len(rows), factor.shape[2])),
        (measuring**0.5, float(np.linalg.norm(factor)) / (2 * count) ** 0.5),
        ((measuring / count) ** 0.5, float(np.linalg.norm(factor.mean(axis=0))) / 2**0.5),
    )
