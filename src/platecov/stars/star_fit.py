"""The camera calibration from reference stars: the search, the model's choice, the outlier test."""

import math
from typing import NamedTuple

import numpy as np

from platecov import parameters
from platecov.findings import Refusal
from platecov.numerics.arrays import Array, norms
from platecov.options import StarOptions
from platecov.stars import models, patterns
from platecov.stars.failures import NoFit, OnALine, undetermined, width
from platecov.stars.least_squares import Fit, Trial
from platecov.stars.lockstep import Procedure, fitted, pause
from platecov.stars.star_start import aimed, area_of, likeness_of, unmirrored

MIN_REDUNDANCY = 4
# These six are shares of the star field's radius.
WEAK_CENTRE = 0.05  # a principal point with a larger sigma counts as undetermined
CENTRE_PRIOR = 0.25  # and then gets a prior of this sigma at the middle of the stars
_SEARCH_PRIOR = 1.0  # in its place until the model is chosen
MAX_SIGMA0 = 0.02
_CLOSE = 0.003  # a first fit with more scatter is tried from other starts too
_LEAST_SIGMA0 = 1e-7

_STEREOGRAPHIC = 0.75
_NEAR_POLE = np.radians(89)
_CENTRE = ("xi0", "eta0")
_THIN = 0.1  # the width of a star field over its length, below which the mirroring is in doubt
_DECISIVE = 25  # a difference of two fits' sums of squares, in sigma0²
_AROUND = [(1.2 * math.cos(k * math.pi / 3), 1.2 * math.sin(k * math.pi / 3)) for k in range(6)]


class StarFit(NamedTuple):
    model: str
    fit: Fit  # its matrix and rhs are the normal equations
    centre_prior: float | None  # the sigma of the automatic prior, if one was needed
    pattern: patterns.Pattern  # in the residuals

    @property
    def is_plain(self) -> bool:
        """Whether the paper's model takes the stars closely."""
        is_close = self.fit.sigma0 < 1e-3 * float(np.ptp(self.fit.trial.xy, axis=0).max())
        return self.model == "naebauer" and is_close


def fit_stars(xy: Array, directions: Array, options: StarOptions) -> Procedure[StarFit]:
    """Fit a camera to measured stars (n, 2) and their directions (n, 3)."""
    search = _Search(xy, directions, options)
    try:
        return (yield from search.run())
    except OnALine:
        raise
    except Refusal:
        if all(0 < width(points) < _THIN / 10 for points in (xy, directions)):
            raise OnALine from None
        raise


class _Search:
    def __init__(self, xy: Array, directions: Array, options: StarOptions) -> None:
        self.xy, self.directions, self.options = xy, directions, options
        self.known = models.known_values(options)
        self.model = options.camera_model
        if self.model == "auto":
            self.model = "fisheye" if "q" in self.known else "naebauer"
        self.needed = self._needed(self.model)
        self.level = options.star_significance / len(xy)

    def run(self) -> Procedure[StarFit]:
        if len(self.xy) < self.needed:
            unknowns = len(models.unknowns_of(self.model, self.options))
            raise Refusal(
                f"{len(self.xy)} stars are too few for {unknowns} parameters; {self.needed} are "
                "needed. Measure more, or hold parameters in config.yaml, such as "
                "'fixed: {xi0: 0, eta0: 0, b: 0}'."
            )
        fit = general = yield from self._general_fit()
        if self.model != "fisheye":
            y = models.as_pinhole(general, self.known, self.reach)
            fit = yield from fitted(self._trial(self.model, y, general.trial.used))
            if self.options.camera_model == "auto" and self._prefers(general, fit):
                self.model, fit = "fisheye", general
            elif self._is_doubtful(general, fit):
                fit = yield from self._best_of(self.model, fit)
            if self.model != "fisheye" and not fit.sigma0 < 2 * general.sigma0:
                # A model that was named but does not fit the lens keeps the stars that it can.
                y = fit.y if math.isfinite(fit.cost) else y
                fit = yield from fitted(fit.again(y=y, steps="robust"))
                fit = yield from fitted(fit.again(used=self._inliers(fit)))
        fit, centre_prior = yield from self._settled(fit)
        if fit.trial.used.sum() <= len(self.xy) / 2 or fit.sigma0 > MAX_SIGMA0 * self.area.radius:
            raise NoFit
        y = models.untilted(fit.y)
        third_axis = "tilt" if abs(y[parameters.INDEX["delta0"]]) > _NEAR_POLE else "t0"
        free = {*fit.trial.free} - {"tilt"} | {third_axis}
        ordered = tuple(name for name in parameters.ALL if name in free)
        fit = yield from fitted(fit.again(y=y, free=ordered, steps="none"))
        is_clean = not self.is_patterned and fit.sigma0 < 1.05 * general.sigma0
        pattern = patterns.NO_PATTERN if is_clean else self._pattern(fit)
        return StarFit(self.model, fit, centre_prior, pattern)

    def _general_fit(self) -> Procedure[Fit]:
        """The fisheye model takes any lens, so it tells misidentified stars from outer ones."""
        self.mirrored, self.scale, plausible = likeness_of(self.xy, self.directions)
        if not (plausible.any() and math.isfinite(self.scale)):
            raise NoFit
        yield from pause()
        self._survey(plausible)
        everyone = np.ones(len(self.xy), dtype=bool)
        start = self._trial("fisheye", self._start("fisheye", plausible, (0, 0)), everyone)
        coarse = tuple(n for n in start.free if n in ("c", "a", "q", *parameters.ORIENTATION))
        fit = yield from fitted(start._replace(free=coarse, steps="robust"))
        fit = yield from fitted(start._replace(y=fit.y, steps="robust"))
        if not fit.sigma0 < _CLOSE * self.area.radius:
            fit = yield from self._best_of("fisheye", fit)
        self._survey(used := self._inliers(fit), fit.y)
        fit = yield from self._tested(self._trial("fisheye", fit.y, used))
        self.is_patterned = self._pattern(fit).chance < 0.02
        if self.is_patterned or self._is_lopsided(fit):
            best = yield from self._best_of("fisheye", fit)
            if best.sigma0 < 0.999 * fit.sigma0:
                self._survey(best.trial.used, best.y)
                fit = yield from self._tested(self._trial("fisheye", best.y, best.trial.used))
        if width(self.xy[fit.trial.used]) < _THIN:
            fit = yield from self._mirroring_checked(fit)
        return fit

    def _prefers(self, general: Fit, paper: Fit) -> bool:
        has_room = general.trial.used.sum() >= self._needed("fisheye")
        return bool(has_room and models.rejects(general, paper, self.reach))

    def _is_doubtful(self, general: Fit, fit: Fit) -> bool:
        """Whether a polynomial model may have missed its minimum, or cannot hold all the stars."""
        return not fit.cost - general.cost < 12 * general.sigma0**2 or self._is_lopsided(fit)

    def _is_lopsided(self, fit: Fit) -> bool:
        offset = math.dist(fit.y[:2], self.area.middle)
        return offset > 0.3 * self.area.radius or not fit.is_settled

    def _best_of(self, model: str, fit: Fit) -> Procedure[Fit]:
        """Stars to one side of the axis leave false minima, so begin all around them as well."""
        used, free, steps = fit.trial.used, fit.trial.free, fit.trial.steps
        places = [(0.0, 0.0), *([] if {*_CENTRE} <= self.known.keys() else _AROUND)]
        starts = [self._start(model, used, place) for place in places]
        if "q" in free:
            starts.append(self._start("naebauer", used, (0, 0)))
        coarse = tuple(name for name in free if name not in (*_CENTRE, *parameters.EXTENSION))
        fits = yield [fit.again(y=y, free=coarse, steps="robust") for y in starts]
        fits = yield [fit.again(y=rough.y, steps=steps) for rough in fits]
        return min([fit, *fits], key=lambda f: f.sigma0 if f.sigma0 > 0 else math.inf)

    def _mirroring_checked(self, fit: Fit) -> Procedure[Fit]:
        used = fit.trial.used
        self.mirrored = not self.mirrored
        self._survey(used)
        start = self._trial("fisheye", self._start("fisheye", used, (0, 0)), used)
        flipped = yield from self._best_of("fisheye", (yield from fitted(start)))
        best, worst = (flipped, fit) if flipped.sigma0 < fit.sigma0 else (fit, flipped)
        if best.redundancy * (worst.sigma0**2 - best.sigma0**2) < _DECISIVE * best.sigma0**2:
            raise OnALine if best.sigma0 < MAX_SIGMA0 * self.area.radius else NoFit
        self.mirrored = best.trial.mirrored
        self._survey(used, best.y)
        return best

    def _settled(self, fit: Fit) -> Procedure[tuple[Fit, float | None]]:
        """The chosen model's fit of the stars that pass the test, and its prior of the centre."""
        searched, share = fit, None if self._centre_is_determined(fit) else CENTRE_PRIOR
        fit = yield from self._tested(self._trial(self.model, fit.y, fit.trial.used, share))
        if share and self._centre_is_determined(fit):
            share = None
        elif share and fit.cost - searched.cost > 6 * searched.sigma0**2:
            share, fit = _SEARCH_PRIOR, searched  # the stars say that it is not at their middle
        if share != CENTRE_PRIOR and fit.trial.priors.keys() - self.options.priors & {*_CENTRE}:
            fit = yield from self._tested(self._trial(self.model, fit.y, fit.trial.used, share))
        if not fit.sigma0 < MAX_SIGMA0 * self.area.radius:
            raise NoFit
        if fit.root is None:
            raise undetermined(fit)
        if not fit.is_settled:
            raise Refusal(
                "the fit does not settle, since the stars hardly determine the principal point or "
                "the distortion. Hold them in config.yaml, such as "
                "'fixed: {xi0: 0, eta0: 0, b: 0}'."
            )
        return fit, share and share * self.area.radius

    def _tested(self, trial: Trial) -> Procedure[Fit]:
        """Plain least squares, with the worst star removed until all pass."""
        readmitted = np.zeros(len(self.xy), dtype=bool)
        while True:
            if (count := trial.used.sum()) <= len(self.xy) / 2:
                raise NoFit
            fit = yield from fitted(trial)
            if fit.root is None:
                return fit
            used, passes = trial.used.copy(), fit.chances >= self.level
            # Far from its place, a star may pass only because the lens terms are extrapolated.
            is_near = fit.misses < 5 * MAX_SIGMA0 * self.area.radius
            if count > self.needed and not passes[used].all():
                used[np.argmin(np.where(used, fit.chances, 1))] = False
            elif (back := passes & ~used & ~readmitted & is_near).any():
                used, readmitted = used | back, readmitted | back
            else:
                return fit
            trial = fit.again(used=used)

    def _inliers(self, fit: Fit) -> Array:
        count, ranked = len(self.xy), np.sort(fit.misses)
        if not math.isfinite(typical := max(ranked[count // 2], fit.trial.least_sigma)):
            raise NoFit
        overfit = math.sqrt(2 * count / max(2 * count - len(fit.trial.free), 1))
        cut = max(5 * overfit * typical, ranked[self.needed - 1]) if self.level else math.inf
        return np.asarray(np.isfinite(fit.misses) & (fit.misses <= cut))

    def _centre_is_determined(self, fit: Fit) -> bool:
        """By the stars alone, without the automatic prior that this fit has."""
        names = [name for name in _CENTRE if name not in self.known]
        if not names or fit.root is None:
            return not names
        root = fit.root[:, [fit.trial.free.index(name) for name in names]]
        sigma = np.array([fit.trial.priors[name][1] for name in names])
        with_prior = np.linalg.inv(root.T @ root)
        alone = with_prior - np.diag(((self.options.star_sigma or fit.sigma0) / sigma) ** 2)
        if not np.linalg.eigvalsh(alone)[0] > 1e-9 * with_prior.max():
            return False
        worst = fit.sigma0 * math.sqrt(np.linalg.inv(alone).diagonal().max())
        return worst < WEAK_CENTRE * self.area.radius

    def _survey(self, stars: Array, y: Array | None = None) -> None:
        """Note the area of these stars, and how far they reach from the axis."""
        self.area = area_of(self.xy[stars], self.mirrored)
        if not self.area.radius > 0:
            raise NoFit
        given = [self.known.get(n, m) for n, m in zip(_CENTRE, self.area.middle, strict=True)]
        centre = given if y is None else y[:2]
        self.reach = float(norms(unmirrored(self.xy[stars], self.mirrored) - centre).max())

    def _start(self, model: str, stars: Array, place: tuple[float, float]) -> Array:
        """With the axis at `place`, in radii from the middle of the stars."""
        xi0, eta0 = (m + self.area.radius * p for m, p in zip(self.area.middle, place, strict=True))
        q = _STEREOGRAPHIC * ("q" in models.unknowns_of(model, self.options))
        values = {"xi0": xi0, "eta0": eta0, "c": self.scale, "q": q, **self.known}
        return aimed(unmirrored(self.xy[stars], self.mirrored), self.directions[stars], values)

    def _trial(
        self, model: str, y: Array, used: Array, centre_prior: float | None = _SEARCH_PRIOR
    ) -> Trial:
        priors = dict(models.priors_of(model, self.options, self.reach))
        for name, middle in zip(_CENTRE, self.area.middle, strict=True):
            if centre_prior and name not in self.known:
                priors[name] = middle, centre_prior * self.area.radius
        loose = priors.keys() - self.options.priors - {*_CENTRE * (centre_prior == CENTRE_PRIOR)}
        return Trial(
            self.xy, self.directions, used, y, self.mirrored,
            models.unknowns_of(model, self.options), priors, loose, self.options.star_sigma,
            _LEAST_SIGMA0 * self.area.radius,
        )  # fmt: skip

    def _needed(self, model: str) -> int:
        unknowns = len(models.unknowns_of(model, self.options))
        priors = len(models.priors_of(model, self.options, 1.0))
        return max(4, -(-(unknowns - priors + MIN_REDUNDANCY) // 2))

    def _pattern(self, fit: Fit) -> patterns.Pattern:
        if fit.sigma0 <= 10 * fit.trial.least_sigma:
            return patterns.NO_PATTERN
        return patterns.over_plate(self.xy[fit.trial.used], fit.residuals[fit.trial.used])
