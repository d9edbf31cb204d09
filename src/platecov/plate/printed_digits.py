"""What the digits to which a system was printed can carry.

Each number is taken to be off by anything up to half of its last digit. That error goes through
the solution by the condition of N and by the step from the approximate values.
"""

import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from platecov.findings import Finding, Refusal
from platecov.numerics.arrays import Array

_LONG = re.compile(r"[1-9][\d.,]{14}")  # with as good as all the digits of a computed number
_NUMBER = re.compile(r"\D*?(\d*)(?:[.,](\d*))?(?:[eEdD]([-−+]?\d+))?")
# A shift in sigmas, and a relative change of a variance: from where each is a doubt, and a fault.
_DOUBTFUL, _FATAL = (0.3, 0.2), (3.0, 0.7)


class Printed(NamedTuple):
    """The unit of the last digit of each number; 0 where it is exact."""

    digits: int  # significant ones, of the group of numbers that has the fewest
    matrix: Array
    rhs: Array
    approx: Array  # of the free parameters, where they are adjusted values; in their own units
    lpl: float


class Damage(NamedTuple):
    """Root mean squares, over the roundings that would have printed the same."""

    shift: float  # of the solution, in its sigmas; no function of it is shifted by more
    variance: float  # the relative change of the variance that changes most


def printed_as(
    matrix: Array, rhs: Sequence[str], adjusted: Sequence[str] = (), lpl: str = ""
) -> Printed | None:
    """From the texts of the numbers. None where they have all digits, or are plainly made up.

    `adjusted` are the parameters' values where they are results, and not chosen as approximations.
    """
    # Most files have every digit, and a look at their lengths spares them the rest.
    if _are_long(matrix.diagonal()) and all(map(_are_long, (rhs, adjusted, [lpl]))):
        return None
    digits, of_matrix = _last_digits(matrix.ravel().tolist(), 2)
    if not digits:
        return None
    plain = [text if _NUMBER.fullmatch(text) else "" for text in adjusted or [""] * len(rhs)]
    others = _last_digits(rhs, min(digits, 3)), _last_digits(plain, 4), _last_digits([lpl], 2)
    (_, of_rhs), (_, of_approx), (_, of_lpl) = others
    digits = min(digits, *(count or digits for count, _ in others))
    return Printed(digits, of_matrix.reshape(matrix.shape), of_rhs, of_approx, float(of_lpl[0]))


def verdict(damage: Damage, digits: int, has_step: bool) -> list[Finding]:
    """A warning or a refusal, with the digits that would do."""
    excess = max(harm / limit for harm, limit in zip(damage, _DOUBTFUL, strict=True))
    if not 1 < excess < math.inf:
        return []
    shift = f"{damage.shift:.1f}" if damage.shift < 10 else f"{damage.shift:,.0f}"
    harms = [f"move the camera by {shift} of its sigmas"] * (damage.shift > _DOUBTFUL[0])
    harms += [f"change its variances by {damage.variance:.0%}"] * (damage.variance > _DOUBTFUL[1])
    # The estimate rests on the rounded matrix, so it gets a digit to spare.
    needed = digits + math.ceil(math.log10(excess)) + 1
    message = (
        f"the numbers have about {digits} significant digits, and their rounding can "
        f"{' and '.join(harms)}. Give at least {needed} digits"
    )
    if has_step and damage.variance <= _DOUBTFUL[1]:
        message += ", or form the equations again at the adjusted values"
        message += ". If approx has those already, look for a slip in rhs"
    if any(harm > limit for harm, limit in zip(damage, _FATAL, strict=True)):
        raise Refusal(f"{message}.")
    return [Finding(f"{message}.", warning=True)]


def of_normals(printed: Printed, cofactors: Array, step: Array, sigma0: float) -> Damage:
    """For N, with its inverse and the step N⁻¹·rhs, all in the units that it was printed in."""
    of_matrix, diagonal = printed.matrix**2 / 12, np.diag(cofactors)
    misclosure = printed.rhs**2 / 12 + of_matrix @ step**2
    return Damage(math.sqrt(diagonal @ misclosure) / sigma0, _relative(of_matrix, cofactors))


def of_cofactors(
    printed: Printed, cofactors: Array, normals: Array, rhs: Array, sigma0: float
) -> Damage:
    """For Q_yy, with its inverse."""
    of_matrix = printed.matrix**2 / 12
    squares = np.diag(normals) @ (of_matrix @ rhs**2 + printed.approx**2 / 12)
    squares += np.diag(cofactors) @ (printed.rhs**2 / 12)
    return Damage(math.sqrt(squares) / sigma0, _relative(of_matrix, normals))


def of_residual_sum(printed: Printed, step: Array) -> float:
    """The rms error of lpl - rhs·step."""
    squares = step**2
    of_system = 4 * printed.rhs**2 @ squares + 2 * squares @ printed.matrix**2 @ squares
    return math.sqrt((printed.lpl**2 + of_system) / 12)


def could_spoil(printed: Printed, matrix: Array) -> bool:
    """Whether rounding can have taken the matrix's definiteness."""
    scale = np.abs(np.diag(matrix)).clip(1e-300) ** -0.5
    scaled, rounding = (values * scale * scale[:, None] for values in (matrix, printed.matrix / 2))
    if not np.isfinite([scaled, rounding]).all():
        return False
    return bool(np.abs(np.linalg.eigvalsh(scaled)[0]) < np.linalg.norm(rounding, 2))


def _are_long(texts: Iterable[str]) -> bool:
    is_long = [bool(_LONG.search(text)) for text in texts if text.strip("-+0.e")]
    return 2 * sum(is_long) >= len(is_long)


def _last_digits(cells: Sequence[str], least: int) -> tuple[int, Array]:
    """Of numbers that were printed alike: their usual count of digits, and each one's last unit.

    A number shorter than the others has only lost its zeros, as 80 among six-digit ones. Numbers
    of fewer than `least` digits were chosen and not rounded, unless all have the same decimals.
    """
    digits, last, has_exponent = np.array([_parts(cell) for cell in cells]).reshape(-1, 3).T
    counts = np.sort(digits[digits > 0])
    usual = int(counts[3 * len(counts) // 4]) if len(counts) else 0
    if not usual or (usual < least and not (len(cells) > 2 and last.max() == last.min() < -1)):
        return 0, np.zeros(len(cells))
    # Printed to a fixed number of decimals, small numbers have fewer digits.
    finest = -math.inf if has_exponent.any() else last[digits > 0].min()
    by_digits = np.where(digits > 0, last + digits - usual, -math.inf)
    return usual, 10.0 ** np.minimum(last, np.maximum(by_digits, finest)).clip(None, 300)


def _relative(variances: Array, inverse: Array) -> float:
    """Of errors E in a matrix M, the root of the largest eigenvalue of the mean of (M⁻¹E)²."""
    scale = np.sqrt(np.diag(inverse))
    variances, inverse = variances * np.outer(scale, scale) ** 2, inverse / np.outer(scale, scale)
    mean = np.diag(variances.sum(axis=1)) + variances * inverse * (1 - np.eye(len(scale)))
    return math.sqrt(np.abs(np.linalg.eigvals(np.nan_to_num(inverse @ mean))).max())


def _parts(cell: str) -> tuple[int, int, bool]:
    """Its significant digits, the power of ten of the last, and whether it has an exponent."""
    text = re.sub(r"[\s'’]|[.,](?=\d{3}[.,])", "", cell.partition(" #")[0])
    if not (text and (match := _NUMBER.fullmatch(text))):
        return 0, -300, False
    whole, decimals, exponent = match.groups("")
    power = int(exponent.replace("−", "-") or 0) - len(decimals)
    return len((whole + decimals).lstrip("0")), power, bool(exponent)
