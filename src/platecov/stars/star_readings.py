"""A star list's raw readings to one place a star image: placements tied, settings averaged."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from platecov.findings import Finding, Refusal
from platecov.numerics.arrays import Array, sums_by
from platecov.numerics.chi_square import upper_quantile
from platecov.options import StarOptions
from platecov.plate.fiducials import NO_FIDUCIALS, Agreement, Fiducials
from platecov.plate.readings import NO_TIME, Readings, numbered
from platecov.plate.star_terms import ListFrame
from platecov.plate.transformations import applied, displacements, propagated
from platecov.problems import listing
from platecov.reduction import settings
from platecov.stars import causes
from platecov.stars.elimination import Further, rough_values
from platecov.stars.lockstep import Procedure

if TYPE_CHECKING:
    from platecov.plate.tie import Placed

_SAME_IMAGE = 3  # sigmas
_USUAL_SIGMA = 1e-4  # of the readings' extent, where the stars cannot tell theirs


class AsRead(NamedTuple):
    """What a list says beside its stars' places. A mark is a row without a catalogue place."""

    placements: Sequence[str] | None = None  # of each row
    ids: Sequence[str] = ()  # of each row, where there are marks
    fiducials: Fiducials = NO_FIDUCIALS


class Images(NamedTuple):
    """One row a star image, in the calibration's frame."""

    rows: Array  # of its first reading in the list
    xy: Array
    further: Further  # the errors of the placements' transforms
    frame: ListFrame | None  # its errors are by those unknowns
    agreement: Agreement
    findings: list[Finding]


def images_of(
    xy: Array, image: Array, directions: Array, names: Sequence[str], read: AsRead,
    options: StarOptions,
) -> Procedure[Images]:  # fmt: skip
    """`image` numbers the star image of each row from 0, and is -1 for a mark."""
    from platecov.plate.tie import Placed, tie  # most jobs start sooner without it

    count, stars = len(xy), np.flatnonzero(image >= 0)
    # No mark's id has a line break in it.
    ids = [f"\n{k}" if k >= 0 else read.ids[row] for row, k in enumerate(image.tolist())]
    unit = np.tile([1.0, 0.0, 1.0], (count, 1))
    readings = Readings(np.char.encode(ids), np.full(count, NO_TIME), xy, unit, np.arange(count))
    placed = Placed.of(readings, read.placements)
    sigma = yield from _reading_sigma(placed, image, directions, options)
    placed = placed._replace(readings=readings._replace(covariance=sigma**2 * unit))
    tied = tie(placed, read.fiducials)
    errors = np.concatenate([tied.shared, tied.errors], axis=3)

    transforms = tied.transforms[placed.placement[stars]]
    places = applied(transforms, xy[stars])
    covariance = propagated(transforms, placed.readings.covariance[stars])
    is_settled, is_gross = _screened(numbered(image[stars].tolist()), places, covariance)
    kept = stars[~is_gross]
    group = numbered(np.where(is_settled, image[stars], -1 - stars)[~is_gross].tolist())
    rows = kept[np.unique(group, return_index=True)[1]]
    means = _means(group, places[~is_gross])
    moves = _means(group, displacements(errors[placed.placement[kept]], xy[kept]))

    further = Further(-moves, np.ones(moves.shape[2], dtype=bool), np.zeros_like(means))
    if moves.size:
        further = yield from _taken_out(further, means, directions[rows], options)
    findings = tied.findings
    if is_gross.any():
        message = (
            "left out, as far from the star's other settings: star "
            f"{listing(names[row] for row in stars[is_gross])}. Mend or remove these rows."
        )
        findings = [*findings, Finding(message, warning=True)]
    frame, agreement = None, Agreement()
    if read.placements is not None or len(stars) < count:
        frame = ListFrame(placed.labels, len(stars) < count, tied.transforms, errors)
        agreement = tied.agreement
    return Images(rows, means - further.removed, further, frame, agreement, findings)


def _screened(image: Array, xy: Array, covariance: Array) -> tuple[Array, Array]:
    """By reading: whether its image's settings agree, and whether it is the one that does not.

    Those that disagree may be two stars under one name, and are left to the outlier test.
    """
    if np.median(np.bincount(image)) < 2:  # where repeats are rare, that is the likelier cause
        is_far = settings.average(image, xy, covariance).deviation > _SAME_IMAGE
        return np.bincount(image, is_far)[image] == 0, np.zeros(len(image), dtype=bool)
    screened = settings.screen(image, xy, covariance)
    return screened.is_settled[image], screened.is_settled[image] & (screened.deviation > 0)


def _reading_sigma(
    placed: "Placed", image: Array, directions: Array, options: StarOptions
) -> Procedure[float]:
    """A list gives no sigmas, so it is the scatter of single readings about a camera."""
    xy, largest = placed.readings.xy, np.bincount(placed.placement[image >= 0]).argmax()
    rows = np.flatnonzero((placed.placement == largest) & (image >= 0))
    rows = rows[np.unique(image[rows], return_index=True)[1]]
    outcome = yield from causes.attempt(xy[rows], directions[rows], options)
    if isinstance(outcome, Refusal):
        return options.star_sigma or _USUAL_SIGMA * max(float(np.ptp(xy, axis=0).max()), 1e-6)
    return outcome.fit.sigma0


def _taken_out(
    further: Further, xy: Array, directions: Array, options: StarOptions
) -> Procedure[Further]:
    """The stars show the transforms' errors too, which must not pass for a trait of the lens."""
    outcome = yield from causes.attempt(xy, directions, options)
    if isinstance(outcome, Refusal):
        return further
    fit = outcome.fit
    values, _ = rough_values(fit, further, fit.trial.used, without=("b1", "b2"))
    if values @ values > upper_quantile(1e-6, len(values)):  # the camera has an affinity of its own
        values, _ = rough_values(fit, further, fit.trial.used)
    return further._replace(removed=further.design @ values)


def _means(group: Array, values: Array) -> Array:
    return np.asarray((sums_by(group, values).T / np.bincount(group)).T)
