"""platecov.reduce."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from platecov.core.calibration import Calibration
from platecov.core.cameras import Cameras
from platecov.core.directions import directions_of
from platecov.core.factors import factors_of, rms_sigmas
from platecov.core.plate import Plate
from platecov.core.readings import Readings, averaged
from platecov.findings import Refusal
from platecov.library.arguments import config_of, numbers, plate_points, report, times
from platecov.options import CovarianceOptions, picked
from platecov.problems import PlatecovError
from platecov.reduction.settings import reading_covariance
from platecov.sky.mount import follow_stars


def reduce(
    xy: ArrayLike,
    calibration: Calibration,
    sigma: ArrayLike,
    *,
    rho: ArrayLike = 0.0,
    time: Any = None,
    point_ids: Iterable[object] | None = None,
    **config: Any,
) -> Plate:
    """The directions of measured points xy (n, 2), in mm, with their full covariance.

    sigma is that of one reading in mm: a number, a pair for xi and eta, or (n, 2). rho is the
    correlation of xi and eta, and time is UTC. Rows with the same point id are repeated settings
    and are averaged; by default the ids count from 1. jacobian="paper" is as in the config.
    """
    options = picked(CovarianceOptions, config_of(config, CovarianceOptions._fields))
    readings = plate_points(xy)
    count = len(readings)
    ids = np.array(
        [str(k).encode() for k in (range(1, count + 1) if point_ids is None else point_ids)]
    )
    if len(ids) != count:
        raise ValueError(f"there are {len(ids)} point_ids for {count} rows of xy")
    sigmas = numbers(
        "sigma", sigma, (count, 2), may_repeat=True, within=(1e-12, 1e6), mend="it must be positive"
    )
    correlation = numbers(
        "rho", rho, (count,), may_repeat=True, within=(-1 + 1e-9, 1 - 1e-9),
        mend="it must lie strictly between -1 and 1",
    )  # fmt: skip
    covariance = reading_covariance(sigmas[:, 0], sigmas[:, 1], correlation)
    points, findings = averaged(
        Readings(ids, times(time, count), readings, covariance, np.arange(count))
    )
    cameras = Cameras([len(points.id)], [calibration])
    directions, (found,) = directions_of(points, cameras)
    follow_stars(directions.t, points.time, cameras, [found])
    report(findings + found)
    factors = factors_of(
        points.covariance, directions, cameras, calibration.parameters,
        exact=options.jacobian == "exact",
    )  # fmt: skip
    try:
        rms_sigmas(directions.delta, factors, calibration.covariance)
    except Refusal as refusal:
        raise PlatecovError(str(refusal)) from None
    return Plate(
        "", "", "", "", calibration, points.time.view("datetime64[ns]"), directions.t,
        directions.delta, directions.outside_stars, factors.D, factors.Y, points.id,
    )  # fmt: skip
