"""The Helmert transformation B = t + (1 + scale)·A + r × A between two sets of stations.

The differences d = B − A have the covariance C = C_A + C_B, and the seven parameters p = (t, r,
scale) are (Gᵀ C⁻¹ G)⁻¹ Gᵀ C⁻¹ d. The two sets count as independent. A covariance is either
(3 S, 3 S) or, of uncorrelated stations, (S, 3, 3).
"""

from typing import NamedTuple

import numpy as np

from platecov.numerics.arrays import Array
from platecov.numerics.chi_square import studentised_quantile, upper_quantile, widened_limit

LEAST_STATIONS = 3
# Fixed stations and free networks make C singular. A variance this small holds what they hold.
_LEAST_VARIANCE_M2, _ROUNDING = 1e-10, 1e-14
_IN_LINE = 1e-7
_WRONG, _POOR_FIT = 1e-3, 0.05  # chances: of naming any sound station, and of widening in vain
# A station is unchecked if an error that passes its test can move the parameters by ten sigmas.
_LEAST_REDUNDANCY = 0.14
_MASKED = 5  # wrong stations hide each other, so that many further ones are tried
_HARMLESS_M = 0.005  # coordinates are rounded, so less is no fault, whatever the sigmas


class Helmert(NamedTuple):
    parameters: Array  # t in m, r in rad, and the scale
    covariance: Array
    variance_factor: float  # of the residuals by the stated sigmas; NaN without any
    redundancy: int
    added_sigma: float = 0.0  # m, which each coordinate needs for the residuals to fit
    wrong: tuple[int, ...] = ()  # the stations that were left out, the worst first
    unchecked: tuple[int, ...] = ()  # those whose errors would move the parameters unseen

    def shifts(self, xyz: Array) -> Array:
        """(n, 3): what it adds to these points."""
        return np.asarray(design(xyz) @ self.parameters)


def design(xyz: Array) -> Array:
    """G, (n, 3, 7)."""
    turns = np.cross(np.eye(3)[None], xyz[:, None]).swapaxes(1, 2)
    return np.concatenate([np.tile(np.eye(3), (len(xyz), 1, 1)), turns, xyz[:, :, None]], axis=2)


def part_of(covariance: Array, stations: Array) -> Array:
    rows = (3 * stations[:, None] + np.arange(3)).ravel()
    return np.asarray(covariance[stations if covariance.ndim == 3 else (rows[:, None], rows)])


def helmert(first: Array, second: Array, covariance: Array) -> Helmert | None:
    """Without the stations that are grossly wrong. None for too few stations, or ones in a line."""
    left, tried, wrong = np.arange(len(first)), list[int](), 0
    best = fit = _Fit.of(first, second, covariance)
    kept = left
    if not (best and fit):
        return None
    while 2 * (len(left) - 1) > len(first) and len(tried) - wrong < _MASKED:
        worst, is_wrong = fit.worst_station()
        tried.append(int(left[worst]))
        left = np.delete(left, worst)
        if not (fit := _Fit.of(first[left], second[left], part_of(covariance, left))):
            break
        if is_wrong:
            best, wrong, kept = fit, len(tried), left
    fitted = best.widened()
    unchecked = kept[best.redundancies(fitted.added_sigma) < _LEAST_REDUNDANCY]
    return fitted._replace(wrong=tuple(tried[:wrong]), unchecked=tuple(unchecked.tolist()))


class _Fit:
    """In the axes of the covariance, where the differences are independent."""

    def __init__(self, first: Array, differences: Array, covariance: Array) -> None:
        self.centre, self.has_sigmas = first.mean(axis=0), bool(covariance.any())
        self.size = max(float(np.abs(first - self.centre).max()), 1e-3)
        self.count, self.redundancy = len(first), first.size - 7
        variances, axes = np.linalg.eigh(covariance if covariance.ndim == 3 else covariance[None])
        floor = max(_LEAST_VARIANCE_M2, _ROUNDING * variances.max())
        self.variances, self.axes = variances.ravel().clip(floor), axes
        local = np.dstack([design((first - self.centre) / self.size), differences])
        self.equations = (axes.swapaxes(1, 2) @ local.reshape(len(axes), -1, 8)).reshape(-1, 8)

    @classmethod
    def of(cls, first: Array, second: Array, covariance: Array) -> "_Fit | None":
        if len(first) < LEAST_STATIONS:
            return None
        fit = cls(first, second - first, covariance)
        return fit if np.linalg.svd(fit.equations[:, :7], compute_uv=False)[-1] > _IN_LINE else None

    def solved(self, added_sigma: float = 0) -> tuple[Array, Array, Array, Array]:
        """The whitened design's Q and R, the differences in Q, and the whitened residuals."""
        white = self.equations / np.sqrt(self.variances + added_sigma**2)[:, None]
        orthogonal, triangle = np.linalg.qr(white[:, :7])
        explained = orthogonal.T @ white[:, 7]
        return orthogonal, triangle, explained, white[:, 7] - orthogonal @ explained

    def squares(self, added_sigma: float = 0) -> float:
        return float((self.solved(added_sigma)[3] ** 2).sum())

    def by_station(self, added_sigma: float) -> tuple[Array, Array, Array]:
        """For an error of each station: its weight, its normal equations, and their right side."""
        orthogonal, _, _, residuals = self.solved(added_sigma)
        weights = 1 / (self.variances + added_sigma**2).reshape(len(self.axes), 1, -1)
        whitening = self.axes * np.sqrt(weights)
        columns = np.column_stack([orthogonal, residuals]).reshape(len(self.axes), -1, 8)
        back, rows = (whitening @ columns).reshape(-1, 3, 8), whitening.reshape(self.count, 3, -1)
        weight = rows @ rows.swapaxes(1, 2)
        return weight, weight - back[:, :, :7] @ back[:, :, :7].swapaxes(1, 2), back[:, :, 7]

    def redundancies(self, added_sigma: float) -> Array:
        """The least share of each station's error that shows in the residuals."""
        weight, normals, _ = self.by_station(max(added_sigma, _HARMLESS_M))
        return np.asarray(np.linalg.eigvals(np.linalg.solve(weight, normals)).real.min(axis=1))

    def worst_station(self) -> tuple[int, bool]:
        """That without which the rest fit best, and whether it is beyond chance."""
        _, normals, right = self.by_station(_HARMLESS_M)
        inverses = np.linalg.pinv(normals, 1e-10, hermitian=True)
        gains = np.einsum("si,sij,sj->s", right, inverses, right)
        gain, chance, freedom = gains.max(), _WRONG / self.count, self.redundancy - 3
        rest = max(self.squares(_HARMLESS_M) - gain, 0)
        limit = widened_limit(chance, 3, rest, freedom, is_stated=self.has_sigmas)
        if freedom > 0:
            # Where the rest agree far better than their sigmas say, a miss of one sigma stands out.
            limit = min(limit, max(studentised_quantile(chance, 3, freedom) * rest / freedom, 1))
        return int(gains.argmax()), bool(gain > limit)

    def widened(self) -> Helmert:
        """Where the fit is poor, each coordinate gets the further error that makes it fit.

        A common factor would not do, as it leaves a fixed station or a free network's centre exact.
        """
        from scipy.optimize import brentq

        squares, added = self.squares(), 0.0
        if squares > upper_quantile(_POOR_FIT, self.redundancy):
            most = float(np.linalg.norm(self.equations[:, 7]))
            added = brentq(lambda sigma: self.squares(sigma) - self.redundancy, 0, most, rtol=1e-10)
        _, triangle, explained, _ = self.solved(added)
        # From the parameters about the stations' centre to those about the Earth's.
        to_origin = np.diag([1, 1, 1, *[1 / self.size] * 4])
        to_origin[:3, 3:] = -design(self.centre[None])[0, :, 3:] / self.size
        root = to_origin @ np.linalg.inv(triangle)
        factor = squares / self.redundancy if self.has_sigmas else np.nan
        return Helmert(root @ explained, root @ root.T, factor, self.redundancy, added)
