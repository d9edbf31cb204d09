"""The targets of every event, and what else needs an event's whole covariance."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from platecov.formats.outputs.adjustment_tables.flight import Flight, flight_columns
from platecov.formats.outputs.tables import Columns
from platecov.network.adjustment.adjustment import Adjustment
from platecov.network.adjustment.elimination import EventSolution
from platecov.network.adjustment.targets import adjusted_path, velocity_at_begin
from platecov.network.model.paths import Polynomial
from platecov.network.model.thresholds import LOOSE_END
from platecov.numerics.arrays import Array
from platecov.numerics.parallel import mapped
from platecov.sky import ellipsoid
from platecov.sky.earth_orientation import EarthOrientation

# Clocks count as unchecked if their uncertainty moves a target by this many sigmas of a point.
_UNCHECKED = 20
_TRACK_POINTS, _OF_TRACKS = 13, ("latitude", "longitude", "height", "sigma_up")


class _Event(NamedTuple):
    targets: Columns
    row: dict[str, Any]
    tracks: list[dict[str, Any]]
    flight: Flight | None
    clocks: dict[str, tuple[float, float]]
    is_unchecked: bool
    is_shortened: bool


class EventPass:
    """One pass, with few events' targets in memory at a time. The fields fill on the way."""

    def __init__(self, result: Adjustment, orientation: EarthOrientation | None) -> None:
        self._result, self._orientation, tests = result, orientation, result.plate_tests
        self._clock_weights = dict(
            zip((plate.id for plate in tests.plates), tests.clock_weight, strict=True)
        )
        self.rows: list[dict[str, Any]] = []
        self.tracks: list[dict[str, Any]] = []
        self.clocks: dict[str, tuple[float, float]] = {}  # of each plate, with the sigma
        self.unchecked: list[str] = []  # events
        self.shortened: list[str] = []  # events whose rows leave out a loose end
        self.span = np.full((len(result.network.names), 2), np.datetime64("NaT", "ns"))

    def targets(self) -> Iterator[Columns]:
        events, flights = self._result.solution.events, {}
        for solved, summary in zip(events, mapped(self._event, events), strict=True):
            stations, time = solved.event.stations, summary.targets["time"]
            self.span[stations, 0] = np.fmin(self.span[stations, 0], np.fmin.reduce(time))
            self.span[stations, 1] = np.fmax(self.span[stations, 1], np.fmax.reduce(time))
            if summary.flight:
                flights[len(self.rows)] = summary.flight
            self.rows.append(summary.row)
            self.tracks += summary.tracks
            self.clocks |= summary.clocks
            self.unchecked += [solved.event.name] * summary.is_unchecked
            self.shortened += [solved.event.name] * summary.is_shortened
            yield summary.targets
        if flights:
            columns = flight_columns(list(flights.values()), self._orientation)
            for k, row in enumerate(flights):
                self.rows[row] |= {name: values[k] for name, values in columns.items()}

    def _event(self, solved: EventSolution) -> _Event:
        result, event, covariance = self._result, solved.event, solved.covariance()
        path = adjusted_path(solved, covariance, result.solution.decisions)
        targets = result.targets_on(path, solved)
        place = ellipsoid.place_columns(targets.xyz, ellipsoid.local_covariances(*targets[2:4]))
        time, time_sigma = targets.time, round(targets.time_sigma, 7)
        row = {
            "event": event.name,
            "stations": len(event.stations),
            "degree": event.path.degree if isinstance(event.path, Polynomial) else np.nan,
            "speed": round(targets.speed, 3),
            "sigma_speed": round(targets.speed_sigma, 3),
            "sigma_time": time_sigma,
        }
        # Where one station alone saw the target, the polynomial guesses its distance.
        sigma = np.sqrt(np.einsum("nii->n", targets.covariance))
        first, last = np.flatnonzero(sigma <= LOOSE_END * np.median(sigma))[[0, -1]]
        count, flight = last - first + 1, None
        for end, k in (("begin", first), ("end", last)):
            row |= {f"{end}_{name}": place[name][k] for name in ("latitude", "longitude", "height")}
            row |= {f"{end}_time": time[k], f"{end}_sigma": round(float(sigma[k]), 4)}
        velocity = velocity_at_begin(path, solved, targets, first, last)
        if velocity and velocity[0].any():
            flight = Flight(*velocity, targets.xyz[first], time[first])
        tracks = [
            {"event": event.name, "time": time[k], **{n: place[n][k].item() for n in _OF_TRACKS}}
            for k in np.linspace(first, last, min(count, _TRACK_POINTS)).round().astype(int)
        ]
        of_clocks = covariance[event.clock_pairs].sum(axis=1)[:, event.clock_pairs].sum(axis=2)
        by_plate = zip(event.plates, solved.clocks, np.sqrt(of_clocks.diagonal()), strict=True)
        clocks = {plate.id: (plate.stated_clock + value, s) for plate, value, s in by_plate}
        columns = {"event": event.name, "time": time, "point": targets.point, **place}
        columns["sigma_time"] = np.full(len(time), time_sigma)
        is_unchecked = not event.is_flash.all() and self._is_unchecked(
            solved, of_clocks, targets.speed
        )
        return _Event(columns, row, tracks, flight, clocks, is_unchecked, bool(count < len(time)))

    def _is_unchecked(self, solved: EventSolution, of_clocks: Array, speed: float) -> bool:
        """Whether the geometry can hardly check the clocks. The best-timed pair decides."""
        result, event = self._result, solved.event
        apart = np.add.outer(of_clocks.diagonal(), of_clocks.diagonal()) - 2 * of_clocks
        doubt = apart[~np.eye(len(apart), dtype=bool)].min()
        if not result.options.estimates_errors:
            doubt = 1 / max(*(self._clock_weights[plate] for plate in event.at.plates), 1e-30)
        stated = np.array([plate.sigma.mean() for plate in event.plates])
        scatter = (event.noise.mean(axis=1) * stated**2).min()
        point = np.sqrt(scatter + result.solution.variances.common_to_a_plate())
        return bool(np.sqrt(doubt) * speed > _UNCHECKED * point * event.nearest)
