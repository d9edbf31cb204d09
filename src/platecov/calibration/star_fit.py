"""The camera calibration from reference stars: least squares, outlier test, normal equations.

Every star coordinate has the weight 1, so sigma0 is its standard deviation in mm.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from platecov import parameters
from platecov.calibration.star_start import starting_values
from platecov.numerics.arrays import Array, norms
from platecov.reduction import inversion
from platecov.reduction.camera import Camera, measured, orientation_of
from platecov.reduction.derivatives import design_matrix

MIN_REDUNDANCY = 4
# These four are shares of the star field's radius.
WEAK_CENTRE = 0.05  # a principal point with a larger sigma counts as undetermined
CENTRE_PRIOR = 0.25  # and then gets a prior of this sigma at the middle of the stars
MAX_SIGMA0 = 0.02
_LEAST_SIGMA0 = 1e-7  # keeps rounding errors from counting as outliers

_NEAR_POLE = np.radians(89)
_CENTRE = ("xi0", "eta0")


class FitError(Exception):
    """The stars give no calibration; the text says why and what to do."""


@dataclass(frozen=True)
class Options:
    model: Sequence[str] = parameters.PAPER
    fixed: Mapping[str, float] = field(default_factory=dict)
    priors: Mapping[str, Sequence[float]] = field(default_factory=dict)  # value, sigma
    sigma: float | None = None  # of a star coordinate, if known
    significance: float = 0.001


class StarFit(NamedTuple):
    y: Array  # (14,), where the equations are linearised
    mirrored: bool
    free: list[str]
    matrix: Array
    rhs: Array
    lpl: float
    observations: int
    residuals: Array  # (n, 2), measured less computed; NaN behind the camera
    used: Array
    centre_prior: float | None  # the sigma of the automatic prior, if one was needed


def fit_stars(xy: Array, directions: Array, options: Options) -> StarFit:
    """Fit a camera to measured stars (n, 2) and their directions (n, 3)."""
    unknowns = len(options.model) - len(options.fixed)
    needed = max(4, -(-(unknowns - len(options.priors) + MIN_REDUNDANCY) // 2))
    if len(xy) < needed:
        raise FitError(
            f"{len(xy)} stars are too few for {unknowns} parameters; {needed} are needed. Measure "
            "more, or hold parameters in config.yaml, such as 'fixed: {xi0: 0, eta0: 0, b: 0}'."
        )
    try:
        with np.errstate(all="ignore"):
            fit = _Fit(xy, directions, options)
            fit.approach()
            fit.settle(needed)
            return fit.result()
    except np.linalg.LinAlgError:
        raise _no_fit() from None


def _no_fit() -> FitError:
    return FitError(
        "no camera fits these stars. Check that most are rightly identified, that they spread "
        "over the plate, that ra is in degrees, and any fixed values and priors."
    )


class _Fit:
    def __init__(self, xy: Array, directions: Array, options: Options) -> None:
        self.xy, self.directions, self.options = xy, directions, options
        known = {**{name: prior[0] for name, prior in options.priors.items()}, **options.fixed}
        self.y, self.mirrored, self.radius = starting_values(xy, directions, known)
        if not (self.radius > 0 and np.isfinite(self.y).all()):
            raise _no_fit()
        # Turning by `tilt` in place of t0 is regular wherever the camera points.
        self.free = ["tilt" if n == "t0" else n for n in options.model if n not in options.fixed]
        self.automatic = {
            name: (self.y[parameters.INDEX[name]], CENTRE_PRIOR * self.radius)
            for name in _CENTRE
            if name not in known
        }
        self.sigma0 = self.radius
        self._move_to(self.y)

    def approach(self) -> None:
        """Robust fits, first of the parameters that carry most of the picture."""
        coarse = [name for name in self.free if name in ("c", "a", *parameters.ORIENTATION)]
        for names, rounds in ((coarse, 3), (self.free, 30)):
            for _ in range(rounds):
                before = self._typical_miss()
                self.sigma0 = before / 1.177  # the median of a Rayleigh distribution
                self._step(1 / (1 + (self.misses / (3 * before)) ** 2), names)
                if self._typical_miss() > 0.9 * before:
                    break

    def settle(self, needed: int) -> None:
        """Plain least squares of the stars that pass the test."""
        count = len(self.xy)
        overfit = np.sqrt(2 * count / max(2 * count - len(self.free), 1))
        self.used = np.isfinite(self.misses)
        if self.options.significance:
            cut = max(5 * overfit * self._typical_miss(), np.sort(self.misses)[needed - 1])
            self.used &= self.misses <= cut
        if self.automatic and self._centre_is_determined(margin=3):
            self.automatic = {}  # which saves the second round below
        self._test_stars(needed)
        if self.automatic and self._centre_is_determined():
            self.automatic = {}
            self._test_stars(needed)
        if self.used.sum() <= count / 2 or self._a_posteriori() > MAX_SIGMA0 * self.radius:
            raise _no_fit()

    def result(self) -> StarFit:
        y = self.y.copy()
        y[[parameters.INDEX[n] for n in parameters.ORIENTATION]] = (
            *orientation_of(self.camera.rotation),
            0.0,
        )
        self._move_to(y)
        third_axis = "tilt" if abs(self.camera["delta0"]) > _NEAR_POLE else "t0"
        free = [third_axis if name == "tilt" else name for name in self.free]
        free.sort(key=parameters.INDEX.__getitem__)
        weights = self.used.astype(float)
        matrix, rhs, _ = self._normals(weights, free)
        observations = 2 * int(self.used.sum()) + len(self._priors())
        residuals = np.where(np.isfinite(self.misses)[:, None], self.residuals, np.nan)
        centre_prior = CENTRE_PRIOR * self.radius if self.automatic else None
        return StarFit(
            y, self.mirrored, free, matrix, rhs, self._cost(weights), observations, residuals,
            self.used, centre_prior,
        )  # fmt: skip

    def _test_stars(self, needed: int) -> None:
        level = self.options.significance / len(self.xy)
        readmitted = np.zeros(len(self.xy), dtype=bool)
        while True:
            self._converge()
            chance = self._chances()
            failing = self.used & (chance < level)
            passing = ~self.used & ~readmitted & (chance >= level) & np.isfinite(self.misses)
            if failing.any() and self.used.sum() > needed:
                self.used[np.argmin(np.where(failing, chance, 1))] = False
            elif passing.any():
                self.used |= passing
                readmitted |= passing
            else:
                return

    def _converge(self) -> None:
        if self.used.sum() <= len(self.xy) / 2:
            raise _no_fit()
        for _ in range(200):
            self.sigma0 = self._a_posteriori()
            # What is left, under 0.03 sigma, goes into the right-hand side.
            if self._step(self.used.astype(float), self.free) < 1e-3 * self.sigma0**2:
                return
        if self.sigma0 > MAX_SIGMA0 * self.radius:
            raise _no_fit()
        raise FitError(
            "the fit does not settle, since the stars hardly determine the principal point or "
            "the distortion. Hold them in config.yaml, such as 'fixed: {xi0: 0, eta0: 0, b: 0}'."
        )

    def _chances(self) -> Array:
        """For each star, the F test of its residual against the fit of all the others."""
        weights = self.used.astype(float)
        matrix, rhs, design = self._normals(weights, self.free)
        leverage = design @ self._solve(matrix, rhs, self.free).cofactors @ design.swapaxes(1, 2)
        (xx, xy), (_, yy) = (np.eye(2) + (1 - 2 * weights)[:, None, None] * leverage).T.swapaxes(
            0, 1
        )
        x, y = self.residuals.T
        own = (yy * x * x - 2 * xy * x * y + xx * y * y) / np.maximum(xx * yy - xy * xy, 1e-9)
        redundancy = self._redundancy() - 2 * weights
        floor = redundancy * (_LEAST_SIGMA0 * self.radius) ** 2
        others = np.maximum(self._cost(weights) - own * weights, floor)
        return np.asarray((1 + np.maximum(own, 0) / others) ** (-redundancy / 2))

    def _centre_is_determined(self, margin: float = 1) -> bool:
        automatic, self.automatic = self.automatic, {}
        matrix, rhs, _ = self._normals(self.used.astype(float), self.free)
        self.automatic = automatic
        (solution,) = inversion.solve_many(matrix[None], rhs[None])
        if isinstance(solution, inversion.Defect):
            return False
        worst = max(solution.cofactors[k, k] for k in map(self.free.index, automatic))
        return bool(margin * self.sigma0 * np.sqrt(worst) < WEAK_CENTRE * self.radius)

    def _step(self, weights: Array, names: list[str]) -> float:
        """One Gauss-Newton step, shortened until it helps; returns what it gained."""
        matrix, rhs, _ = self._normals(weights, names)
        step = np.zeros_like(self.y)
        if (correction := inversion.quick_correction(matrix, rhs)) is None:
            correction = self._solve(matrix, rhs, names).correction
        step[[parameters.INDEX[n] for n in names]] = correction
        start, before = self.y, self._cost(weights)
        for _ in range(12):
            self._move_to(start + step)
            if (after := self._cost(weights)) <= before and self.camera["c"] > 0:
                return before - after
            step /= 2
        self._move_to(start)
        return 0.0

    def _solve(self, matrix: Array, rhs: Array, names: list[str]) -> inversion.Solution:
        try:
            return inversion.solve(matrix, rhs)
        except inversion.Defect as defect:
            weak = [names[k] for k in defect.unknowns if names[k] in parameters.INTERIOR]
            if not weak or self._typical_miss() > MAX_SIGMA0 * self.radius:
                raise _no_fit() from None
            raise FitError(
                f"these stars cannot determine {', '.join(weak)}. Measure stars all over the "
                "plate, or hold some of these under 'fixed' or 'priors' in config.yaml."
            ) from None

    def _move_to(self, y: Array) -> None:
        self.y, self.camera = y, Camera.of(y, self.mirrored)
        across, along, depth = (self.directions @ self.camera.rotation).T
        visible = depth > 0.05
        scale = np.where(visible, -self.camera["c"] / depth, 0.0)
        self.corrected = across * scale, along * scale
        self.residuals = self.xy - measured(self.camera, *self.corrected)
        self.misses = np.where(visible, norms(self.residuals), np.inf)
        self._designs: dict[tuple[str, ...], Array] = {}

    def _normals(self, weights: Array, names: list[str]) -> tuple[Array, Array, Array]:
        if (key := tuple(names)) not in self._designs:
            self._designs[key] = design_matrix(self.camera, *self.corrected, names)
        design = self._designs[key]
        root = np.sqrt(weights)[:, None]
        rows = (design * root[:, None]).reshape(-1, len(names))
        matrix, rhs = rows.T @ rows, rows.T @ (self.residuals * root).ravel()
        for name, (weight, misclosure) in self._priors().items():
            if name in names:
                k = names.index(name)
                matrix[k, k] += weight
                rhs[k] += weight * misclosure
        return matrix, rhs, design

    def _priors(self) -> dict[str, tuple[float, float]]:
        """Weight and misclosure of each prior."""
        unit = self.options.sigma or self.sigma0
        return {
            name: ((unit / sigma) ** 2, value - self.y[parameters.INDEX[name]])
            for name, (value, sigma) in {**self.options.priors, **self.automatic}.items()
        }

    def _cost(self, weights: Array) -> float:
        stars = weights @ np.where(weights > 0, self.misses, 0) ** 2
        return float(stars + sum(weight * miss**2 for weight, miss in self._priors().values()))

    def _redundancy(self) -> int:
        return 2 * int(self.used.sum()) + len(self._priors()) - len(self.free)

    def _a_posteriori(self) -> float:
        variance = self._cost(self.used.astype(float)) / max(self._redundancy(), 1)
        return max(float(np.sqrt(variance)), _LEAST_SIGMA0 * self.radius)

    def _typical_miss(self) -> float:
        middle = len(self.misses) // 2
        median = float(np.partition(self.misses, middle)[middle])
        if not np.isfinite(median):
            raise _no_fit()
        return max(median, _LEAST_SIGMA0 * self.radius)
