"""What a trail shows by itself, as a smooth curve on the sky: stray points, steps and scatter."""

from typing import NamedTuple

import numpy as np

from platecov.network.model.elapsed import seconds_since
from platecov.network.model.observations import PlateObservations, angles_about
from platecov.network.model.thresholds import (
    ABOUT_AS_STATED,
    BEYOND_DOUBT,
    CURVE_DEGREE,
    LEAST_STEP,
    LONG_GAP,
    LONG_TRAIL,
    WHOLE_WITHIN,
    WORTH_TRYING,
)
from platecov.numerics.arrays import Array
from platecov.numerics.polynomials import legendre_rows, powers

_MAX_FAULTS = 100
_CHECKED = 0.15  # a point of less redundancy stands so far apart that the curve only guesses it


class Step(NamedTuple):
    later: Array  # the indices of the points after it, in the order of time
    seconds: float  # to add to their times
    periods: int | None  # if these make a whole number of the shutter's periods


class Curve(NamedTuple):
    degree: int  # the highest that the trail needs
    squares: Array  # of its residuals along and across, in stated variances
    freedom: int
    strays: dict[int, Array]  # by index: along and across, rad
    steps: list[Step]


def curve_of(plate: PlateObservations, *, seeks_faults: bool) -> Curve:
    curve = _curve(plate, CURVE_DEGREE, seeks_faults)
    is_long_arc = curve.degree > CURVE_DEGREE - 4
    return _curve(plate, 2 * CURVE_DEGREE, seeks_faults) if is_long_arc else curve


def _curve(plate: PlateObservations, highest: int, seeks_faults: bool) -> Curve:
    order = np.argsort(plate.time, kind="stable")
    seconds = seconds_since(plate.time[order[0]], plate.time[order])
    gaps = np.diff(seconds)
    count, distinct = len(order), 1 + int(np.count_nonzero(gaps))
    sigmas = plate.sigmas()[order]
    weight = 1 / sigmas.max(axis=1)
    angles = angles_about(plate.pole, plate.rays)[order]
    period = float(np.sort(gaps[gaps > 0])[(distinct - 2) // 2]) if distinct > 1 else 0.0
    seeks_faults = seeks_faults and gaps.max(initial=0) <= LONG_GAP * period
    is_long = distinct >= LONG_TRAIL
    degree = min(highest, distinct // 3 + 1) if is_long else distinct - 1
    basis, values = _basis(seconds, weight, degree), angles * weight[:, None]
    if not is_long:
        degree, stray = _short_curve(basis, values, seeks_faults=seeks_faults)
        missed = {int(order[k]): miss / weight[k] for k, miss in stray.items()}
        return Curve(degree, np.zeros(2), 0, missed, [])

    strays: dict[int, Array] = {}
    steps: list[Step] = []
    if seeks_faults:
        by_delay = weight * _rates(seconds, angles[:, 0])
        points, starts = _faults(basis, values, by_delay, period)
        if points or starts:
            later = np.arange(count)[:, None] >= np.array(starts, dtype=int)
            alone = np.arange(count)[:, None] == np.array(points, dtype=int)
            mended = values
            for _ in range(3):  # the steps have falsified the rates
                by_delay = weight * _rates(seconds, mended[:, 0] / weight)
                faults = np.hstack([alone * weight[:, None], later * by_delay[:, None]])
                sizes = np.linalg.lstsq(np.hstack([basis, faults]), values)[0][degree + 1 :]
                mended = values - faults @ sizes
            values = mended
            strays = {int(order[k]): size for k, size in zip(points, sizes, strict=False)}
            steps = [
                _step(order[start:], float(size), period)
                for start, size in zip(starts, sizes[len(points) :, 0], strict=True)
            ]
    coefficients, freedom = basis.T @ values, count - degree - 1 - len(strays) - len(steps)
    squares = (values - basis @ coefficients) ** 2
    stated = squares / (sigmas * weight[:, None]) ** 2
    needed = _needed_degree(coefficients, squares.sum(axis=0) / freedom)
    return Curve(needed, stated.sum(axis=0), freedom, strays, steps)


def _basis(seconds: Array, weight: Array, degree: int) -> Array:
    """Orthonormal, in rising degree."""
    design = legendre_rows(2 * seconds / max(seconds[-1], 1e-9) - 1, degree)
    return np.linalg.qr((design * weight).T)[0]


def _short_curve(
    basis: Array, values: Array, *, seeks_faults: bool
) -> tuple[int, dict[int, Array]]:
    """The lowest degree that fits about as stated, if need be without one point.

    Few points cannot tell their own scatter from a curve.
    """
    count, highest = len(values), basis.shape[1] - 1
    for degree in range(1, highest):
        design, freedom = basis[:, : degree + 1], 2 * (count - degree - 1)
        residuals, share = values - design @ (design.T @ values), 1 - (design**2).sum(axis=1)
        gains = (residuals**2).sum(axis=1) / np.maximum(share, 1e-6)
        total, worst = (residuals**2).sum(), int(gains.argmax())
        rest = (total - gains[worst]) / max(freedom - 2, 1)
        is_stray = gains[worst] > 4 * BEYOND_DOUBT * max(rest, 1) and rest < ABOUT_AS_STATED
        if seeks_faults and is_stray and freedom > 4 and share[worst] > _CHECKED:
            return degree, {worst: residuals[worst] / share[worst]}
        if total < ABOUT_AS_STATED * freedom:
            return degree, {}
    return max(highest, 1), {}


def _needed_degree(coefficients: Array, variance: Array) -> int:
    needed = (coefficients**2 > BEYOND_DOUBT * variance).any(axis=1)
    return max(int(np.flatnonzero(needed).max(initial=0)), 1)


def _rates(seconds: Array, along: Array) -> Array:
    """The angular speed at each point, from a curve too stiff to follow a step."""
    scaled, degree = 2 * seconds / seconds[-1] - 1, 4
    rows = powers(scaled, degree)
    coefficients = np.linalg.solve(rows @ rows.T + 1e-9 * np.eye(degree + 1), rows @ along)
    return np.asarray((coefficients * np.arange(degree + 1))[1:] @ rows[:-1] * 2 / seconds[-1])


def _faults(
    basis: Array, values: Array, by_delay: Array, period: float
) -> tuple[list[int], list[int]]:
    """Stray points, and the points at which a step in time begins, by forward selection."""
    count = len(values)
    residuals, leverage = values - basis @ (basis.T @ values), (basis**2).sum(axis=1)
    absorbed = (_sums_from(basis * by_delay[:, None]) ** 2).sum(axis=1)
    step_squares, faults = _sums_from(by_delay**2), list[tuple[bool, int, Array]]()
    for _ in range(min(_MAX_FAULTS, count // 6)):
        freedom = count - basis.shape[1]
        variance = np.maximum((residuals**2).sum(axis=0) / freedom, 1e-12)
        of_points = residuals**2 / np.maximum(1 - leverage, 1e-6)[:, None]
        step_weight = np.maximum(step_squares - absorbed, 1e-9 * step_squares[0])
        delays = _sums_from(by_delay * residuals[:, 0]) / step_weight
        of_steps = np.where(np.abs(delays) > LEAST_STEP * period, delays**2 * step_weight, 0)
        of_steps[:2] = of_steps[-1] = 0  # a step at the very end is a stray point
        point, start = int((of_points / variance).sum(axis=1).argmax()), int(of_steps.argmax())
        is_step = bool(of_steps[start] > of_points[point].sum())
        gain = np.array([of_steps[start], 0]) if is_step else of_points[point]
        if (gain / variance).max() < min(WORTH_TRYING, 0.4 * freedom):
            break
        faults.append((is_step, start if is_step else point, gain))
        rows = np.arange(count)
        column = by_delay * (rows >= start) if is_step else 1.0 * (rows == point)
        column = column - basis @ (basis.T @ column)
        column /= np.linalg.norm(column)
        basis, leverage = np.column_stack([basis, column]), leverage + column**2
        residuals = residuals - np.outer(column, column @ residuals)
        absorbed += _sums_from(column * by_delay) ** 2
    freedom = count - basis.shape[1]
    # A scatter of few points is uncertain, and one far below the stated sigma proves nothing.
    variance = np.maximum((residuals**2).sum(axis=0) / freedom, 0.1)
    limit = BEYOND_DOUBT * (1 + 20 / freedom) * variance
    sure = [(is_step, row) for is_step, row, gain in faults if (gain > limit).any()]
    return [row for is_step, row in sure if not is_step], [row for is_step, row in sure if is_step]


def _sums_from(values: Array) -> Array:
    """Of each row and all later ones."""
    return np.asarray(values[::-1].cumsum(axis=0)[::-1])


def _step(later: Array, seconds: float, period: float) -> Step:
    periods = round(seconds / period)
    if periods and abs(seconds / period - periods) < WHOLE_WITHIN:
        return Step(later, periods * period, periods)
    return Step(later, seconds, None)
