"""The adjustment as a whole: iterate to convergence, and remove grossly wrong plates."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from platecov.numerics.arrays import Array
from platecov.problems import PlatecovError, counted, listing
from platecov.triangulation.datum import DatumError, require_datum
from platecov.triangulation.event import Event
from platecov.triangulation.front import Marginal, Solution
from platecov.triangulation.model import Network, Options, Trail, Unusable
from platecov.triangulation.paths import Targets
from platecov.triangulation.plate_tests import MAX_USUAL, PlateTests
from platecov.triangulation.roster import Roster

# An event is linearised anew once it has moved by this share of its range. The error that
# remains is about a thousandth of the move: a millimetre for a satellite.
_FOR_TESTS, _FOR_RESULTS = 1e-5, 2e-7
_MAX_STEPS = 30
# So far beyond any error of linearisation that the plate can go before convergence.
_BLATANT_CHI_SQUARE = 1e7
_MAX_REMOVED_SHARE = 1 / 3


@dataclass
class Adjustment:
    network: Network
    roster: Roster
    solution: Solution
    tests: PlateTests
    has_converged: bool
    has_given_up_screening: bool = False

    @property
    def observations(self) -> int:
        directions = sum(event.observations for event in self.roster.events.values())
        return directions + len(self.solution.datum_residuals())

    @property
    def redundancy(self) -> int:
        paths = sum(event.path.values.size for event in self.roster.events.values())
        return self.observations - paths - 3 * int(np.count_nonzero(self.network.sigma))

    @property
    def square_sum(self) -> float:
        return self.tests.square_sum + float((self.solution.datum_residuals() ** 2).sum())

    def targets(self) -> Iterator[tuple[str, Targets]]:
        """By event, in the order of time."""
        for event, unknowns, covariance, _ in reversed(list(self.solution.marginals())):
            yield event.name, event.targets(unknowns, covariance)


def adjust(
    network: Network,
    plates_by_event: Mapping[str, Sequence[str]],
    load: Callable[[str], Trail],
    options: Options,
) -> Adjustment:
    roster = Roster(load, options)
    roster.admit(plates_by_event, network.xyz)
    if options.plate_significance:
        result = _screened(network, roster, options.plate_significance)
        roster, start = result.roster, result.solution.xyz if result.has_converged else network.xyz
        final = _converged(network, roster, start, _FOR_RESULTS)
        final.has_given_up_screening = result.has_given_up_screening
        return final
    return _converged(network, roster, network.xyz, _FOR_RESULTS)


def _screened(network: Network, roster: Roster, significance: float) -> Adjustment:
    """A gross error spoils the other plates' tests, so what is usual is judged without it."""
    current = first = _converged(network, roster, network.xyz, _FOR_TESTS, stop_if_blatant=True)
    usual = np.ones(3)
    while suspects := current.tests.suspects(significance, usual):
        xyz = current.solution.xyz if current.has_converged else network.xyz
        fewer = current.roster.copy()
        for suspect in suspects:
            fewer.remove(suspect.event, suspect.plate, suspect.reason, xyz)
        is_gross = any(suspect.excess > MAX_USUAL for suspect in suspects)
        try:
            trial = _converged(network, fewer, xyz, _FOR_TESTS, stop_if_blatant=True)
        except DatumError:
            if is_gross:
                raise
            return current
        judged = trial.tests.usual()
        if not all(suspect.excess > judged[suspect.test] for suspect in suspects):
            usual = np.maximum(usual, judged)
            continue
        current = trial
        removed = len(first.tests.plates) - len(current.tests.plates)
        if removed > max(_MAX_REMOVED_SHARE * len(first.tests.plates), 4):
            first.has_given_up_screening = True
            return first
    return current


def _converged(
    network: Network, roster: Roster, xyz: Array, tolerance: float, *, stop_if_blatant: bool = False
) -> Adjustment:
    _require_datum(network, roster)
    for _ in range(_MAX_STEPS):
        solution = Solution(network, roster.events.values(), xyz)
        steps: dict[Event, Array] = {}
        tests = PlateTests(_noting_steps(solution, tolerance, steps))
        nearest = min(event.nearest for event in roster.events.values())
        has_converged = not steps and np.abs(solution.xyz - xyz).max() < tolerance * nearest
        if has_converged or (stop_if_blatant and tests.chi_square.max() > _BLATANT_CHI_SQUARE):
            return Adjustment(network, roster, solution, tests, bool(has_converged))
        xyz = solution.xyz
        try:
            for event, step in steps.items():
                event.path.values = event.path.values + step
                event.linearise(roster.trails(event.plates), xyz)
        except Unusable:
            break
    if stop_if_blatant:
        return Adjustment(network, roster, solution, tests, has_converged=False)
    raise PlatecovError(
        f"the adjustment does not converge, notably in event {listing(e.name for e in steps)}. "
        "Check those plates, the stations' coordinates and the baselines."
    )


def _noting_steps(
    solution: Solution, tolerance: float, steps: dict[Event, Array]
) -> Iterator[Marginal]:
    """The marginals; on the way, the path's step of each event that has moved too far."""
    for marginal in solution.marginals():
        event, unknowns = marginal.event, marginal.unknowns
        step = event.path_step(unknowns)
        moved = max(np.abs(step).max(), np.abs(unknowns[: event.linearised_at.size]).max())
        if not moved < tolerance * event.nearest:
            steps[event] = step
        yield marginal


def _require_datum(network: Network, roster: Roster) -> None:
    try:
        if not roster.events:
            raise DatumError("no event was seen from two stations and is usable.")
        require_datum(network, (event.stations for event in roster.events.values()))
    except DatumError as error:
        absent = [f"{plate}: {why.reason}" for plate, why in reversed(roster.absent.items())]
        if not absent:
            raise
        title = f"Not in the adjustment, {counted(len(absent), 'plate')}:"
        raise DatumError("\n  ".join([f"{error} {title}", listing(absent, 8, "\n  ")])) from None
