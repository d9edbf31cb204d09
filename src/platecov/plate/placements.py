"""The least-squares tie of a plate's placements to each other and to the fiducial marks.

Each placement has a transform into the frame. The unknown places of the points are eliminated, so
the fit sees only how the readings of one point differ. Those differences are independent of the
point's weighted mean, whose error is therefore its own noise plus what the transforms' errors add.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from platecov.numerics.arrays import Array, sums_by
from platecov.plate.transformations import applied, displacements, matrices_of, propagated

_ITERATIONS = 8
# The changes of a placement, acting on (ξ, η, 1) in the frame: two shifts, scale and turn.
_SIMILARITY = np.array(
    [[0, 0, 1, 0, 0, 0], [0, 0, 0, 0, 0, 1], [1, 0, 0, 0, 1, 0], [0, -1, 0, 1, 0, 0]], float
).reshape(4, 2, 3)
_AFFINITY = np.array([[1, 0, 0, 0, -1, 0], [0, 1, 0, 1, 0, 0]], float).reshape(2, 2, 3)


class Observations(NamedTuple):
    """One row a reading of a point that has others. A mark's given place counts as one."""

    point: Array  # its number
    placement: Array
    xy: Array
    covariance: Array  # (n, 3)
    shared: Array  # (n, 2, m): the errors within that covariance which other plates have too

    def take(self, rows: Array) -> "Observations":
        return Observations(*(column[rows] for column in self))


class Freedom(NamedTuple):
    """The unknowns: a similarity of each free placement, and an affinity of each group."""

    free: Sequence[int]
    affine_groups: Sequence[Sequence[int]]


class Adjusted(NamedTuple):
    transforms: Array  # (placements, 2, 3)
    inherited: Array  # (placements, 2, 3, j): their change by each error of the held placements
    shared: Array  # (placements, 2, 3, m): by each error of the marks' given places
    errors: Array  # (placements, 2, 3, k): and by each of the rest; all are of unit variance
    residuals: Array  # (n, 2), from the point's mean, mm
    squares: Array  # of the weighted residuals
    redundancy: Array  # each reading's share, up to 2
    deviation: Array  # of each reading from the fit of all the others, in sigmas


def adjusted(seen: Observations, start: Array, freedom: Freedom, held_errors: Array) -> Adjusted:
    """Raises LinAlgError if the readings do not determine the unknowns."""
    point, transforms = np.unique(seen.point, return_inverse=True)[1], start
    for _ in range(_ITERATIONS):
        of_readings = transforms[seen.placement]
        places = applied(of_readings, seen.xy)
        covariance = matrices_of(propagated(of_readings, seen.covariance))
        weight = np.linalg.inv(covariance)
        of_mean = np.linalg.inv(sums_by(point, weight))[point]
        offsets = _from_mean(places[:, :, None], point, of_mean @ weight)
        changes = _changes(places, freedom, len(start))
        # At the points' means. At the readings, the fit would gain by shrinking the whole plate.
        design = displacements(changes[seen.placement], places - offsets[:, :, 0])
        design = _from_mean(design, point, of_mean @ weight)
        weighted = (weight @ design).reshape(2 * len(point), -1).T
        normals = weighted @ design.reshape(2 * len(point), -1)
        root = np.linalg.inv(np.linalg.cholesky(normals)).T
        gain = -root @ root.T @ weighted
        step = gain @ offsets.ravel()
        changes = _on_readings(changes, transforms)
        transforms = transforms + changes @ step
        if step @ normals @ step < 1e-6:
            break
    residuals = offsets[:, :, 0] + design @ step
    white = design @ root
    spread = covariance - of_mean - white @ white.swapaxes(1, 2)
    held = _from_mean(displacements(held_errors[seen.placement], seen.xy), point, of_mean @ weight)
    shared = gain @ _from_mean(seen.shared, point, of_mean @ weight).reshape(2 * len(point), -1)
    rest = root
    if shared.size:
        variances, axes = np.linalg.eigh(root @ root.T - shared @ shared.T)
        rest = axes * np.sqrt(variances.clip(0))
    return Adjusted(
        transforms,
        held_errors + changes @ (gain @ held.reshape(2 * len(point), -1)),
        changes @ shared,
        changes @ rest,
        residuals,
        _quadratic(weight, residuals),
        np.einsum("nij,nji->n", spread, weight),
        # A reading that nothing checks has neither spread nor residual, and gets 0.
        np.sqrt(np.abs(_quadratic(np.linalg.inv(spread + 1e-6 * covariance), residuals))),
    )


def _changes(places: Array, freedom: Freedom, placements: int) -> Array:
    """(placements, 2, 3, unknowns), about the middle of the places and scaled to their spread."""
    middle, radius = places.mean(axis=0), max(float(places.std(axis=0).max()), 1e-9)
    centring = np.array([[1, 0, -middle[0]], [0, 1, -middle[1]], [0, 0, radius]]) / radius
    unknowns = [([placement], change) for placement in freedom.free for change in _SIMILARITY]
    unknowns += [(list(group), change) for group in freedom.affine_groups for change in _AFFINITY]
    changes = np.zeros((placements, 2, 3, len(unknowns)))
    for k, (members, change) in enumerate(unknowns):
        changes[members, :, :, k] = change @ centring
    return changes


def _on_readings(changes: Array, transforms: Array) -> Array:
    """Changes that act in the frame, as changes of the transforms themselves."""
    composed = np.einsum("pijk,pjl->pilk", changes[:, :, :2], transforms)
    composed[:, :, 2] += changes[:, :, 2]
    return np.asarray(composed)


def _from_mean(values: Array, point: Array, share: Array) -> Array:
    """Values (n, 2, k) less their point's mean, of which each has the share (n, 2, 2)."""
    return np.asarray(values - sums_by(point, share @ values)[point])


def _quadratic(matrices: Array, vectors: Array) -> Array:
    return np.asarray(np.einsum("ni,nij,nj->n", vectors, matrices, vectors))
