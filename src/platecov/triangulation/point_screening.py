"""A look at every residual: stray points go, and the noise and the paths' degrees follow."""

import numpy as np

from platecov.numerics.chi_square import upper_quantile
from platecov.triangulation import noise
from platecov.triangulation.iteration import Fit, Iteration
from platecov.triangulation.model import Options
from platecov.triangulation.path_degree import better_degree
from platecov.triangulation.paths import Points
from platecov.triangulation.progress import Progress
from platecov.triangulation.residuals import Residuals, residuals_of

_NOISE_CHANGE = 0.06  # of a variance; less is not worth linearising for
_NOISE_CHANCE = 0.001  # that a sound campaign has a plate with a noise of its own
_MAX_NOISE_ROUNDS = 12
_LEAST_POINTS = 2  # that a plate keeps


class PointScreening:
    def __init__(self, iteration: Iteration, options: Options, progress: Progress) -> None:
        self._iteration, self._options, self._progress = iteration, options, progress
        self.by_event: dict[str, list[Residuals]] = {}
        self._noise_rounds = 0

    def look(self, fit: Fit) -> dict[str, int]:
        """Form the residuals; returns the degrees that events had better have."""
        self.by_event, degrees, store = {}, {}, self._iteration.roster.store
        for marginal in self._progress.over(fit.solution.marginals, "testing the points"):
            event, covariance = marginal.event, marginal.covariance()
            self.by_event[event.name] = residuals_of(marginal, covariance, store.of(event.members))
            if degree := better_degree(marginal, covariance):
                degrees[event.name] = degree
        return degrees

    def revise(self, fit: Fit) -> bool:
        """Returns whether anything has changed."""
        degrees, roster = self.look(fit), self._iteration.roster
        reweighed, is_wary = self._new_noise()
        thinned = self._remove_strays(is_wary=is_wary)
        due = degrees.keys() | reweighed.keys() | thinned
        for marginal in self._progress.over(fit.solution.marginals, "reweighting"):
            event = marginal.event
            if event.name in reweighed:
                for member in event.members:
                    member.own_noise = reweighed[event.name][member.plate]
                    member.noise = self._iteration.errors.noise[member.station] * member.own_noise
            if event.name in thinned and isinstance(event.path, Points):
                roster.reopen(event, self._iteration.xyz)
            elif event.name in due:
                self._iteration.advance(marginal, degrees.get(event.name))
            if event.name in thinned:
                for member in event.members:  # the stray may be all that was wrong with them
                    member.loose_directions = None
        return bool(due)

    def _new_noise(self) -> tuple[dict[str, dict[str, float]], bool]:
        """The plates' own factors in the events to reweight, and whether the noise still rises."""
        self._noise_rounds += 1
        if not self._options.estimates_errors or self._noise_rounds > _MAX_NOISE_ROUNDS:
            return {}, False
        errors = self._iteration.errors
        plates = [plate for event in self.by_event.values() for plate in event]
        squares, errors.noise_redundancy = noise.sums_by_station(plates, len(errors.noise))
        change = noise.steadied(squares, errors.noise_redundancy) / errors.noise
        is_changed = np.abs(np.log(change)).max(axis=1) > _NOISE_CHANGE
        errors.noise = errors.noise * np.where(is_changed[:, None], change, 1)
        is_rising, reweighed = bool((change > 1.5).any()), {}
        for name, event in self.by_event.items():
            factors = {
                plate.member.plate: plate.member.own_noise
                if is_rising
                else noise.own_noise(plate, _NOISE_CHANCE / len(plates))
                for plate in event
            }
            if any(
                is_changed[m.station]
                or abs(np.log(factors[m.plate] / m.own_noise)) > 2 * _NOISE_CHANGE
                for m in (plate.member for plate in event)
            ):
                reweighed[name] = factors
        return reweighed, is_rising

    def _remove_strays(self, *, is_wary: bool) -> set[str]:
        """The events that have lost points. While the noise is in doubt, only blatant ones go."""
        if not (significance := self._options.plate_significance):
            return set()
        count = sum(plate.white.size for event in self.by_event.values() for plate in event)
        limit, thinned = (
            float(upper_quantile(significance / count, 1)) * (4 if is_wary else 1),
            set(),
        )
        for name, event in self.by_event.items():
            for plate, strays in noise.strays_in(event, limit):
                if len(plate.row) - len(strays) >= max(_LEAST_POINTS, plate.member.count // 2):
                    plate.member.strays.update(strays)
                    self._iteration.roster.store.forget(plate.member)
                    thinned.add(name)
        return thinned
