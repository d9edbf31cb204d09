"""One event's normal equations, with its path eliminated.

With the design A by the path and B by all else, they are BᵀB − BᵀA (AᵀA)⁻¹ AᵀB. B's columns are
the `outer` unknowns (the event's stations, and the z of calibrations that other events share), the
PLATE unknowns of each plate, the remaining z, and last the misclosure.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from platecov.network.model.decisions import Cause, Decisions, NoPath
from platecov.network.model.equations import (
    PLATE,
    STATION,
    STATION_CLOCK,
    Equations,
    observation_equations,
)
from platecov.network.model.inputs import Options
from platecov.network.model.observations import Observations, PlateObservations
from platecov.network.model.paths import Path, Polynomial
from platecov.network.model.variances import Variances
from platecov.numerics.arrays import Array
from platecov.reduction.inversion import factorise


@dataclass(frozen=True, eq=False)
class Approximation:
    """The values about which an event is linearised."""

    name: str
    plates: tuple[str, ...]
    path: Path
    clocks: Array  # of each plate, s fast beyond its station's known offset
    xyz: Array  # of all stations
    shared: frozenset[str]  # the calibrations that several events use
    degree_changes: int = 0
    can_rise: bool = True  # false once these points, with this noise, have failed a higher degree
    _memo: dict[str, Any] = field(default_factory=dict, init=False)

    def normals(
        self, observations: Observations, decisions: Decisions, variances: Variances
    ) -> "EventNormals":
        """They are formed anew only if the plates' points or their noise have changed."""
        if not (normals := self.normals_at_hand(decisions, variances)):
            plates = [observations.of(plate, decisions) for plate in self.plates]
            noise = variances.noise_of([plate.header for plate in plates])
            normals = EventNormals(replace(self), plates, noise, observations.options)
            self._keep(normals, decisions)
        return normals

    @staticmethod
    def behind(normals: "EventNormals", decisions: Decisions) -> "Approximation":
        """That of normal equations which were formed with these decisions in another process."""
        approximation = replace(normals.at)
        approximation._keep(normals, decisions)
        return approximation

    def _keep(self, normals: "EventNormals", decisions: Decisions) -> None:
        self._memo.update(normals=normals, points=list(map(decisions.points_of, self.plates)))

    def normals_at_hand(self, decisions: Decisions, variances: Variances) -> "EventNormals | None":
        """If they were formed for the points that these decisions keep, and with this noise."""
        if self._memo.get("points") != list(map(decisions.points_of, self.plates)):
            return None
        normals: EventNormals = self._memo["normals"]
        return normals if (normals.noise == variances.noise_of(normals.plates)).all() else None


class EventNormals:
    def __init__(
        self, at: Approximation, plates: Sequence[PlateObservations], noise: Array, options: Options
    ) -> None:
        self.at, self.name, self.path = at, at.name, at.path
        self.plates, self.noise, self._options = [plate.header for plate in plates], noise, options
        self.stations = list(dict.fromkeys(plate.station for plate in self.plates))
        ranks = {plate.calibration: plate.rank for plate in self.plates}
        self.shared = {name: rank for name, rank in ranks.items() if name in at.shared}
        self.outer = STATION * len(self.stations) + sum(self.shared.values())
        self.plate_slots = slice(self.outer, self.outer + PLATE * len(plates))
        self.size = self.plate_slots.stop + sum(plate.unshared_rank for plate in self.plates)
        self.size += sum(ranks.values()) - sum(self.shared.values())
        self.columns = list(self._columns(ranks))
        # The two unknowns of each plate's clock: its station's offset and its own error.
        self.clock_pairs = np.array(
            [columns[[STATION_CLOCK, -PLATE - 1]] for columns in self.columns]
        )
        self.is_flash = np.array([plate.is_flash for plate in self.plates])
        self.sigma = min(float(plate.sigma.min()) for plate in self.plates)  # as stated, rad
        self.speed = float(np.abs(self.path.rates).max())  # roughly

        width, (blocks, size) = self.size + 1, self.path.values.shape
        of_path, mixed = np.zeros((blocks, size, size)), np.zeros((blocks, size, width))
        matrix, self.nearest, self.observations = np.zeros((width, width)), np.inf, 0
        for columns, (_, place, equations) in zip(
            self.columns, self.equations(plates), strict=True
        ):
            with_itself, with_others = self.path.normals(place, *equations[:2])
            of_path += with_itself
            mixed[:, :, columns] += with_others
            rows = equations.others.reshape(len(columns), -1)
            matrix[columns[:, None], columns] += rows @ rows.T
            self.nearest = min(self.nearest, equations.nearest)
            self.observations += rows.shape[1]
        # What each unknown's weight would be if there were no other.
        self.weights_alone = matrix.diagonal()[:-1].copy()

        prior, misclosure = self.path.prior(self.sigma * self.nearest)
        of_path += prior.swapaxes(1, 2) @ prior
        mixed[:, :, -1] += np.einsum("bmk,bm->bk", prior, misclosure)
        matrix[-1, -1] += (misclosure**2).sum()
        root = inverse_root(of_path)
        half = root @ mixed
        self.matrix = matrix - half.reshape(-1, width).T @ half.reshape(-1, width)
        path_root = root.swapaxes(1, 2)
        self.path_cofactors, self.gain = path_root @ root, path_root @ half
        # The prior stands in for the unknowns that the points do not determine.
        self.path_unknowns = blocks * size - round(((prior @ path_root) ** 2).sum())

    @property
    def redundancy(self) -> int:
        return int(self.observations - self.path_unknowns)

    def equations(
        self, plates: Sequence[PlateObservations]
    ) -> Iterator[tuple[PlateObservations, Array, Equations]]:
        """Of each plate: the points that count, their place on the path and their equations."""
        by_plate = zip(
            map(self.path.select, plates), self.at.clocks.tolist(), self.noise, strict=True
        )
        for plate, clock, noise in by_plate:
            place, station = self.path.place(plate, clock), self.at.xyz[plate.header.station]
            motion = self.path.motion(place, plate.delay(clock))
            equations = observation_equations(plate, station, clock, noise, *motion, self._options)
            yield plate, place, equations

    def path_step(self, unknowns: Array) -> Array:
        """The path's correction that goes with the event's unknowns."""
        return np.asarray(self.gain @ np.append(-unknowns, 1))

    def clocks(self, unknowns: Array) -> Array:
        return np.asarray(unknowns[self.clock_pairs].sum(axis=1))

    def common_delay(self, clocks: Array) -> float:
        """What all plates share of the change to these clocks. Flashes leave no doubt of time."""
        return 0.0 if self.is_flash.any() else float(np.median(clocks - self.at.clocks))

    def square_sum(self, unknowns: Array) -> float:
        """Of the whitened residuals, without the priors of the unknowns."""
        weights = np.append(-unknowns, 1)
        return max(float(weights @ self.matrix @ weights), 0.0)

    def moved(self, unknowns: Array, xyz: Array) -> Approximation:
        """The next approximation: the path and the clocks that go with these unknowns."""
        path, clocks, step = self.path, self.clocks(unknowns), self.path_step(unknowns)
        if isinstance(path, Polynomial):
            # What all clocks share only renames the times, which a linear step would do badly.
            common = self.common_delay(clocks)
            step -= common * path.rates
            path = replace(path, middle_s=path.middle_s - common)
        return replace(self.at, path=path.with_values(path.values + step), clocks=clocks, xyz=xyz)

    def _columns(self, ranks: dict[str, int]) -> Iterator[Array]:
        """Where the rows of each plate's equations go."""
        first_z, free = {}, {True: STATION * len(self.stations), False: self.plate_slots.stop}
        for name, rank in ranks.items():
            first_z[name] = free[name in self.shared]
            free[name in self.shared] += rank
        for number, plate in enumerate(self.plates):
            spans = (
                (STATION * self.stations.index(plate.station), STATION),
                (first_z[plate.calibration], ranks[plate.calibration]),
                (free[False], plate.unshared_rank),
                (self.outer + PLATE * number, PLATE),
                (self.size, 1),
            )
            free[False] += plate.unshared_rank
            yield np.array([start + k for start, count in spans for k in range(count)])


def inverse_root(blocks: Array) -> Array:
    """R with Rᵀ R the inverse of each block."""
    if np.isfinite(blocks).all() and (factors := factorise(blocks)).sound.all():
        return factors.root
    raise NoPath(Cause.UNDETERMINED)
