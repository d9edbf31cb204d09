"""The factors D, Y and Z of each plate's covariance."""

import numpy as np

from platecov import parameters
from platecov.findings import Refusal
from platecov.formats.outputs.batch_records import (
    NO_CALIBRATIONS,
    Batch,
    CalibrationBatch,
    PlateEntry,
    parameters_of,
    values_digest,
)
from platecov.options import CovarianceOptions
from platecov.pipeline.rules.reduce_plates import points_and_cameras
from platecov.pipeline.rules.task import Task
from platecov.plate.directions import Directions
from platecov.plate.factors import Factors, factors_of, rms_sigmas
from platecov.plate.given_directions import given_factors
from platecov.plate.plausibility import beside_readings
from platecov.plate.readings import Readings


def plate_covariance(
    task: Task,
    directions: Batch[PlateEntry, Directions],
    readings: Batch[PlateEntry, Readings],
    cameras: CalibrationBatch = NO_CALIBRATIONS,
) -> Batch[PlateEntry, Factors]:
    """Y is by parameters.ALL, up to the last that one of these cameras has."""
    plates, reduced = directions.entries, directions.columns
    names = parameters.ALL[: parameters.INDEX[parameters_of(cameras.entries)[-1]] + 1]
    assigned = {plate.id: plate.calibration for plate in plates}
    (_, points, common), lenses = points_and_cameras(readings, assigned, cameras)
    exact = task.options(CovarianceOptions).jacobian == "exact"
    factors = factors_of(points.covariance, reduced, lenses, names, common, exact=exact)

    id_bytes = np.strings.str_len(points.id)
    per_plate = zip(plates, lenses.rows, lenses.calibrations, lenses.have(names), strict=True)
    for number, (plate, rows, calibration, has) in enumerate(per_plate):
        if not (plate.is_sound and calibration):
            continue
        if plate.is_given:
            factors.D[rows], factors.Y[rows] = given_factors(
                reduced.t[rows], reduced.delta[rows], points.covariance[rows], names
            )
        if errors := common.get(number):
            plate.rank, plate.shared_rank = errors.by_errors.shape[2], errors.shared_rank
        by_plate_errors = np.ascontiguousarray(factors.Z[rows, :, : plate.rank])
        factored, c_yy = (
            Factors(factors.D[rows], factors.Y[rows], by_plate_errors),
            calibration.covariance,
        )
        if len(c_yy) < len(names):
            factored = factored._replace(Y=np.ascontiguousarray(factored.Y[:, :, has]))
        try:
            sigmas = rms_sigmas(reduced.delta[rows], factored, c_yy)
        except Refusal as refusal:
            plate.problems.append(refusal.finding.in_file(plate.file))
            continue
        plate.sigma_measuring, plate.sigma_calibration = sigmas
        if not plate.is_given:
            plate.problems += [f.in_file(plate.file) for f in beside_readings(calibration, *sigmas)]
        plate.id_bytes = int(id_bytes[rows].max())
        columns = (column[rows] for column in (points.id, points.time, reduced.t, reduced.delta))
        plate.values_sha256 = values_digest(*columns, *factored, c_yy)
    return Batch(plates, factors)
