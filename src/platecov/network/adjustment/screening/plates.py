"""Gross errors of plates.

A gross error spoils its neighbours' tests and swells the variance components, so no suspect is
judged as it stands. It is first set loose, the rest is adjusted anew, and only then is it convicted
or let back. Nothing is tried more than twice, so the screening ends.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from platecov.network.adjustment.datum import DatumError, require_datum
from platecov.network.adjustment.elimination import EventSolution
from platecov.network.adjustment.residuals import Residuals
from platecov.network.adjustment.screening.constraints import ConstraintScreening
from platecov.network.adjustment.solver import Solution
from platecov.network.adjustment.statistics import (
    CLOCK,
    FIT,
    POINTING,
    SHAPE,
    PlateTests,
    clock_beside_pointing,
)
from platecov.network.model import equations
from platecov.network.model.decisions import Cause, Decisions, Prior, Reason
from platecov.network.model.inputs import Options
from platecov.network.model.observations import PlateHeader
from platecov.network.model.thresholds import GROSS_FIT, MAX_TRIALS, MAX_USUAL, SURELY
from platecov.numerics.arrays import norms

ByEvent = Mapping[str, Sequence[Residuals]]
Verdict = tuple[EventSolution, str, Reason, float]  # a plate, and its worst test over the limit


class PlateScreening:
    """It remembers what it has tried. Each method gives None if it has nothing to change."""

    def __init__(self, options: Options, checks: Sequence[int], convicted: Iterable[str]) -> None:
        self._options, self._constraints = options, ConstraintScreening(options, checks)
        self._trials: Counter[tuple[str, bool]] = Counter()  # by plate, and whether of its clock
        self._spared: set[str] = set()  # events that the datum cannot do without
        self._convicted = set(convicted)  # plates whose clocks stay loose

    def loosen(self, solution: Solution) -> Decisions | None:
        """Set the worst suspects loose."""
        tests, decisions = PlateTests(solution, self._options), solution.decisions
        limits = (tests.usual() * tests.limits(self._options.plate_significance))[:, :FIT]
        is_failing = tests.chi_square[:, :FIT] > limits
        # A clock error moves the trail along itself, so the other tests see it too.
        merit = tests.chi_square[:, :FIT] * [1.05, 1, 1] - 2 * tests.freedom[:, :FIT]
        for row in np.flatnonzero(is_failing.any(axis=1)).tolist():
            is_failing[row] &= self._may_try(tests.plates[row].id, tests.events[row], decisions)
        merit = np.where(is_failing, merit, 0)
        worst = merit.max(axis=1)
        if widened := self._constraints.loosen(solution, tests, float(worst.max())):
            return widened
        events: set[EventSolution] = set()
        clocks, directions = {}, {}
        for row in np.argsort(-worst)[: np.count_nonzero(worst > worst.max() / 3)].tolist():
            plate, solved = tests.plates[row].id, tests.events[row]
            # The directions are blamed only for what a clock error leaves unexplained.
            beyond = merit[row].max() - merit[row, CLOCK]
            is_clock = bool(is_failing[row, CLOCK] and beyond < limits[row, CLOCK])
            if solved in events or (events and self._trials[plate, is_clock]):
                continue
            events.add(solved)
            self._trials[plate, is_clock] += 1
            if is_clock:
                error = float(
                    solved.unknowns[solved.slots_of(plate)][0] + tests.clock.estimate[row, 0]
                )
                clocks[plate] = Prior(error, 3 * abs(error))
            else:
                sizes = norms(tests.pointing.estimate[row]), norms(tests.shape.estimate[row])
                directions[plate] = 10 * float(max(sizes))
        return (
            decisions.amended(loose_clocks=clocks, loose_directions=directions) if events else None
        )

    def judge(self, solution: Solution, residuals: ByEvent) -> Decisions | None:
        """Let the loose back, or else convict them."""
        tests, decisions = PlateTests(solution, self._options), solution.decisions
        if judged := self._constraints.judge(solution, tests):
            return judged
        if outvoted := self._outvoted(solution):
            return decisions.amended(loose_clocks=outvoted)
        # Estimated errors differ somewhat from plate to plate, and that is no fault.
        least_excess = 2 if self._options.estimates_errors else 1
        clocks, directions, suspects = dict[str, None](), dict[str, None](), []
        for header, solved in zip(tests.plates, tests.events, strict=True):
            if (
                plate := header.id
            ) in decisions.loose_clocks or plate in decisions.loose_directions:
                of_clock, of_directions = self._excess(solution, tests, solved, header)
                if plate in decisions.loose_directions and of_directions <= least_excess:
                    directions[plate] = None
                if (
                    plate in decisions.loose_clocks
                    and of_clock <= 1
                    and plate not in self._convicted
                ):
                    clocks[plate] = None
                suspects.append((solved, plate, max(of_clock, of_directions)))
        if clocks or directions:
            return decisions.amended(loose_clocks=clocks, loose_directions=directions)
        verdicts: list[Verdict] = []
        for solved, plate, excess in suspects:
            reason = _reason(solved, plate, residuals[solved.event.name], decisions)
            if plate in decisions.loose_directions or not self._options.estimates_errors:
                verdicts.append((solved, plate, reason, excess))
            elif _may_stay(solved, plate, decisions):
                self._convicted.add(plate)
            else:
                verdicts.append((solved, plate, reason._replace(may_be_pointing=True), excess))
        verdicts = verdicts or self._misfits(tests, residuals)
        return self._removed(solution, verdicts) if verdicts else None

    def conclude(self, solution: Solution, decisions: Decisions) -> Decisions:
        """Let back what is still on trial."""
        return settled_trials(self._constraints.conclude(solution, decisions), self._options)

    def _outvoted(self, solution: Solution) -> dict[str, Prior | None]:
        """Where most clocks of an event are loose and agree, it is the others that are wrong."""
        loose, changes = solution.decisions.loose_clocks, dict[str, Prior | None]()
        for solved in solution.events:
            plates = solved.event.at.plates
            errors = [solved.unknowns[solved.slots_of(p)][0] for p in plates if p in loose]
            rest = [p for p in plates if p not in loose]
            is_majority = len(errors) > len(rest) and np.ptp(errors) < abs(np.mean(errors)) / 10
            if is_majority and all(self._trials[p, True] < MAX_TRIALS for p in rest):
                self._trials.update((p, True) for p in rest)
                error = -float(np.mean(errors))
                changes |= {p: None if p in loose else Prior(error, 3 * abs(error)) for p in plates}
        return changes

    def _may_try(self, plate: str, solved: EventSolution, decisions: Decisions) -> list[bool]:
        """By test. Enough plates must stay to hold the event's time and path."""
        plates = solved.event.at.plates
        clocks = [name for name in plates if name not in decisions.loose_clocks]
        directions = [name for name in plates if name not in decisions.loose_directions]
        clock = plate in clocks and len(clocks) > 1 and self._trials[plate, True] < MAX_TRIALS
        is_open = plate in directions and self._trials[plate, False] < MAX_TRIALS
        is_open &= len(directions) > 2 or len(directions) == len(plates)
        return [clock, is_open, is_open]

    def _excess(
        self, solution: Solution, tests: PlateTests, solved: EventSolution, plate: PlateHeader
    ) -> tuple[float, float]:
        """The chi-squares of a loose plate's clock and directions, over their limits."""
        rows, decisions = solved.slots_of(plate.id), solution.decisions
        values = solved.unknowns[rows]
        covariance = solved.covariance()[rows, rows] + np.diag(
            solution.variances.by_plate_unknown[plate.station]
        )
        if (
            self._options.estimates_errors
        ):  # where the rest of its event fits badly, it is less sure
            covariance = covariance * max(solved.variance_factor, 1)
        chance, excess = self._options.plate_significance / tests.chi_square.size, []
        for test, part, loose in (
            (CLOCK, equations.CLOCK, decisions.loose_clocks),
            (POINTING, equations.POINTING, decisions.loose_directions),
            (SHAPE, equations.SHAPE, decisions.loose_directions),
        ):
            square = values[part] @ np.linalg.pinv(covariance[part, part]) @ values[part]
            limit = tests.conviction_limit(chance, len(values[part]), test)
            excess.append(float(square / limit) if plate.id in loose else 0.0)
        return excess[0], max(excess[1:])

    def _removed(self, solution: Solution, verdicts: Sequence[Verdict]) -> Decisions:
        """One plate of an event at a time, since the others are then judged anew."""
        decisions = solution.decisions
        stations = {solved: solved.event.stations for solved in solution.events}
        for solved, plate, reason, excess in {v[0]: v for v in reversed(verdicts)}.values():
            is_pair = len(solved.event.plates) < 3
            left = [] if is_pair else [p.station for p in solved.event.plates if p.id != plate]
            try:
                require_datum(
                    solution.network, self._options, {**stations, solved: list(set(left))}.values()
                )
            except DatumError:
                if excess < MAX_USUAL:  # better a doubtful plate than no result
                    self._trials[plate, True] = self._trials[plate, False] = MAX_TRIALS
                    self._spared.add(solved.event.name)
                    back = {plate: None}
                    decisions = decisions.amended(loose_clocks=back, loose_directions=back)
                    continue
            stations[solved], culprits = (
                list(set(left)),
                solved.event.at.plates if is_pair else [plate],
            )
            reason = reason._replace(is_shared=is_pair)
            decisions = decisions.amended(excluded=dict.fromkeys(culprits, reason))
        return decisions

    def _misfits(self, tests: PlateTests, residuals: ByEvent) -> list[Verdict]:
        """Where the noise is taken as stated, the plates that are far noisier."""
        if self._options.estimates_errors:
            return []
        limits = tests.limits(self._options.plate_significance)[:, FIT]
        limits = np.maximum(limits, GROSS_FIT * tests.freedom[:, FIT]) * tests.usual()[FIT]
        excess = tests.chi_square[:, FIT] / limits
        excess *= [solved.event.name not in self._spared for solved in tests.events]
        verdicts = []
        for row in np.flatnonzero(excess > max(excess.max() / 2, 1)).tolist():
            worst = max(residuals[tests.events[row].event.name], key=Residuals.variance_factor)
            reason = Reason(Cause.NOISY, worst.variance_factor() ** 0.5)
            verdicts.append((tests.events[row], worst.header.id, reason, float(excess[row])))
        return verdicts


def settled_trials(decisions: Decisions, options: Options) -> Decisions:
    """With no plate on trial. A clock stays loose where the errors are estimated."""
    clocks = decisions.loose_clocks if options.estimates_errors else {}
    if len(clocks) == len(decisions.loose_clocks) and not decisions.loose_directions:
        return decisions
    return replace(decisions, loose_clocks=clocks, loose_directions={})


def _may_stay(solved: EventSolution, plate: str, decisions: Decisions) -> bool:
    """Unless two stations fix the path, a wrong pointing taken for a clock error moves it."""
    sound = {p.station for p in solved.event.plates if p.id not in decisions.loose_clocks}
    return len(sound) > 1 or clock_beside_pointing(solved, plate) > SURELY


def _reason(
    solved: EventSolution, plate: str, residuals: Sequence[Residuals], decisions: Decisions
) -> Reason:
    event, unknowns = solved.event, solved.unknowns[solved.slots_of(plate)]
    if plate not in decisions.loose_directions:
        return Reason(Cause.CLOCKS_DIFFER if len(event.plates) == 2 else Cause.CLOCK, unknowns[0])
    size = float(norms(unknowns[equations.DIRECTIONS]))
    factor = residuals[event.at.plates.index(plate)].variance_factor()
    if factor > max(GROSS_FIT, (size / event.sigma) ** 2):
        return Reason(Cause.NOISY, factor**0.5)
    return Reason(Cause.POINTING, size)
