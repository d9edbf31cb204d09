"""Which plates take part in the adjustment, and why the others do not."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress

import numpy as np

from platecov.numerics.arrays import Array, norms
from platecov.triangulation.clock_start import MAX_CLOCK_S, leads_in, plate_offsets, station_offsets
from platecov.triangulation.elapsed import duration
from platecov.triangulation.error_model import ErrorModel
from platecov.triangulation.event import Event, RaysMiss
from platecov.triangulation.first_look import FirstLook
from platecov.triangulation.member import Loose, Member
from platecov.triangulation.model import Absence, Options, Unusable
from platecov.triangulation.noise import steadied
from platecov.triangulation.path_degree import highest_degree, starting_degree
from platecov.triangulation.paths import Polynomial
from platecov.triangulation.progress import Progress
from platecov.triangulation.trail_store import TrailStore

_ONE_SITE_M = 30
_BLATANT = 100  # times the variance factor of the median event
_NEAR_M = 10_000  # rough coordinates may put one site's cameras this far apart


class Roster:
    def __init__(self, store: TrailStore, errors: ErrorModel, options: Options) -> None:
        self.store, self._errors, self._options = store, errors, options
        self._look = FirstLook(store, len(errors.network.names), options)
        self.events: dict[str, Event] = {}
        self.members: dict[str, Member] = {}
        self.absent, self.remarks = self._look.absent, self._look.remarks
        self._shared: set[str] = set()

    def admit(self, plates_by_event: Mapping[str, Sequence[str]], progress: Progress) -> None:
        groups = {}
        for name, plates in progress.over(plates_by_event.items(), "looking at the trails"):
            if name:
                groups[name] = self._look.members_of(name, plates)
            else:
                self._drop(plates, "unused", "it has no event in the plate table")
        self.members = {member.plate: member for group in groups.values() for member in group}
        uses = Counter(name for group in groups.values() for name in {m.calibration for m in group})
        self._shared = {name for name, count in uses.items() if count > 1}
        if self._options.estimates_errors:
            self._errors.noise = steadied(self._look.squares, self._look.redundancy)
            for member in self.members.values():
                member.noise = self._errors.noise[member.station]
        if self._options.path == "polynomial":
            groups = self._with_clocks_started(groups)
        for name, group in progress.over(groups.items(), "intersecting"):
            self._open(name, group, self._errors.network.xyz)
        self._errors.suit(self.events.values())

    def linearise(self, event: Event, xyz: Array) -> None:
        """Anew; an event that has lost its path on the way starts afresh, or leaves."""
        try:
            event.linearise(self.store.of(event.members), xyz)
        except Unusable as error:
            del self.events[event.name]
            if isinstance(event.path, Polynomial) and not self._options.path_degree:
                self._open(event.name, event.members, xyz, event.path.degree - 1)
            else:
                self._drop(_plates(event.members), "unused", f"event {event.name}: {error}")

    def reopen(self, event: Event, xyz: Array) -> None:
        del self.events[event.name]
        self._open(event.name, event.members, xyz)

    def remove(self, event: Event, culprits: Sequence[Member], reason: str, xyz: Array) -> None:
        """Take grossly wrong plates out."""
        del self.events[event.name]
        self._remove(event.name, event.members, culprits, reason, xyz)

    def remove_blatant(self) -> bool:
        """Take out what spoils its event beyond all measure; returns whether there was any."""
        misfits = {event: event.misfit_alone() for event in self.events.values()}
        limit = _BLATANT * max(float(np.median([*misfits.values()] or 1)), 1)
        blatant, xyz = [e for e in misfits if misfits[e] > limit], self._errors.network.xyz
        for event in blatant:
            reason = (
                f"the residuals are {misfits[event] ** 0.5:,.0f} times their sigmas; check the "
                "calibration, the times and the order of the points"
            )
            self.remove(event, self._culprit(event.name, event.members, xyz), reason, xyz)
        return bool(blatant)

    def _remove(
        self, name: str, members: list[Member], culprits: Sequence[Member], reason: str, xyz: Array
    ) -> None:
        if culprits:
            self._drop(_plates(culprits), "removed", reason)
            self._open(name, [member for member in members if member not in culprits], xyz)
        else:
            reason = f"{reason}; any plate of event {name} may be to blame"
            self._drop(_plates(members), "removed", reason)

    def _with_clocks_started(self, groups: dict[str, list[Member]]) -> dict[str, list[Member]]:
        """Give each plate its start, and leave out those whose hour or date is wrong."""
        network, errors = self._errors.network, self._errors
        outlines = {name: [self._look.outlines[m] for m in group] for name, group in groups.items()}
        stations = np.zeros(len(network.names))
        leads = {n: leads_in(own, network.xyz, stations) for n, own in outlines.items()}
        if self._options.estimates_errors:
            events = zip(outlines.values(), leads.values(), strict=True)
            stations = station_offsets(events, ~np.isnan(network.clock_sigma))
            errors.start_clocks(stations)
        if stations.any():
            leads = {n: leads_in(own, network.xyz, stations) for n, own in outlines.items()}
        offsets = {name: plate_offsets(own, leads[name]) for name, own in outlines.items()}
        may_move = self._options.estimates_errors or self._options.plate_significance > 0
        for name, group in groups.items():
            if 2 * np.count_nonzero(np.abs(offsets[name]) > MAX_CLOCK_S) >= len(group) > 0:
                apart = duration(float(np.abs(offsets[name]).max()))
                reason = f"the times are {apart} apart; check the hour, the date and the event"
                self._remove(name, group, [], reason, network.xyz)
                continue
            for member, offset, outline in zip(
                group, offsets[name].tolist(), outlines[name], strict=True
            ):
                member.clock = float(stations[member.station])
                if abs(offset) > MAX_CLOCK_S:
                    reason = (
                        f"its times do not overlap with the rest of event {name}, but are "
                        f"{duration(offset)} {'ahead' if offset > 0 else 'behind'}; check the "
                        "hour, the date and the event"
                    )
                    self._drop([member.plate], "removed", reason)
                elif offset and may_move:
                    member.clock += offset
                    member.loose_clock = Loose(offset, outline.span + abs(offset) / 10)
        return {n: [m for m in group if m.plate not in self.absent] for n, group in groups.items()}

    def _open(self, name: str, members: list[Member], xyz: Array, most: int | None = None) -> None:
        """`most` bounds the degree of the path, and falls with each attempt."""
        if self._options.path == "polynomial":
            members = self._overlapping(name, members)
        try:
            if len({member.station for member in members}) < 2:
                raise Unusable("it was seen from one station only")
            if self._spread(members) < _ONE_SITE_M:
                raise self._one_site(members)
            event = self.events[name] = self._event(name, members, xyz, most)
        except RaysMiss as error:
            if self._spread(members) < _NEAR_M and self._look_alike(members):
                self._drop(_plates(members), "unused", f"event {name}: {self._one_site(members)}")
            else:
                reason = f"{error}; check event, clock and station"
                self._remove(name, members, self._culprit(name, members, xyz), reason, xyz)
        except Unusable as error:
            self._drop(_plates(members), "unused", f"event {name}: {error}")
        else:
            lonely = _plates(member for member in members if member not in event.members)
            self._drop(lonely, "unused", "none of its exposures was seen from a second station")

    def _event(self, name: str, members: list[Member], xyz: Array, most: int | None) -> Event:
        trails = self.store.of(members)
        if given := self._options.path_degree or (self._options.path == "points"):
            return Event(name, members, trails, xyz, self._options, self._shared, given)
        if most is None:
            most = highest_degree(members, trails)
            if most == 1 < max(member.degree for member in members):
                raise Unusable("two points cannot follow its curved trail; give path_degree")
        for degree in range(min(starting_degree(members), most), 0, -1):
            try:
                event = Event(name, members, trails, xyz, self._options, self._shared, degree)
            except RaysMiss:
                raise
            except Unusable:
                continue
            event.highest_degree = most if degree == starting_degree(members) else degree
            return event
        raise Unusable("its rays do not determine a path")

    def _culprit(self, name: str, members: list[Member], xyz: Array) -> list[Member]:
        """The plate without which the others agree best, if there is one."""
        misfits = {}
        for member in members:
            others = [other for other in members if other is not member]
            if len({other.station for other in others}) > 1:
                with suppress(Unusable):
                    misfits[member] = self._event(name, others, xyz, None).misfit_alone()
        return sorted(misfits, key=misfits.__getitem__)[:1]

    def _overlapping(self, name: str, members: list[Member]) -> list[Member]:
        """The largest group of trails whose times overlap."""
        spans = {m: self._look.outlines[m].seconds[[0, -1]] - m.clock for m in members}
        groups: list[list[Member]] = []
        end = -np.inf
        for member in sorted(members, key=lambda member: float(spans[member][0])):
            if spans[member][0] > end:
                groups.append([])
            groups[-1].append(member)
            end = max(end, spans[member][1])
        kept = max(groups, key=len, default=[])
        if len(kept) == 1 < len(groups):
            kept = []
        reason = f"its times do not overlap with the rest of event {name}"
        self._drop(_plates(member for member in members if member not in kept), "unused", reason)
        return [member for member in members if member in kept]

    def _spread(self, members: list[Member]) -> float:
        xyz = self._errors.network.xyz[[member.station for member in members]]
        return float(norms(xyz[:, None] - xyz).max())

    def _one_site(self, members: list[Member]) -> Unusable:
        return Unusable(
            f"its stations are {self._spread(members):,.0f} m apart, too near to give a distance"
        )

    def _look_alike(self, members: list[Member]) -> bool:
        """Whether all trails touch on the sky, to within a degree."""
        first, *others = (
            trail.rays[:: 1 + len(trail.rays) // 100] for trail in self.store.of(members)
        )
        return all((first @ rays.T).max() > np.cos(np.radians(1)) for rays in others)

    def _drop(self, plates: Iterable[str], status: str, reason: str) -> None:
        self.absent.update(dict.fromkeys(plates, Absence(status, reason)))


def _plates(members: Iterable[Member]) -> list[str]:
    return [member.plate for member in members]
