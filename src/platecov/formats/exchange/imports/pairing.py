"""Whether two cameras' trails can be one object, whatever their clocks say.

At each moment both rays lie in one plane with the baseline. So the angle by which a ray is turned
about the baseline must run alike for both, once the clocks' offset is taken out.
"""

from typing import NamedTuple

import numpy as np

from platecov.formats.exchange.imports.outline import Outline
from platecov.numerics.arrays import Array, norms
from platecov.sky import ellipsoid

MAX_OFFSET_S = 10.5
MAX_MISFIT = 5.0  # in units of the trails' slack
_LEAST_PARALLAX = 8.0  # likewise; with less, two cameras stand at one site
_LEAST_OVERLAP = 0.3  # of the shorter trail
_LOWEST_M, _HIGHEST_METEOR_M = 15e3, 200e3
_METEOR_M_S, _SATELLITE_M_S = 80e3, 12e3
_SHARES = np.linspace(0, 1, 7)
_TRIALS = np.linspace(0, 1, 25)


class Track(NamedTuple):
    plate: str
    station: str
    xyz: Array
    outline: Outline


class Link(NamedTuple):
    misfit: float  # in units of the slack
    offset: float  # s by which the second clock is ahead of the first
    ranges: tuple[float, float]  # m


def link(one: Track, other: Track) -> Link | None:
    first, second = one.outline, other.outline
    baseline, slack = other.xyz - one.xyz, float(np.hypot(first.slack, second.slack))
    if (length := float(norms(baseline))) < _LOWEST_M * _LEAST_PARALLAX * slack:
        return None
    axis = baseline / length
    across = first.rays[len(first.rays) // 2] @ (np.eye(3) - np.outer(axis, axis))
    if (sine := float(norms(across))) < slack:
        return None
    axes = np.array([axis, across / sine, np.cross(axis, across / sine)])
    (turn, sine), (other_turn, other_sine) = _turns(first, axes), _turns(second, axes)
    tolerance = float(np.hypot(first.slack / sine, second.slack / other_sine))
    gap = max(turn.min() - other_turn.max(), other_turn.min() - turn.max())
    if gap > MAX_MISFIT * tolerance:
        return None
    offset, misfit, seconds = _aligned(first, second, turn / tolerance, other_turn / tolerance)
    if misfit > MAX_MISFIT:
        return None

    rays, other_rays = first.at(seconds), second.at(seconds + offset)
    angle, other_angle = (np.arccos(np.clip(r @ axis, -1, 1)) for r in (rays, other_rays))
    parallax = other_angle - angle
    if parallax.min() < _LEAST_PARALLAX * slack:
        return None
    ranges = length * np.sin([other_angle, angle]) / np.sin(parallax)
    points = one.xyz + ranges[0, :, None] * rays
    blur = ranges.max() * slack / np.sin(parallax).min()
    speed = (norms(points[-1] - points[0]) - 3 * blur) / (seconds[-1] - seconds[0])
    heights = ellipsoid.geodetic(points)[2]
    fastest = _METEOR_M_S if heights.min() < _HIGHEST_METEOR_M else _SATELLITE_M_S
    sideways = ranges[0].min() * norms(rays[-1] - rays[0]) / (seconds[-1] - seconds[0])
    if heights.max() < _LOWEST_M or max(speed, 0.8 * sideways) > fastest:
        return None
    return Link(misfit, offset, (float(ranges[0].mean()), float(ranges[1].mean())))


def _turns(outline: Outline, axes: Array) -> tuple[Array, float]:
    """The rays' angles about the baseline, and the sine of their angle from it."""
    _, x, y = axes @ outline.rays.T
    return np.arctan2(y, x), max(float(np.hypot(x, y).mean()), 1e-9)


def _aligned(
    first: Outline, second: Outline, turn: Array, other_turn: Array
) -> tuple[float, float, Array]:
    """The best offset, its rms misfit, and some moments that both saw, by the first clock."""
    shorter = min(first.end - first.start, second.end - second.start)
    low = max(second.start - first.end + _LEAST_OVERLAP * shorter, -MAX_OFFSET_S)
    high = min(second.end - first.start - _LEAST_OVERLAP * shorter, MAX_OFFSET_S)
    if low > high:
        return 0.0, np.inf, np.empty(0)
    times, other_times = first.seconds, second.seconds
    for _ in range(3):
        offsets = low + (high - low) * _TRIALS
        start = np.maximum(first.start, second.start - offsets)
        overlap = np.minimum(first.end, second.end - offsets) - start
        seconds = start[:, None] + overlap[:, None] * _SHARES
        misses = np.interp(seconds, times, turn)
        misses -= np.interp(seconds + offsets[:, None], other_times, other_turn)
        squares = (misses * misses).mean(axis=1)
        # A path in the plane of the baseline fits at any offset; then the overlap decides.
        best = int((squares - overlap / shorter).argmin())
        low, high = offsets[max(best - 1, 0)], offsets[min(best + 1, len(offsets) - 1)]
    return float(offsets[best]), float(np.sqrt(squares[best])), seconds[best]
