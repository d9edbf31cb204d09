"""Lens distortion, equation (20), with the extended model's further terms.

Coordinates are in mm from the principal point. "Corrected" is the point of the ideal
pinhole camera, "distorted" the one on the plate. The polynomial is in the corrected point,
so `distort` is explicit and `undistort` iterates.
"""

from typing import NamedTuple

import numpy as np

from platecov.numerics.arrays import Array

_ROUNDING = 4 * np.finfo(float).eps


class Lens(NamedTuple):
    """Radial (a, b, k3), decentring (p1, p2) and affinity (b1, b2) terms; they broadcast."""

    a: Array
    b: Array
    k3: Array
    p1: Array
    p2: Array
    b1: Array
    b2: Array

    def is_radial(self) -> bool:
        return not any(map(np.count_nonzero, (self.p1, self.p2, self.b1, self.b2)))

    def radial(self, r2: Array) -> Array:
        return np.asarray(r2 * (self.a + r2 * (self.b + r2 * self.k3)))

    def radial_slope(self, r2: Array) -> Array:
        """Derivative of `radial` by r²."""
        return np.asarray(self.a + r2 * (2 * self.b + 3 * r2 * self.k3))


def distort(lens: Lens, xi: Array, eta: Array) -> tuple[Array, Array]:
    """The distorted point of a corrected one: (20) solved for ξ' - ξ0 and η' - η0."""
    r2 = xi * xi + eta * eta
    scale = 1 - lens.radial(r2)
    x, y = xi * scale, eta * scale
    if not lens.is_radial():
        cross = 2 * xi * eta
        x = x - (lens.p1 * (r2 + 2 * xi * xi) + lens.p2 * cross + lens.b1 * xi + lens.b2 * eta)
        y = y - (lens.p2 * (r2 + 2 * eta * eta) + lens.p1 * cross)
    return x, y


def gradient(lens: Lens, xi: Array, eta: Array) -> tuple[Array, Array, Array, Array]:
    """Derivatives of `distort` by the corrected point: xx, xy, yx, yy (row, column)."""
    r2 = xi * xi + eta * eta
    scale, slope = 1 - lens.radial(r2), 2 * lens.radial_slope(r2)
    xx, xy, yy = scale - slope * xi * xi, -slope * xi * eta, scale - slope * eta * eta
    if lens.is_radial():
        return xx, xy, xy, yy
    xy = xy - 2 * (lens.p1 * eta + lens.p2 * xi)
    xx = xx - (6 * lens.p1 * xi + 2 * lens.p2 * eta + lens.b1)
    yy = yy - (6 * lens.p2 * eta + 2 * lens.p1 * xi)
    return xx, xy - lens.b2, xy, yy


def term(name: str, xi: Array, eta: Array) -> tuple[Array, Array]:
    """What one unit of a lens parameter adds to the right side of (20)."""
    if name in ("b1", "b2"):
        return xi if name == "b1" else eta, np.zeros_like(xi)
    r2 = xi * xi + eta * eta
    if name == "p1":
        return r2 + 2 * xi * xi, 2 * xi * eta
    if name == "p2":
        return 2 * xi * eta, r2 + 2 * eta * eta
    power = r2 if name == "a" else r2 * r2 if name == "b" else r2 * r2 * r2
    return xi * power, eta * power


def fold_radius(lens: Lens) -> Array:
    """The corrected radius at which the radial polynomial turns back; inf if it never does."""
    # The slope 1 - 3a r² - 5b r⁴ - 7k3 r⁶ is monic in z = 1/r², whichever terms vanish.
    companion = np.zeros((*lens.a.shape, 3, 3))
    companion[..., 0, :] = np.stack([3 * lens.a, 5 * lens.b, 7 * lens.k3], axis=-1)
    companion[..., 1, 0] = companion[..., 2, 1] = 1
    roots = np.linalg.eigvals(companion)
    largest = np.where((roots.imag == 0) & (roots.real > 0), roots.real, 0).max(axis=-1)
    with np.errstate(divide="ignore"):
        return np.asarray(1 / np.sqrt(largest))


def undistort(lens: Lens, fold: Array, x: Array, y: Array) -> tuple[Array, Array]:
    """Solve (20) to rounding error; NaN for a point beyond the `fold_radius`.

    Each point stops iterating by itself, so its bits do not depend on its company.
    """
    with np.errstate(all="ignore"):
        scale, solved = _radial_scale(lens, fold, x * x + y * y)
        xi, eta = x * scale, y * scale
        if not lens.is_radial():
            skewed = (lens.p1 != 0) | (lens.p2 != 0) | (lens.b1 != 0) | (lens.b2 != 0)
            xi, eta, refined = _refine(lens, x, y, xi, eta, np.broadcast_to(skewed, x.shape))
            solved = np.where(skewed, refined & (np.hypot(xi, eta) < fold), solved)
    return np.where(solved, xi, np.nan), np.where(solved, eta, np.nan)


def _radial_scale(lens: Lens, fold: Array, distorted_r2: Array) -> tuple[Array, Array]:
    """Corrected over distorted radius, by Newton's method kept inside a bracket."""
    low, high = np.zeros_like(distorted_r2), fold / np.sqrt(distorted_r2)
    beyond = np.isfinite(high) & (high * (1 - lens.radial(fold * fold)) <= 1)
    scale = np.minimum(1.0, 0.7 * high)
    active = ~beyond & np.isfinite(distorted_r2)
    for _ in range(200):
        r2 = distorted_r2 * scale * scale
        shrink = 1 - lens.radial(r2)
        misfit = scale * shrink - 1
        step = misfit / (shrink - 2 * r2 * lens.radial_slope(r2))
        active &= (np.abs(step) > _ROUNDING * scale) & (high - low > _ROUNDING * scale)
        if not active.any():
            break
        low, high = np.where(misfit < 0, scale, low), np.where(misfit > 0, scale, high)
        newton = np.minimum(scale - step, 2 * scale)
        inside = (newton > low) & (newton < high)
        scale = np.where(active, np.where(inside, newton, (low + high) / 2), scale)
    return scale, ~beyond & ~active


def _refine(
    lens: Lens, x: Array, y: Array, xi: Array, eta: Array, active: Array
) -> tuple[Array, Array, Array]:
    """Newton's method in the plane, for the terms that are not radial."""
    for _ in range(50):
        at_x, at_y = distort(lens, xi, eta)
        dx, dy = x - at_x, y - at_y
        xx, xy, yx, yy = gradient(lens, xi, eta)
        determinant = xx * yy - xy * yx
        xi = np.where(active, xi + (yy * dx - xy * dy) / determinant, xi)
        eta = np.where(active, eta + (xx * dy - yx * dx) / determinant, eta)
        active = active & (np.hypot(dx, dy) > 1e-13 * np.hypot(x, y))
        if not active.any():
            break
    return xi, eta, ~active & (determinant > 0) & (xx + yy > 0)
