"""Invert a batch's normal equations into the camera parameters y and their cofactors Q_yy."""

import math
from collections.abc import Iterable

import numpy as np

from platecov import parameters
from platecov.inputs.normals import Normals, read_normals
from platecov.numerics.arrays import Array
from platecov.outputs.batch_file import Batch, Entry
from platecov.problems import InputError, Problem
from platecov.reduction import inversion
from platecov.steps.task import Task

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


def invert_normals(task: Task, formed: Iterable[Entry] = ()) -> Batch:
    """One row for each calibration, over all of parameters.ALL."""
    from_stars = {entry.id: entry for entry in formed}
    entries = [Entry(calibration, 1) for calibration in task.items]
    by_size: dict[int, list[tuple[int, Normals]]] = {}
    for row, entry in enumerate(entries):
        if normals := _read(task, entry, from_stars.get(entry.id)):
            by_size.setdefault(len(normals.free), []).append((row, normals))

    size = len(parameters.ALL)
    y, cofactors = np.zeros((len(entries), size)), np.zeros((len(entries), size, size))
    for group in by_size.values():
        matrices, rhs = np.array([n.matrix for _, n in group]), np.array([n.rhs for _, n in group])
        for (row, normals), outcome in zip(group, inversion.solve_many(matrices, rhs), strict=True):
            try:
                with np.errstate(all="ignore"):
                    y[row], cofactors[row] = _calibration(entries[row], normals, outcome)
            except ValueError as error:
                entries[row].problems.append(Problem(entries[row].facts["file"], str(error)))
    return Batch(entries, {"y": y, "Q_yy": cofactors})


def _read(task: Task, entry: Entry, formed: Entry | None) -> Normals | None:
    reference = task.items[entry.id]["stars" if formed else "normal equations"]
    entry.facts["file"], entry.facts["sha256"] = reference
    if formed:
        entry.problems += formed.problems
        if not formed.is_sound:
            return None
    try:
        data = formed.facts["normals"].encode() if formed else task.read(reference)
        normals = read_normals(reference[0], data, task.config["pixel_size"])
    except InputError as error:
        entry.problems += error.problems
        return None
    entry.problems += normals.warnings
    return normals


def _calibration(
    entry: Entry, normals: Normals, outcome: inversion.Solution | inversion.Defect
) -> tuple[Array, Array]:
    """y and Q_yy in mm and rad; the rest goes into the entry's facts."""
    if isinstance(outcome, inversion.Defect):
        names = ", ".join(normals.free[k] for k in outcome.unknowns)
        raise ValueError(_DEFECTS[outcome.kind].format(names))
    size = len(parameters.ALL)
    listed = [parameters.INDEX[name] for name in normals.names]
    free = np.array([parameters.INDEX[name] for name in normals.free], dtype=int)
    y, factor, cofactors = np.zeros(size), np.zeros(size), np.zeros((size, size))
    y[listed], factor[listed] = normals.approx, normals.unit_factor
    factor = factor[free]
    y[free] += outcome.correction * factor
    cofactors[free[:, None], free] = outcome.cofactors * (factor[:, None] * factor)

    redundancy = normals.facts.get("observations", math.nan) - len(free)
    sigma0 = normals.facts.get("sigma0") or _a_posteriori(normals, outcome, redundancy)
    if not (np.abs(y).max() < 1e12 and cofactors.max() * sigma0 * sigma0 < 1e24):
        raise ValueError(
            "the solution or its sigmas are absurdly large. Check exponents and units."
        )
    if (c := y[parameters.INDEX["c"]]) < 1e-6:
        raise ValueError(f"the camera constant c comes out as {c:g} mm. It must be positive.")
    if abs(delta0 := math.degrees(y[parameters.INDEX["delta0"]])) > 180:
        raise ValueError(f"delta0 comes out as {delta0:.0f} degrees. Check its unit.")
    if outcome.condition > inversion.ILL_CONDITIONED:
        message = (
            f"N is ill-conditioned ({outcome.condition:.0e}), so Q_yy loses about "
            f"{math.log10(outcome.condition):.0f} of its digits. Consider fixing a parameter."
        )
        entry.problems.append(Problem(entry.facts["file"], message, warning=True))
    entry.facts.update(
        names=normals.names,
        sigma0=sigma0,
        redundancy=redundancy,
        condition=outcome.condition,
        mirrored=bool(normals.facts.get("mirrored")),
        weather=[normals.facts.get(k, math.nan) for k in ("pressure", "temperature", "humidity")],
    )
    return y, cofactors


def _a_posteriori(normals: Normals, solution: inversion.Solution, redundancy: float) -> float:
    if redundancy < 1:
        raise ValueError(
            f"there must be more observations than the {len(normals.free)} unknowns. "
            "Mend '# observations', or give '# sigma0'."
        )
    lpl = normals.facts["lpl"]
    residual_sum = lpl - float(normals.rhs @ solution.correction)
    if not residual_sum > 1e-12 * lpl:
        raise ValueError(
            f"lpl = {lpl:g} leaves {residual_sum:g} as the sum of squared residuals. "
            "Mend '# lpl', or give '# sigma0'."
        )
    return math.sqrt(residual_sum / redundancy)
