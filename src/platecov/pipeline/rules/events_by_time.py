"""The events of campaign.h5: as they are named, or as the plates' times give them."""

import math
from collections.abc import Iterator, Mapping, Sequence

from platecov import layout
from platecov.formats.outputs.batch_records import Batch, PlateEntry, rows_of
from platecov.formats.outputs.campaign_contents import Contents
from platecov.formats.outputs.campaign_writer import PointColumns
from platecov.network.events.pairing import Sighting, outline, paired
from platecov.problems import listing
from platecov.sky import ellipsoid


class EventFinder:
    def __init__(self, contents: Contents, stations: Mapping[str, Sequence[float] | None]) -> None:
        """`stations` has their sites, weather and clock offsets, as far as those are known."""
        self._labels = {plate.id: contents.labels[plate.id] for plate in contents.plates}
        self._stations = {name: row for name, row in stations.items() if row}
        self._sightings: list[Sighting] = []
        self._is_needed = any(self._labels[p.id].by_time or _source(p) for p in contents.plates)

    def add(self, batch: Batch[PlateEntry, PointColumns]) -> None:
        points = batch.columns
        for plate, rows in zip(batch.entries, rows_of(batch.entries), strict=True):
            # Where a table names events, an empty cell is meant.
            if not (
                self._is_needed
                and (row := self._labels.get(plate.id))
                and (row.event or row.by_time)
            ):
                continue
            if trail := outline(points.time[rows], points.t[rows], points.delta[rows]):
                fast = row.clock_offset
                fast = self._stations.get(row.station, [0])[-1] if fast is None else fast
                seconds = trail[0] - (0 if row.timing == "flash" or math.isnan(fast) else fast)
                labels = row.station, row.satellite, row.event, _source(plate)
                self._sightings.append(Sighting(plate.id, *labels, seconds, trail[1]))

    def events(self) -> tuple[dict[str, str], list[str], list[str]]:
        """Each plate's event; the plates that no other station shares one with; and doubts."""
        places = {name: ellipsoid.cartesian(*row[:3]) for name, row in self._stations.items()}
        found, doubts = paired(self._sightings, places)
        events = {plate: found.get(plate, row.event) for plate, row in self._labels.items()}
        stations: dict[str, set[str]] = {"": set()}
        for plate, event in events.items():
            stations.setdefault(event, set()).update([self._labels[plate].station] * bool(event))
        unpaired = [plate for plate, event in events.items() if len(stations[event]) < 2]
        return events, unpaired, [*doubts, *self._unlike_partners(events)]

    def _unlike_partners(self, events: Mapping[str, str]) -> Iterator[str]:
        """A target's phase and its flashes are the same for all who see it."""
        labels = {plate: self._labels[plate] for plate, event in events.items() if event}
        for what, has in {
            "timing flash": {plate: row.timing == "flash" for plate, row in labels.items()},
            "a satellite": {plate: bool(row.satellite) for plate, row in labels.items()},
        }.items():
            with_it = {events[plate] for plate in labels if has[plate]}
            if odd := [plate for plate in labels if not has[plate] and events[plate] in with_it]:
                yield (
                    f"The partners of plate {listing(odd, 6)} state {what}, but it does not, and "
                    "is corrected otherwise. That can move a station by tens of metres. State it."
                )


def _source(plate: PlateEntry) -> str:
    return plate.file if plate.file.startswith(f"{layout.DELIVERIES}/") else ""
