"""The network's normal equations, solved in one sweep over the events.

The matrix holds the stations and only those calibrations that a later event still needs; each
is eliminated after its last event. The sweep back gives every event its unknowns and their
covariance.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from platecov.numerics.arrays import Array, norms
from platecov.reduction import inversion
from platecov.triangulation import datum
from platecov.triangulation.event import Event
from platecov.triangulation.model import Network

_UNDETERMINED_M = 1e5


class _Elimination(NamedTuple):
    rest: Array  # the slots that the eliminated ones were tied to
    cofactors: Array
    gain: Array  # by the rest, and last the solution for a rest of zero


class Marginal(NamedTuple):
    event: Event
    unknowns: Array  # counted from where the event is linearised
    covariance: Array
    square_sum: float  # of the z that no later event has


class Solution:
    """One Gauss-Newton step from the stations `start`."""

    def __init__(self, network: Network, events: Iterable[Event], start: Array) -> None:
        self._network, self._start = network, start
        self._events = sorted(events, key=lambda event: int(event.path.time[0].astype(np.int64)))
        self._size, self._slots, self._closing = _slots(self._events, start.size)
        normals = np.zeros((self._size, self._size + 1))  # the last column is the right side
        self._eliminations = []
        for event, slots, closing in zip(self._events, self._slots, self._closing, strict=True):
            own = event.normals[: event.size]
            normals[slots[:, None], slots] += own[:, : event.size]
            normals[slots, -1] += own[:, -1] - own[:, : event.size] @ self._lead(event)
            self._eliminations.append(_eliminate(normals, closing))
        matrix, rhs = normals[: start.size, : start.size], normals[: start.size, -1]
        design, misclosure = self._datum_equations(start)
        step, self.covariance = self._solve(matrix + design.T @ design, rhs + design.T @ misclosure)
        self.xyz = start + step.reshape(-1, 3)

    def marginals(self) -> Iterator[Marginal]:
        """Of each event, the latest first."""
        stations = self._start.size
        mean, covariance = np.zeros(self._size), np.zeros((self._size, self._size))
        mean[:stations] = (self.xyz - self._start).ravel()
        covariance[:stations, :stations] = self.covariance
        steps = zip(self._events, self._slots, self._closing, self._eliminations, strict=True)
        for event, slots, closing, (rest, cofactors, gain) in reversed(list(steps)):
            mean[closing] = gain @ np.append(-mean[rest], 1)
            cross = -gain[:, :-1] @ covariance[rest]
            covariance[closing], covariance[:, closing] = cross, cross.T
            covariance[closing[:, None], closing] = cofactors - cross[:, rest] @ gain[:, :-1].T
            own = covariance[slots[:, None], slots]
            yield Marginal(
                event, mean[slots] + self._lead(event), own, float(mean[closing] @ mean[closing])
            )

    def datum_residuals(self) -> Array:
        """Of the weighted stations' coordinates, then of the baselines, in their sigmas."""
        return self._datum_equations(self.xyz)[1]

    def _lead(self, event: Event) -> Array:
        """How far `start` is ahead of the event's linearisation."""
        lead = np.zeros(event.size)
        lead[: event.linearised_at.size] = (
            self._start[event.stations] - event.linearised_at
        ).ravel()
        return lead

    def _datum_equations(self, xyz: Array) -> tuple[Array, Array]:
        network = self._network
        weighted = np.flatnonzero(network.sigma.repeat(3) > 0)
        sigma = network.sigma[weighted // 3]
        rows = [np.eye(xyz.size)[weighted] / sigma[:, None]]
        misclosures = [(network.xyz - xyz).ravel()[weighted] / sigma]
        for first, second, distance, own_sigma in network.baselines:
            line, row = xyz[second] - xyz[first], np.zeros(xyz.shape)
            length = max(float(norms(line)), 1e-3)
            row[second], row[first] = line / length, -line / length
            rows.append(row.reshape(1, -1) / own_sigma)
            misclosures.append(np.array([(distance - length) / own_sigma]))
        return np.vstack(rows), np.concatenate(misclosures)

    def _solve(self, matrix: Array, rhs: Array) -> tuple[Array, Array]:
        free = np.flatnonzero(self._network.sigma.repeat(3) != 0)
        try:
            solution = inversion.solve((matrix + matrix.T)[free[:, None], free] / 2, rhs[free])
            weak = free[solution.cofactors.diagonal() > _UNDETERMINED_M**2]
            weak = weak[np.isnan(self._network.sigma[weak // 3])]
        except inversion.Defect as defect:
            weak = free[defect.unknowns]
        if len(weak):
            raise datum.undetermined(self._network, sorted(set((weak // 3).tolist())))
        step, covariance = np.zeros(len(rhs)), np.zeros(matrix.shape)
        step[free], covariance[free[:, None], free] = solution.correction, solution.cofactors
        return step, covariance


def _slots(events: Sequence[Event], size: int) -> tuple[int, list[Array], list[Array]]:
    """The matrix's size, each event's rows in it, and the rows that are eliminated after it."""
    last_event = {name: event for event in events for name in event.calibrations}
    held: dict[str, list[int]] = {}
    vacant: list[int] = []
    slots, closing = [], []
    for event in events:
        own = [3 * station + axis for station in event.stations for axis in range(3)]
        for name, count in event.calibrations.items():
            if name not in held:
                lacking = max(count - len(vacant), 0)
                vacant += range(size, size := size + lacking)
                held[name], vacant = vacant[:count], vacant[count:]
            own += held[name]
        done = [
            k for name in event.calibrations if last_event[name] is event for k in held.pop(name)
        ]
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
