"""The fisheye model's projection, which the parameter q bends away from the pinhole's.

A ray at the angle θ from the axis meets the plate at the corrected radius r = c·ρ, with
ρ = tan(√s θ)/√s and s = 1 - q; for s < 0 that is tanh(√-s θ)/√-s. So q = 0 is the pinhole,
3/4 the stereographic and 1 the equidistant projection.
"""

import numpy as np

from platecov.numerics.arrays import Array

_NEAR_AXIS = 1e-7  # rad; inside it all projections agree to rounding error


def radius_at(angle: Array, q: Array) -> Array:
    """ρ of the angle θ; NaN where the projection has no image of it."""
    root = _root(q)
    turn = root * angle
    image = np.where(turn < np.pi / 2, np.tan(turn), np.nan)
    return np.asarray(np.where(q < 1, image, np.tanh(turn)) / root)


def angle_at(radius: Array, q: Array) -> Array:
    """θ of the radius ρ; NaN where no ray arrives."""
    root = _root(q)
    image = root * radius
    inside = np.where(image < 1, image, np.nan)
    angle = np.where(q < 1, np.arctan(image), np.arctanh(inside)) / root
    return np.where(angle < np.pi, angle, np.nan)


def depth(xi: Array, eta: Array, c: Array, q: Array) -> tuple[Array, Array]:
    """z = r·cot θ, which takes the place of c in (6) and (7), and g = (dz/dr)/r."""
    if not q.any():
        return c, q
    radius = _radius(xi, eta, c)
    cotangent = 1 / np.tan(angle_at(radius, q))
    slope = cotangent / radius - (1 + cotangent * cotangent) / (1 + (1 - q) * radius * radius)
    return np.where(q == 0, c, c * radius * cotangent), np.where(q == 0, 0.0, slope / c)


def stretch_by_q(xi: Array, eta: Array, c: Array, q: Array) -> Array:
    """(∂r/∂q)/r for a fixed ray."""
    radius = _radius(xi, eta, c)
    square = radius * radius
    bent = (1 - q) * square
    is_small = np.abs(bent) < 1e-3  # where the closed form cancels
    series = -1 / 3 + bent * (1 / 15 - bent * (1 / 35 - bent / 63))
    closed = (1 - (1 + bent) * angle_at(radius, q) / radius) / (2 * np.where(is_small, 1, bent))
    return np.asarray(square * np.where(is_small, series, closed))


def _radius(xi: Array, eta: Array, c: Array) -> Array:
    return np.asarray(np.maximum(np.sqrt(xi * xi + eta * eta) / c, _NEAR_AXIS))


def _root(q: Array) -> Array:
    return np.asarray(np.sqrt(np.maximum(np.abs(1 - q), 1e-30)))
