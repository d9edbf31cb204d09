"""A calibration as people think of a camera, and a trail on its plate."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from platecov.numerics.arrays import ARCSEC, Array, unit_vectors
from platecov.plate.calibration import Calibration
from platecov.plate.cameras import Cameras
from platecov.plate.plate import Plate
from platecov.problems import counted
from platecov.reduction import camera
from platecov.report.figures import plus_minus, significant
from platecov.sky import ellipsoid
from platecov.sky.mount import turn_since

Sites = Mapping[str, Sequence[float]]  # latitude and longitude of the stations, rad


def _has_camera(calibration: Calibration) -> bool:
    """A plate that came as directions has only a pointing error."""
    return bool(calibration.y[calibration.parameters.index("c")])


def camera_properties(
    calibration: Calibration, site: Sequence[float] | None
) -> list[tuple[str, str]]:
    """Names and values. Without the station's site the pointing is given as t and δ."""
    if not _has_camera(calibration):
        return [("camera", "none; the plate came as directions")]
    values = dict(zip(calibration.parameters, calibration.y.tolist(), strict=True))
    covariance = calibration.covariance
    sigmas = dict(zip(calibration.parameters, np.sqrt(covariance.diagonal()).tolist(), strict=True))

    def length(name: str, sign: int = 1) -> str:
        fixed = "" if sigmas[name] else " (fixed)"
        return plus_minus(sign * values[name], sigmas[name]) + fixed

    # The model counts η0 on the unmirrored plate; people look for it in their own coordinates.
    centre = f"ξ {length('xi0')}, η {length('eta0', -1 if calibration.mirrored else 1)} mm"
    rows = [
        ("model", calibration.model),
        ("camera constant", f"{length('c')} mm"),
        ("principal point", centre),
        ("pointing", _pointing(calibration, covariance, site)),
        ("mirrored", "yes" if calibration.mirrored else "no"),
    ]
    if (reference := calibration.reference_time) is not None:
        rows.append(("mount", f"sidereal; the pointing is that of {reference.astype('M8[s]')}"))
    if stars := calibration.stars:
        scatter = float(np.sqrt((stars.residual[stars.used] ** 2).mean()))
        on_sky = significant(scatter / values["c"] / ARCSEC)
        used = f"{stars.used.sum()} of {counted(len(stars.used), 'star')}"
        rows.append(("stars", f"{used}, scatter {significant(1000 * scatter)} µm or {on_sky}″"))
    return rows


def camera_cells(calibration: Calibration, site: Sequence[float] | None) -> list[str]:
    """For a table of many: model, c, azimuth, altitude and mirroring."""
    if not _has_camera(calibration):
        return [""] * 5
    pointing = [f"{angle:.1f}" for angle in np.degrees(_axis(calibration, site)[0])]
    c = significant(calibration.y[calibration.parameters.index("c")], 4)
    return [
        calibration.model,
        c,
        *(pointing if site else ["", ""]),
        "yes" if calibration.mirrored else "no",
    ]


def _axis(calibration: Calibration, site: Sequence[float] | None) -> tuple[Array, Array]:
    """The optical axis as two angles, and the Earth-fixed unit vectors in which these rise."""
    y = dict(zip(calibration.parameters, calibration.y, strict=True))
    axis = camera.rotation_matrix(y["t0"], y["delta0"], y["alpha0"], y.get("tilt", 0.0))[:, 2]
    frame = np.eye(3) if site is None else ellipsoid.horizon_axes(site[0], site[1])
    x, y_local, z = (frame @ axis).tolist()
    around, above = math.atan2(y_local, x) % math.tau, math.atan2(z, math.hypot(x, y_local))
    return np.array([around, above]), ellipsoid.horizon_axes(above, around)[1::-1] @ frame


def _pointing(calibration: Calibration, covariance: Array, site: Sequence[float] | None) -> str:
    angles, across = _axis(calibration, site)
    names = calibration.parameters
    t0, delta0 = (calibration.y[names.index(name)] for name in ("t0", "delta0"))
    north, east, _ = ellipsoid.horizon_axes(delta0, t0)
    moves = np.zeros((len(names), 3))
    for name, move in (("t0", east * math.cos(delta0)), ("delta0", north), ("tilt", -east)):
        if name in names:
            moves[names.index(name)] = move
    by_y = across @ moves.T
    variances = (by_y @ covariance @ by_y.T).diagonal() / [math.cos(angles[1]) ** 2, 1]
    first, second = (
        plus_minus(math.degrees(angle), min(math.degrees(max(variance, 0) ** 0.5), 180))
        for angle, variance in zip(angles.tolist(), variances.tolist(), strict=True)
    )
    return f"t {first}°, δ {second}°" if site is None else f"azimuth {first}°, altitude {second}°"


def trail_on_plate(plate: Plate, rows: Array) -> Array:
    """Where these points were measured, (m, 2) in mm."""
    plate_camera = camera.Camera.of(
        Cameras([1], [plate.calibration]).of_plates.y[:, 0], plate.calibration.mirrored
    )
    t = plate.t[rows]
    if (reference := plate.calibration.reference_time) is not None:
        t = t + turn_since(int(reference.astype(np.int64)), plate.time[rows].view(np.int64))
    rays = unit_vectors(t, plate.delta[rows])
    return camera.measured(plate_camera, *camera.pinhole(plate_camera, rays))
