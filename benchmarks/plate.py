"""One plate: its covariance and a solve, beside the dense ways and the package uncertainties."""

import timeit
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg
import uncertainties
from uncertainties import umath

import platecov
from benchmarks.campaign import PLATECOV, cost_of
from platecov import parameters
from platecov.numerics.arrays import Array
from platecov.plate.cameras import Cameras
from platecov.reduction import camera, derivatives, distortion
from platecov.simulation.folder import READING_SIGMA


def best_ms(work: Callable[[], object]) -> float:
    number, seconds = timeit.Timer(work).autorange()
    return (
        1000
        * min([seconds, *timeit.repeat(work, number=number, repeat=4 * (seconds < 5))])
        / number
    )


def measure(scratch: Path, _: Namespace) -> list[list[str]]:
    rows = [["points", "task", "way", "ms", "/ platecov"]]
    for points in (300, 3_000):
        folder = scratch / str(points)
        cost_of(*PLATECOV, "simulate", folder, "--plates", 1, "--points", points)
        (folder / "config.yaml").write_text("dense_blocks: never\n")
        cost_of(*PLATECOV, "run", folder)
        with platecov.open(folder / "results/campaign.h5") as campaign:
            plate = campaign["P00001"]
        xy = np.loadtxt(
            folder / "measurements/P00001.csv", delimiter=",", skiprows=1, usecols=(1, 2)
        )
        for task, ways in (("covariance", _covariances(plate, xy)), ("solve", _solves(plate))):
            times = {way: best_ms(work) for way, work in ways.items()}
            platecov_ms = next(iter(times.values()))
            rows += [
                [f"{points:,}", task, way, f"{ms:,.2f}", f"{ms / platecov_ms:,.1f}"]
                for way, ms in times.items()
            ]
    return rows


def _covariances(plate: platecov.Plate, xy: Array) -> dict[str, Callable[[], Array]]:
    """Each way starts from the readings and the calibration, and ends with the 2n×2n matrix."""
    count, calibration = len(xy), plate.calibration
    lens = Cameras([count], [calibration]).of_plates

    def jacobians() -> tuple[Array, Array]:
        fold = distortion.fold_radius(lens.lens)
        corrected = distortion.undistort(lens.lens, fold, *camera.centred(lens, *xy.T))
        by_point, by_y = derivatives.direction_derivatives(lens, *corrected, parameters.PAPER)
        return by_point, by_y.transpose(2, 0, 1)

    def factored() -> Array:
        return platecov.reduce(xy, calibration, READING_SIGMA).covariance()

    def dense() -> Array:
        (by_point, by_y), points = jacobians(), np.arange(count)
        by_points = np.zeros((count, 2, count, 2))
        by_points[points, :, points] = by_point.transpose(2, 0, 1)
        jacobian = np.hstack([by_points.reshape(2 * count, -1), by_y.reshape(2 * count, -1)])
        inputs = np.eye(2 * count + 8) * READING_SIGMA**2
        inputs[-8:, -8:] = calibration.covariance
        return np.asarray(jacobian @ inputs @ jacobian.T)

    ways = {"platecov": factored, "dense J·Q·Jᵀ": dense}
    if count <= 300:
        ways["uncertainties"] = lambda: _by_uncertainties(plate.calibration, xy)
    return _agreeing(ways, plate.covariance())


def _by_uncertainties(calibration: platecov.Calibration, xy: Array) -> Array:
    xi0, eta0, c, a, b, t0, delta0, alpha0 = uncertainties.correlated_values(
        calibration.y, calibration.covariance
    )

    def turned(x: Any, y: Any, angle: Any) -> tuple[Any, Any]:
        cos, sin = umath.cos(angle), umath.sin(angle)
        return cos * x - sin * y, sin * x + cos * y

    angles = []
    for reading in xy:
        x, y = (uncertainties.ufloat(value, READING_SIGMA) for value in reading)
        xi, eta = x - xi0, y - eta0
        for _ in range(3):
            r2 = xi * xi + eta * eta
            xi, eta = x - xi0 + xi * r2 * (a + b * r2), y - eta0 + eta * r2 * (a + b * r2)
            # Asking for the sigmas flattens the expressions, which would otherwise grow each round.
            _ = xi.std_dev, eta.std_dev
        u, v = turned(xi, eta, alpha0)
        w, u = turned(-c, u, np.pi / 2 - delta0)
        u, v = turned(u, v, t0)
        angles += [umath.atan2(-v, -u), umath.atan2(-w, umath.hypot(u, v))]
    return np.array(uncertainties.covariance_matrix(angles))


def _solves(plate: platecov.Plate) -> dict[str, Callable[[], Array]]:
    """Both factorise anew each time; the dense way is given its matrix."""
    matrix, b = plate.covariance(), np.random.default_rng(0).normal(size=2 * len(plate))
    ways: dict[str, Callable[[], Array]] = {
        "platecov": lambda: replace(plate).solve(b),
        "dense Cholesky": lambda: scipy.linalg.cho_solve(scipy.linalg.cho_factor(matrix), b),
    }
    return _agreeing(ways, np.linalg.solve(matrix, b))


def _agreeing(
    ways: dict[str, Callable[[], Array]], expected: Array
) -> dict[str, Callable[[], Array]]:
    for way, work in ways.items():
        if np.abs(work() - expected).max() > 1e-6 * np.abs(expected).max():
            raise RuntimeError(f"{way} gives another result")
    return ways
