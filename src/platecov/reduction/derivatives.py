"""The camera model's derivatives: X and Y of (34), (36), and the star fit's design matrix."""

from collections.abc import Sequence

import numpy as np

from platecov import parameters
from platecov.numerics.arrays import Array
from platecov.reduction import distortion, projection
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
    c, q, by_c = camera["c"], camera["q"], -along(*camera.rotation[:, 2])
    if q.any():
        depth, slope = projection.depth(xi, eta, c, q)
        by_xi, by_eta = by_xi + by_c * (slope * xi), by_eta + by_c * (slope * eta)
        by_c = by_c * ((depth - slope * (xi * xi + eta * eta)) / c)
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
            return by_c
        if name == "q":
            return np.asarray(by_c * c * projection.stretch_by_q(xi, eta, c, q))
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
    """(..., n, 2, µ): the measured place of fixed stars by the parameters.

    For many cameras, their fields have the shape (..., 1) and the points (..., n).
    """
    c, q, design = camera["c"], camera["q"], np.zeros((*xi.shape[:-1], len(names), 2, xi.shape[-1]))
    depth, slope = projection.depth(xi, eta, c, q)
    keystone = (1 + slope * depth) / (depth - slope * (xi * xi + eta * eta))
    xx, xy, yx, yy = distortion.gradient(camera.lens, xi, eta)

    def move(name: str) -> tuple[Array, Array]:
        """Of the corrected point."""
        if name in ("c", "q"):
            stretch = 1 / c if name == "c" else projection.stretch_by_q(xi, eta, c, q)
            return xi * stretch, eta * stretch
        nx, ny, nz = (np.array(_axis(camera, name))[:, None] * camera.rotation).sum(axis=0)
        stretch = (ny * xi - nx * eta) * keystone
        return nz * eta + depth * ny + xi * stretch, eta * stretch - nz * xi - depth * nx

    for column, name in enumerate(names):
        along_xi, along_eta = design[..., column, 0, :], design[..., column, 1, :]
        if name in ("xi0", "eta0"):
            (along_xi if name == "xi0" else along_eta)[:] = 1
        elif name in parameters.LENS:
            dx, dy = distortion.term(name, xi, eta)
            along_xi[:], along_eta[:] = -dx, -dy
        else:
            dx, dy = move(name)
            along_xi[:], along_eta[:] = xx * dx + xy * dy, yx * dx + yy * dy
        along_eta *= camera.eta_sign
    return design.swapaxes(-1, -3)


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
