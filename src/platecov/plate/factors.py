"""The factors D, Y and Z of the plates' covariances."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from platecov.findings import Refusal
from platecov.numerics.arrays import Array
from platecov.plate.cameras import Cameras, places_of
from platecov.plate.directions import Directions
from platecov.reduction import derivatives

if TYPE_CHECKING:
    from platecov.plate.raw_readings import CommonErrors


class Factors(NamedTuple):
    """One row a point."""

    D: Array  # (n, 2, 2), rad²
    Y: Array  # (n, 2, µ)
    Z: Array  # (n, 2, k), rad; of several plates, with zeros after each one's own columns


def factors_of(
    point_covariance: Array, directions: Directions, cameras: Cameras, names: Sequence[str],
    common: Mapping[int, "CommonErrors"], *, exact: bool,
) -> Factors:  # fmt: skip
    """Y has a column for each of `names`, zero where a plate's calibration lacks it.

    `common` has the errors of the plates that have any, by their numbers.
    """
    count, have = len(directions.t), cameras.have(names)
    blocks, by_parameters = np.empty((count, 2, 2)), np.empty((count, 2, len(names)))
    with np.errstate(all="ignore"):
        for rows, plate in cameras.pieces():
            by_point, by_y = derivatives.direction_derivatives(
                cameras.of_plates.take(plate), directions.xi[rows], directions.eta[rows], names,
                exact=exact,
            )  # fmt: skip
            blocks[rows] = derivatives.propagate(by_point, point_covariance[rows])
            if not have.all():
                by_y = np.where(have[plate].T, by_y, 0.0)
            by_parameters[rows] = by_y.transpose(2, 0, 1)
        by_common = np.zeros(
            (count, 2, max((e.by_errors.shape[2] for e in common.values()), default=0))
        )
        for number, errors in common.items():
            rows = cameras.rows[number]
            by_point = derivatives.direction_derivatives(
                cameras.of_plates.take(np.array([number])), directions.xi[rows],
                directions.eta[rows], (), exact=exact,
            )[0].transpose(2, 0, 1)  # fmt: skip
            by_parameters[rows] += by_point @ errors.by_camera[:, :, places_of(tuple(names))]
            by_common[rows, :, : errors.by_errors.shape[2]] = by_point @ errors.by_errors
    return Factors(blocks, by_parameters, by_common)


def rms_sigmas(delta: Array, factors: Factors, c_yy: Array) -> tuple[float, float]:
    """One plate's sigmas on the sky from measuring, Z included, and from the calibration, rad."""
    cos_delta, (blocks, by_y, by_common) = np.cos(delta), factors
    along_t, along_delta = by_y[:, 0] * cos_delta[:, None], by_y[:, 1]
    measuring = float((blocks[:, 0, 0] * cos_delta * cos_delta + blocks[:, 1, 1]).sum())
    if by_common.size:
        measuring += float(
            ((by_common[:, 0] * cos_delta[:, None]) ** 2 + by_common[:, 1] ** 2).sum()
        )
    calibration = float(((along_t.T @ along_t + along_delta.T @ along_delta) * c_yy).sum())
    if not (measuring > 0 and math.isfinite(measuring + calibration)):
        raise Refusal("the covariance is not finite. Check the calibration's exponents and units.")
    count = 2 * len(delta)
    return math.sqrt(measuring / count), math.sqrt(max(calibration, 0) / count)
