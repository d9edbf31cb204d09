"""A plate's covariance C = D + Y C_yy Yᵀ of (47), (52), kept as its factors.

Vectors have the order t1, δ1, t2, δ2, …. Everything but `dense` costs O(n).
"""

from functools import cached_property

import numpy as np

from platecov.numerics.arrays import Array


def square_root(covariance: Array) -> Array:
    """L (µ, free) with L Lᵀ = C_yy; the zero rows of fixed parameters stay zero."""
    sigma = np.sqrt(np.diag(covariance))
    free = np.flatnonzero(sigma)
    root = np.zeros((len(sigma), len(free)))
    scale = sigma[free]
    correlation = covariance[free][:, free] / scale / scale[:, None]
    root[free] = np.linalg.cholesky(correlation) * scale[:, None]
    return root


class FactoredCovariance:
    """2×2 blocks D (n, 2, 2) plus the low-rank part U Uᵀ, with U = Y L of shape (2n, free)."""

    def __init__(self, blocks: Array, factor: Array) -> None:
        self.blocks, self.factor = blocks, factor

    @classmethod
    def of(
        cls, blocks: Array, by_parameters: Array, c_yy: Array, common: Array | None = None
    ) -> "FactoredCovariance":
        """From D (n, 2, 2), Y (n, 2, µ) and C_yy (µ, µ); `common` (n, 2, k) adds columns to U."""
        factor = by_parameters.reshape(2 * len(blocks), len(c_yy)) @ square_root(c_yy)
        if common is not None and common.size:
            factor = np.hstack([factor, common.reshape(len(factor), -1)])
        return cls(blocks, factor)

    def dense(self) -> Array:
        count = len(self.blocks)
        matrix: Array = self.factor @ self.factor.T
        points = np.arange(count)
        matrix.reshape(count, 2, count, 2)[points, :, points, :] += self.blocks
        return matrix

    def point_blocks(self) -> Array:
        """The diagonal blocks (n, 2, 2) of C: equation (47)."""
        rows = self.factor.reshape(len(self.blocks), 2, -1)
        return np.asarray(self.blocks + np.einsum("nik,njk->nij", rows, rows))

    def multiply(self, b: Array) -> Array:
        """C b, for b of shape (2n,) or (2n, k)."""
        local = self.blocks @ b.reshape(len(self.blocks), 2, -1)
        return np.asarray(local.reshape(b.shape) + self.factor @ (self.factor.T @ b))

    def whiten_points(self, b: Array) -> Array:
        """G⁻¹ b with G Gᵀ = D: takes out the measuring noise, point by point."""
        first, cross, second = self._point_roots
        pairs = b.reshape(len(self.blocks), 2, -1)
        white = np.empty(pairs.shape)
        white[:, 0] = pairs[:, 0] / first
        white[:, 1] = (pairs[:, 1] - cross * white[:, 0]) / second
        return white.reshape(b.shape)

    def whiten(self, b: Array) -> Array:
        """W b with Wᵀ W = C⁻¹."""
        basis, variances = self._spectrum
        return self._shrink(self.whiten_points(b), basis, 1 - 1 / np.sqrt(1 + variances))

    def solve(self, b: Array) -> Array:
        """C⁻¹ b."""
        basis, variances = self._spectrum
        white = self._shrink(self.whiten_points(b), basis, variances / (1 + variances))
        first, cross, second = self._point_roots
        pairs = white.reshape(len(self.blocks), 2, -1)
        pairs[:, 1] /= second
        pairs[:, 0] = (pairs[:, 0] - cross * pairs[:, 1]) / first
        return pairs.reshape(b.shape)

    def logdet(self) -> float:
        first, _, second = self._point_roots
        return float(2 * np.log(first * second).sum() + np.log1p(self._spectrum[1]).sum())

    @cached_property
    def _point_roots(self) -> tuple[Array, Array, Array]:
        first = np.sqrt(self.blocks[:, 0, :1])
        cross = self.blocks[:, 1, :1] / first
        return first, cross, np.sqrt(self.blocks[:, 1, 1:] - cross * cross)

    @cached_property
    def _spectrum(self) -> tuple[Array, Array]:
        """G⁻¹ C G⁻ᵀ = I + B diag(s) Bᵀ, with orthonormal B."""
        basis, singular, _ = np.linalg.svd(self.whiten_points(self.factor), full_matrices=False)
        return basis, singular * singular

    @staticmethod
    def _shrink(b: Array, basis: Array, shares: Array) -> Array:
        return np.asarray(b - basis @ (shares * (basis.T @ b).T).T)
