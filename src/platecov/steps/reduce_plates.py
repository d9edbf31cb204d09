"""Reduce a batch's measured points to directions."""

import numpy as np

from platecov.numerics import hull
from platecov.numerics.arrays import Array
from platecov.outputs.batch_file import Batch, Entry, rows_of
from platecov.problems import Problem, counted, errors_in, quoted
from platecov.reduction import camera, distortion
from platecov.steps.cameras import cameras_of, pieces
from platecov.steps.task import Task

# These two are shares of the camera constant.
MAX_RADIUS = 3  # 72° off the axis
LARGE_SIGMA = 0.003  # 10 minutes of arc
_UNLIKE_STARS = 30
_POLE = np.pi / 2 - 1e-9


def reduce_plates(task: Task, measured: Batch, calibrations: Batch, stars: Batch | None) -> Batch:
    """The plates' entries come back with their calibrations' errors and their own."""
    plates, xy = measured.entries, measured.columns["xy"]
    for plate in plates:
        plate.facts["calibration"] = task.items[plate.id]["calibration"]
    cameras = cameras_of(calibrations)
    fold = distortion.fold_radius(cameras.lens)
    xi, eta, t, delta, radius, sigma = np.empty((6, len(xy)))
    with np.errstate(all="ignore"):
        for rows, owner in pieces(plates, calibrations):
            own = cameras.take(owner)
            x, y = camera.centred(own, *xy[rows].T)
            xi[rows], eta[rows] = distortion.undistort(own.lens, fold[owner], x, y)
            t[rows], delta[rows] = camera.direction(own, xi[rows], eta[rows])
            radius[rows] = np.sqrt(x * x + y * y) / own["c"]
            variances = measured.columns["covariance"][rows]
            sigma[rows] = np.sqrt(np.maximum(variances[:, 0], variances[:, 2])) / own["c"]

    calibration_of = {entry.id: entry for entry in calibrations.entries}
    hulls = _hulls(stars) if stars else {}
    suspect = ~((radius <= MAX_RADIUS) & (np.abs(delta) < _POLE) & (sigma <= LARGE_SIGMA))
    outside = np.zeros(len(xy), np.uint8)
    for plate, rows in zip(plates, rows_of(plates), strict=True):
        calibration = calibration_of[plate.facts["calibration"]]
        if not calibration.is_sound:
            plate.problems += errors_in(calibration.problems)
        elif suspect[rows].any():
            points = {name: measured.columns[name][rows] for name in ("id", "line")}
            _complain(plate, points, radius[rows], delta[rows], sigma[rows])
        if plate.is_sound and calibration.id in hulls:
            _compare_with_stars(plate, measured.columns["covariance"][rows], calibration)
            outside[rows] = hull.outside(hulls[calibration.id], xy[rows])
            if count := int(outside[rows].sum()):
                message = (
                    f"the area of the stars misses {counted(count, 'point')} of {plate.count}. The "
                    "lens model is extrapolated there, and its error is not in the covariance."
                )
                plate.problems.append(Problem(plate.facts["file"], message, warning=True))
    return Batch(plates, {"xi": xi, "eta": eta, "t": t, "delta": delta, "outside_stars": outside})


def _hulls(stars: Batch) -> dict[str, Array]:
    xy, used = stars.columns["xy"], stars.columns["used"].astype(bool)
    pairs = zip(stars.entries, rows_of(stars.entries), strict=True)
    return {
        entry.id: hull.convex_hull(xy[rows][used[rows]]) for entry, rows in pairs if entry.count
    }


def _compare_with_stars(plate: Entry, covariance: Array, calibration: Entry) -> None:
    """Trail and stars were measured alike, so very different sigmas betray a wrong unit."""
    own, of_stars = np.sqrt(covariance[:, 0].mean()), calibration.facts["sigma0"]
    if not 1 / _UNLIKE_STARS < own / of_stars < _UNLIKE_STARS:
        message = (
            f"a point's sigma is {own:.2g} mm, but the stars fit to {of_stars:.2g} mm. Check that "
            "the headers of readings, sigmas and stars name their units."
        )
        plate.problems.append(Problem(plate.facts["file"], message, warning=True))


def _complain(
    plate: Entry, points: dict[str, Array], radius: Array, delta: Array, sigma: Array
) -> None:
    def complain(failing: Array, message: str, *, warning: bool = False) -> None:
        if failing.any():
            row, others = failing.argmax(), int(failing.sum()) - 1
            who = quoted(points["id"][row].decode()) + (f" (and {others} more)" if others else "")
            line = int(points["line"][row])
            text = f"point {who} {message}"
            plate.problems.append(Problem(plate.facts["file"], text, line, warning=warning))

    far = radius > MAX_RADIUS
    complain(
        far,
        f"lies up to {radius.max():.3g} camera constants from the principal point, which is "
        "implausible. If the file is in µm or pixels, head its columns like 'xi [um]', 'xi [px]'; "
        "otherwise check the point and the unit of c.",
    )
    complain(
        np.isnan(delta) & ~far,
        "lies beyond the radius at which the distortion polynomial folds back, so it has no "
        f"direction. Remove it, or check a and b of calibration {plate.facts['calibration']}.",
    )
    complain(np.abs(delta) >= _POLE, "lies at the pole, where it has no hour angle. Remove it.")
    complain(
        sigma > LARGE_SIGMA,
        f"has a sigma of {np.degrees(sigma.max()):.2g}° on the sky. If the sigmas are in µm, "
        "head their columns like 'sigma_xi [um]'.",
        warning=True,
    )
