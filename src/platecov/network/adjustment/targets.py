"""An event's adjusted path with its covariance, and the target's positions and flight on it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from platecov.network.adjustment.elimination import EventSolution
from platecov.network.model.decisions import Decisions
from platecov.network.model.elapsed import later, seconds_since
from platecov.network.model.paths import Polynomial, Targets
from platecov.numerics.arrays import Array

_RETIMED_SHARE = 0.1  # of the half span; targets keep the recorded times of a better clock
_BEGIN_SHARE = 0.25  # of the duration; a polynomial's own slope at its very end is all noise
_BEGIN_SAMPLES = 9


class AdjustedPath(NamedTuple):
    values: Array
    covariance: Array  # (K, k, k)
    time_sigma: float


def adjusted_path(solved: EventSolution, covariance: Array, decisions: Decisions) -> AdjustedPath:
    """`covariance` is that of the event's unknowns.

    An error common to all clocks moves the target along its own path. That is counted as an
    error of the time, so that the positions' sigmas are those of the path in space.
    """
    event = solved.event
    is_trusted = np.array([plate not in decisions.loose_clocks for plate in event.at.plates])
    trusted = event.clock_pairs[is_trusted] if is_trusted.any() else event.clock_pairs
    mean_clock = np.bincount(trusted.ravel(), minlength=event.size) / len(trusted)
    mean_clock *= not event.is_flash.any()
    gain = event.gain[:, :, :-1] + event.path.rates[:, :, None] * mean_clock
    cofactors = event.path_cofactors
    return AdjustedPath(
        event.path.values + event.path_step(solved.unknowns),
        cofactors + gain @ covariance @ gain.swapaxes(1, 2),
        float(np.sqrt(abs(mean_clock @ covariance @ mean_clock))),
    )


def targets_on(path: AdjustedPath, solved: EventSolution, recorded: Sequence[Array]) -> Targets:
    """At each plate's recorded times; where a clock is far off, at the corrected ones."""
    form = solved.event.path
    far = _RETIMED_SHARE * form.half_span_s if isinstance(form, Polynomial) else np.inf
    times = [
        later(time, -round(clock, 6)) if abs(clock) > far else time
        for time, clock in zip(recorded, solved.clocks * ~solved.event.is_flash, strict=True)
    ]
    return form.targets(path.values, path.covariance, np.concatenate(times), path.time_sigma)


def velocity_at_begin(
    path: AdjustedPath, solved: EventSolution, targets: Targets, first: int, last: int
) -> tuple[Array, Array] | None:
    """The Earth-fixed velocity at the target `first`, with its covariance; None without times.

    In the air, it is that of the straight line through the first quarter of the time to `last`.
    """
    form, time = solved.event.path, targets.time[first : last + 1]
    if np.isnat(time).any() or len(time) < 2:
        return None
    seconds = seconds_since(time[0], time)
    if isinstance(form, Polynomial):
        share = _BEGIN_SHARE if form.is_flight else 1e-4
        seconds = np.linspace(0, share * seconds[-1], _BEGIN_SAMPLES)
        by_values = np.kron(_slope(seconds) @ form.basis(later(time[0], seconds)), np.eye(3))
        return by_values @ path.values[0], by_values @ path.covariance[0] @ by_values.T
    # The exposures' positions count as independent, since their common errors hardly tilt a line.
    slope = _slope(seconds[: max(np.count_nonzero(seconds <= _BEGIN_SHARE * seconds[-1]), 2)])
    rows = slice(first, first + len(slope))
    return slope @ targets.xyz[rows], np.einsum("n,nij->ij", slope**2, targets.covariance[rows])


def _slope(seconds: Array) -> Array:
    """The weights that give a straight line's slope from its values at these times."""
    centred = seconds - seconds.mean()
    return np.asarray(centred / (centred @ centred))
