"""Each plate's tests: for a clock error, for a pointing error, and the fit of its event.

The first two are Baarda's tests of what an extra unknown would take from the sum of squares.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from platecov.numerics.arrays import ARCSEC, Array, norms
from platecov.numerics.chi_square import upper_quantile
from platecov.triangulation.event import Event
from platecov.triangulation.front import Marginal
from platecov.triangulation.rays import FAULTS

CLOCK, POINTING, FIT = range(3)
# An event's variance factor must be this many times the usual one before it loses a plate.
GROSS_FIT = 4
# Errors that are usual in a campaign are not gross, up to ten times their sigmas.
MAX_USUAL = 100
# A fault of which the other unknowns absorb all but this share cannot be tested.
_VISIBLE = 1e-7


class Suspect(NamedTuple):
    event: Event
    plate: str | None  # None if the event is at fault in a way that no plate's test explains
    reason: str
    test: int
    excess: float  # chi-square over its limit


class PlateTests:
    """The arrays have one row a plate; `chi_square` and `freedom` have one column a test."""

    def __init__(self, marginals: Iterable[Marginal]) -> None:
        self.events: list[Event] = []
        self.plates: list[str] = []
        self.square_sum = 0.0
        gradients, weights, scales, fits = [], [], [], []
        for event, unknowns, covariance, closed in marginals:
            faults, count = event.normals[event.size : -1], len(event.plates)
            coupling, own = faults[:, : event.size], np.arange(count)
            weight = faults[:, event.size : -1] - coupling @ covariance @ coupling.T
            weights.append(weight.reshape(count, FAULTS, count, FAULTS)[own, :, own])
            gradients.append(faults[:, -1] - coupling @ unknowns)
            scales.append(event.fault_weights)
            fits += [(event.square_sum(unknowns), event.redundancy)] * count
            self.square_sum += fits[-1][0] + closed
            self.events += [event] * count
            self.plates += event.plates
        gradient, scale = (np.concatenate(rows).reshape(-1, FAULTS) for rows in (gradients, scales))
        weight = np.concatenate(weights)
        clock, pointing = (
            _test(gradient[:, own], weight[:, own, own], scale[:, own].sum(axis=1))
            for own in (slice(0, 1), slice(1, 3))
        )
        fit = np.array(fits)
        self.chi_square = np.column_stack([clock[0], pointing[0], fit[:, 0]])
        self.freedom = np.column_stack([clock[1], pointing[1], fit[:, 1]]).astype(int)
        self.clock_error = np.where(clock[1] > 0, clock[2][:, 0], np.nan)  # s; fast is positive
        self.clock_sigma = np.where(clock[1] > 0, weight[:, 0, 0], np.nan) ** -0.5
        self.pointing_error = np.where(pointing[1] > 0, norms(pointing[2]), np.nan)  # rad

    def limits(self, significance: float) -> Array:
        """`significance` is the chance that any test of the whole campaign fails wrongly."""
        return upper_quantile(significance / self.chi_square.size, self.freedom)

    def usual(self) -> Array:
        """By test, how many times too large the median plate's chi-square is."""
        ratios = self.chi_square / upper_quantile(0.5, self.freedom)
        tested = [own[some] for own, some in zip(ratios.T, self.freedom.T > 0, strict=True)]
        return np.array([np.median(own) if len(own) else 1 for own in tested]).clip(1, MAX_USUAL)

    def suspects(self, significance: float, usual: Array) -> list[Suspect]:
        """The worst plates, as far as one's fault cannot be the cause of another's test."""
        limits = self.limits(significance)
        limits[:, FIT] = np.maximum(limits[:, FIT], GROSS_FIT * self.freedom[:, FIT])
        excess = self.chi_square - usual * limits
        worst = excess.max(axis=1)
        rows_of: dict[Event, list[int]] = {}
        for row in np.argsort(-worst)[: np.count_nonzero(worst > max(worst.max() / 2, 0))].tolist():
            rows_of.setdefault(self.events[row], []).append(row)
        suspects, touched = [], set[int]()
        for event, rows in rows_of.items():
            if touched.isdisjoint(event.stations):
                touched.update(event.stations)
                row, test = divmod(int(excess[rows, :FIT].argmax()), FIT)
                is_explained = excess[rows[row], test] > max(excess[rows[row], FIT], 0) / 2
                suspects.append(self._suspect(rows[row], test if is_explained else FIT, limits))
        return suspects

    def _suspect(self, row: int, test: int, limits: Array) -> Suspect:
        chi_square = self.chi_square[row]
        # A clock error moves the trail along itself, so the pointing test sees it too.
        if test == POINTING and chi_square[CLOCK] > 0.95 * chi_square[POINTING]:
            test = CLOCK
        size, is_pair = f"{np.sqrt(chi_square[test]):.0f} sigma", len(self.events[row].plates) == 2
        clock, arcsec = self.clock_error[row], self.pointing_error[row] / ARCSEC
        factor = chi_square[FIT] / max(self.freedom[row, FIT], 1)
        reason = (
            f"the clocks differ by {abs(clock):.3g} s ({size})"
            if is_pair
            else f"its clock is off by {clock:+.3g} s ({size})",
            f"the directions are off by {arcsec:,.1f} arcsec ({size}); check clock and calibration",
            f"the residuals of its event are {np.sqrt(factor):.1f} times their sigmas",
        )[test]
        plate = None if test == FIT else self.plates[row]
        return Suspect(self.events[row], plate, reason, test, chi_square[test] / limits[row, test])


def _test(gradient: Array, weight: Array, scale: Array) -> tuple[Array, Array, Array]:
    """Chi-square, degrees of freedom and estimate of one kind of fault on every plate."""
    values, vectors = np.linalg.eigh(weight)
    visible = values > _VISIBLE * scale[:, None]
    along = np.einsum("pi,pik->pk", gradient, vectors)
    estimate = np.where(visible, along / np.where(visible, values, 1), 0)
    turned_back = np.einsum("pik,pk->pi", vectors, estimate)
    return (estimate * along).sum(axis=1), visible.sum(axis=1), turned_back
