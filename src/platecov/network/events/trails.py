"""What each trail shows by itself, before any path is known."""

from collections.abc import Iterator, Mapping, Sequence
from hashlib import sha256
from typing import Any, NamedTuple

import numpy as np

from platecov.network.events.clocks import Outline
from platecov.network.events.curves import Curve, curve_of
from platecov.network.events.ends import stray_ends
from platecov.network.events.paths import is_in_air
from platecov.network.events.time_slips import slipped
from platecov.network.model.checksums import Checksum
from platecov.network.model.decisions import (
    ALL_POINTS,
    Cause,
    Decisions,
    Miscount,
    PointDecisions,
    Reason,
    Stray,
)
from platecov.network.model.elapsed import seconds_since
from platecov.network.model.inputs import Trail
from platecov.network.model.observations import Observations, PlateObservations
from platecov.network.model.thresholds import FLARE_S
from platecov.numerics.arrays import Array, unit_vectors
from platecov.numerics.progress import Progress

NO_RESIDUAL = np.full(2, np.nan)


class Trails(NamedTuple):
    """A plate without times has neither an outline nor a degree."""

    events: dict[str, list[str]]  # the plates that may take part
    shared: frozenset[str]  # the calibrations that several events use
    outlines: dict[str, Outline]
    degrees: dict[str, int]  # that each needs as a curve on the sky
    squares: Array  # (S, 2): of the residuals about those curves, in stated variances
    redundancy: Array
    twins: list[tuple[str, str]]  # plates of different events or stations that are identical
    checksums: dict[str, Checksum]
    decisions: Decisions
    by_shutter: dict[str, list[str]]  # of `events`, the plates whose points their stations timed


class _Examined(NamedTuple):
    """Of one plate. One without times has only its first fields."""

    plate: str
    station: int
    calibration: str
    digest: bytes  # of its times and directions
    checksum: Checksum
    excluded: Reason | None = None
    findings: tuple[PointDecisions, PlateObservations, Curve, Outline] | None = None


def examine_trails(
    observations: Observations, plates_by_event: Mapping[str, Sequence[str]], progress: Progress
) -> Trails:
    events, outlines, degrees, points, twins = dict[str, list[str]](), {}, {}, {}, []
    excluded = dict.fromkeys(plates_by_event.get("", ()), Reason(Cause.NO_EVENT))
    squares, redundancy = np.zeros((2, len(observations.network.names), 2))
    first_with: dict[bytes, str] = {}
    users, checksums, flashes = dict[str, set[str]](), {}, set[str]()
    for event, plates in progress.over(
        [name for name in plates_by_event if name],
        lambda name: list(_examined_event(observations, name, plates_by_event[name])),
        "looking at the trails",
    ):
        excluded |= {examined.plate: examined.excluded for examined in plates if examined.excluded}
        events[event] = [examined.plate for examined in plates if not examined.excluded]
        for examined in (examined for examined in plates if not examined.excluded):
            if (first := first_with.setdefault(examined.digest, examined.plate)) != examined.plate:
                twins.append((first, examined.plate))
            users.setdefault(examined.calibration, set()).add(event)
            checksums[examined.plate] = examined.checksum
            if examined.findings:
                points[examined.plate], plate, curve, outlines[examined.plate] = examined.findings
                observations.keep(points[examined.plate], plate)
                flashes |= {examined.plate} if plate.header.is_flash else set()
                degrees[examined.plate] = curve.degree
                squares[examined.station] += curve.squares
                redundancy[examined.station] += curve.freedom
    shared = frozenset(name for name, used_by in users.items() if len(used_by) > 1)
    decisions = Decisions(points, excluded)
    by_shutter = {name: [p for p in ids if p not in flashes] for name, ids in events.items()}
    return Trails(
        events,
        shared,
        outlines,
        degrees,
        squares,
        redundancy,
        twins,
        checksums,
        decisions,
        by_shutter,
    )


def _examined_event(
    observations: Observations, event: str, plates: Sequence[str]
) -> Iterator[_Examined]:
    needs_times, first_with = observations.options.path == "polynomial", dict[Any, str]()
    trails, labels = [], []
    for trail in map(observations.load, plates):
        content = trail.time.tobytes() + trail.t.tobytes() + trail.delta.tobytes()
        marks = sha256(content).digest(), Checksum.of_plate(trail, event, observations.network)
        label = _Examined(trail.plate, trail.station, trail.calibration, *marks)
        first = first_with.setdefault((label.digest, label.station), label.plate)
        if needs_times and np.isnat(trail.time).all():
            yield label._replace(excluded=Reason(Cause.NO_TIMES))
        elif first != label.plate:
            yield label._replace(excluded=Reason(Cause.DUPLICATE, other=first))
        else:
            trails.append(trail)
            labels.append(label)
    time = np.concatenate([np.empty(0, "M8[ns]"), *(trail.time for trail in trails)])
    time = np.sort(time[~np.isnat(time)].view(np.int64)).view(time.dtype)
    for trail, label in zip(trails, labels, strict=True):
        if needs_times or not np.isnat(trail.time).any():
            middle = time[len(time) // 2]
            points, plate, curve = _examined(observations, trail, middle, trails)
            yield label._replace(findings=(points, plate, curve, Outline.of(middle, plate)))
        else:
            yield label


def _examined(
    observations: Observations, trail: Trail, middle: np.datetime64, event: Sequence[Trail]
) -> tuple[PointDecisions, PlateObservations, Curve]:
    rows = np.flatnonzero(~np.isnat(trail.time))
    rays = unit_vectors(trail.t[rows], trail.delta[rows])
    apart = slipped(seconds_since(middle, trail.time[rows]), rays)
    slips = {
        row: Stray(
            trail.point[row].decode(), trail.time[row], NO_RESIDUAL, Reason(Cause.TIME_JUMP, off)
        )
        for row, off in zip(rows[apart != 0].tolist(), apart[apart != 0].tolist(), strict=True)
    }
    points = PointDecisions(slips) if slips else ALL_POINTS
    plate = observations.formed(trail, points)
    seeks_faults = observations.options.plate_significance > 0
    if seeks_faults and (ends := stray_ends(plate)):
        points = _mended(points, plate, Curve(0, NO_RESIDUAL, 0, ends, []))
        plate = observations.formed(trail, points)
    curve = curve_of(plate, seeks_faults=seeks_faults)
    steps = [step for step in curve.steps if step.periods or abs(step.seconds) > FLARE_S]
    if len(steps) < len(curve.steps) and _may_flare(observations, event):
        curve = curve._replace(steps=steps)
    if curve.strays or curve.steps:
        points = _mended(points, plate, curve)
        plate = observations.formed(trail, points)
        curve = curve_of(plate, seeks_faults=False)
    return points, plate, curve


def _may_flare(observations: Observations, event: Sequence[Trail]) -> bool:
    plates = [observations.formed(trail, ALL_POINTS) for trail in event]
    has_two_stations = len({trail.station for trail in event}) > 1
    return has_two_stations and is_in_air(plates, observations.network.xyz)


def _mended(points: PointDecisions, plate: PlateObservations, curve: Curve) -> PointDecisions:
    suspects = [
        (index, residual, Reason(Cause.OFF_TRAIL, float(np.hypot(*residual))))
        for index, residual in curve.strays.items()
    ]
    miscounts = []
    for after, seconds, periods in curve.steps:
        first = plate.point[after[0]].decode()
        if periods:
            miscounts.append(Miscount(first, plate.row[after], seconds))
        else:
            shorter = min(after, np.setdiff1d(np.arange(len(plate.row)), after), key=len)
            reason = Reason(Cause.CLOCK_STEP, -seconds, first)
            suspects += [(index, NO_RESIDUAL, reason) for index in shorter.tolist()]
    strays = {
        int(plate.row[k]): Stray(plate.point[k].decode(), plate.time[k], residual, reason)
        for k, residual, reason in suspects[: (len(plate.row) + 1) // 2]
    }
    return PointDecisions({**points.strays, **strays}, tuple(miscounts))
