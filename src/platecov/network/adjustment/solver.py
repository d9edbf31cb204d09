"""One Gauss-Newton step of the whole network: N·x = n, solved in one sweep over the events.

The matrix holds the stations and only those calibrations that a later event still needs; each
is eliminated after its last event. The sweep back gives every event its unknowns and their
covariance.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from platecov.network.adjustment import datum
from platecov.network.adjustment.constraints import Constraint, constraints_of
from platecov.network.adjustment.elimination import Elimination, EventSolution, eliminated
from platecov.network.adjustment.priors import StationPriors, inner_prior, station_priors
from platecov.network.model.decisions import Decisions
from platecov.network.model.equations import STATION, STATION_CLOCK
from platecov.network.model.inputs import Network
from platecov.network.model.normals import Approximation, EventNormals
from platecov.network.model.observations import Observations
from platecov.network.model.thresholds import UNDETERMINED_M
from platecov.network.model.variances import Variances
from platecov.numerics.arrays import Array
from platecov.reduction import inversion


class Start(NamedTuple):
    """The approximate values of a step."""

    xyz: Array
    events: Mapping[str, Approximation]


@dataclass(frozen=True, eq=False)
class Solution:
    """The vectors and matrices run over the STATION unknowns of each station."""

    network: Network
    decisions: Decisions
    variances: Variances
    constraints: Sequence[Constraint]
    inner_constraints: datum.InnerConstraints | None
    linearised_at: Array  # (S, 3)
    step: Array
    covariance: Array  # without what weak station sigmas leave open
    matrix: Array  # N
    gradient: Array  # n − N·x, which is 0 for an unknown that is not held
    priors: StationPriors
    events: Sequence[EventSolution]  # in the order of time
    free: int  # the number of the stations' unknowns that are solved for
    log_determinant: float  # of the normals of those, and of the shared calibrations

    @cached_property
    def xyz(self) -> Array:
        return np.asarray(self.linearised_at + self.step.reshape(-1, STATION)[:, :3])

    @property
    def clock(self) -> Array:
        return self.step[STATION_CLOCK::STATION]

    @property
    def xyz_covariance(self) -> Array:
        rows = _xyz_slots(len(self.step))
        covariance: Array = self.covariance[rows[:, None], rows]
        if inner := self.inner_constraints:
            covariance = covariance + inner.motions @ inner.covariance @ inner.motions.T
        return covariance

    @property
    def clock_covariance(self) -> Array:
        return self.covariance[STATION_CLOCK::STATION, STATION_CLOCK::STATION]

    @cached_property
    def observed_stations(self) -> Array:
        return np.unique([k for solved in self.events for k in solved.event.stations])

    @property
    def square_sum(self) -> float:
        """vᵀPv, of the observations and all priors."""
        of_priors = self.priors.misclosure - self.priors.design @ self.step
        events = sum(solved.square_sum + solved.shared_squares for solved in self.events)
        return events + float(of_priors @ of_priors)

    @property
    def redundancy(self) -> int:
        """A prior and its unknown cancel."""
        events = sum(solved.event.redundancy for solved in self.events)
        return events + len(self.priors.design) - self.free

    @property
    def plate_redundancy(self) -> int:
        """Of whole plates: each has two directions of pointing, and a path takes up three."""
        return sum(2 * len(solved.event.plates) - 3 for solved in self.events)

    def deviance(self) -> float:
        """−2 ln of the restricted likelihood, less what does not depend on the priors."""
        inner = sum(solved.inner.log_determinant() for solved in self.events)
        return self.square_sum + inner + self.log_determinant + self.priors.log_variances

    def relative_clock_variances(self, stations: Array | list[int]) -> Array:
        """Of these stations' clocks against their mean, which the plates give far better."""
        covariance = self.clock_covariance[stations][:, stations]
        relative = covariance.diagonal() - 2 * covariance.mean(axis=0) + covariance.mean()
        return np.asarray(relative.clip(0))

    @property
    def stated_common(self) -> float:
        """The variance that the median plate's calibration gives a point, rad²."""
        plates = (plate for solved in self.events for plate in solved.event.plates)
        return float(np.median([plate.common_variance for plate in plates]))

    def require_determined(self) -> None:
        variances = self.covariance.diagonal().reshape(-1, STATION)[:, :3].max(axis=1)
        is_unknown = np.isnan(self.network.sigma) | bool(self.inner_constraints)
        if weak := np.flatnonzero((variances > UNDETERMINED_M**2) & is_unknown).tolist():
            raise datum.undetermined(self.network, weak)


class _Closing(NamedTuple):
    """The elimination of calibrations after their last event."""

    rest: Array  # the slots that the eliminated ones were tied to
    cofactors: Array
    gain: Array  # by the rest, and last the solution for a rest of zero


def solve(
    observations: Observations, decisions: Decisions, variances: Variances, start: Start
) -> Solution:
    """The least-squares solution of the equations as they are linearised at `start`."""
    network = observations.network
    inner_constraints = datum.inner_constraints(network, observations.options)
    constraints = constraints_of(network, with_stations=not inner_constraints)
    xyz = start.xyz.copy()
    for number, constraint in enumerate(constraints):
        if constraint.kind == "station" and not decisions.widened.get(number, constraint.sigma):
            xyz[constraint.stations[0]] = constraint.value
    events = [
        approximation.normals(observations, decisions, variances)
        for approximation in start.events.values()
    ]
    events.sort(key=lambda event: int(event.path.epoch.astype(np.int64)))

    size = STATION * len(xyz)
    width, slots, closed = _slots(events, size)
    normals = np.zeros((width, width + 1))  # the last column is the right side
    inners, closings = [], []
    for event, rows, closing in zip(events, slots, closed, strict=True):
        inners.append(eliminated(event, *inner_prior(event, decisions, variances)))
        reduced = inners[-1].reduced()
        normals[rows[:, None], rows] += reduced[:, :-1]
        normals[rows, -1] += reduced @ np.append(-_lead(event, xyz), 1)
        closings.append(_eliminate(normals, closing) if len(closing) else None)

    priors = station_priors(network, constraints, decisions, variances, xyz)
    matrix = (normals[:size, :size] + normals[:size, :size].T) / 2 + priors.design.T @ priors.design
    rhs = normals[:size, -1] + priors.design.T @ priors.misclosure
    basis = _free_motions(priors.is_free, inner_constraints)
    try:
        free = inversion.solve(basis.T @ matrix @ basis, basis.T @ rhs)
    except inversion.Defect as defect:
        weak = np.abs(basis[:, defect.unknowns]).argmax(axis=0) // STATION
        raise datum.undetermined(network, sorted(set(weak.tolist()))) from None
    step, covariance = basis @ free.correction, basis @ free.cofactors @ basis.T
    cofactors = [free.cofactors, *(closing.cofactors for closing in closings if closing)]
    parts = _sweep_back(
        list(zip(inners, slots, closed, closings, strict=True)), width, xyz, step, covariance
    )
    return Solution(
        network, decisions, variances, constraints, inner_constraints, xyz, step, covariance,
        matrix, rhs - matrix @ step, priors, list(parts)[::-1], basis.shape[1],
        -sum(float(np.linalg.slogdet(block)[1]) for block in cofactors),
    )  # fmt: skip


def _xyz_slots(size: int) -> Array:
    return np.flatnonzero(np.arange(size) % STATION < 3)


def _free_motions(is_free: Array, inner: datum.InnerConstraints | None) -> Array:
    """As columns, the changes of the stations' unknowns that the datum allows."""
    unit, xyz = np.eye(len(is_free)), _xyz_slots(len(is_free))
    if inner is None:
        return unit[:, is_free]
    held = inner.motions * inner.weights[:, None]
    allowed = np.linalg.svd(held / np.linalg.norm(held, axis=0))[0][:, held.shape[1] :]
    others = np.setdiff1d(np.flatnonzero(is_free), xyz)
    return np.hstack([unit[:, xyz] @ allowed, unit[:, others]])


def _sweep_back(
    steps: list[tuple[Elimination, Array, Array, _Closing | None]], width: int, xyz: Array,
    step: Array, of_stations: Array,
) -> Iterator[EventSolution]:  # fmt: skip
    """The latest event first."""
    mean, covariance = np.zeros(width), np.zeros((width, width))
    mean[: len(step)], covariance[: len(step), : len(step)] = step, of_stations
    for inner, slots, closed, closing in reversed(steps):
        squares = 0.0
        if closing:
            rest, cofactors, gain = closing
            mean[closed] = gain @ np.append(-mean[rest], 1)
            cross = -gain[:, :-1] @ covariance[rest]
            covariance[closed], covariance[:, closed] = cross, cross.T
            covariance[closed[:, None], closed] = cofactors - cross[:, rest] @ gain[:, :-1].T
            squares = float(mean[closed] @ mean[closed])
        outer = mean[slots] + _lead(inner.event, xyz)
        yield EventSolution(inner, outer, covariance[slots[:, None], slots], squares)


def _lead(event: EventNormals, xyz: Array) -> Array:
    """How far these stations are ahead of those at which the event is linearised."""
    lead = np.zeros(event.outer)
    by_station = lead[: STATION * len(event.stations)].reshape(-1, STATION)
    by_station[:, :3] = xyz[event.stations] - event.at.xyz[event.stations]
    return lead


def _slots(events: Sequence[EventNormals], size: int) -> tuple[int, list[Array], list[Array]]:
    """The matrix's size, each event's rows in it, and the rows that are eliminated after it."""
    last_event = {name: event for event in events for name in event.shared}
    held: dict[str, list[int]] = {}
    vacant: list[int] = []
    slots, closing = [], []
    for event in events:
        rows = [STATION * station + k for station in event.stations for k in range(STATION)]
        for name, count in event.shared.items():
            if name not in held:
                lacking = max(count - len(vacant), 0)
                vacant += range(size, size := size + lacking)
                held[name], vacant = vacant[:count], vacant[count:]
            rows += held[name]
        done = [k for name in event.shared if last_event[name] is event for k in held.pop(name)]
        vacant += done
        slots.append(np.array(rows))
        closing.append(np.array(done, dtype=int))
    return size, slots, closing


def _eliminate(normals: Array, closing: Array) -> _Closing:
    rows = normals[closing]
    cofactors = np.linalg.inv(rows[:, closing] + np.eye(len(closing)))
    normals[closing], normals[:, closing], rows[:, closing] = 0, 0, 0
    rest = np.flatnonzero(rows[:, :-1].any(axis=0))
    columns = np.append(rest, -1)
    gain = cofactors @ rows[:, columns]
    normals[rest[:, None], columns] -= rows[:, rest].T @ gain
    return _Closing(rest, cofactors, gain)
