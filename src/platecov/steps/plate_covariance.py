"""The factors D and Y of each plate's covariance."""

import hashlib
import math

import numpy as np

from platecov import parameters
from platecov.numerics.arrays import Array
from platecov.outputs.batch_file import Batch, Entry, rows_of
from platecov.problems import Problem
from platecov.reduction import derivatives
from platecov.steps.cameras import cameras_of, parameters_of, pieces
from platecov.steps.task import Task


def plate_covariance(
    task: Task, measured: dict[str, Array], reduced: Batch, calibrations: Batch
) -> Batch:
    """Y has a column for each parameter of the batch, zero where a calibration lacks it."""
    plates, points = reduced.entries, {**measured, **reduced.columns}
    names = parameters_of(calibrations.entries)
    listed = np.array(
        [[n in e.facts.get("names", ()) for n in names] for e in calibrations.entries]
    )
    cameras, exact = cameras_of(calibrations), task.config["jacobian"] == "exact"
    count = len(points["t"])
    blocks, by_parameters = np.empty((count, 2, 2)), np.empty((count, 2, len(names)))
    with np.errstate(all="ignore"):
        for rows, owner in pieces(plates, calibrations):
            by_point, by_y = derivatives.direction_derivatives(
                cameras.take(owner), points["xi"][rows], points["eta"][rows], names, exact=exact
            )
            blocks[rows] = derivatives.propagate(by_point, points["covariance"][rows])
            if not listed.all():
                by_y = np.where(listed[owner].T, by_y, 0.0)
            by_parameters[rows] = by_y.transpose(2, 0, 1)

    points.update(D=blocks, Y=by_parameters, id_bytes=np.strings.str_len(points["id"]))
    row_of = {entry.id: row for row, entry in enumerate(calibrations.entries)}
    for plate, rows in zip(plates, rows_of(plates), strict=True):
        if plate.is_sound:
            row = row_of[plate.facts["calibration"]]
            facts = calibrations.entries[row].facts
            own = [parameters.INDEX[name] for name in facts["names"]]
            c_yy = facts["sigma0"] ** 2 * calibrations.columns["Q_yy"][row].take(own, 0).take(
                own, 1
            )
            values = {
                k: points[k][rows] for k in ("id", "id_bytes", "time", "t", "delta", "D", "Y")
            }
            if len(own) < len(names):
                values["Y"] = np.ascontiguousarray(values["Y"][:, :, listed[row]])
            _describe(plate, values, c_yy)
    return Batch(plates, {"D": blocks, "Y": by_parameters})


def _describe(plate: Entry, values: dict[str, Array], c_yy: Array) -> None:
    """Note the plate's rms sigmas on the sky, and a digest by which a change of values shows."""
    cos_delta, blocks, by_y = np.cos(values["delta"]), values["D"], values["Y"]
    along_t, along_delta = by_y[:, 0] * cos_delta[:, None], by_y[:, 1]
    measuring = float((blocks[:, 0, 0] * cos_delta * cos_delta + blocks[:, 1, 1]).sum())
    calibration = float(((along_t.T @ along_t + along_delta.T @ along_delta) * c_yy).sum())
    if not (measuring > 0 and math.isfinite(measuring + calibration)):
        message = "the covariance is not finite. Check the calibration's exponents and units."
        plate.problems.append(Problem(plate.facts["file"], message))
        return
    id_bytes = int(values["id_bytes"].max())
    digest = hashlib.sha256(values["id"].astype(f"S{id_bytes}").data)
    for array in (values["time"], values["t"], values["delta"], blocks, by_y, c_yy):
        digest.update(array.data)
    plate.facts.update(
        sigma_measuring=math.sqrt(measuring / (2 * plate.count)),
        sigma_calibration=math.sqrt(max(calibration, 0) / (2 * plate.count)),
        values_sha256=digest.hexdigest(),
        id_bytes=id_bytes,
    )
