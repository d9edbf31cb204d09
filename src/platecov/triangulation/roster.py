"""Which plates take part in the adjustment, and why the others do not."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress

import numpy as np

from platecov.numerics.arrays import Array
from platecov.triangulation.event import Event, RaysMiss
from platecov.triangulation.model import Absence, Options, Trail, Unusable


class Roster:
    """Trails are loaded when needed and never kept."""

    def __init__(self, load: Callable[[str], Trail], options: Options) -> None:
        self.events: dict[str, Event] = {}
        self.absent: dict[str, Absence] = {}
        self._load, self._options = load, options

    def copy(self) -> "Roster":
        twin = Roster(self._load, self._options)
        twin.events, twin.absent = dict(self.events), dict(self.absent)
        return twin

    def trails(self, plates: Iterable[str]) -> list[Trail]:
        return [self._load(plate) for plate in plates]

    def admit(self, plates_by_event: Mapping[str, Sequence[str]], xyz: Array) -> None:
        for name, plates in plates_by_event.items():
            if name:
                self._open(name, self.trails(plates), xyz)
            else:
                self._drop(plates, "unused", "it has no event in the plate table")

    def remove(self, event: Event, plate: str | None, reason: str, xyz: Array) -> None:
        """Take a grossly wrong plate out; None if it is yet to be found which one it is."""
        del self.events[event.name]
        self._remove(event.name, self.trails(event.plates), plate, reason, xyz)

    def _remove(
        self, name: str, trails: list[Trail], plate: str | None, reason: str, xyz: Array
    ) -> None:
        plate = plate or self._culprit(name, trails, xyz)
        if plate is None or len(trails) == 2:
            plates = [trail.plate for trail in trails]
            self._drop(plates, "removed", f"{reason}; any plate of event {name} may be to blame")
        else:
            self._drop([plate], "removed", reason)
            self._open(name, [trail for trail in trails if trail.plate != plate], xyz)

    def _culprit(self, name: str, trails: list[Trail], xyz: Array) -> str | None:
        """The plate without which the others agree best."""
        misfits = {}
        for trail in trails:
            others = [other for other in trails if other is not trail]
            if len({other.station for other in others}) > 1:
                with suppress(Unusable):
                    misfits[trail.plate] = Event(name, others, xyz, self._options).misfit_alone()
        return min(misfits, key=misfits.__getitem__, default=None)

    def _open(self, name: str, trails: list[Trail], xyz: Array) -> None:
        if self._options.path == "polynomial":
            trails = self._overlapping(name, trails)
        plates = [trail.plate for trail in trails]
        try:
            if len({trail.station for trail in trails}) < 2:
                raise Unusable("it was seen from one station only")
            event = self.events[name] = Event(name, trails, xyz, self._options)
        except RaysMiss as error:
            self._remove(name, trails, None, f"{error}; check event, clock and station", xyz)
        except Unusable as error:
            self._drop(plates, "unused", f"event {name}: {error}")
        else:
            lonely = [plate for plate in plates if plate not in event.plates]
            self._drop(lonely, "unused", "none of its exposures was seen from a second station")

    def _overlapping(self, name: str, trails: list[Trail]) -> list[Trail]:
        """The largest group of trails whose times overlap."""
        spans = []
        for trail in trails:
            if len(time := trail.time[~np.isnat(trail.time)]):
                spans.append((time.min(), time.max(), trail.plate))
            else:
                reason = "its points have no times; add them, or set 'path: points'"
                self._drop([trail.plate], "unused", reason)
        groups: list[list[str]] = []
        end = None
        for start, stop, plate in sorted(spans):
            if end is None or start > end:
                groups.append([])
            groups[-1].append(plate)
            end = stop if end is None else max(end, stop)
        kept = max(groups, key=len, default=[])
        if len(kept) == 1 < len(groups):
            kept = []
        strays = [plate for _, _, plate in spans if plate not in kept]
        reason = f"its times do not overlap with the rest of event {name}; check event and clock"
        self._drop(strays, "removed", reason)
        return [trail for trail in trails if trail.plate in kept]

    def _drop(self, plates: Iterable[str], status: str, reason: str) -> None:
        self.absent.update(dict.fromkeys(plates, Absence(status, reason)))
