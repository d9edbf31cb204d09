"""Measured points to directions, and what can be wrong with them."""

from typing import NamedTuple

import numpy as np

from platecov.findings import Finding
from platecov.numerics import hull
from platecov.numerics.arrays import Array, norms
from platecov.plate.calibration import Calibration
from platecov.plate.cameras import Cameras
from platecov.plate.readings import NO_TIME, Readings
from platecov.problems import counted, quoted, rounded
from platecov.reduction import camera, distortion

# These three are shares of the camera constant.
MAX_RADIUS = 3  # 72° off a pinhole's axis
MAX_FISHEYE_RADIUS = 8  # 152° off a stereographic lens's
LARGE_SIGMA = 0.003  # 10 minutes of arc
_UNLIKE_STARS = 30
_ROUGH_STARS = 4
_TRUSTED_DRIVE_S = 120  # a worm's periodic error takes a few minutes
POLE = np.pi / 2 - 1e-9


class Directions(NamedTuple):
    """One row a point."""

    xi: Array  # the corrected point, mm
    eta: Array
    t: Array  # rad
    delta: Array
    outside_stars: Array


def directions_of(points: Readings, cameras: Cameras) -> tuple[Directions, list[list[Finding]]]:
    """The directions of all plates, and each plate's findings."""
    fold = distortion.fold_radius(cameras.of_plates.lens)
    xi, eta, t, delta, radius, sigma = np.empty((6, len(points.xy)))
    with np.errstate(all="ignore"):
        for rows, plate in cameras.pieces():
            optics = cameras.of_plates.take(plate)
            x, y = camera.centred(optics, *points.xy[rows].T)
            xi[rows], eta[rows] = distortion.undistort(optics.lens, fold[plate], x, y)
            t[rows], delta[rows] = camera.direction(optics, xi[rows], eta[rows])
            radius[rows] = np.sqrt(x * x + y * y) / optics["c"]
            variances = points.covariance[rows]
            sigma[rows] = np.sqrt(np.maximum(variances[:, 0], variances[:, 2])) / optics["c"]

    suspect = ~((radius <= MAX_RADIUS) & (np.abs(delta) < POLE) & (sigma <= LARGE_SIGMA))
    outside = np.zeros(len(points.xy), dtype=bool)
    hulls: dict[Calibration, Array] = {}
    findings: list[list[Finding]] = []
    for rows, calibration in zip(cameras.rows, cameras.calibrations, strict=True):
        findings.append(of_plate := [])
        if calibration and suspect[rows].any():
            of_plate += _faults(
                points.id[rows], calibration, radius[rows], delta[rows], sigma[rows]
            )
        if calibration and calibration.stars and all(finding.warning for finding in of_plate):
            if calibration not in hulls:
                hulls[calibration] = hull.convex_hull(calibration.stars.xy[calibration.stars.used])
            outside[rows] = hull.outside(hulls[calibration], points.xy[rows])
            of_plate += _against_stars(points.covariance[rows], calibration, outside[rows])
        if calibration and calibration.reference_time is not None:
            of_plate += _far_in_time(points.time[rows], calibration)
    return Directions(xi, eta, t, delta, outside), findings


def _against_stars(covariance: Array, calibration: Calibration, outside: Array) -> list[Finding]:
    messages = []
    # Trail and stars were measured alike, so very different sigmas betray a wrong unit.
    of_points, of_stars = np.sqrt(covariance[:, 0].mean()), calibration.sigma0
    if not 1 / _UNLIKE_STARS < of_points / of_stars < _UNLIKE_STARS:
        messages.append(
            f"a point's sigma is {rounded(of_points, 2)} mm, but the stars fit to "
            f"{rounded(of_stars, 2)} mm. Check that the headers of readings, sigmas and stars "
            "name their units."
        )
    elif of_stars > _ROUGH_STARS * of_points:
        messages.append(
            f"the stars scatter by {rounded(of_stars, 2)} mm, far above a point's sigma of "
            f"{rounded(of_points, 2)} mm. Either that sigma is too small, or the model "
            f"{calibration.model} does not fit."
        )
    # The fisheye model's priors make its sigmas grow there.
    if (count := int(outside.sum())) and calibration.model != "fisheye":
        part = "the trail" if outside.all() else f"{counted(count, 'point')} of {len(outside)}"
        messages.append(
            f"the area of the stars does not reach {part}. The lens model is extrapolated there, "
            "and its error is not in the covariance."
        )
    return [Finding(message, warning=True) for message in messages]


def _far_in_time(time: Array, calibration: Calibration) -> list[Finding]:
    """On a sidereal mount, the drive alone carries the orientation to the trail's time."""
    reference = int(np.array(calibration.reference_time, "datetime64[ns]").astype(np.int64))
    first, last = calibration.terms.span or (reference, reference)
    seconds = time[time != NO_TIME] / 1e9
    gap = np.maximum(first / 1e9 - seconds, seconds - last / 1e9).max(initial=0)
    if gap <= _TRUSTED_DRIVE_S:
        return []
    message = (
        f"the trail lies up to {gap / 60:.1f} minutes from the time of its stars. The mount's "
        "drift in that time is not in the covariance, and can be many sigmas. Calibrate with "
        "stars from the trail's time, or from before and after it."
    )
    return [Finding(message, warning=True)]


def _plausible_radius(calibration: Calibration) -> float:
    """In camera constants; no place among the stars is implausible."""
    limit = MAX_FISHEYE_RADIUS if calibration.model == "fisheye" else MAX_RADIUS
    if not calibration.stars:
        return limit
    xi0, eta0, c = calibration.y[:3]
    stars = calibration.stars.xy[calibration.stars.used]
    reach = norms(stars - [xi0, -eta0 if calibration.mirrored else eta0]).max()
    return max(limit, 1.5 * float(reach / c))


def _star_sigma(calibration: Calibration) -> float:
    """In camera constants; 0 where sigma0 need not be a length."""
    return float(calibration.sigma0 / calibration.y[2]) if calibration.stars else 0.0


def _faults(
    ids: Array, calibration: Calibration, radius: Array, delta: Array, sigma: Array
) -> list[Finding]:
    findings = []

    def note(failing: Array, message: str, *, warning: bool = False) -> None:
        if failing.any():
            row, others = int(failing.argmax()), int(failing.sum()) - 1
            label = quoted(ids[row].decode()) + (f" (and {others} more)" if others else "")
            findings.append(Finding(f"point {label} {message}", row, warning=warning))

    far = radius > _plausible_radius(calibration)
    note(
        far,
        f"lies up to {rounded(radius.max())} camera constants from the principal point, which is "
        "implausible. If the file is in µm or pixels, head its columns like 'xi [um]', 'xi [px]'; "
        "otherwise check the point and the unit of c.",
    )
    terms = "the lens terms" if calibration.model == "fisheye" else "a and b"
    note(
        np.isnan(delta) & ~far,
        "lies beyond the radius at which the distortion polynomial folds back, so it has no "
        f"direction. Remove it, or check {terms} of calibration {calibration.id}".rstrip()
        + ".",
    )
    note(np.abs(delta) >= POLE, "lies at the pole, where it has no hour angle. Remove it.")
    note(
        sigma > max(LARGE_SIGMA, _star_sigma(calibration) * _ROUGH_STARS),
        f"has a sigma of {rounded(np.degrees(sigma.max()), 2)}° on the sky. Sigmas are in mm "
        "whatever the unit of xi; for others, head their columns like 'sigma_xi [px]' or "
        "'sigma_xi [um]'.",
        warning=True,
    )
    return findings
