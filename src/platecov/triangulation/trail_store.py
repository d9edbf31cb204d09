"""Each plate's sights as they are used: mended, without strays, and kept if there is room."""

from collections.abc import Callable, Iterable

import numpy as np

from platecov import limits
from platecov.sky.light_time import EARTH_RATE
from platecov.triangulation.elapsed import later
from platecov.triangulation.member import Member
from platecov.triangulation.model import Network, Options, Trail
from platecov.triangulation.sights import Sights, sights_of

_ROOM_BYTES = 400 * limits.MIB


class TrailStore:
    def __init__(self, load: Callable[[str], Trail], network: Network, options: Options) -> None:
        self.load, self._network, self._options = load, network, options
        self._kept: dict[str, Sights] = {}
        self._room = _ROOM_BYTES

    def of(self, members: Iterable[Member]) -> list[Sights]:
        return [self._kept.get(m.plate) or self.prepare(m, self.load(m.plate)) for m in members]

    def prepare(self, member: Member, trail: Trail) -> Sights:
        """From the trail as loaded, and what is decided about the plate now."""
        self.forget(member)
        if fast := self._network.clock_offset[member.station]:
            turn = EARTH_RATE * fast * trail.turns_with_clock
            trail = trail._replace(time=later(trail.time, -fast), t=trail.t + turn)
        if member.time_mend is not None:
            trail = trail._replace(time=later(trail.time, member.time_mend))
        kept = member.kept()
        sights = sights_of(trail.take(kept), np.flatnonzero(kept), self._options)
        member.stated_sigma = sights.sigmas().mean(axis=0)
        if _size(sights) <= self._room:
            self._kept[member.plate], self._room = sights, self._room - _size(sights)
        return sights

    def forget(self, member: Member) -> None:
        if sights := self._kept.pop(member.plate, None):
            self._room += _size(sights)


def _size(sights: Sights) -> int:
    return sum(field.nbytes for field in sights if isinstance(field, np.ndarray))
