"""Events whose parallax is lost in the errors, so that the target may be anywhere beyond."""

import numpy as np

from platecov.network.adjustment.elimination import EventSolution
from platecov.network.adjustment.solver import Solution
from platecov.network.adjustment.targets import adjusted_path
from platecov.network.events.events import spread_of
from platecov.network.model.thresholds import LOOSEST_PARALLAX, ROUGH_ANGLE
from platecov.numerics.arrays import norms


def open_distance(solved: EventSolution, solution: Solution) -> float | None:
    """The target's median sigma, m, if its parallax is too uncertain to give a distance."""
    event, xyz = solved.event, solution.xyz[solved.event.stations]
    if spread_of(xyz) > ROUGH_ANGLE * event.nearest:
        return None
    covariance = adjusted_path(solved, solved.covariance(), solution.decisions).covariance
    places = event.path.samples()
    sigmas = np.sqrt(np.einsum("nii->n", event.path.position_covariances(places, covariance)))
    if np.median(sigmas / norms(event.path.motion(places)[0] - xyz[0])) < LOOSEST_PARALLAX:
        return None
    return float(np.median(sigmas))
