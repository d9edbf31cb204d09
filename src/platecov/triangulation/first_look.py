"""What can be told from an event's trails before any path is known."""

import hashlib
from collections.abc import Sequence

import numpy as np

from platecov.numerics.arrays import ARCSEC, unit_vectors
from platecov.problems import quoted
from platecov.triangulation.clock_start import Outline
from platecov.triangulation.elapsed import duration, seconds_since
from platecov.triangulation.member import Member, Stray
from platecov.triangulation.model import Absence, Options, Trail
from platecov.triangulation.sights import Sights
from platecov.triangulation.time_slips import slipped
from platecov.triangulation.trail_check import Curve, curve_of
from platecov.triangulation.trail_store import TrailStore


class FirstLook:
    def __init__(self, store: TrailStore, stations: int, options: Options) -> None:
        self._store, self._options = store, options
        self.absent: dict[str, Absence] = {}
        self.remarks: list[str] = []
        self.outlines: dict[Member, Outline] = {}
        # Of the trails about their own curves, by station.
        self.squares, self.redundancy = np.zeros((2, stations, 2))
        self._first_with: dict[bytes, Member] = {}

    def members_of(self, event: str, plates: Sequence[str]) -> list[Member]:
        """Those that may take part."""
        trails = {}
        for trail in map(self._store.load, plates):
            member = Member(trail.plate, trail.station, event, trail.calibration, len(trail.t))
            if self._options.path == "polynomial" and np.isnat(trail.time).any():
                member.untimed = np.isnat(trail.time)
            if not member.kept().any():
                reason = "its points have no times; add them, or set 'path: points'"
                self.absent[member.plate] = Absence("unused", reason)
            elif not self._counts_twice(member, trail):
                trails[member] = trail
        time = np.concatenate([np.empty(0, "M8[ns]"), *(trail.time for trail in trails.values())])
        time = time[~np.isnat(time)]
        time.view(np.int64).sort()
        for member, trail in trails.items():
            if not np.isnat(trail.time[member.kept()]).any():
                self._examine(member, trail, time[len(time) // 2])
        return list(trails)

    def _counts_twice(self, member: Member, trail: Trail) -> bool:
        digest = hashlib.sha256(trail.time.tobytes() + trail.t.tobytes() + trail.delta.tobytes())
        first = self._first_with.setdefault(digest.digest(), member)
        if first is member:
            return False
        if (first.event, first.station) == (member.event, member.station):
            reason = f"it is identical to plate {first.plate}, and would count twice"
            self.absent[member.plate] = Absence("unused", reason)
            return True
        self.remarks.append(
            f"The plates {first.plate} and {member.plate} have the same times and directions. "
            "Check whether one file was saved under two names."
        )
        return False

    def _examine(self, member: Member, trail: Trail, middle: np.datetime64) -> None:
        rows = np.flatnonzero(member.kept())
        seconds = seconds_since(middle, trail.time[rows])
        apart = slipped(seconds, unit_vectors(trail.t[rows], trail.delta[rows]))
        for row, off in zip(rows[apart != 0].tolist(), apart[apart != 0].tolist(), strict=True):
            way = "ahead" if off > 0 else "back"
            reason = f"the time jumps {way} by {duration(off)}; check the hour and the date"
            member.strays[row] = Stray(
                trail.point[row].decode(), trail.time[row], np.full(2, np.nan), reason
            )
        sights = self._store.prepare(member, trail)
        curve = curve_of(sights, seeks_faults=self._options.plate_significance > 0)
        if curve.strays or curve.steps:
            self._mend(member, sights, curve)
            sights = self._store.prepare(member, trail)
            curve = curve_of(sights, seeks_faults=False)
        member.degree = curve.degree
        self.squares[member.station] += curve.squares
        self.redundancy[member.station] += curve.freedom
        self.outlines[member] = Outline.of(member.station, middle, sights)

    def _mend(self, member: Member, sights: Sights, curve: Curve) -> None:
        def remove(index: int, residual: np.ndarray, reason: str) -> None:
            if len(member.strays) < member.count - len(sights.row) // 2:
                member.strays[int(sights.row[index])] = Stray(
                    sights.point[index].decode(), sights.time[index], residual, reason
                )

        for index, residual in curve.strays.items():
            remove(index, residual, f"{np.hypot(*residual) / ARCSEC:,.0f} arcsec off the trail")
        for after, seconds, periods in curve.steps:
            first = quoted(sights.point[after[0]].decode())
            if periods:
                if member.time_mend is None:
                    member.time_mend = np.zeros(member.count)
                member.time_mend[sights.row[after]] += seconds
                member.notes.append(
                    f"a shutter break seems miscounted, so the times from point {first} on are "
                    f"moved by {seconds:+.4g} s"
                )
            else:
                before = np.setdiff1d(np.arange(len(sights.row)), after)
                for index in min(after, before, key=len).tolist():
                    reason = f"the clock steps by {-seconds:+.3g} s at point {first}"
                    remove(index, np.full(2, np.nan), reason)
