"""Which plates of an event can take part, and the approximation that they start from."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from platecov.network.events.paths import first_points, first_polynomial
from platecov.network.events.trails import NO_RESIDUAL, Trails
from platecov.network.model.decisions import Cause, Decisions, NoPath, Reason, Stray
from platecov.network.model.equations import STATION
from platecov.network.model.normals import Approximation, EventNormals
from platecov.network.model.observations import Observations, PlateObservations
from platecov.network.model.paths import Path, Points, Polynomial
from platecov.network.model.thresholds import (
    FIRST_DEGREE,
    FREE_STATION_M,
    LONG_TRAIL,
    LOOSE_END,
    NEAR_M,
    ORBIT_DEGREE,
)
from platecov.network.model.variances import Variances
from platecov.numerics.arrays import Array, norms


class Begun(NamedTuple):
    approximation: Approximation | None  # None if no plate is left
    decisions: Decisions


@dataclass(frozen=True)
class Starter:
    observations: Observations
    trails: Trails
    variances: Variances
    xyz: Array

    def begin(
        self,
        name: str,
        clocks: Mapping[str, float],
        decisions: Decisions,
        degree: int | None = None,
    ) -> Begun:
        """The event of these plates, less those that are excluded or turn out unusable."""
        while clocks := {p: c for p, c in clocks.items() if p not in decisions.excluded}:
            if unfit := self._unfit(clocks, decisions):
                decisions = decisions.amended(excluded=unfit)
                continue
            try:
                approximation = self._approximation(name, clocks, decisions, degree)
            except NoPath as failure:
                unfit = self._to_blame(name, clocks, decisions, failure.reason)
                decisions = decisions.amended(excluded=unfit)
                continue
            lonely = clocks.keys() - set(approximation.plates)
            decisions = decisions.amended(excluded=dict.fromkeys(lonely, Reason(Cause.NO_PARTNER)))
            return Begun(approximation, decisions)
        return Begun(None, decisions)

    def trimmed(self, approximation: Approximation, decisions: Decisions) -> Decisions:
        """Without the points at either end whose distance the other stations leave open."""
        path = approximation.path
        if not (isinstance(path, Polynomial) and path.follows_data):
            return decisions
        event = approximation.normals(self.observations, decisions, self.variances)
        cofactors = event.path_cofactors
        plates, shares = [self.observations.of(p, decisions) for p in approximation.plates], []
        for plate, clock in zip(plates, approximation.clocks, strict=True):
            basis = path.place(plate, clock)
            sigma = np.sqrt(np.einsum("nii->n", path.position_covariances(basis, cofactors)))
            shares.append(sigma / norms(path.motion(basis)[0] - self.xyz[plate.header.station]))
        every = np.concatenate(shares)
        # The worst go first, since a shorter span makes the others surer.
        limit, points, excluded = max(LOOSE_END * np.median(every), every.max() / 4), {}, {}
        for plate, share in zip(plates, shares, strict=True):
            name, reason = plate.header.id, Reason(Cause.NO_DISTANCE)
            strays = {
                int(plate.row[k]): Stray(
                    plate.point[k].decode(), plate.time[k], NO_RESIDUAL, reason
                )
                for k in np.flatnonzero(share > limit)
            }
            if len(strays) == len(share):
                excluded[name] = reason
            elif strays:
                points[name] = decisions.points_of(name).without(strays)
        return decisions.amended(points=points, excluded=excluded)

    def culprit(
        self, name: str, clocks: Mapping[str, float], decisions: Decisions, reason: Reason,
        misfit: Callable[[EventNormals], float] | None = None, limit: float = np.inf,
    ) -> dict[str, Reason]:  # fmt: skip
        """The plate without which the others agree best; all if none brings them within `limit`."""
        misfits = {}
        for plate in clocks:
            others = {other: clock for other, clock in clocks.items() if other != plate}
            if len({kept.header.station for kept in self._plates(others, decisions)}) > 1:
                with suppress(NoPath):
                    rest = self._approximation(name, others, decisions, None)
                    normals = rest.normals(self.observations, decisions, self.variances)
                    misfits[plate] = (misfit or misfit_alone)(normals)
        if min(misfits.values(), default=np.inf) >= limit:
            return dict.fromkeys(clocks, reason._replace(is_shared=reason.cause.is_gross))
        return {min(misfits, key=misfits.__getitem__): reason}

    def _plates(self, clocks: Mapping[str, float], decisions: Decisions) -> list[PlateObservations]:
        return [self.observations.of(plate, decisions) for plate in clocks]

    def _is_pointwise(self, plates: Sequence[PlateObservations]) -> bool:
        """Flashes are simultaneous already, and need no curve."""
        are_flashes = all(plate.header.is_flash for plate in plates)
        return are_flashes or self.observations.options.path == "points"

    def _approximation(
        self, name: str, clocks: Mapping[str, float], decisions: Decisions, degree: int | None
    ) -> Approximation:
        """Its normal equations can be formed."""
        options, plates = self.observations.options, self._plates(clocks, decisions)

        def checked(path: Path) -> Approximation:
            ids = tuple(plate.header.id for plate in plates)
            offsets = np.array([clocks[plate] for plate in ids])
            approximation = Approximation(name, ids, path, offsets, self.xyz, self.trails.shared)
            approximation.normals(self.observations, decisions, self.variances)
            return approximation

        if self._is_pointwise(plates):
            points = Points.common_to(plates, options)
            plates = [plate for plate in map(points.select, plates) if len(plate.row)]
            return checked(first_points(points, plates, self.xyz))
        given, times = options.path_degree, np.array(list(clocks.values()))
        is_first, degree = not degree, given or degree or self._first_degree(plates)
        path = first_polynomial(plates, times, self.xyz, degree, follows_data=not given)
        if path.is_flight and is_first:
            # A flight brakes hardest at its end, which may lie on a short trail.
            degree = min(2 * degree - 2, FIRST_DEGREE)
        for lower in range(degree, 1, -1) if path.follows_data else ():
            with suppress(NoPath):
                return checked(path.of_degree(lower))
        return checked(path.of_degree(given or 1))

    def _first_degree(self, plates: Sequence[PlateObservations]) -> int:
        """A path needs at least the degree of its trails, which a short one cannot show."""
        degree = max(self.trails.degrees[plate.header.id] for plate in plates) + 1
        is_shown = max(len(plate.row) for plate in plates) >= LONG_TRAIL
        return min(degree if is_shown else max(degree, ORBIT_DEGREE - 2), FIRST_DEGREE)

    def _unfit(self, clocks: Mapping[str, float], decisions: Decisions) -> dict[str, Reason]:
        plates = self._plates(clocks, decisions)
        if not self._is_pointwise(plates):
            delays = {plate.header.id: plate.delay(clocks[plate.header.id]) for plate in plates}
            apart = clocks.keys() - self._overlapping(delays)
            if apart:
                return {plate: Reason(Cause.NO_OVERLAP) for plate in clocks if plate in apart}
        if len({plate.header.station for plate in plates}) < 2:
            return dict.fromkeys(clocks, Reason(Cause.ONE_STATION))
        return {}

    def _to_blame(
        self, name: str, clocks: Mapping[str, float], decisions: Decisions, reason: Reason
    ) -> dict[str, Reason]:
        plates = self._plates(clocks, decisions)
        xyz = self.observations.network.xyz[[plate.header.station for plate in plates]]
        if (spread := spread_of(xyz)) < NEAR_M and _look_alike(plates):
            return dict.fromkeys(clocks, Reason(Cause.ONE_SITE, spread))
        return self.culprit(name, clocks, decisions, reason)

    def _overlapping(self, clocks: Mapping[str, float]) -> list[str]:
        """The largest group of trails whose times overlap."""
        spans = {
            plate: self.trails.outlines[plate].seconds[[0, -1]] - clock
            for plate, clock in clocks.items()
        }
        groups: list[list[str]] = []
        end = -np.inf
        for plate in sorted(clocks, key=lambda plate: float(spans[plate][0])):
            if spans[plate][0] > end:
                groups.append([])
            groups[-1].append(plate)
            end = max(end, spans[plate][1])
        largest = max(groups, key=len)
        return [] if len(largest) == 1 < len(groups) else largest


def spread_of(stations: Array) -> float:
    """The largest distance between two of these places (n, 3)."""
    return float(norms(stations[:, None] - stations).max())


def misfit_alone(
    event: EventNormals, station_sigma: float = FREE_STATION_M, clock_sigma: float = 0.0
) -> float:
    """The variance factor of the event by itself, which no other event can spoil."""
    prior, start, is_free = np.ones(event.size), np.zeros(event.size), np.ones(event.size, bool)
    stations, clocks = np.arange(STATION * len(event.stations)), event.clock_pairs[:, 1]
    is_free[stations], is_free[event.plate_slots] = (
        (stations % STATION < 3) & bool(station_sigma),
        False,
    )
    prior[stations], prior[clocks] = (station_sigma or 1) ** -2, (clock_sigma or 1) ** -2
    is_free[clocks], start[clocks] = bool(clock_sigma), event.at.clocks
    free = np.flatnonzero(is_free)
    rhs = event.matrix[free] @ np.append(-start, 1)
    step = np.linalg.solve(event.matrix[free[:, None], free] + np.diag(prior[free]), rhs)
    start[free] += step
    return float(event.square_sum(start) + prior[free] @ step**2) / max(event.redundancy, 1)


def _look_alike(plates: Sequence[PlateObservations]) -> bool:
    """Whether all trails touch on the sky, to within a degree."""
    first, *others = (plate.rays[:: 1 + len(plate.rays) // 100] for plate in plates)
    return all((first @ rays.T).max() > np.cos(np.radians(1)) for rays in others)
