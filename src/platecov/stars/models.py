"""The camera models of a star fit: their unknowns, their priors, and the choice between them."""

import math
from collections.abc import Mapping, Sequence

from platecov import parameters
from platecov.numerics.arrays import Array
from platecov.options import StarOptions
from platecov.reduction.camera import Camera, orientation_of
from platecov.stars.least_squares import Fit

Priors = Mapping[str, Sequence[float]]

# What a term of the fisheye model may move a point at the edge of the stars, as a share of their
# radius (one sigma), and the power of the radius in its unit.
_TERMS = {
    "b": (0.01, 4),
    "k3": (0.003, 6),
    "p1": (0.001, 1),
    "p2": (0.001, 1),
    "b1": (0.03, 0),
    "b2": (0.01, 0),
}
# The gain in fit that rejects the paper's model, by the share of the radius that the lens is bent
# from a pinhole. Two terms of a series seldom follow a strong bend, and then fail by far outside
# the stars, so the burden of proof shifts. These are quantiles of chi-square: of one degree of
# freedom at 5 %, and of five at one in a million.
_EVIDENCE = ((0.05, -3.84), (0.0, 35.9))
_C, _A, _B, _Q = (parameters.INDEX[name] for name in ("c", "a", "b", "q"))
_ANGLES = [parameters.INDEX[name] for name in parameters.ORIENTATION]


def known_values(options: StarOptions) -> dict[str, float]:
    return {**{name: prior[0] for name, prior in options.priors.items()}, **options.fixed}


def unknowns_of(model: str, options: StarOptions) -> tuple[str, ...]:
    """With `tilt` in place of t0, which is regular wherever the camera points."""
    known = known_values(options)
    names = {*parameters.MODELS[model], *options.priors, "tilt"} - {"t0", *options.fixed}
    if model == "fisheye":
        # a and q do the same near the axis, so one is enough. Given terms are a pinhole's.
        is_pinhole = "a" in known or known.get("b") or known.get("k3")
        if is_pinhole and options.camera_model != "fisheye" and "q" not in known:
            names.discard("q")
        elif "a" not in known and "q" not in options.fixed:
            names.discard("a")
    return tuple(name for name in parameters.ALL if name in names)


def priors_of(model: str, options: StarOptions, radius: float) -> Priors:
    """The user's, and those of the fisheye model for stars within this radius of the axis."""
    terms = _TERMS.items() if model == "fisheye" else ()
    priors = {
        n: (0.0, share / radius**power) for n, (share, power) in terms if n not in options.fixed
    }
    return {**priors, **options.priors}


def as_pinhole(fit: Fit, known: Mapping[str, float], radius: float) -> Array:
    """A start for the polynomial models that is near this fit of the fisheye model."""
    y = fit.y.copy()
    y[[parameters.INDEX[name] for name in parameters.EXTENSION]] = y[_Q] = 0
    if fit.y[_Q]:
        # The first terms of the series, of which the last is damped where it would diverge.
        c, q = fit.y[_C], fit.y[_Q]
        y[_A] += q / (3 * c * c)
        y[_B] -= q * (1 + 2 * q) / (15 * c**4) / (1 + 2 * (radius / c) ** 2)
    for name, value in known.items():
        y[parameters.INDEX[name]] = value
    return y


def untilted(y: Array) -> Array:
    """The same camera with its angles in their ranges, and no tilt."""
    y = y.copy()
    y[_ANGLES] = *orientation_of(Camera.of(y).rotation), 0.0
    return y


def rejects(general: Fit, paper: Fit, radius: float) -> bool:
    """Whether the stars, the same in both fits, reject the paper's model for the general one."""
    if paper.root is None or not math.isfinite(paper.cost):
        return general.root is not None
    if general.root is None:
        return False
    gain = 2 * general.redundancy * math.log(paper.sigma0 / general.sigma0)
    bend = abs(general.y[_Q]) * (radius / general.y[_C]) ** 2 / 3
    return any(bend >= least and gain > needed for least, needed in _EVIDENCE)
