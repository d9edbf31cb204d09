"""Gross errors of plates.

A gross error spoils its neighbours' tests and swells the variance components, so no suspect is
judged as it stands. It is first set loose, the rest is adjusted anew, and only then is it convicted
or let back. Nothing is tried more than twice, so the screening ends.
"""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from platecov.numerics.arrays import ARCSEC, norms
from platecov.numerics.chi_square import upper_quantile
from platecov.triangulation import rays
from platecov.triangulation.datum import DatumError, require_datum
from platecov.triangulation.error_model import MEMBERSHIP
from platecov.triangulation.event import Event
from platecov.triangulation.fault_tests import CLOCK, FIT, POINTING, SHAPE, clock_beside_pointing
from platecov.triangulation.given_screening import GivenScreening
from platecov.triangulation.iteration import Fit, Iteration
from platecov.triangulation.marginal import Marginal
from platecov.triangulation.member import Loose, Member
from platecov.triangulation.model import Options
from platecov.triangulation.rays import OWN
from platecov.triangulation.residuals import Residuals
from platecov.triangulation.thresholds import MAX_TRIALS, MAX_USUAL, Thresholds

# An event's variance factor must be this many times the usual one before it loses a plate.
GROSS_FIT = 4
_SURELY = 100  # ten sigma, since linearising about a wrong clock feigns up to seven


class Screening:
    def __init__(self, iteration: Iteration, options: Options) -> None:
        self._iteration, self._options = iteration, options
        self._errors, self._roster = iteration.errors, iteration.roster
        self._trials: Counter[object] = Counter()
        self._convicted: set[Member] = set()  # whose clocks stay loose
        # Estimated errors differ somewhat from plate to plate, and that is no fault.
        self._least_excess = 2 if options.estimates_errors else 1
        self._limits, self._givens = Thresholds(options), GivenScreening(iteration, options)
        self.contradicted = self._givens.contradicted

    def loosen(self, fit: Fit) -> bool:
        """Set the worst suspects loose; returns whether there were any."""
        tests = fit.tests
        limits = (self._limits.usual(fit) * tests.limits(self._options.plate_significance))[:, :FIT]
        is_failing = tests.chi_square[:, :FIT] > limits
        # A clock error moves the trail along itself, so the other tests see it too.
        merit = tests.chi_square[:, :FIT] * [1.05, 1, 1] - 2 * tests.freedom[:, :FIT]
        for row in np.flatnonzero(is_failing.any(axis=1)).tolist():
            is_failing[row] &= self._may_try(tests.members[row], tests.marginals[row].event)
        merit = np.where(is_failing, merit, 0)
        worst = merit.max(axis=1)
        if self._givens.loosen(fit, float(worst.max())):
            return True
        events: set[Event] = set()
        for row in np.argsort(-worst)[: np.count_nonzero(worst > worst.max() / 3)].tolist():
            member, event = tests.members[row], tests.marginals[row].event
            is_clock = bool(merit[row].argmax() == CLOCK)
            if event in events or (events and self._trials[member, is_clock]):
                continue
            events.add(event)
            self._trials[member, is_clock] += 1
            if is_clock:
                own = tests.marginals[row].unknowns[event.own][OWN * event.members.index(member)]
                error = float(own + tests.clock.estimate[row, 0])
                member.loose_clock = Loose(error, 3 * abs(error))
            else:
                sizes = norms(tests.pointing.estimate[row]), norms(tests.shape.estimate[row])
                member.loose_directions = 10 * float(max(sizes))
        return bool(events)

    def judge(self, fit: Fit, residuals: Mapping[str, Sequence[Residuals]]) -> bool:
        """Let the loose back, or else convict them; returns whether anything has changed."""
        if self._givens.judge(fit):
            return True
        guilty, is_any_let_back = [], False
        for marginal in fit.solution.marginals:
            members = marginal.event.members
            for member in (m for m in members if m.loose_clock or m.loose_directions):
                clock, directions = self._excess(fit, marginal, member)
                if member.loose_directions and directions <= self._least_excess:
                    member.loose_directions, is_any_let_back = None, True
                if member.loose_clock and clock <= 1 and member not in self._convicted:
                    member.loose_clock, is_any_let_back = None, True
                guilty.append((marginal, member, clock, directions))
        if is_any_let_back:
            return True
        is_changed = False
        for marginal, member, clock, directions in guilty:
            if member.loose_directions or not self._options.estimates_errors:
                reason = _reason(marginal, member, residuals[marginal.event.name])
                is_changed |= self._remove(marginal.event, member, reason, max(clock, directions))
            elif not self._may_stay(marginal, member):
                reason = _reason(marginal, member, residuals[marginal.event.name])
                reason += ", or else the directions are off"
                is_changed |= self._remove(marginal.event, member, reason, clock)
            else:
                self._convicted.add(member)
        return is_changed or self._remove_misfit(fit, residuals)

    def conclude(self) -> None:
        """Let back what is still on trial, and every given value that is taken as stated."""
        self._givens.conclude()
        for member in self._roster.members.values():
            member.loose_directions = None
            if not self._options.estimates_errors:
                member.loose_clock = None

    def _may_try(self, member: Member, event: Event) -> list[bool]:
        """By test. Enough plates must stay to hold the event's time and path."""
        clocks = sum(not own.loose_clock for own in event.members)
        directions = sum(not own.loose_directions for own in event.members)
        clock = not member.loose_clock and clocks > 1 and self._trials[member, True] < MAX_TRIALS
        is_open = not member.loose_directions and self._trials[member, False] < MAX_TRIALS
        is_open &= directions > 2 or len(event.members) == directions
        return [clock, is_open, is_open]

    def _excess(self, fit: Fit, marginal: Marginal, member: Member) -> tuple[float, float]:
        """The chi-squares of a loose plate's clock and directions, over their limits."""
        start = marginal.event.own.start + OWN * marginal.event.members.index(member)
        own = slice(start, start + OWN)
        values = marginal.unknowns[own]
        covariance = marginal.covariance()[own, own] + np.diag(MEMBERSHIP @ self._errors.variances)
        chance, excess = self._options.plate_significance / fit.tests.chi_square.size, []
        for test, part in ((CLOCK, rays.CLOCK), (POINTING, rays.POINTING), (SHAPE, rays.SHAPE)):
            if member.loose_clock if test == CLOCK else member.loose_directions:
                square = values[part] @ np.linalg.pinv(covariance[part, part]) @ values[part]
                limit = self._limits.raised(fit, upper_quantile(chance, len(values[part])), test)
                excess.append(float(square / limit))
            else:
                excess.append(0.0)
        return excess[0], max(excess[1:])

    def _may_stay(self, marginal: Marginal, member: Member) -> bool:
        """Unless two stations fix the path, a wrong pointing taken for a clock error moves it."""
        sound = {own.station for own in marginal.event.members if not own.loose_clock}
        return len(sound) > 1 or clock_beside_pointing(marginal, member, self._errors) > _SURELY

    def _remove(self, event: Event, member: Member, reason: str, excess: float) -> bool:
        if self._roster.events.get(event.name) is not event:
            return True  # it has just lost another plate, and is judged again
        culprits = [member] if len(event.members) > 2 else []
        left = {own.station for own in event.members if culprits and own is not member}
        others = [own.stations for own in self._roster.events.values() if own is not event]
        try:
            require_datum(self._errors.network, [*others, list(left)])
        except DatumError:
            if excess < MAX_USUAL:  # better a doubtful plate than no result
                member.loose_clock = member.loose_directions = None
                self._trials[member, True] = self._trials[member, False] = MAX_TRIALS
                self._trials[event] += 1
                return True
        self._roster.remove(event, culprits, reason, self._iteration.xyz)
        return True

    def _remove_misfit(self, fit: Fit, residuals: Mapping[str, Sequence[Residuals]]) -> bool:
        """Where the noise is taken as stated, the plates that are far noisier."""
        if self._options.estimates_errors:
            return False
        tests = fit.tests
        limits = tests.limits(self._options.plate_significance)[:, FIT]
        limits = (
            np.maximum(limits, GROSS_FIT * tests.freedom[:, FIT]) * self._limits.usual(fit)[FIT]
        )
        excess = tests.chi_square[:, FIT] / limits
        excess *= [not self._trials[marginal.event] for marginal in tests.marginals]
        rows = np.flatnonzero(excess > max(excess.max() / 2, 1)).tolist()
        for event, row in {tests.marginals[row].event: row for row in rows}.items():
            worst = max(residuals[event.name], key=Residuals.variance_factor)
            self._remove(event, worst.member, _noisy(worst), excess[row])
        return bool(rows)


def _noisy(plate: Residuals) -> str:
    return f"its residuals are {plate.variance_factor() ** 0.5:.1f} times their sigmas"


def _reason(marginal: Marginal, member: Member, residuals: Sequence[Residuals]) -> str:
    event = marginal.event
    own = marginal.unknowns[event.own].reshape(-1, OWN)[event.members.index(member)]
    plate = residuals[event.members.index(member)]
    size = float(norms(own[rays.DIRECTIONS]))
    if member.loose_directions and plate.variance_factor() > max(
        GROSS_FIT, (size / event.sigma) ** 2
    ):
        return _noisy(plate)
    if member.loose_directions:
        arcsec = size / ARCSEC
        return f"the directions are off by {arcsec:,.1f} arcsec; check clock and calibration"
    if len(event.members) == 2:
        return f"the clocks differ by {abs(own[0]):.3g} s"
    return f"its clock is off by {own[0]:+.3g} s"
