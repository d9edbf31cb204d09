"""One event: its path, and its normal equations with the path eliminated."""

from collections.abc import Container, Iterator, Sequence

import numpy as np

from platecov.numerics.arrays import Array, norms
from platecov.reduction.inversion import factorise
from platecov.triangulation import rays
from platecov.triangulation.elapsed import later, seconds_since
from platecov.triangulation.member import Member
from platecov.triangulation.model import Options, Unusable
from platecov.triangulation.paths import Path, Points, Polynomial, Targets
from platecov.triangulation.rays import OWN, STATION
from platecov.triangulation.sights import Sights

MAX_MISS_DEGREES = 10
_START_DEGREE = 3  # a higher one would let rough stations bend the ends that one station saw
_FREE_STATION_SIGMA_M = 1e4
_RETIMED_SHARE = 0.1  # of the half span; targets keep the recorded times of a better clock


class RaysMiss(Unusable):
    """The rays come nowhere near one path."""


class Event:
    """Its `outer` unknowns are its stations, and the z of calibrations that other events share.

    Then come each plate's OWN unknowns and the remaining z. `normals` ends with the misclosure.
    """

    def __init__(
        self, name: str, members: Sequence[Member], trails: Sequence[Sights], xyz: Array,
        options: Options, shared: Container[str], degree: int,
    ) -> None:  # fmt: skip
        self.name, self._options, self.degree_changes = name, options, 0
        self.highest_degree: int | None = None  # None where the degree does not follow the data
        self.path = _path_for(members, trails, options, min(degree, _START_DEGREE))
        seen = [
            (m, t)
            for m, t in zip(members, map(self.path.select, trails), strict=True)
            if len(t.row)
        ]
        self.members, trails = [member for member, _ in seen], [trail for _, trail in seen]
        self.stations = list(dict.fromkeys(member.station for member in self.members))
        self.sigma = min(
            float(member.stated_sigma.min()) for member in self.members
        )  # of a point as stated, rad
        ranks = {member.calibration: len(trail.by_calibration) for member, trail in seen}
        self.shared = {name: rank for name, rank in ranks.items() if name in shared}
        self.outer = STATION * len(self.stations) + sum(self.shared.values())
        self.own = slice(self.outer, self.outer + OWN * len(seen))
        self.size = self.own.stop + sum(ranks.values()) - sum(self.shared.values())
        self.columns = list(self._columns(ranks))
        self._intersect(trails, xyz)
        if isinstance(self.path, Polynomial):
            self.path.set_degree(degree)
        self.linearise(trails, xyz)

    @property
    def redundancy(self) -> int:
        return self.observations - self.path.values.size

    def equations(self, trails: Sequence[Sights]) -> Iterator[tuple[Sights, Array, rays.Equations]]:
        """Of each plate: the points that count, their place on the path and their equations."""
        for member, trail in zip(self.members, map(self.path.select, trails), strict=True):
            place = self.path.place(trail, member.clock)
            station = self.linearised_at[self.stations.index(member.station)]
            motion = self.path.motion(place, member.clock)
            yield trail, place, rays.equations(trail, member, station, *motion, self._options)

    def linearise(self, trails: Sequence[Sights], xyz: Array) -> None:
        """Form the equations at the present path and clocks, and at these stations."""
        width, (blocks, size) = self.size + 1, self.path.values.shape
        own, mixed = np.zeros((blocks, size, size)), np.zeros((blocks, size, width))
        normals = np.zeros((width, width))
        self.linearised_at, self.nearest, self.observations = xyz[self.stations], np.inf, 0
        for columns, (_, place, equations) in zip(
            self.columns, self.equations(trails), strict=True
        ):
            with_itself, with_others = self.path.normals(place, *equations[:2])
            own += with_itself
            mixed[:, :, columns] += with_others
            rows = equations.others.reshape(len(columns), -1)
            normals[columns[:, None], columns] += rows @ rows.T
            self.nearest = min(self.nearest, equations.nearest)
            self.observations += rows.shape[1]
        # What each unknown's weight would be if there were no other.
        self.weights_alone = normals.diagonal()[:-1].copy()
        root = _inverse_root(own)
        half = root @ mixed
        self.normals = normals - half.reshape(-1, width).T @ half.reshape(-1, width)
        self.path_root = root.swapaxes(1, 2)
        self.gain = self.path_root @ half
        self.speed = float(np.abs(self.path.rates()).max())  # roughly

    def path_step(self, unknowns: Array) -> Array:
        """The path's correction that goes with the event's unknowns."""
        return np.asarray(self.gain @ np.append(-unknowns, 1))

    def move(self, unknowns: Array) -> None:
        """To the path and clocks that go with these unknowns; the normals are then outdated."""
        clocks, step = self.clocks(unknowns), self.path_step(unknowns)
        if isinstance(self.path, Polynomial):
            # What all clocks share only renames the times, which a linear step would do badly.
            common = float(np.median(clocks - [member.clock for member in self.members]))
            step -= common * self.path.rates()
            self.path.middle_s -= common
        self.path.values = self.path.values + step
        for member, clock in zip(self.members, clocks.tolist(), strict=True):
            member.clock = clock

    def clocks(self, unknowns: Array) -> Array:
        """Of each plate: its station's offset and its own error."""
        return np.array([unknowns[own[3]] + unknowns[own[-OWN - 1]] for own in self.columns])

    def clock_covariance(self, covariance: Array) -> Array:
        """Of `clocks`, from that of the unknowns."""
        pairs = np.array([own[[3, -OWN - 1]] for own in self.columns])
        return np.asarray(covariance[pairs].sum(axis=1)[:, pairs].sum(axis=2))

    def square_sum(self, unknowns: Array) -> float:
        """Of the whitened residuals, without the priors."""
        weights = np.append(-unknowns, 1)
        return max(float(weights @ self.normals @ weights), 0.0)

    def misfit_alone(self) -> float:
        """The variance factor with all but free stations, which no other event can spoil."""
        prior, start = np.ones(self.size), np.zeros(self.size)
        prior[: STATION * len(self.stations)] = _FREE_STATION_SIGMA_M**-2
        is_free = np.ones(self.size, dtype=bool)
        is_free[3 : STATION * len(self.stations) : STATION] = is_free[self.own] = False
        start[self.own][::OWN] = [member.clock for member in self.members]
        free = np.flatnonzero(is_free)
        rhs = self.normals[free] @ np.append(-start, 1)
        step = np.linalg.solve(self.normals[free[:, None], free] + np.diag(prior[free]), rhs)
        start[free] = step
        return float(self.square_sum(start) + prior[free] @ step**2) / max(self.redundancy, 1)

    def path_covariance(self, covariance: Array) -> tuple[Array, float]:
        """Of the path's values, and the sigma of its time.

        An error common to all clocks moves the target along its own path. That is counted as an
        error of the time, so that the positions' sigmas are those of the path in space.
        """
        trusted = [
            own for own, m in zip(self.columns, self.members, strict=True) if not m.loose_clock
        ] or self.columns
        mean_clock = np.zeros(self.size)
        for own in trusted:
            mean_clock[own[[3, -OWN - 1]]] += 1 / len(trusted)
        gain = self.gain[:, :, :-1] + self.path.rates()[:, :, None] * mean_clock
        cofactors = self.path_root @ self.path_root.swapaxes(1, 2)
        time_sigma = float(np.sqrt(abs(mean_clock @ covariance @ mean_clock)))
        return cofactors + gain @ covariance @ gain.swapaxes(1, 2), time_sigma

    def targets(self, unknowns: Array, covariance: Array, recorded: Sequence[Array]) -> Targets:
        """At the recorded times; where a clock is far off, at the corrected ones."""
        far = (
            _RETIMED_SHARE * self.path.half_span_s if isinstance(self.path, Polynomial) else np.inf
        )
        times = [
            later(time, -round(clock, 6)) if abs(clock) > far else time
            for time, clock in zip(recorded, self.clocks(unknowns), strict=True)
        ]
        total, time_sigma = self.path_covariance(covariance)
        values = self.path.values + self.path_step(unknowns)
        return self.path.targets(values, total, np.concatenate(times), time_sigma)

    def _columns(self, ranks: dict[str, int]) -> Iterator[Array]:
        """Where the rows of each plate's equations go."""
        first_z, free = {}, {True: STATION * len(self.stations), False: self.own.stop}
        for name, rank in ranks.items():
            first_z[name] = free[name in self.shared]
            free[name in self.shared] += rank
        for number, member in enumerate(self.members):
            spans = (
                (STATION * self.stations.index(member.station), STATION),
                (first_z[member.calibration], ranks[member.calibration]),
                (self.outer + OWN * number, OWN),
                (self.size, 1),
            )
            yield np.array([start + k for start, count in spans for k in range(count)])

    def _intersect(self, trails: Sequence[Sights], xyz: Array) -> None:
        """Start from the path that passes closest to all rays, which is a linear problem."""
        places, parts = [], []
        for member, trail in zip(self.members, trails, strict=True):
            places.append(self.path.place(trail, member.clock))
            gauge = trail.gauge / norms(trail.gauge.T).T
            misclosure = np.einsum("i,ikn->kn", xyz[member.station], gauge)
            parts.append(self.path.normals(places[-1], gauge, misclosure[None]))
        own, rhs = (np.sum(arrays, axis=0) for arrays in zip(*parts, strict=True))
        root = _inverse_root(own)
        self.path.values = (root.swapaxes(1, 2) @ (root @ rhs))[:, :, 0]
        for member, trail, place in zip(self.members, trails, places, strict=True):
            sight = self.path.motion(place, 0.0)[0] - xyz[member.station]
            along = np.einsum("ni,ni->n", sight, trail.rays)
            if not (along > np.cos(np.radians(MAX_MISS_DEGREES)) * norms(sight)).all():
                raise RaysMiss(f"the rays miss each other by more than {MAX_MISS_DEGREES} degrees")


def _path_for(
    members: Sequence[Member], trails: Sequence[Sights], options: Options, degree: int
) -> Path:
    if options.path == "points":
        return Points(trails, [member.station for member in members], options)
    epoch = min(trail.time.min() for trail in trails)
    ends = [
        seconds_since(epoch, np.array([trail.time.min(), trail.time.max()])) - member.clock
        for member, trail in zip(members, trails, strict=True)
    ]
    return Polynomial(epoch, float(np.min(ends)), float(np.max(ends)), degree)


def _inverse_root(blocks: Array) -> Array:
    """R with Rᵀ R the inverse of each block."""
    if np.isfinite(blocks).all() and (factors := factorise(blocks)).sound.all():
        return factors.root
    raise Unusable("its rays do not determine the path; with few points, lower path_degree")
