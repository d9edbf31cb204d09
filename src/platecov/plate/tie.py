"""A plate's placements carried into one frame: the start, the search for slips, and the verdict."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from platecov.findings import Finding, Refusal
from platecov.numerics.arrays import Array, norms
from platecov.numerics.chi_square import upper_quantile, widened_limit
from platecov.plate.fiducials import Agreement, Fiducials, MarkFit, PlacementFit
from platecov.plate.placements import Adjusted, Freedom, Observations, adjusted
from platecov.plate.readings import Readings, numbered, refuse_second_placement
from platecov.plate.transformations import (
    IDENTITY,
    applied,
    is_mirrored,
    likeness,
    similarity_misfit,
    turn_of,
)
from platecov.problems import counted, listing, quoted, rounded
from platecov.reduction.settings import GROSS_SIGMAS, MEDIAN_DEVIATION, WIDEST_SCATTER

MAX_PLACEMENTS = 12
_EXACT = 1e-4  # the sigma of an exact mark, as a share of a reading's
_FLAT = 0.05  # the width of a set of marks over its length, below which they fix no affinity
_FOR_SCATTER = 5  # independent misses
_SEPARABLE = 9  # a difference of two sums of squares that tells which of two readings is wrong
# The chances below which the marks' scatter is taken in place of their sigmas, and earns a warning.
_DOUBTFUL_FIT, _POOR_FIT = 0.05, 1e-3
_OPTIMISM = 4  # real marks scatter by 5 to 7 µm where 2 or 3 are stated
_SHRINKAGE = 0.005  # film changes its size by up to a few thousandths
_NOTABLE = 1.5  # times the sigmas; among many points, less is significant but not worth a word


class Placed(NamedTuple):
    """Readings, each with the number of its placement."""

    readings: Readings
    placement: Array
    labels: Sequence[str]  # in the order of their first rows; one that has no name is ''

    @classmethod
    def of(cls, readings: Readings, labels: Sequence[str] | None) -> "Placed":
        """From each reading's label, if there are any."""
        labels = [""] * len(readings.id) if labels is None else labels
        return cls(readings, numbered(labels), list(dict.fromkeys(labels)))


class Tie(NamedTuple):
    transforms: Array  # (placements, 2, 3), into the frame
    inherited: Array  # (placements, 2, 3, j): their change by each error of the held placements
    shared: Array  # (placements, 2, 3, m): by each error of the marks' given places
    errors: Array  # (placements, 2, 3, k): and by each of the rest; all are of unit variance
    agreement: Agreement
    findings: list[Finding]


def tie(
    placed: Placed,
    fiducials: Fiducials,
    held: Mapping[int, Array] | None = None,
    held_errors: Array | None = None,
) -> Tie:
    """The transform of each placement, by the marks and by the points that it shares with others.

    `held` has the transforms that are known already, and `held_errors` (placements, 2, 3, j) their
    errors. Without them and without marks, the first placement is the frame.
    """
    if len(placed.labels) > MAX_PLACEMENTS:
        raise Refusal(
            f"there are {len(placed.labels):,} placements, and the limit is {MAX_PLACEMENTS}. Give "
            "one label to all rows that were read without moving the plate.",
            column="placement",
        )
    for placement in range(len(placed.labels)):
        rows = np.flatnonzero(placed.placement == placement)
        refuse_second_placement(placed.readings.take(rows), rows)
    if held_errors is None:
        held_errors = np.zeros((len(placed.labels), 2, 3, 0))
    try:
        with np.errstate(all="ignore"):
            return _Tying(placed, fiducials, dict(held or {}), held_errors).run()
    except np.linalg.LinAlgError:
        raise Refusal(
            "the marks and common points do not determine the placements. Check their ids, and "
            "that they spread over the plate."
        ) from None


class _Tying:
    """Its rows are the readings and then the marks' given places, which form one more placement."""

    def __init__(
        self, placed: Placed, fiducials: Fiducials, held: dict[int, Array], held_errors: Array
    ) -> None:
        readings, self.labels, self.fiducials = placed.readings, placed.labels, fiducials
        self.mark, self.count = fiducials.numbers_of(readings.id), len(readings.id)
        self.has_marks, given = bool((self.mark >= 0).any()), len(fiducials.ids)
        self.frame = len(self.labels)
        self.held = {**(held or ({} if self.has_marks else {0: IDENTITY})), self.frame: IDENTITY}
        self.held_errors = np.concatenate([held_errors, np.zeros_like(held_errors[:1])])
        self.sigma = readings.usual_sigma()
        variance = np.maximum(fiducials.sigma, _EXACT * self.sigma) ** 2
        point = np.where(self.mark >= 0, self.mark, given + numbered(readings.id.tolist()))
        shared = fiducials.errors()
        self.seen = Observations(
            np.append(point, np.arange(given)),
            np.append(placed.placement, np.full(given, self.frame)),
            np.vstack([readings.xy, np.reshape(fiducials.xy, (-1, 2))]),
            np.vstack([readings.covariance, variance[:, None] * [1, 0, 1]]),
            np.concatenate([np.zeros((self.count, *shared.shape[1:])), shared]),
        )
        self.is_mark = np.append(self.mark >= 0, np.zeros(given, dtype=bool))
        self.is_point = np.append(self.mark < 0, np.zeros(given, dtype=bool))
        # The marks of a held placement have had their say.
        self.used = ~(self.is_mark & np.isin(self.seen.placement, list(held)))
        self.findings: list[Finding] = []
        self.misread: set[int] = set()

    def run(self) -> Tie:
        self.start, self.freedom = self._start(), self._freedom()
        if not len(self._common()):
            inherited, none = self.held_errors[:-1], self.held_errors[:-1, ..., :0]
            return Tie(self.start[:-1], inherited, none, none, self._agreement(None), [])
        shared = self.is_point[self._common()].sum()
        while True:
            self.rows = self._common()
            if 2 * self.is_point[self.rows].sum() < shared:
                raise self._disagreement()
            fit = adjusted(self.seen.take(self.rows), self.start, self.freedom, self.held_errors)
            if not self._leave_out_worst(fit):
                break
        factor = max(self._scatter_of_marks(fit), self._scatter_of_points(fit))
        self.findings += (Finding(text, warning=True) for text in self._doubts(fit))
        return Tie(
            fit.transforms[:-1], fit.inherited[:-1], factor * fit.shared[:-1],
            factor * fit.errors[:-1], self._agreement(fit), self.findings,
        )  # fmt: skip

    def _common(self) -> Array:
        """The rows in use whose point is also in another placement."""
        point, placement = self.seen.point, self.seen.placement
        pairs = np.unique((point * (self.frame + 1) + placement)[self.used])
        placements = np.bincount(pairs // (self.frame + 1), minlength=point.max() + 1)
        return np.flatnonzero(self.used & (placements[point] > 1))

    def _start(self) -> Array:
        """Similarities, each time for the placement that shares the most with those before."""
        seen, transforms = self.seen, np.empty((self.frame + 1, 2, 3))
        known = np.full((seen.point.max() + 1, 2), np.nan)

        def settle(placement: int, transform: Array) -> None:
            rows = (seen.placement == placement) & np.isnan(known[seen.point, 0])
            transforms[placement], known[seen.point[rows]] = (
                transform,
                applied(transform, seen.xy[rows]),
            )

        def shared(placement: int) -> Array:
            return np.flatnonzero((seen.placement == placement) & np.isfinite(known[seen.point, 0]))

        for placement in sorted(self.held, reverse=True):
            settle(placement, self.held[placement])
        left = [placement for placement in range(self.frame) if placement not in self.held]
        while left:
            left.remove(placement := max(left, key=lambda k: len(set(seen.point[shared(k)]))))
            rows = shared(placement)
            if len(set(seen.point[rows[self.is_mark[rows]]])) > 3:
                rows = rows[self.is_mark[rows]]  # a trail may be too straight to show a mirroring
            settle(placement, self._similarity(placement, rows, known[seen.point[rows]]))
        return transforms

    def _similarity(self, placement: int, rows: Array, targets: Array) -> Array:
        count, by_marks = len(set(self.seen.point[rows])), self.is_mark[rows].all()
        is_enough = count >= (2 if by_marks else 3)
        if not (is_enough and (like := likeness(self.seen.xy[rows], targets, self.sigma))):
            ties = counted(count, "mark" if by_marks and self.has_marks else "point")
            raise Refusal(
                f"{self._name(placement)} is tied to the frame by {ties} only. It needs two "
                "marks, or three stars or points that another placement has under the same ids.",
                int(np.argmax(self.seen.placement == placement)),
            )
        if like.mirror_image is not None:
            others = self.seen.xy[
                np.setdiff1d(np.flatnonzero(self.seen.placement == placement), rows)
            ]
            gap = norms(applied(like.transform, others) - applied(like.mirror_image, others))
            if (gap > 2 * GROSS_SIGMAS * max(like.miss, self.sigma)).any():
                doubt = f"cannot show whether {self._name(placement)} was read through the glass"
                if not by_marks:
                    raise Refusal(f"the common points lie on a line, and {doubt}. Add one off it.")
                message = f"the marks {doubt}; it is taken as not. Read a mark off their line."
                self.findings.append(Finding(message, warning=True))
        return like.transform

    def _freedom(self) -> Freedom:
        free, model = (
            [placement for placement in range(self.frame) if placement not in self.held],
            self.fiducials.model,
        )
        affine = [
            placement
            for placement in free
            if self._fixes_affinity(placement, 3 if model == "affine" else 4)
        ]
        if model == "affine" and self.has_marks and len(free) == self.frame and not affine:
            raise Refusal(
                "fiducial_model is affine, which needs three marks off one line in a placement. "
                "Read more, or choose similarity."
            )
        if model == "similarity" or not affine:
            return Freedom(free, [])
        # The film is the same in a placement that has too few marks to show its shrinkage.
        first = [affine[0], *(placement for placement in free if placement not in affine)]
        return Freedom(free, [first, *([placement] for placement in affine[1:])])

    def _fixes_affinity(self, placement: int, needed: int) -> bool:
        marks = np.unique(self.seen.point[self.is_mark & (self.seen.placement == placement)])
        if len(marks) < needed:
            return False
        given = self.seen.xy[self.count + marks]
        along, across = np.linalg.svd(given - given.mean(axis=0), compute_uv=False)
        return bool(across > _FLAT * along)

    def _leave_out_worst(self, fit: Adjusted) -> bool:
        """Whether there was a gross reading. The averaging names those of points."""
        excess = np.zeros(len(self.rows))
        for group in (self.is_mark[self.rows], self.is_point[self.rows]):
            scatter = 1.0  # sigmas that are too small throughout must not cost the plate its ties
            if fit.redundancy[group].sum() >= 2 * _FOR_SCATTER:
                scatter = float(np.median(fit.deviation[group])) / MEDIAN_DEVIATION
            excess[group] = fit.deviation[group] / np.clip(scatter, 1, WIDEST_SCATTER)
        if (marks := self.is_mark[self.rows]).any():
            by_others = fit.deviation[marks] / self._optimism(fit, fit.deviation[marks].max())
            excess[marks] = np.minimum(excess[marks], by_others)
        if not np.isfinite(excess).all():
            raise np.linalg.LinAlgError
        if excess.max() <= GROSS_SIGMAS:
            return False
        # A gross reading swells its own group's scatter, so the groups compete without that.
        worst = int(np.where(excess > GROSS_SIGMAS, fit.deviation, 0).argmax())
        if self.is_mark[self.rows[worst]]:
            return self._leave_out_mark(fit, worst)
        gross = self.is_point[self.rows] & (excess > max(GROSS_SIGMAS, excess[worst] / 2))
        self.used &= ~np.isin(self.seen.point, self.seen.point[self.rows[gross]])
        return True

    def _optimism(self, fit: Adjusted, deviation: float) -> float:
        """By which the sigmas may be too small, to judge by the marks other than the worst."""
        group = ~self.is_point[self.rows]
        rest = max(fit.squares[group].sum() - deviation**2, 0)
        limit = widened_limit(_POOR_FIT, 2, rest, max(fit.redundancy[group].sum() - 2, 0))
        return float(np.clip(math.sqrt(limit) / GROSS_SIGMAS, 1, _OPTIMISM))

    def _leave_out_mark(self, fit: Adjusted, worst: int) -> bool:
        row, deviation = self.rows[worst], fit.deviation[worst]
        placement = self.seen.placement[row]
        beside = self.is_mark[self.rows] & (self.seen.placement[self.rows] == placement)
        # Rounding aside, a gross error makes equal suspects of readings that check only each other.
        is_suspect = fit.deviation**2 > 0.99 * deviation**2 - _SEPARABLE
        suspects = self.rows[beside & is_suspect]
        if len(set(self.mark[suspects])) > 1:
            row = self._least_like(placement, self.rows[beside], suspects, deviation)
        if row is None:
            return False
        self.used[row] = False
        self.misread.add(int(row))
        name = quoted(self.fiducials.ids[self.mark[row]])
        message = (
            f"mark {name} lies {deviation:.0f} sigma from where the other readings put it, so it "
            "is left out. Mend this reading, or the mark's given place."
        )
        self.findings.append(Finding(message, int(row), warning=True))
        return True

    def _least_like(
        self, placement: int, marks: Array, suspects: Array, deviation: float
    ) -> np.intp | None:
        """The suspect without which the marks keep their shape; None if the sigmas may be at fault.

        Four marks show a slip to an affine fit, but not whose it is.
        """
        places = applied(self.start[placement], self.seen.xy[marks])
        given, misfit = self.seen.xy[self.count + self.mark[marks]], {}
        for row in suspects:
            others = self.mark[marks] != self.mark[row]
            misfit[self.mark[row]] = similarity_misfit(places[others], given[others]), row
        (best, row), (second, _), *_ = sorted(misfit.values())
        if second - best > _SEPARABLE * self.sigma**2 and second > _SEPARABLE * best:
            return np.intp(row)
        if deviation < _OPTIMISM * GROSS_SIGMAS:
            return None
        names = listing(quoted(self.fiducials.ids[mark]) for mark in misfit)
        raise Refusal(
            f"the marks {names} of {self._name(placement)} miss their given places by "
            f"{deviation:.0f} sigma, and do not show which is wrong. Check their ids and readings, "
            "their given places and sigmas, and fiducial_model.",
            int(suspects[0]),
        )

    def _disagreement(self) -> Refusal:
        return Refusal(
            f"the placements {listing(map(quoted, self.labels))} do not agree in most of their "
            "common points. Check the ids and sigmas, and that a label changes whenever the plate "
            "was moved; one that the star list has too must mean the same placement.",
            column="placement",
        )

    def _scatter(self, fit: Adjusted, group: Array, chance: float = _POOR_FIT) -> float:
        """Over the sigmas, where that is beyond chance; else 1."""
        squares, redundancy = fit.squares[group].sum(), fit.redundancy[group].sum()
        is_poor = squares > upper_quantile(chance, math.ceil(redundancy - 0.1))
        return math.sqrt(squares / redundancy) if is_poor else 1.0

    def _scatter_of_marks(self, fit: Adjusted) -> float:
        if (scatter := self._scatter(fit, ~self.is_point[self.rows])) > 1:
            message = (
                f"the marks scatter {rounded(scatter, 2)} times as widely as their sigmas say, so "
                "the errors of their fit are widened by that. Check them, and fiducial_model."
            )
            self.findings.append(Finding(message, warning=True))
        return self._scatter(fit, ~self.is_point[self.rows], _DOUBTFUL_FIT)

    def _scatter_of_points(self, fit: Adjusted) -> float:
        if (scatter := self._scatter(fit, self.is_point[self.rows])) > WIDEST_SCATTER:
            raise self._disagreement()
        if scatter > _NOTABLE:
            message = (
                f"the placements differ {rounded(scatter, 2)} times as much as the sigmas of their "
                "readings allow. Check the sigmas, and the comparator's corrections."
            )
            self.findings.append(Finding(message, warning=True))
        return scatter

    def _doubts(self, fit: Adjusted) -> Iterator[str]:
        scales = np.linalg.svd(fit.transforms[self.freedom.free, :, :2], compute_uv=False).ravel()
        if abs((scale := max(scales, key=lambda size: abs(size - 1), default=1)) - 1) > _SHRINKAGE:
            yield (
                f"the readings fit the frame only when scaled by {scale:.4g}, which is more than "
                "a film shrinks. Check the units of the readings, and the marks' given places."
            )
        if not self.has_marks or len(self.held) > 1:
            return
        if fit.redundancy[~self.is_point[self.rows]].sum() < 0.5 and not self.misread:
            yield "the marks just suffice for their fit, so a misread one cannot show. Read more."
        if all(map(is_mirrored, fit.transforms[:-1])):
            yield (
                "the marks fit only as their mirror image. That is right if the plate was read "
                "through the glass; if not, two marks' ids are exchanged."
            )

    def _agreement(self, fit: Adjusted | None) -> Agreement:
        seen, transforms = self.seen, fit.transforms if fit else self.start
        marks = []
        for row in np.flatnonzero(self.is_mark).tolist():
            placement, mark = seen.placement[row], self.mark[row]
            xi, eta = (
                applied(transforms[placement], seen.xy[row]) - seen.xy[self.count + mark]
            ).tolist()
            name = self.fiducials.ids[mark]
            marks.append(MarkFit(name, self.labels[placement], xi, eta, row not in self.misread))
        placements = []
        for placement, (label, transform) in enumerate(zip(self.labels, transforms, strict=False)):
            common, scatter = 0, math.nan
            if fit:
                common = int((rows := seen.placement[self.rows] == placement).sum())
                if (redundancy := fit.redundancy[rows].sum()) > 0.1:
                    # A residual is shorter than the reading's error by its share of redundancy.
                    scatter = math.sqrt((fit.residuals[rows] ** 2).sum() / redundancy)
            turn, mirrored = turn_of(transform), is_mirrored(transform)
            placements.append(PlacementFit(label, turn, mirrored, common, scatter))
        return Agreement(marks, placements)

    def _name(self, placement: int) -> str:
        return (
            f"placement {quoted(self.labels[placement])}" if self.labels[placement] else "the plate"
        )
