"""Gauss-Newton fits of cameras to stars, many at a time.

A fit of 100 stars is mostly NumPy's overhead, so fits of like shape share their arrays. Each stops
by itself and is padded by its own size alone, so its bits do not depend on its company.
Every star coordinate has the weight 1, so sigma0 is its standard deviation in mm.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from platecov import parameters
from platecov.numerics.arrays import Array
from platecov.reduction import distortion, inversion
from platecov.reduction.camera import Camera, projected
from platecov.reduction.design import design_matrix

_STARS_AT_ONCE = 12_000
_MAX_STEPS = {"robust": 40, "plain": 300, "none": 0}
_HALVINGS = 12


class Trial(NamedTuple):
    """A camera that is to be fitted to a list of stars."""

    xy: Array  # (n, 2)
    directions: Array  # (n, 3)
    used: Array
    y: Array  # to start from, in the order of parameters.ALL
    mirrored: bool
    free: tuple[str, ...]
    priors: Mapping[str, Sequence[float]]  # value and sigma
    loose: Collection[str]  # priors that only bound a term, and say nothing of the noise
    sigma: float | None  # of a star coordinate, if known
    least_sigma: float  # keeps rounding errors from counting as outliers
    steps: Literal["robust", "plain", "none"] = "plain"


class Fit(NamedTuple):
    trial: Trial
    y: Array
    residuals: Array  # (n, 2), measured less computed; NaN where the camera has no image
    misses: Array  # their lengths, or inf
    cost: float  # the sum of squares, with the priors'
    redundancy: float  # without the share of the loose priors
    sigma0: float
    is_settled: bool
    matrix: Array
    rhs: Array
    root: Array | None  # R with RᵀR = N⁻¹; None if N is singular, and after robust steps
    chances: Array  # of each star's residual, by an F test against the fit of all the others

    def again(self, **changes: object) -> Trial:
        """The trial that goes on from here."""
        return self.trial._replace(**{"y": self.y, "steps": "plain", **changes})  # type: ignore[arg-type]


def fit_all(trials: Sequence[Trial]) -> list[Fit]:
    groups: dict[tuple[int, tuple[str, ...], str, bool], list[int]] = {}
    for k, trial in enumerate(trials):
        is_bent = "q" in trial.free or bool(trial.y[parameters.INDEX["q"]])
        groups.setdefault((_padded(len(trial.xy)), trial.free, trial.steps, is_bent), []).append(k)
    fits: dict[int, Fit] = {}
    with np.errstate(all="ignore"):
        for (size, *_), members in groups.items():
            at_once = max(_STARS_AT_ONCE // size, 1)
            for start in range(0, len(members), at_once):
                batch = members[start : start + at_once]
                fits.update(
                    zip(batch, _Stack([trials[k] for k in batch], size).fits(), strict=True)
                )
    return [fits[k] for k in range(len(trials))]


def _padded(count: int) -> int:
    step = 1 << max(count.bit_length() - 3, 3)
    return -(-count // step) * step


class _Stack:
    """Arrays have one row a trial, and the stars along their last axis."""

    def __init__(self, trials: list[Trial], size: int) -> None:
        self.trials, self.free, self.steps = trials, trials[0].free, trials[0].steps
        count, unknowns = len(trials), len(self.free)
        self.columns = np.array([parameters.INDEX[name] for name in self.free])
        self.xy, self.directions = np.zeros((count, 2, size)), np.full((count, 3, size), np.nan)
        self.used = np.zeros((count, size), dtype=bool)
        for k, trial in enumerate(trials):
            stars = slice(len(trial.xy))
            self.xy[k, :, stars], self.directions[k, :, stars] = trial.xy.T, trial.directions.T
            self.used[k, stars] = trial.used
        priors = [[t.priors.get(name, (0.0, np.inf)) for name in self.free] for t in trials]
        self.prior, self.prior_sigma = np.array(priors).transpose(2, 0, 1)
        self.mirrored = np.array([trial.mirrored for trial in trials])
        self.stated = np.array([trial.sigma or np.nan for trial in trials])
        self.least = np.array([trial.least_sigma for trial in trials])
        self.redundancy = 2 * self.used.sum(1) + np.isfinite(self.prior_sigma).sum(1) - unknowns

        self.y, everyone = np.array([trial.y for trial in trials]), np.arange(count)
        self.residuals, self.squares, self.design = self._linearised(everyone, self.y)
        self.weights, self.prior_weights = self.used.astype(float), np.zeros((count, unknowns))
        self.matrix, self.rhs = np.empty((count, unknowns, unknowns)), np.empty((count, unknowns))
        self.cost, self.sigma0 = np.empty((2, count))
        self._form_normals(everyone, self.design)

    def fits(self) -> list[Fit]:
        is_settled = self._descend()
        roots, sound, chances = self.matrix, np.zeros(len(self.y), dtype=bool), self.weights
        if self.steps != "robust":
            roots, sound, *_ = inversion.factorise(np.nan_to_num(self.matrix))
            chances = self._chances(roots, self._estimate_noise(roots, sound))
        misses = np.sqrt(self.squares)
        residuals = np.where(np.isfinite(misses)[:, None], self.residuals, np.nan)
        numbers = (self.cost, self.redundancy, self.sigma0, is_settled)
        return [
            Fit(
                trial, self.y[k], residuals[k, :, : (n := len(trial.xy))].T, misses[k, :n],
                cost, redundancy, sigma0, settled, self.matrix[k], self.rhs[k],
                roots[k] if sound[k] else None, chances[k, :n],
            )
            for k, (trial, cost, redundancy, sigma0, settled) in enumerate(
                zip(self.trials, *(values.tolist() for values in numbers), strict=True)
            )
        ]  # fmt: skip

    def _descend(self) -> Array:
        """Steps, each shortened until it helps. Returns which fits came to rest."""
        share, is_settled = np.ones(len(self.y)), np.zeros(len(self.y), dtype=bool)
        rows = np.flatnonzero(np.isfinite(self.cost))
        for _ in range(_MAX_STEPS[self.steps]):
            step = _solved(self.matrix[rows], self.rhs[rows])
            # What a plain fit leaves, under 0.003 sigma, goes into the right-hand side.
            enough = 0.05 * self.cost if self.steps == "robust" else 1e-5 * self.sigma0**2
            goes_on = ((step * self.rhs[rows]).sum(axis=1) > enough[rows]) & (
                share[rows] > 0.5**_HALVINGS
            )
            is_settled[rows[~goes_on]] = True
            if not len(rows := rows[goes_on]):
                break
            y = self.y[rows]
            y[:, self.columns] += step[goes_on] * share[rows, None]
            residuals, squares, design = self._linearised(rows, y)
            helps = self._cost(rows, y, squares) <= self.cost[rows]
            helps &= y[:, parameters.INDEX["c"]] > 0
            share[rows] = np.where(helps, np.minimum(2 * share[rows], 1), share[rows] / 2)
            moved, design = rows[helps], design if helps.all() else design[helps]
            self.y[moved], self.design[moved] = y[helps], design
            self.residuals[moved], self.squares[moved] = residuals[helps], squares[helps]
            self._form_normals(moved, design)
        return is_settled

    def _linearised(self, rows: Array, y: Array) -> tuple[Array, Array, Array]:
        """Residuals (m, 2, n), their squared lengths (m, n) and the design (m, µ, 2, n)."""
        cameras = Camera.of(y, self.mirrored[rows])
        local = cameras.rotation.T @ self.directions[rows]
        cameras = cameras.take(np.arange(len(rows))[:, None])
        xi, eta = projected(cameras, *local.swapaxes(0, 1))
        has_image = np.isfinite(xi)
        xi, eta = np.where(has_image, xi, 0.0), np.where(has_image, eta, 0.0)
        x, y = distortion.distort(cameras.lens, xi, eta)
        computed = x + cameras["xi0"], cameras.eta_sign * (y + cameras["eta0"])
        residuals = self.xy[rows] - np.stack(computed, axis=1)
        squares = np.where(has_image, residuals[:, 0] ** 2 + residuals[:, 1] ** 2, np.inf)
        return residuals, squares, design_matrix(cameras, xi, eta, self.free).swapaxes(1, 3)

    def _form_normals(self, rows: Array, design: Array) -> None:
        squares, least = self.squares[rows], self.least[rows]
        if self.steps == "robust":
            ranked = np.sort(np.where(self.used[rows], squares, np.inf), axis=1)
            middle = ranked[np.arange(len(rows)), self.used[rows].sum(axis=1) // 2]
            typical = np.maximum(middle, least**2)
            self.weights[rows] = self.used[rows] / (1 + squares / (9 * typical[:, None]))
            sigma0 = np.sqrt(typical / np.log(4))  # by the median of a Rayleigh distribution
        else:
            cost = self._cost(rows, self.y[rows], squares)
            sigma0 = np.maximum(np.sqrt(cost / np.maximum(self.redundancy[rows], 1)), least)
        unit = np.where(np.isnan(self.stated[rows]), sigma0, self.stated[rows])
        self.sigma0[rows] = sigma0
        self.prior_weights[rows] = prior_weights = (unit[:, None] / self.prior_sigma[rows]) ** 2
        self.cost[rows] = self._cost(rows, self.y[rows], squares)

        shape = len(rows), len(self.free), 2 * squares.shape[1]
        weighted = (design * self.weights[rows, None, None]).reshape(shape)
        matrix = weighted @ design.reshape(shape).swapaxes(1, 2)
        np.einsum("mii->mi", matrix)[:] += prior_weights
        rhs = (weighted @ self.residuals[rows].reshape(shape[0], shape[2], 1))[:, :, 0]
        self.matrix[rows] = matrix
        self.rhs[rows] = rhs + prior_weights * (self.prior[rows] - self.y[rows][:, self.columns])

    def _cost(self, rows: Array, y: Array, squares: Array) -> Array:
        weights, misclosure = self.weights[rows], self.prior[rows] - y.take(self.columns, axis=1)
        stars = (weights * np.where(weights > 0, squares, 0)).sum(axis=1)
        return np.asarray(stars + (self.prior_weights[rows] * misclosure**2).sum(axis=1))

    def _estimate_noise(self, roots: Array, sound: Array) -> Array:
        """Take the loose priors out of redundancy and sigma0; returns the squares that remain."""
        is_loose = np.array([[name in t.loose for name in self.free] for t in self.trials])
        weights, misclosure = self.prior_weights, self.prior - self.y[:, self.columns]
        is_loose &= sound[:, None]
        spare = 1 - weights * (roots * roots).sum(axis=1)
        self.redundancy = self.redundancy - np.where(is_loose, spare, 0).sum(axis=1)
        squares = self.cost - np.where(is_loose, weights * misclosure**2, 0).sum(axis=1)
        variance = np.maximum(squares, 0) / np.maximum(self.redundancy, 1)
        self.sigma0 = np.maximum(np.sqrt(variance), self.least)
        return np.asarray(squares)

    def _chances(self, roots: Array, squares: Array) -> Array:
        white = (roots @ self.design.reshape(*self.rhs.shape, -1)).reshape(self.design.shape)
        sign, (x, y) = 1 - 2 * self.weights, self.residuals.swapaxes(0, 1)
        xx, xy, yy = (
            (i == k) + sign * np.einsum("mun,mun->mn", white[:, :, i], white[:, :, k])
            for i, k in ((0, 0), (0, 1), (1, 1))
        )
        misfit = (yy * x * x - 2 * xy * x * y + xx * y * y) / np.maximum(xx * yy - xy * xy, 1e-9)
        redundancy = np.maximum(self.redundancy[:, None] - 2 * self.weights, 1e-3)
        floor = redundancy * self.least[:, None] ** 2
        others = np.maximum(squares[:, None] - misfit * self.weights, floor)
        chances = np.exp(-redundancy / 2 * np.log1p(np.maximum(misfit, 0) / others))
        return np.where(np.isfinite(self.squares), chances, 0.0)


def _solved(matrix: Array, rhs: Array) -> Array:
    """Steps, damped just enough that a singular system does not stop the others."""
    scale = np.nan_to_num(np.einsum("mii->mi", matrix) ** -0.5, posinf=0)
    scaled = np.nan_to_num(matrix * scale[:, :, None] * scale[:, None, :], posinf=0, neginf=0)
    np.einsum("mii->mi", scaled)[:] = 1 + 1e-13
    return np.asarray(np.linalg.solve(scaled, (rhs * scale)[:, :, None])[:, :, 0] * scale)
