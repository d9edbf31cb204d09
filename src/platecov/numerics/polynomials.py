"""Legendre polynomials on [-1, 1], by way of powers, which is faster than their recurrence."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from platecov.numerics.arrays import Array


def powers(x: Array, degree: int) -> Array:
    """One row a power, from 0."""
    rows = np.empty((degree + 1, len(x)))
    rows[0] = 1
    for k in range(degree):
        np.multiply(rows[k], x, out=rows[k + 1])
    return rows


def legendre_rows(x: Array, degree: int) -> Array:
    """One row a polynomial. Rounding errors grow with the degree, to 1e-12 at 12."""
    return np.asarray(from_powers(degree) @ powers(x, degree))


@cache
def from_powers(degree: int) -> Array:
    """One row a polynomial, one column a power."""
    rows = (legendre.leg2poly(row) for row in np.eye(degree + 1))
    return np.array([np.pad(row, (0, degree + 1 - len(row))) for row in rows])


@cache
def derivative(degree: int) -> Array:
    """The matrix that turns a series' coefficients into those of its derivative."""
    return np.vstack([legendre.legder(np.eye(degree + 1)), np.zeros(degree + 1)])
