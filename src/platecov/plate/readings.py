"""Comparator readings, and the points that repeated settings are averaged into."""

import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from platecov.findings import Finding, Refusal
from platecov.numerics.arrays import Array, norms
from platecov.numerics.chi_square import upper_quantile
from platecov.plate.transformations import is_mirrored, likeness, turn_of
from platecov.problems import quoted, rounded
from platecov.reduction.settings import GROSS_SIGMAS, WIDEST_SCATTER, screen

_TOO_WIDE = 2.5  # of five pairs with right sigmas, the median gets there once in 40,000 plates
_EXPLAINED = 4  # times as far as a similarity leaves them, a moved plate's readings lie apart
_FOR_A_CURVE = 6  # points, from which a trail shows its scatter
_NOTABLE, _BY_CHANCE = 1.5, 1e-3  # a ratio of two scatters that is worth a word, and its chance
NO_TIME = np.iinfo(np.int64).min  # NumPy's NaT


class Readings(NamedTuple):
    """One row a reading or, once averaged, a point; of one plate, or of several end to end."""

    id: Array  # of the point, UTF-8 bytes
    time: Array  # ns since 1970, or NO_TIME
    xy: Array  # (n, 2), mm
    covariance: Array  # (n, 3): ξξ, ξη, ηη, mm²
    row: Array  # the place in the input; of a point, that of its first reading

    def take(self, rows: slice | Array) -> "Readings":
        return Readings(*(column[rows] for column in self))

    def usual_sigma(self) -> float:
        """The median one of a coordinate, mm."""
        return math.sqrt(float(np.median(self.covariance[:, [0, 2]])))


def numbered(keys: Sequence[Hashable]) -> Array:
    """Each key's number, counting from 0 in the order in which they first appear."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=int)


def averaged(readings: Readings, sigma_image: float = 0) -> tuple[Readings, list[Finding]]:
    """The points of a plate with one placement, in the order of their first readings."""
    if len(set(readings.id.tolist())) == len(readings.id):
        return with_image_error(readings, readings, sigma_image)
    try:
        refuse_second_placement(readings, np.arange(len(readings.id)))
    except Refusal as refusal:
        return readings.take(slice(0)), [refusal.finding]
    points, findings, kept = screened(readings)
    points, doubts = with_image_error(points, readings.take(kept), sigma_image)
    return points, findings + doubts


def with_image_error(
    points: Readings, settings: Readings, sigma_image: float
) -> tuple[Readings, list[Finding]]:
    """The points with the error of their images, which no further setting makes smaller."""
    if sigma_image:
        points = points._replace(
            covariance=points.covariance + np.multiply(sigma_image**2, [1, 0, 1])
        )
    if not _FOR_A_CURVE <= len(points.id) <= len(settings.id) / 1.5:
        return points, []
    point = numbered([*points.id.tolist(), *settings.id.tolist()])[len(points.id) :]
    of_setting = ((settings.xy - points.xy[point]) ** 2).sum() / (2 * (len(point) - len(points.id)))
    repeating = math.sqrt(of_setting * np.mean(1 / np.bincount(point)))
    scatter, freedom = _scatter_across(points.xy)
    stated = points.usual_sigma()
    # Points that scatter far more lie on no smooth trail.
    if not _NOTABLE * repeating < scatter < WIDEST_SCATTER * stated:
        return points, []
    if freedom * (scatter / stated) ** 2 < upper_quantile(_BY_CHANCE, freedom):
        return points, []
    message = (
        f"repeated settings give a point to {rounded(repeating, 2)} mm, but the points scatter by "
        f"{rounded(scatter, 2)} mm about the trail, so their sigmas are too small. Give the error "
        "of an image itself as sigma_image, here about "
        f"{rounded(math.sqrt(scatter**2 - repeating**2), 2)} mm."
    )
    return points, [Finding(message, warning=True)]


def _scatter_across(xy: Array) -> tuple[float, int]:
    """Of points about a smooth curve, mm, and its degrees of freedom."""
    centred = np.nan_to_num(xy - xy.mean(axis=0))
    across, along = (centred @ np.linalg.eigh(centred.T @ centred)[1]).T
    terms = np.vander(along / max(np.abs(along).max(), 1e-9), min(3 + len(xy) // 10, 7))
    residuals = across - terms @ np.linalg.lstsq(terms, across)[0]
    freedom = len(xy) - terms.shape[1]
    return math.sqrt(residuals @ residuals / freedom), freedom


def refuse_second_placement(readings: Readings, rows: Array) -> None:
    """If the points' last readings are their first ones moved as a whole.

    `rows` are those by which the refusal is to name the readings.
    """
    point = numbered(readings.id.tolist())
    first = np.unique(point, return_index=True)[1]
    last = len(point) - 1 - np.unique(point[::-1], return_index=True)[1]
    first, last = first[first != last], last[first != last]
    if len(first) < 3:
        return
    sigma = readings.usual_sigma()
    apart = float(np.median(norms(readings.xy[last] - readings.xy[first])))
    if apart < GROSS_SIGMAS * math.sqrt(2) * sigma:
        return
    like = likeness(readings.xy[last], readings.xy[first], sigma)
    if like is None or apart < _EXPLAINED * like.miss:
        return
    if abs(abs(np.linalg.det(like.transform[:, :2])) - 1) > 0.1:
        return  # no placement changes the plate's size
    turn = abs(math.degrees(turn_of(like.transform)))
    motion = f"turned by {turn:.0f}°" if turn > 0.5 else f"moved by {rounded(apart, 2)} mm"
    motion = "mirrored" if is_mirrored(like.transform) else motion
    raise Refusal(
        f"the later readings are the first ones {motion}, so the plate was measured in a second "
        "placement. Give each row's placement in a column 'placement', such as I and II.",
        int(rows[last.min()]),
    )


def screened(readings: Readings) -> tuple[Readings, list[Finding], Array]:
    """The points of readings in one frame, and which of the readings went into them.

    A setting that disagrees grossly is left out where the others agree; else its point is.
    """
    ids = readings.id.tolist()
    point = numbered(ids)
    first = np.unique(point, return_index=True)[1]
    time = np.full(len(first), NO_TIME)
    np.maximum.at(time, point, readings.time)
    means = screen(point, readings.xy, readings.covariance)

    def finding(row: np.intp, message: str, column: str | None = None) -> Finding:
        text = f"point {quoted(ids[row].decode())} {message}"
        return Finding(text, int(row), column, warning=column is None)

    findings = [
        finding(row, "has another time in another row. Give one time, or two ids.", "time")
        for row in np.flatnonzero((readings.time != NO_TIME) & (readings.time != time[point]))
    ]
    for row in np.flatnonzero(means.deviation):
        distance = f"lies {means.deviation[row]:.0f} sigma from its other settings"
        outcome = (
            "so this setting is left out. Mend or remove it."
            if means.is_settled[point[row]]
            else "and no majority agrees, so the point is left out. Mend or remove the wrong one."
        )
        findings.append(finding(row, f"{distance}, {outcome}"))
    if means.scatter > _TOO_WIDE:
        message = (
            f"repeated settings scatter {rounded(means.scatter, 2)} times as widely as their "
            "sigmas say, or more. Check the sigmas and their unit, and that ids are not used "
            "twice."
        )
        findings.append(Finding(message, warning=True))
    if not means.is_settled.any():
        findings.append(Finding("no point has settings that agree. Check them and their sigmas."))
    points = readings.take(first)._replace(time=time, xy=means.xy, covariance=means.covariance)
    return points.take(means.is_settled), findings, means.is_settled[point] & (means.deviation == 0)
