"""A plate's raw readings to its points in the calibration's frame, with their common errors."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from platecov import parameters
from platecov.findings import Finding, Refusal
from platecov.numerics.arrays import Array, norms, sums_by
from platecov.plate.calibration import Calibration
from platecov.plate.cameras import Cameras, design_at
from platecov.plate.fiducials import NO_FIDUCIALS, Agreement, Fiducials
from platecov.plate.readings import NO_TIME, Readings, numbered, screened, with_image_error
from platecov.plate.star_terms import BY_CAMERA, CREEP_ANGLES, Creep, ListFrame
from platecov.plate.tie import Placed, Tie, tie
from platecov.plate.transformations import (
    IDENTITY,
    applied,
    displacements,
    matrices_of,
    packed,
    propagated,
)
from platecov.problems import folded, listing, quoted, spelt_as_in
from platecov.reduction.settings import GROSS_SIGMAS

_ON_A_MARK = 30  # sigmas; a fit that lacks the mark may be that far off there
_MOST_ERRORS = 32  # columns of Z; what further ones would hold counts as each point's own noise
_NEGLIGIBLE = 1e-3  # of a point's sigma, summed in squares over the whole plate


class CommonErrors(NamedTuple):
    """How errors that are common to a plate move its points, in mm."""

    by_camera: Array  # (n, 2, parameters.ALL), of terms that were fitted along with the camera
    by_errors: Array  # (n, 2, k), by each independent error of unit variance
    shared_rank: int  # the first of those are of the marks' places, and the same for other plates


class Carried(NamedTuple):
    points: Readings  # `row` is that of the point's first reading
    errors: CommonErrors
    agreement: Agreement
    findings: list[Finding]  # by the readings' rows


def carried(
    placed: Placed, fiducials: Fiducials, calibration: Calibration, sigma_image: float,
    *, is_star_plate: bool,
) -> Carried:  # fmt: skip
    """Tie the placements, average each point's readings, and take out the camera's creep.

    `is_star_plate` says that the calibration's stars, if any, were read on this very plate.
    """
    readings, terms = placed.readings, calibration.terms
    is_point = fiducials.numbers_of(readings.id) < 0
    if not is_point.any():
        raise Refusal("every row is a fiducial mark. Add the trail, under other ids.")
    _refuse_misspelt_marks(readings.id, fiducials)
    if terms.frame:
        labels = [spelt_as_in(label, terms.frame.labels) for label in placed.labels]
        placed = placed._replace(labels=labels) if len({*labels}) == len(labels) else placed
    tied = _tied(placed, fiducials, calibration, is_star_plate)
    rows = np.flatnonzero(is_point)
    trail, transforms = readings.take(rows), tied.transforms[placed.placement[rows]]
    moves = np.concatenate([tied.inherited, tied.shared, tied.errors], axis=3)[
        placed.placement[rows]
    ]
    moves = displacements(moves, trail.xy)
    trail = trail._replace(
        xy=applied(transforms, trail.xy),
        covariance=propagated(transforms, trail.covariance),
        row=rows,
    )
    points, findings, kept = screened(trail)
    findings = [f if f.row is None else f._replace(row=int(rows[f.row])) for f in findings]
    findings += _unnamed_marks(points, fiducials, tied)
    moves = _means(points, trail.take(kept), moves[kept])
    points, doubts = with_image_error(points, trail.take(kept), sigma_image)

    counts = tied.inherited.shape[3], tied.shared.shape[3]
    with_camera, shared, *independent = np.split(moves, np.cumsum(counts), axis=2)
    shared = np.nan_to_num(shared if shared.any() else shared[:, :, :0])
    if (terms.creep or terms.pattern) and len(points.id):
        design = design_at(Cameras([1], [calibration]).of_plates, points.xy)
        if terms.creep:
            turning = design[:, :, [parameters.INDEX[name] for name in CREEP_ANGLES]]
            shift, errors, wander = _creep_at(terms.creep, points.time)
            points = points._replace(xy=points.xy - (turning @ shift[:, :, None])[:, :, 0])
            with_camera = with_camera - turning @ errors
            independent.append(turning @ wander)
        if terms.pattern:
            independent.append(terms.pattern.at(points.xy) - design @ terms.pattern.absorbed)
    common = np.concatenate([with_camera[:, :, BY_CAMERA:], *independent], axis=2)
    common, covariance = _compressed(common, points.covariance)
    common = np.concatenate([shared, common], axis=2)
    errors_of_plate = CommonErrors(with_camera[:, :, :BY_CAMERA], common, shared.shape[2])
    return Carried(
        points._replace(covariance=covariance), errors_of_plate, tied.agreement,
        tied.findings + findings + doubts,
    )  # fmt: skip


def _tied(
    placed: Placed, fiducials: Fiducials, calibration: Calibration, is_star_plate: bool
) -> Tie:
    """By the placements that the plate shares with its stars, or else by its marks."""
    terms = calibration.terms
    fitted = next((term.errors.shape[-1] for term in (terms.frame, terms.creep) if term), BY_CAMERA)
    frame = terms.frame or ListFrame([""], False, IDENTITY[None], np.zeros((1, 2, 3, fitted)))
    has_marks = bool((fiducials.numbers_of(placed.readings.id) >= 0).any())
    shared, doubts = dict[int, int](), []
    if calibration.stars and has_marks and frame.labels == [""] and not frame.has_marks:
        is_star_plate = _lay_with_stars(placed, fiducials, calibration, is_star_plate)
    if calibration.stars is None:
        if fiducials.ids and not has_marks:
            doubts.append(_without_marks(fiducials))
    elif has_marks and frame.has_marks:
        shared = _unmoved(placed, fiducials, frame) if is_star_plate else {}
    elif has_marks and not is_star_plate:
        doubts.append(
            "the star list has no marks, so its readings are taken to be in the marks' frame "
            "already. Add to it the marks as they were read with the stars."
        )
    elif frame.has_marks and not is_star_plate:
        raise Refusal(
            "the plate has no marks, but its star list has, and serves other plates too. Add the "
            "marks as they were read with this trail."
        )
    else:
        shared = _namesakes(placed.labels, frame.labels)
        if placed.labels == [""] and len(frame.labels) > 1:
            doubts.append(
                "the rows name no placement, so they are taken as read in the stars' first, "
                f"{quoted(frame.labels[0])}. Name it in a column 'placement'."
            )
        elif has_marks and frame.labels == [""]:
            doubts.append(
                "the star list has no marks, so the stars are taken as read with the trail's first "
                "placement, and the marks do not set the frame. If that is so, give both one "
                "placement label; if not, add to the list the marks as read with the stars."
            )
        fiducials = NO_FIDUCIALS  # any marks tie the placements as other points do
    errors = np.zeros((len(placed.labels), 2, 3, fitted))
    errors[list(shared)] = frame.errors[list(shared.values())]
    tied = tie(
        placed, fiducials, {number: frame.transforms[k] for number, k in shared.items()}, errors
    )
    return tied._replace(findings=[Finding(text, warning=True) for text in doubts] + tied.findings)


def _lay_with_stars(
    placed: Placed, fiducials: Fiducials, calibration: Calibration, presumed: bool
) -> bool:
    """Whether stars without marks were read as the plate lay, or are in the marks' frame.

    The principal point is near the middle of the marks, which decides where the two differ widely.
    """
    mark = fiducials.numbers_of(placed.readings.id)
    rows = (mark >= 0) & (placed.placement == 0)
    if not rows.any():
        return presumed
    given = np.array(fiducials.xy)
    shift = (placed.readings.xy[rows] - given[mark[rows]]).mean(axis=0)
    centre = calibration.y[:2] * [1, -1 if calibration.mirrored else 1] - given.mean(axis=0)
    slack = 0.02 * norms(given - given.mean(axis=0)).max()
    slack += GROSS_SIGMAS * np.sqrt(calibration.covariance[[0, 1], [0, 1]].sum())
    as_read, as_given = norms(centre - shift) < slack, norms(centre) < slack
    return presumed if as_read == as_given else bool(as_read)


def _refuse_misspelt_marks(ids: Array, fiducials: Fiducials) -> None:
    names = [name.decode() for name in ids.tolist()] if fiducials.ids else []
    unread = {folded(mark): mark for mark in set(fiducials.ids) - set(names)}
    for row, name in enumerate(names if unread else ()):
        if name not in fiducials.ids and (mark := unread.get(folded(name))):
            message = f"{quoted(name)} is like the fiducial mark {quoted(mark)}, which is not read."
            raise Refusal(f"{message} Spell it so, or give the point another id.", row, "point")


def _unnamed_marks(points: Readings, fiducials: Fiducials, tied: Tie) -> Iterator[Finding]:
    """Points that lie on a mark, as one does whose id is mistyped."""
    for mark, place in zip(fiducials.ids, fiducials.xy, strict=True):
        near = norms(points.xy - place) < _ON_A_MARK * np.sqrt(points.covariance[:, 0])
        if tied.agreement.marks and near.any():
            row = int(near.argmax())
            message = (
                f"point {quoted(points.id[row].decode())} lies on the mark {quoted(mark)}, but is "
                "taken for part of the trail. If it is that mark, mend its id."
            )
            yield Finding(message, int(points.row[row]), warning=True)


def _without_marks(fiducials: Fiducials) -> str:
    return (
        f"no row is one of the fiducial marks {listing(map(quoted, fiducials.ids))}, so the "
        "readings are taken to be in the calibration's frame already. Add the marks' rows, or "
        "give the marks for other calibrations only."
    )


def _namesakes(labels: Sequence[str], of_stars: Sequence[str]) -> dict[int, int]:
    """By placement, the star list's that it is. Where one side has no labels, the first."""
    if "" in (labels[0], of_stars[0]):
        return {0: 0}
    if shared := {k: of_stars.index(label) for k, label in enumerate(labels) if label in of_stars}:
        return shared
    raise Refusal(
        f"nothing ties the placements {listing(map(quoted, labels))} to the stars' "
        f"{listing(map(quoted, of_stars))}. Give one label to rows of both files that were read "
        "without moving the plate, or add the marks to both.",
        column="placement",
    )


def _unmoved(placed: Placed, fiducials: Fiducials, frame: ListFrame) -> dict[int, int]:
    """The placements whose marks lie as in the star list's of the same label."""
    mark, shared = fiducials.numbers_of(placed.readings.id), {}
    for placement, label in enumerate(placed.labels):
        if label not in frame.labels:
            continue
        k, rows = frame.labels.index(label), (placed.placement == placement) & (mark >= 0)
        marks = placed.readings.take(rows)
        misses = norms(applied(frame.transforms[k], marks.xy) - np.array(fiducials.xy)[mark[rows]])
        variance = marks.covariance[:, [0, 2]].sum(axis=1) + np.square(fiducials.sigma)[mark[rows]]
        if (misses < GROSS_SIGMAS * np.sqrt(variance)).all() and (label or rows.any()):
            shared[placement] = k
    return shared


def _means(points: Readings, kept: Readings, moves: Array) -> Array:
    """Of the readings' moves (m, 2, k), with the weights that made them into these points."""
    point = numbered([*points.id.tolist(), *kept.id.tolist()])[len(points.id) :]
    sums = sums_by(point, np.linalg.inv(matrices_of(kept.covariance)) @ moves)
    return np.asarray(matrices_of(points.covariance) @ sums)


def _creep_at(creep: Creep, time: Array) -> tuple[Array, Array, Array]:
    """The camera's turn (n, 3) at these times, its fitted errors and its wander."""
    is_untimed = time == NO_TIME
    time = np.where(is_untimed, creep.epochs[0] + np.ptp(creep.epochs) // 2, time)
    shares = creep.shares(time)
    # A point without a time may have been taken at any moment among the stars.
    anytime = is_untimed[:, None, None] * (creep.angles[-1] - creep.angles[0])[:, None] / 12**0.5
    wander = np.concatenate([creep.wander(time), anytime], axis=2)
    return shares @ creep.angles, np.einsum("ne,eij->nij", shares, creep.errors), wander


def _compressed(moves: Array, covariance: Array) -> tuple[Array, Array]:
    """The fewest errors that give the same covariance, and the points' own with the remainder."""
    moves = np.nan_to_num(moves)  # of a point without a direction, which is refused later
    moves = moves[:, :, moves.any(axis=(0, 1))]
    if not moves.size:
        return moves, covariance
    flat = moves.reshape(-1, moves.shape[2])
    span = np.eye(flat.shape[1], 2 * _MOST_ERRORS)
    if span.shape[0] > span.shape[1]:  # a pattern has hundreds: find the largest by iteration
        span = np.random.default_rng(0).normal(size=span.shape)
        for _ in range(2):
            span = np.linalg.qr(flat.T @ (flat @ span))[0]
    flat = flat @ span
    variances, axes = np.linalg.eigh(flat.T @ flat)
    count = min(np.count_nonzero(variances > _NEGLIGIBLE**2 * covariance[:, 0].min()), _MOST_ERRORS)
    principal = (flat @ axes[:, ::-1][:, :count]).reshape(len(moves), 2, count)
    rest = moves @ moves.swapaxes(1, 2) - principal @ principal.swapaxes(1, 2)
    return principal, covariance + packed(rest)
