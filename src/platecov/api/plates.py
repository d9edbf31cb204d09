"""platecov.reduce."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from platecov.api.arguments import (
    comparator_of,
    config_of,
    fiducials_of,
    labels,
    numbers,
    placements,
    plate_points,
    report,
    times,
)
from platecov.findings import Refusal
from platecov.options import CovarianceOptions, picked
from platecov.plate.calibration import Calibration
from platecov.plate.cameras import Cameras
from platecov.plate.directions import directions_of
from platecov.plate.factors import factors_of, rms_sigmas
from platecov.plate.plate import Plate
from platecov.plate.plausibility import beside_readings
from platecov.plate.raw_readings import carried
from platecov.plate.readings import Readings, averaged
from platecov.plate.tie import Placed
from platecov.problems import PlatecovError
from platecov.reduction.settings import reading_covariance
from platecov.sky.mount import follow_stars


def reduce(
    xy: ArrayLike,
    calibration: Calibration,
    sigma: ArrayLike,
    *,
    rho: ArrayLike = 0.0,
    sigma_image: float = 0.0,
    time: Any = None,
    point_ids: Iterable[object] | None = None,
    placement: Iterable[object] | None = None,
    fiducials: Mapping[Any, ArrayLike] | None = None,
    comparator: Mapping[str, ArrayLike] | None = None,
    **config: Any,
) -> Plate:
    """The directions of measured points xy (n, 2), in mm, with their full covariance.

    sigma is that of one reading in mm: a number, a pair for xi and eta, or (n, 2). rho is the
    correlation of xi and eta, and time is UTC. Rows with the same point id are repeated settings
    and are averaged; by default the ids count from 1. sigma_image is the error of a point's image
    itself in mm, which averaging does not lessen.

    For raw readings, placement labels each row, or all. fiducials maps the marks' ids to xi, eta
    and an optional sigma, and rows with those ids are marks. comparator may have scale_xi,
    scale_eta and skew (rad), and under xi and eta rows of reading and correction (mm).
    jacobian and fiducial_model are as in the config.
    """
    settings = config_of(config, (*CovarianceOptions._fields, "fiducial_model"))
    options = picked(CovarianceOptions, settings)
    readings = plate_points(xy)
    count = len(readings)
    names = labels("point_ids", range(1, count + 1) if point_ids is None else point_ids, count)
    ids = np.array([name.encode() for name in names])
    marks, placed = (
        fiducials_of(fiducials, settings["fiducial_model"]),
        placements(placement, count),
    )
    sigmas = numbers(
        "sigma", sigma, (count, 2), may_repeat=True, within=(1e-12, 1e6), mend="it must be positive"
    )
    correlation = numbers(
        "rho", rho, (count,), may_repeat=True, within=(-1 + 1e-9, 1 - 1e-9),
        mend="it must lie strictly between -1 and 1",
    )  # fmt: skip
    sigma_image = float(
        numbers("sigma_image", sigma_image, (), within=(0, 1e6), mend="it must not be negative")
    )
    covariance = reading_covariance(sigmas[:, 0], sigmas[:, 1], correlation)
    points, common = Readings(ids, times(time, count), readings, covariance, np.arange(count)), {}
    try:
        if comparator:
            points = points._replace(xy=comparator_of(comparator).corrected(readings))
        if placed or marks.ids or calibration.terms.moves_points:
            # Marks that only the trail has set its frame, unless labels tie it to the stars.
            frame = calibration.terms.frame
            is_star_plate = bool(frame and (frame.has_marks or placed)) or not marks.ids
            points, common[0], _, findings = carried(
                Placed.of(points, placed),
                marks,
                calibration,
                sigma_image,
                is_star_plate=is_star_plate,
            )
        else:
            points, findings = averaged(points, sigma_image)
        cameras = Cameras([len(points.id)], [calibration if len(points.id) else None])
        directions, (of_directions,) = directions_of(points, cameras)
        follow_stars(directions.t, points.time, cameras, [of_directions])
        report(findings + of_directions)
        factors = factors_of(
            points.covariance, directions, cameras, calibration.parameters, common,
            exact=options.jacobian == "exact",
        )  # fmt: skip
        sizes = rms_sigmas(directions.delta, factors, calibration.covariance)
    except Refusal as refusal:
        raise PlatecovError(str(refusal)) from None
    report(beside_readings(calibration, *sizes))
    return Plate(
        "", "", "", "", calibration, points.time.view("datetime64[ns]"), directions.t,
        directions.delta, directions.outside_stars, factors.D, factors.Y, points.id, factors.Z,
        shared_rank=common[0].shared_rank if common else 0,
    )  # fmt: skip
