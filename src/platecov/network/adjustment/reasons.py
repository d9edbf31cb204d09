"""The adjustment's reasons in words."""

import numpy as np

from platecov.network.adjustment.elimination import EventSolution
from platecov.network.adjustment.solver import Solution
from platecov.network.model.decisions import Cause, Reason
from platecov.network.model.elapsed import duration
from platecov.numerics.arrays import ARCSEC
from platecov.problems import listing, quoted, rounded

_CHECK_TIME = "check the hour, the date and the event"
_WORDS = {
    Cause.OFF_TRAIL: "{arcsec:,.0f} arcsec off the trail",
    Cause.OUTLIER: "{sigmas:.0f} sigma off",
    Cause.TIME_JUMP: "the time jumps {way} by {duration}; check the hour and the date",
    Cause.CLOCK_STEP: "the clock steps by {size:+.3g} s at point {point}",
    Cause.NO_DISTANCE: "no other station gives the target's distance at that time",
    Cause.NO_EVENT: "it has no event, and so no partner at another station",
    Cause.NO_TIMES: "its points have no times; add them, or set 'path: points'",
    Cause.DUPLICATE: "it is identical to plate {other}, and would count twice",
    Cause.NO_OVERLAP: "its times do not overlap with the rest of event {event}",
    Cause.NO_PARTNER: "none of its exposures was seen from a second station",
    Cause.ONE_STATION: "event {event}: it was seen from one station only",
    Cause.ONE_SITE: (
        "event {event}: its stations are {size:,.0f} m apart, too near to give a distance"
    ),
    Cause.NO_COMMON_TIME: (
        "event {event}: no two stations share a time, as flashes and 'path: points' need, once "
        "any clock_offset is taken out"
    ),
    Cause.NO_COMMON_ID: "event {event}: no two stations share a point id, as 'path: points' needs",
    Cause.NO_VELOCITY: (
        "event {event}: light time needs the times of two or more exposures; give them, or set "
        "'light_time: false'"
    ),
    Cause.UNDETERMINED: (
        "event {event}: its rays do not determine the path; with few points, try a low path_degree"
    ),
    Cause.NOT_CONVERGING: (
        "event {event}: its path does not converge; check the times, and that all its plates show "
        "one object"
    ),
    Cause.UNDERGROUND: (
        "event {event}: its path would run {size:,.0f} m under the ground; check the stations, the "
        "times, and that all its plates show one object"
    ),
    Cause.SHRUNK: (
        "event {event}: its path comes out far shorter than its trails; a clock may be off, so "
        "give its clock_offset, or adjust the event together with others"
    ),
    Cause.TIMES_APART: "the times are {duration} apart; " + _CHECK_TIME,
    Cause.WRONG_HOUR: (
        "its times do not overlap with the rest of event {event}, but are {duration} {side}; "
        + _CHECK_TIME
    ),
    Cause.RAYS_MISS: (
        "the rays miss the best path by up to {size:.0f} degrees; check event, clock, "
        "calibration and station"
    ),
    Cause.FAR_OFF: (
        "the rays meet only if a station is moved by {size:,.0f} m; check event, clock, "
        "calibration and station"
    ),
    Cause.BLATANT: (
        "the residuals are {size:,.0f} times their sigmas; check the calibration, the times and "
        "the order of the points"
    ),
    Cause.NOISY: "its residuals are {size:.1f} times their sigmas",
    Cause.POINTING: (
        "the directions are off by {arcsec:,.1f} arcsec; check clock, calibration and station"
    ),
    Cause.CLOCK: "its clock is off by {size:+.3g} s",
    Cause.CLOCKS_DIFFER: "the clocks differ by {magnitude} s",
    Cause.STATION: "its station is {size:,.1f} m ({sigmas:.0f} sigma) from its given value",
    Cause.BY_MODEL: "the error model removes it: {other}",
}


def words(reason: Reason, event: str = "") -> str:
    size = reason.size
    text = _WORDS[reason.cause].format(
        **reason._asdict(),
        event=event,
        point=quoted(reason.other),
        arcsec=size / ARCSEC,
        magnitude=rounded(abs(size)),
        duration=duration(size),
        way="ahead" if size > 0 else "back",
        side="ahead" if size > 0 else "behind",
    )
    doubt = ", or else the directions are off" * reason.may_be_pointing
    shared = f"; any plate of event {event} may be to blame"
    if reason.cause in (Cause.POINTING, Cause.BLATANT, Cause.RAYS_MISS, Cause.FAR_OFF):
        shared += ", or the time of the whole event, whose hour turns its stars"
    return text + doubt + shared * reason.is_shared


def notes_on(plate: str, solved: EventSolution, solution: Solution) -> list[str]:
    """What was mended in a plate that is used."""
    points, clocks = solution.decisions.points_of(plate), solved.clocks
    notes = [
        f"a shutter break seems miscounted, so the times from point {quoted(point)} on are moved "
        f"by {seconds:+.4g} s"
        for point, _, seconds in points.miscounts
    ]
    if plate in solution.decisions.loose_clocks:
        off = f"is off by {clocks[solved.event.at.plates.index(plate)] - np.median(clocks):+.3g} s"
        if len(clocks) == 2:
            off = f"differs from the other plate's by {rounded(abs(clocks[1] - clocks[0]))} s"
        notes.append(f"its clock {off}, which is allowed for")
    if (ratio := rounded(solution.variances.plate_noise.get(plate, 1) ** 0.5, 2)) != "1":
        notes.append(f"it scatters {ratio} times as much as its station's others")
    by_reason: dict[str, list[str]] = {}
    for _, stray in sorted(points.strays.items()):
        by_reason.setdefault(words(stray.reason), []).append(quoted(stray.point))
    removed = [
        f"{'point' if len(points) == 1 else 'points'} {listing(points, 3)} ({reason})"
        for reason, points in by_reason.items()
    ]
    return [*notes, f"without {listing(removed, 4)}"] if removed else notes
