"""Inversion of normal equations by a scaled Cholesky factorisation, never a pseudo-inverse."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from platecov.numerics.arrays import Array

# Of the matrix scaled to a unit diagonal. Beyond it fewer than four digits of Q are right.
MAX_CONDITION = 1e12
# Of a sigma. Another processor rounds differently, and inverting the normals magnifies that.
ROUNDING = 1e-6
ILL_CONDITIONED = 1e10
MAX_ASYMMETRY = 1e-8


@dataclass
class Defect(Exception):
    """Why a normal matrix cannot be inverted, and which unknowns are to blame."""

    kind: Literal["asymmetric", "indefinite", "singular"]
    unknowns: list[int]


class Solution(NamedTuple):
    correction: Array  # (µ,)
    cofactors: Array  # (µ, µ), N⁻¹
    condition: float  # of N scaled to a unit diagonal, so free of the units


class Factors(NamedTuple):
    """One row a matrix N."""

    root: Array  # R with Rᵀ R = N⁻¹, where N is sound
    sound: Array
    condition: Array
    scaled: Array  # N with a unit diagonal


def solve(matrix: Array, rhs: Array) -> Solution:
    """Solve one system, or raise its `Defect`."""
    (outcome,) = solve_many(matrix[None], rhs[None])
    if isinstance(outcome, Defect):
        raise outcome
    return outcome


def factorise(matrices: Array) -> Factors:
    """Of matrices (m, µ, µ) with µ > 0; a bad one does not disturb the others."""
    diagonal = np.einsum("mii->mi", matrices)
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    with np.errstate(over="ignore"):
        # No element of a definite matrix exceeds 1 here; clipping keeps a wild one finite.
        raw = np.clip(matrices * scale[:, :, None] * scale[:, None, :], -1e100, 1e100)
    scaled = (raw + raw.swapaxes(1, 2)) / 2
    eigenvalues = np.linalg.eigvalsh(scaled)
    sound = eigenvalues[:, 0] * MAX_CONDITION > eigenvalues[:, -1]
    sound &= np.abs(raw - raw.swapaxes(1, 2)).max(axis=(1, 2)) <= MAX_ASYMMETRY
    factor = np.linalg.cholesky(np.where(sound[:, None, None], scaled, np.eye(scale.shape[1])))
    with np.errstate(all="ignore"):
        root = np.linalg.inv(factor) * scale[:, None, :]
        return Factors(root, sound, eigenvalues[:, -1] / eigenvalues[:, 0], raw)


def solve_many(matrices: Array, rhs: Array) -> list[Solution | Defect]:
    """Solve systems (m, µ, µ), (m, µ); a bad one does not disturb the others."""
    if rhs.shape[1] == 0:
        return [Solution(row, matrix, 1.0) for row, matrix in zip(rhs, matrices, strict=True)]
    root, sound, condition, scaled = factorise(matrices)
    with np.errstate(all="ignore"):
        cofactors = root.swapaxes(1, 2) @ root
        corrections = (root.swapaxes(1, 2) @ (root @ rhs[:, :, None]))[:, :, 0]
    return [
        Solution(corrections[m], cofactors[m], float(condition[m]))
        if is_sound
        else _diagnose(scaled[m])
        for m, is_sound in enumerate(sound.tolist())
    ]


def _diagnose(scaled: Array) -> Defect:
    asymmetry = np.abs(scaled - scaled.T)
    if asymmetry.max() > MAX_ASYMMETRY:
        return Defect("asymmetric", sorted(divmod(int(asymmetry.argmax()), len(scaled))))
    diagonal = np.diag(scaled)
    if (diagonal < 0).any():
        return Defect("indefinite", np.flatnonzero(diagonal < 0).tolist())
    eigenvalues, vectors = np.linalg.eigh(scaled)
    noise = eigenvalues[-1] / MAX_CONDITION
    weak = vectors[:, eigenvalues <= max(noise, eigenvalues[0])]
    share = np.sqrt((weak * weak).sum(axis=1))
    unknowns = np.flatnonzero(share > 0.02 * share.max()).tolist()
    return Defect("indefinite" if eigenvalues[0] < -noise else "singular", unknowns)
