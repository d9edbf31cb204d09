"""Why stars give no camera."""

import math

import numpy as np

from platecov import parameters
from platecov.findings import Refusal
from platecov.numerics.arrays import Array
from platecov.reduction import inversion
from platecov.stars.least_squares import Fit


class NoFit(Refusal):
    def __init__(self) -> None:
        super().__init__(
            "no camera fits these stars. Check that most are rightly identified, that they spread "
            "over the plate, that ra is in degrees, and any fixed values and priors."
        )


class OnALine(Refusal):
    def __init__(self) -> None:
        super().__init__(
            "the stars lie on one line, so they cannot decide whether the plate is mirrored. "
            "Measure some stars well away from that line."
        )


def width(points: Array) -> float:
    """Across over along: of plate points about a line, or of directions about a great circle."""
    spread = points - points.mean(axis=0) if points.shape[1] == 2 else points
    across, along = np.linalg.eigvalsh(spread.T @ spread)[:2].tolist()
    return math.sqrt(max(across / along, 1e-30)) if along > 1e-14 * len(points) else 0.0


def undetermined(fit: Fit) -> Refusal:
    (defect,) = inversion.solve_many(np.nan_to_num(fit.matrix)[None], fit.rhs[None])
    blamed = defect.unknowns if isinstance(defect, inversion.Defect) else []
    if not (weak := [n for k in blamed if (n := fit.trial.free[k]) in parameters.INTERIOR]):
        return NoFit()
    return Refusal(
        f"these stars cannot determine {', '.join(weak)}. Measure stars all over the "
        "plate, or hold some of these under 'fixed' or 'priors' in config.yaml."
    )
