"""Which trails are one object. The best pairs join first, as long as one path fits them all."""

from collections.abc import Iterator, Mapping, Sequence
from math import inf
from statistics import median
from typing import NamedTuple

from platecov import limits
from platecov.formats.exchange.imports.common_path import Place, misfits
from platecov.formats.exchange.imports.pairing import MAX_MISFIT, MAX_OFFSET_S, Link, Track, link
from platecov.problems import PlatecovError

_SURE_MISFIT = 2.0
_PROVEN_MISFIT = 1.0  # with which a third station outweighs the clocks
_CLOCK_WANDER_S = 1.0
_NIGHT_S = 12 * 3600
_CLOCK_WITNESSES = 3

Group = dict[str, Place]  # by plate


class Match(NamedTuple):
    one: Track
    other: Track
    link: Link
    clock_doubt: str = ""

    @property
    def is_close(self) -> bool:
        return self.link.misfit <= _SURE_MISFIT

    @property
    def doubt(self) -> str:
        wide = f"the rays miss by {self.link.misfit:.1f} times their assumed error"
        return self.clock_doubt or ("" if self.is_close else wide)

    @property
    def names(self) -> str:
        return f"{self.one.plate} and {self.other.plate}"


class Grouping(NamedTuple):
    groups: list[list[str]]  # of plates; each has two or more
    doubts: list[str]


def group_tracks(tracks: Sequence[Track], events: Mapping[str, str], new: set[str]) -> Grouping:
    """`events` has the plates that are in one already; two such events are never made one.

    Only the `new` plates' surroundings are looked at.
    """
    by_plate = {track.plate: track for track in tracks}
    group_of: dict[str, Group] = {plate: {} for plate in by_plate}
    matches = _with_doubts(list(_matches(tracks, new)))

    def rank(match: Match) -> tuple[bool, bool, float]:
        first, second = events.get(match.one.plate), events.get(match.other.plate)
        return not first or first != second, bool(match.doubt), match.link.misfit

    joined, refused, tried = [], [], set()
    for match in sorted(matches, key=rank):
        if group_of[match.one.plate].keys() >= {match.one.plate, match.other.plate}:
            continue
        group = _merged(match, group_of)
        is_open = (
            frozenset(group) not in tried and len({events[p] for p in group if p in events}) < 2
        )
        tried.add(frozenset(group))
        misfit = _misfit(match, [by_plate[plate] for plate in group], group) if is_open else inf
        if misfit < (_PROVEN_MISFIT if match.clock_doubt else MAX_MISFIT):
            group_of.update(dict.fromkeys(group, group))
            joined.append(match._replace(link=match.link._replace(misfit=misfit)))
        else:
            refused.append(match)

    doubts = [
        f"{match.names} are taken as one object, but {match.doubt}."
        for match in joined
        if match.doubt and new & {match.one.plate, match.other.plate}
    ]
    doubts += _near_misses(refused, group_of, new)
    groups = {id(group): sorted(group) for group in group_of.values() if group}
    return Grouping(list(groups.values()), doubts)


def _matches(tracks: Sequence[Track], new: set[str]) -> Iterator[Match]:
    pairs, active = [], list[Track]()
    for track in sorted(tracks, key=lambda track: (track.outline.start, track.plate)):
        active = [one for one in active if one.outline.end + MAX_OFFSET_S > track.outline.start]
        pairs += [(one, track) for one in active if one.station != track.station]
        active.append(track)
        if len(pairs) > limits.IMPORTED_PAIRS:
            raise PlatecovError(
                f"more than {limits.IMPORTED_PAIRS:,} pairs of trails lie within "
                f"{MAX_OFFSET_S:.0f} s of each other. Import fewer nights or cameras."
            )
    near = {track.plate for pair in pairs if new & {t.plate for t in pair} for track in pair}
    for one, other in pairs:
        if one.plate in near and other.plate in near and (pair_link := link(one, other)):
            yield Match(one, other, pair_link)


def _with_doubts(matches: list[Match]) -> list[Match]:
    """Two clocks keep their offset through a night, which a chance match does not."""
    seen: dict[tuple[str, str], list[tuple[float, float]]] = {}
    for one, other, pair_link, _ in matches:
        seen.setdefault((one.station, other.station), []).append(
            (one.outline.start, pair_link.offset)
        )
        seen.setdefault((other.station, one.station), []).append(
            (one.outline.start, -pair_link.offset)
        )

    def doubt(match: Match) -> str:
        one, other, pair_link, _ = match
        offsets = [
            offset
            for time, offset in seen[one.station, other.station]
            if abs(time - one.outline.start) < _NIGHT_S
        ]
        usual = median(offsets)
        witnesses = sum(abs(offset - usual) < _CLOCK_WANDER_S for offset in offsets)
        if witnesses < _CLOCK_WITNESSES or abs(pair_link.offset - usual) <= _CLOCK_WANDER_S:
            return ""
        return (
            f"their clocks would differ by {pair_link.offset:+.1f} s, not the usual {usual:+.1f} s"
        )

    return [match._replace(clock_doubt=doubt(match)) for match in matches]


def _merged(match: Match, group_of: Mapping[str, Group]) -> Group:
    one, other = match.one.plate, match.other.plate
    first = group_of[one] or {one: Place(0.0, match.link.ranges[0])}
    second = group_of[other] or {other: Place(0.0, match.link.ranges[1])}
    shift = first[one].clock + match.link.offset - second[other].clock
    return first | {
        plate: place._replace(clock=place.clock + shift) for plate, place in second.items()
    }


def _misfit(match: Match, tracks: list[Track], group: Group) -> float:
    """Of the merged group. A camera may have two trails of one object, but not at once."""
    ends: dict[str, Track] = {}
    for track in sorted(tracks, key=lambda track: track.outline.start):
        if earlier := ends.get(track.station):
            apart = abs(group[track.plate].clock - group[earlier.plate].clock)
            if track.outline.start < earlier.outline.end or apart > _CLOCK_WANDER_S:
                return inf
        ends[track.station] = track
    if len(ends) == 2 and match.clock_doubt:
        return inf
    together = misfits(tracks, list(group.values())).max() if len(tracks) > 2 else 0.0
    return max(match.link.misfit, float(together))


def _near_misses(refused: list[Match], group_of: Mapping[str, Group], new: set[str]) -> list[str]:
    """One line for each two groups that might be one, unless three plates vouch for each."""
    lines: dict[frozenset[str], str] = {}
    for match in refused:
        plates = match.one.plate, match.other.plate
        sides = frozenset(min(group_of[plate], default=plate) for plate in plates)
        is_weak = min(len(group_of[plate]) for plate in plates) < 3
        if len(sides) == 2 and is_weak and match.is_close and new.intersection(plates):
            reason = match.clock_doubt or "they do not fit the other plates of their event"
            lines.setdefault(sides, f"{match.names} might be one object, but {reason}. Kept apart.")
    return list(lines.values())
