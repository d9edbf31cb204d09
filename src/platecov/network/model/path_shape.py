"""What is known of a path's shape before it is observed. Coefficients are Legendre's, (k, 3).

In the air, a target is braked far more than it is turned. So the distance that it flies along its
mean direction d is free, while a prior keeps its acceleration across d to about that of gravity.

Above the air, only gravity and the Earth's rotation bend a path, which bounds its coefficients.
"""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from platecov.network.model.thresholds import BENDING_FLOOR, BENDING_MARGIN
from platecov.numerics.arrays import Array, norms
from platecov.numerics.polynomials import derivative, legendre_rows
from platecov.sky.light_time import EARTH_RATE

_FALL = 0.5  # a series whose terms fall off more slowly is no path that a polynomial can follow
_GM, _GRAVITY = 3.986004418e14, 9.8  # m³/s², m/s²


def flight_axes(coefficients: Array) -> Array:
    """As rows: d, and two directions across it."""
    return np.asarray(np.linalg.svd(coefficients[1:2])[2])


def turning(coefficients: Array, half_span_s: float) -> tuple[Array, Array]:
    """The prior that a flight turns little, as whitened observation equations and misclosures.

    It observes as 0 what each coefficient from the second degree on has across d. An acceleration
    g·L_(k−2) gives the k-th one g·h² / ((2k − 1)(2k − 3)) for the half span h. Gravity itself fills
    only the second, but lift and the wind make a real fireball veer.
    """
    axes, size = flight_axes(coefficients), len(coefficients)
    flown, k = coefficients @ axes[0], np.arange(2, size)
    by_degree = np.eye(size)[2:]
    by_degree[:, 1] = -flown[2:] / flown[1]  # d follows the coefficient of the first degree
    sigmas = BENDING_MARGIN * _GRAVITY * half_span_s**2 / ((2 * k - 1) * (2 * k - 3))
    design = np.kron(by_degree / sigmas[:, None], axes[1:])
    misclosure = -design @ coefficients.ravel()
    # A shift in time turns nothing, and must not seem to tell the clock.
    rates = (derivative(size - 1) @ coefficients).ravel()
    design[:, :3] = -np.outer(design @ rates, axes[0]) / (rates[:3] @ axes[0])
    return design, misclosure


def bending(coefficients: Array, half_span_s: float, resolution_m: float) -> Array:
    """A generous sigma for each degree's coefficients, m; inf for the place and the velocity.

    On a circle of radius r, flown at the rate ω, they are r·(ω h)^k / (2k − 1)!! for the half span
    h. `resolution_m` is a point's sigma at the target.
    """
    rows = _at_nodes(len(coefficients) - 1)
    radius = norms(rows.T @ coefficients)
    speed = norms(rows.T @ derivative(len(coefficients) - 1) @ coefficients) / half_span_s
    rate = np.maximum(speed / radius, np.sqrt(_GM / radius**3)).max() + 2 * EARTH_RATE
    odd = 2 * np.arange(1, len(coefficients)) - 1
    sizes = radius.max() * np.cumprod(np.append(1, np.minimum(rate * half_span_s / odd, _FALL)))
    sigmas = np.maximum(BENDING_MARGIN * sizes, BENDING_FLOOR * resolution_m)
    sigmas[:2] = np.inf
    return np.asarray(sigmas)


@cache
def _at_nodes(degree: int) -> Array:
    """The Legendre polynomials at Gauss's nodes, one a row."""
    return legendre_rows(legendre.leggauss(2 * degree + 2)[0], degree)
