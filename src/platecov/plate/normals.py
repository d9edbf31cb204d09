"""A calibration's normal equations, and their inversion into y and Q_yy."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from platecov.findings import Finding, Refusal
from platecov.numerics.arrays import Array
from platecov.plate import printed_digits as digits
from platecov.plate.calibration import NO_WEATHER, Calibration, moment_of
from platecov.plate.plausibility import LOOKS_INVERTED, looks_inverted
from platecov.reduction import inversion

KINDS = ("normals", "cofactor", "covariance")  # the matrix is N, Q_yy or C_yy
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
    kind: str = "normals"
    printed: digits.Printed | None = None  # None where the numbers have all their digits


class Inverted(NamedTuple):
    calibration: Calibration
    doubts: list[Finding]


def invert_all(systems: Mapping[str, Normals]) -> dict[str, Inverted | Refusal]:
    """By id. Systems of one size are solved together, and a bad one does not disturb the others."""
    by_size: dict[int, list[str]] = {}
    for name, normals in systems.items():
        by_size.setdefault(len(normals.free), []).append(name)
    results: dict[str, Inverted | Refusal] = {}
    for group in by_size.values():
        matrices = np.array([systems[name].matrix for name in group])
        outcomes = inversion.solve_many(matrices, np.array([systems[name].rhs for name in group]))
        with np.errstate(all="ignore"):
            for name, outcome in zip(group, outcomes, strict=True):
                try:
                    results[name] = _inverted(name, systems[name], outcome)
                except Refusal as refusal:
                    results[name] = refusal
    return results


def _inverted(
    name: str, normals: Normals, outcome: inversion.Solution | inversion.Defect
) -> Inverted:
    if isinstance(outcome, inversion.Defect):
        raise _refusal(normals, outcome)
    solution = outcome
    if normals.kind != "normals":
        solution = _as_given(normals, outcome.condition)
    redundancy = normals.observations - len(normals.free)
    sigma0 = normals.sigma0 or (1.0 if normals.kind == "covariance" else None)
    sigma0 = sigma0 or _a_posteriori(normals, solution, redundancy)
    doubts = _on_digits(normals, solution, outcome.cofactors, sigma0) + _on_condition(solution)
    return Inverted(_calibration(name, normals, solution, sigma0), doubts)


def _refusal(normals: Normals, defect: inversion.Defect) -> Refusal:
    message = _DEFECTS[defect.kind].format(", ".join(normals.free[k] for k in defect.unknowns))
    if normals.kind != "normals":
        message = message.replace("N is", f"the {normals.kind} matrix is")
    printed = normals.printed
    if printed and defect.kind != "asymmetric" and digits.could_spoil(printed, normals.matrix):
        message += (
            f" Its {printed.digits} digits alone can cause this; print at least "
            f"{printed.digits + 3}, and better all."
        )
    return Refusal(message)


def _as_given(normals: Normals, condition: float) -> inversion.Solution:
    """Of a table that holds Q_yy or C_yy. The second has sigma0² in it already."""
    cofactors = (normals.matrix + normals.matrix.T) / 2
    if normals.kind == "covariance":
        if normals.rhs.any():
            raise Refusal(
                "a covariance matrix takes no right-hand side. Give the adjusted values as approx, "
                "and 0 as rhs."
            )
        cofactors = cofactors / (normals.sigma0 or 1.0) ** 2
    return inversion.Solution(cofactors @ normals.rhs, cofactors, condition)


def _on_condition(solution: inversion.Solution) -> list[Finding]:
    if not solution.condition > inversion.ILL_CONDITIONED:
        return []
    message = (
        f"N is ill-conditioned ({solution.condition:.0e}), so Q_yy loses about "
        f"{math.log10(solution.condition):.0f} of its digits. Consider fixing a parameter."
    )
    return [Finding(message, warning=True)]


def _on_digits(
    normals: Normals, solution: inversion.Solution, inverse: Array, sigma0: float
) -> list[Finding]:
    """`inverse` is that of the table's matrix."""
    if not (printed := normals.printed):
        return []
    if normals.kind == "normals":
        damage = digits.of_normals(printed, inverse, solution.correction, sigma0)
    else:
        unit = 1.0 if normals.kind == "covariance" else sigma0
        damage = digits.of_cofactors(printed, normals.matrix, inverse, normals.rhs, unit)
    if normals.sigma0 is None and normals.kind != "covariance":
        residual_sum = sigma0**2 * (normals.observations - len(normals.free))
        share = digits.of_residual_sum(printed, solution.correction) / residual_sum
        damage = damage._replace(variance=math.hypot(damage.variance, share))
    return digits.verdict(damage, printed.digits, normals.kind == "normals")


def _calibration(
    name: str, normals: Normals, solution: inversion.Solution, sigma0: float
) -> Calibration:
    names = tuple(normals.names)
    free = np.array([names.index(parameter) for parameter in normals.free], dtype=int)
    factor = normals.unit_factor * np.ones(len(free))
    y, cofactors = normals.approx.astype(float), np.zeros((len(names), len(names)))
    y[free] += solution.correction * factor
    cofactors[free[:, None], free] = solution.cofactors * (factor[:, None] * factor)
    calibration = Calibration(
        name, names, y, cofactors, sigma0, normals.weather, normals.mirrored,
        normals.observations - len(free), solution.condition,
        reference_time=moment_of(normals.reference_time),
    )  # fmt: skip
    if not (np.abs(y).max() < 1e12 and cofactors.max() * sigma0 * sigma0 < 1e24):
        message = "the solution or its sigmas are absurdly large. Check exponents and units."
    elif (c := y[names.index("c")]) < 1e-6:
        message = f"the camera constant c comes out as {c:g} mm. It must be positive."
    elif abs(delta0 := math.degrees(y[names.index("delta0")])) > 180:
        message = f"delta0 comes out as {delta0:.0f} degrees. Check its unit."
    else:
        return calibration
    raise Refusal(f"{message} {LOOKS_INVERTED}" if looks_inverted(calibration) else message)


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
            + (
                f" {normals.printed.digits} digits may be too few for it."
                if normals.printed
                else ""
            )
        )
    return math.sqrt(residual_sum / redundancy)
