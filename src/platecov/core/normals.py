"""A calibration's normal equations, and their inversion into y and Q_yy."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from platecov.core.calibration import NO_WEATHER, Calibration, moment_of
from platecov.findings import Finding, Refusal
from platecov.numerics.arrays import Array
from platecov.reduction import inversion

_DEFECTS = {
    "asymmetric": "N is not symmetric in {}. Mend the two elements, or give one triangle only.",
    "indefinite": (
        "N is not positive definite in {}. Look for a mistyped element or too few digits; if "
        "these cannot be told apart, hold one fixed by removing its column."
    ),
    "singular": (
        "N is numerically singular: the calibration cannot tell apart or determine {}. Hold "
        "one of them fixed by removing its column."
    ),
}


class Normals(NamedTuple):
    """N and the right-hand side for the corrections to the `free` parameters."""

    names: Sequence[str]  # all of the camera's parameters, in the order of parameters.ALL
    approx: Array  # of these, in mm and rad
    free: Sequence[str]
    matrix: Array
    rhs: Array
    unit_factor: Array | float = 1.0  # from the unknowns' units to mm and rad
    sigma0: float | None = None  # None takes the a-posteriori value, from the next two
    observations: float = math.nan
    lpl: float = math.nan
    mirrored: bool = False
    weather: tuple[float, float, float] = NO_WEATHER
    reference_time: int | None = None  # of a sidereal mount, ns since 1970


def invert_all(systems: Mapping[str, Normals]) -> dict[str, Calibration | Refusal]:
    """By id. Systems of one size are solved together, and a bad one does not disturb the others."""
    by_size: dict[int, list[str]] = {}
    for name, normals in systems.items():
        by_size.setdefault(len(normals.free), []).append(name)
    results: dict[str, Calibration | Refusal] = {}
    for group in by_size.values():
        matrices = np.array([systems[name].matrix for name in group])
        outcomes = inversion.solve_many(matrices, np.array([systems[name].rhs for name in group]))
        with np.errstate(all="ignore"):
            for name, outcome in zip(group, outcomes, strict=True):
                try:
                    results[name] = _calibration(name, systems[name], outcome)
                except Refusal as refusal:
                    results[name] = refusal
    return results


def doubts_about(calibration: Calibration) -> list[Finding]:
    if not calibration.condition > inversion.ILL_CONDITIONED:
        return []
    message = (
        f"N is ill-conditioned ({calibration.condition:.0e}), so Q_yy loses about "
        f"{math.log10(calibration.condition):.0f} of its digits. Consider fixing a parameter."
    )
    return [Finding(message, warning=True)]


def _calibration(
    name: str, normals: Normals, outcome: inversion.Solution | inversion.Defect
) -> Calibration:
    if isinstance(outcome, inversion.Defect):
        blamed = ", ".join(normals.free[k] for k in outcome.unknowns)
        raise Refusal(_DEFECTS[outcome.kind].format(blamed))
    names = tuple(normals.names)
    free = np.array([names.index(parameter) for parameter in normals.free], dtype=int)
    factor = normals.unit_factor * np.ones(len(free))
    y, cofactors = normals.approx.astype(float), np.zeros((len(names), len(names)))
    y[free] += outcome.correction * factor
    cofactors[free[:, None], free] = outcome.cofactors * (factor[:, None] * factor)

    redundancy = normals.observations - len(free)
    sigma0 = normals.sigma0 or _a_posteriori(normals, outcome, redundancy)
    if not (np.abs(y).max() < 1e12 and cofactors.max() * sigma0 * sigma0 < 1e24):
        raise Refusal("the solution or its sigmas are absurdly large. Check exponents and units.")
    if (c := y[names.index("c")]) < 1e-6:
        raise Refusal(f"the camera constant c comes out as {c:g} mm. It must be positive.")
    if abs(delta0 := math.degrees(y[names.index("delta0")])) > 180:
        raise Refusal(f"delta0 comes out as {delta0:.0f} degrees. Check its unit.")
    return Calibration(
        name, names, y, cofactors, sigma0, normals.weather, normals.mirrored, redundancy,
        outcome.condition, reference_time=moment_of(normals.reference_time),
    )  # fmt: skip


def _a_posteriori(normals: Normals, solution: inversion.Solution, redundancy: float) -> float:
    if redundancy < 1:
        raise Refusal(
            f"there must be more observations than the {len(normals.free)} unknowns. "
            "Mend '# observations', or give '# sigma0'."
        )
    residual_sum = normals.lpl - float(normals.rhs @ solution.correction)
    if not residual_sum > 1e-12 * normals.lpl:
        raise Refusal(
            f"lpl = {normals.lpl:g} leaves {residual_sum:g} as the sum of squared residuals. "
            "Mend '# lpl', or give '# sigma0'."
        )
    return math.sqrt(residual_sum / redundancy)
