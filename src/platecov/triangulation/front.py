"""The network's normal equations, solved in one sweep over the events.

The matrix holds the stations and only those calibrations that a later event still needs; each
is eliminated after its last event. The sweep back gives every event its unknowns and their
covariance.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from platecov.numerics.arrays import Array
from platecov.reduction import inversion
from platecov.triangulation import datum
from platecov.triangulation.error_model import ErrorModel
from platecov.triangulation.event import Event
from platecov.triangulation.marginal import Inner, Marginal
from platecov.triangulation.rays import STATION

_UNDETERMINED_M = 1e5


class _Elimination(NamedTuple):
    rest: Array  # the slots that the eliminated ones were tied to
    cofactors: Array
    gain: Array  # by the rest, and last the solution for a rest of zero


class Solution:
    """One Gauss-Newton step from the stations `xyz`. Each has the unknowns x, y, z and clock."""

    def __init__(self, errors: ErrorModel, events: Iterable[Event], xyz: Array) -> None:
        self._network, start = errors.network, np.column_stack([xyz, np.zeros(len(xyz))])
        self._start, size = start, start.size
        events = sorted(events, key=lambda event: int(event.path.epoch.astype(np.int64)))
        self._size, self._slots, self._closing = _slots(events, size)
        normals = np.zeros((self._size, self._size + 1))  # the last column is the right side
        inners, eliminations = [], []
        for event, slots, closing in zip(events, self._slots, self._closing, strict=True):
            inners.append(Inner(event, *errors.inner_prior(event)))
            own = inners[-1].reduced()
            normals[slots[:, None], slots] += own[:, :-1]
            normals[slots, -1] += own @ np.append(-self._lead(event), 1)
            eliminations.append(_eliminate(normals, closing) if len(closing) else None)

        design, misclosure, free = errors.station_equations(xyz)
        matrix = (normals[:size, :size] + normals[:size, :size].T) / 2 + design.T @ design
        rhs = normals[:size, -1] + design.T @ misclosure
        step, self.covariance = self._solve(matrix, rhs, free)
        stations = start + step.reshape(-1, STATION)
        self.linearised_at = xyz
        self.xyz, self.clock = stations[:, :3].copy(), stations[:, 3].copy()
        self.step, self.matrix, self.gradient = step, matrix, rhs - matrix @ step
        self.prior_residuals = misclosure - design @ step
        self.marginals = list(self._marginals(inners, eliminations))[::-1]

    @property
    def xyz_covariance(self) -> Array:
        rows = np.flatnonzero(np.arange(len(self.step)) % STATION < 3)
        return np.asarray(self.covariance[rows[:, None], rows])

    @property
    def clock_covariance(self) -> Array:
        return self.covariance[3::STATION, 3::STATION]

    def relative_clock_variances(self, stations: Array | list[int]) -> Array:
        """Of these stations' clocks against their mean, which the plates give far better."""
        covariance = self.clock_covariance[stations][:, stations]
        relative = covariance.diagonal() - 2 * covariance.mean(axis=0) + covariance.mean()
        return np.asarray(relative.clip(0))

    def require_determined(self) -> None:
        is_weak = self.xyz_covariance.diagonal().reshape(-1, 3).max(axis=1) > _UNDETERMINED_M**2
        if weak := np.flatnonzero(is_weak & np.isnan(self._network.sigma)).tolist():
            raise datum.undetermined(self._network, weak)

    def _marginals(
        self, inners: list[Inner], eliminations: list[_Elimination | None]
    ) -> Iterator[Marginal]:
        """The latest event first."""
        stations = self._start.size
        mean, covariance = np.zeros(self._size), np.zeros((self._size, self._size))
        mean[:stations], covariance[:stations, :stations] = self.step, self.covariance
        steps = zip(inners, self._slots, self._closing, eliminations, strict=True)
        for inner, slots, closing, elimination in reversed(list(steps)):
            squares = 0.0
            if elimination:
                rest, cofactors, gain = elimination
                mean[closing] = gain @ np.append(-mean[rest], 1)
                cross = -gain[:, :-1] @ covariance[rest]
                covariance[closing], covariance[:, closing] = cross, cross.T
                covariance[closing[:, None], closing] = cofactors - cross[:, rest] @ gain[:, :-1].T
                squares = float(mean[closing] @ mean[closing])
            outer = mean[slots] + self._lead(inner.event)
            yield Marginal(inner, outer, covariance[slots[:, None], slots], squares)

    def _lead(self, event: Event) -> Array:
        """How far the start is ahead of the event's linearisation."""
        lead = np.zeros(event.outer)
        by_station = lead[: STATION * len(event.stations)].reshape(-1, STATION)
        by_station[:, :3] = self._start[event.stations, :3] - event.linearised_at
        return lead

    def _solve(self, matrix: Array, rhs: Array, free: Array) -> tuple[Array, Array]:
        try:
            solution = inversion.solve(matrix[free[:, None], free], rhs[free])
        except inversion.Defect as defect:
            weak = sorted(set((free[defect.unknowns] // STATION).tolist()))
            raise datum.undetermined(self._network, weak) from None
        step, covariance = np.zeros(len(rhs)), np.zeros(matrix.shape)
        step[free], covariance[free[:, None], free] = solution.correction, solution.cofactors
        return step, covariance


def _slots(events: Sequence[Event], size: int) -> tuple[int, list[Array], list[Array]]:
    """The matrix's size, each event's rows in it, and the rows that are eliminated after it."""
    last_event = {name: event for event in events for name in event.shared}
    held: dict[str, list[int]] = {}
    vacant: list[int] = []
    slots, closing = [], []
    for event in events:
        own = [STATION * station + k for station in event.stations for k in range(STATION)]
        for name, count in event.shared.items():
            if name not in held:
                lacking = max(count - len(vacant), 0)
                vacant += range(size, size := size + lacking)
                held[name], vacant = vacant[:count], vacant[count:]
            own += held[name]
        done = [k for name in event.shared if last_event[name] is event for k in held.pop(name)]
        vacant += done
        slots.append(np.array(own))
        closing.append(np.array(done, dtype=int))
    return size, slots, closing


def _eliminate(normals: Array, closing: Array) -> _Elimination:
    rows = normals[closing]
    cofactors = np.linalg.inv(rows[:, closing] + np.eye(len(closing)))
    normals[closing], normals[:, closing], rows[:, closing] = 0, 0, 0
    rest = np.flatnonzero(rows[:, :-1].any(axis=0))
    columns = np.append(rest, -1)
    gain = cofactors @ rows[:, columns]
    normals[rest[:, None], columns] -= rows[:, rest].T @ gain
    return _Elimination(rest, cofactors, gain)
