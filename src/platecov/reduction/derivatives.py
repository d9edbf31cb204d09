"""The camera model's derivatives: X and Y of (34), (36), and the star fit's design matrix."""

from collections.abc import Sequence

import numpy as np

from platecov import parameters
from platecov.numerics.arrays import Array
from platecov.reduction import distortion
from platecov.reduction.camera import Camera, ray


def direction_derivatives(
    camera: Camera, xi: Array, eta: Array, names: Sequence[str], *, exact: bool = True
) -> tuple[Array, Array]:
    """X (2, 2, n) and Y (2, µ, n): (t, δ) by the measured point and by the named parameters.

    xi, eta are the corrected points. Without `exact` they are held constant inside the
    distortion terms, as in (21).
    """
    u, v, w = ray(camera, xi, eta)
    rho2 = u * u + v * v
    rho = np.sqrt(rho2)
    delta_scale = 1 / (rho * (rho2 + w * w))

    def along(du: Array, dv: Array, dw: Array) -> Array:  # (24), (26)
        return np.array(
            [(u * dv - v * du) / rho2, (w * (u * du + v * dv) - rho2 * dw) * delta_scale]
        )

    by_xi, by_eta = along(*camera.rotation[:, 0]), along(*camera.rotation[:, 1])
    by_x, by_y = by_xi, by_eta
    if exact:
        xx, xy, yx, yy = distortion.gradient(camera.lens, xi, eta)
        determinant = xx * yy - xy * yx
        by_x = (by_xi * yy - by_eta * yx) / determinant
        by_y = (by_eta * xx - by_xi * xy) / determinant

    def by_parameter(name: str) -> Array:
        if name in parameters.LENS:
            dx, dy = distortion.term(name, xi, eta)
            return np.asarray(by_x * dx + by_y * dy)
        if name in ("xi0", "eta0"):
            return -by_x if name == "xi0" else -by_y
        if name == "c":
            return -along(*camera.rotation[:, 2])
        if name == "t0":
            return np.array([[1.0], [0.0]])
        if name == "alpha0":
            return np.asarray(by_eta * xi - by_xi * eta)
        nx, ny, nz = _axis(camera, name)  # (16) to (19)
        return along(ny * w - nz * v, nz * u - nx * w, nx * v - ny * u)

    by_parameters = np.empty((2, len(names), len(xi)))
    for column, name in enumerate(names):
        by_parameters[:, column] = by_parameter(name)
    return np.stack([by_x, by_y * camera.eta_sign], axis=1), by_parameters


def propagate(by_point: Array, point_covariance: Array) -> Array:
    """D = X C_xx Xᵀ (n, 2, 2) of (47), from X (2, 2, n) and C_xx as (n, 3): ξξ, ξη, ηη."""
    xx, xy, yy = point_covariance.T
    first = by_point[:, 0] * xx + by_point[:, 1] * xy
    second = by_point[:, 0] * xy + by_point[:, 1] * yy
    blocks = np.empty((len(xx), 2, 2))
    for row, column in ((0, 0), (0, 1), (1, 1)):
        blocks[:, row, column] = (
            first[row] * by_point[column, 0] + second[row] * by_point[column, 1]
        )
    blocks[:, 1, 0] = blocks[:, 0, 1]
    return blocks


def design_matrix(camera: Camera, xi: Array, eta: Array, names: Sequence[str]) -> Array:
    """(n, 2, µ): the measured place of fixed stars by the parameters of one camera."""
    c, design = float(camera["c"]), np.zeros((2, len(names), len(xi)))
    for column, name in enumerate(names):
        if name in ("xi0", "eta0"):
            design[int(name == "eta0"), column] = 1
        elif name in parameters.LENS:
            design[0, column], design[1, column] = distortion.term(name, xi, eta)
            design[:, column] *= -1

    # These move the corrected point, and the lens then stretches that move.
    turns = [k for k, name in enumerate(names) if name in parameters.ORIENTATION]
    axes = np.array([_axis(camera, names[k]) for k in turns]).reshape(-1, 3) @ camera.rotation
    nx, ny, nz = axes.T[:, :, None]
    stretch = (ny * xi - nx * eta) / c
    moves: list[tuple[int | list[int], Array, Array]] = [
        (turns, nz * eta + c * ny + xi * stretch, eta * stretch - nz * xi - c * nx)
    ]
    if "c" in names:
        moves.append((names.index("c"), xi / c, eta / c))
    xx, xy, yx, yy = distortion.gradient(camera.lens, xi, eta)
    for columns, dx, dy in moves:
        design[0, columns], design[1, columns] = xx * dx + xy * dy, yx * dx + yy * dy
    design[1] *= camera.eta_sign
    return np.ascontiguousarray(design.transpose(2, 0, 1))


def _axis(camera: Camera, angle: str) -> tuple[Array, Array, Array]:
    """The Earth-fixed axis about which an orientation angle turns the camera."""
    cos_t, sin_t = camera.heading
    zero = 0 * cos_t
    if angle == "t0":
        return zero, zero, zero + 1
    if angle == "delta0":
        return sin_t, -cos_t, zero
    if angle == "alpha0":
        return camera.rotation[0, 2], camera.rotation[1, 2], camera.rotation[2, 2]
    sin_delta = np.sin(camera["delta0"])
    return cos_t * sin_delta, sin_t * sin_delta, -np.cos(camera["delta0"])
