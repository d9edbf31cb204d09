"""Taking in the deliveries: what is left out, and where one disagrees with the centre."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from platecov.formats.campaign.earth_orientation import supplied_series
from platecov.formats.outputs.batch_records import CalibrationBatch, PlateEntry, Setting
from platecov.formats.outputs.campaign_contents import Labels
from platecov.formats.outputs.delivery import Delivery
from platecov.network.model.thresholds import NEAR_M
from platecov.numerics.arrays import ARCSEC, angles_between, unit_vectors
from platecov.options import Air, picked
from platecov.pipeline.rules.orders import GatherOrder
from platecov.pipeline.rules.task import Task
from platecov.problems import InputError, Problem, listing, quoted, rounded
from platecov.sky.atmosphere import Weather, station_weather
from platecov.sky.earth_orientation import known_orientation
from platecov.sky.light_time import EARTH_RATE

_NOTABLE = 0.1 * ARCSEC  # a tenth of what the best plates gave
_EARTH_RADIUS_M = 6.371e6
# The refraction at 45°. It varies over a plate, so a tenth does not cancel against the stars.
_REFRACTION, _NOT_CANCELLED = 58 * ARCSEC, 0.1


class Intake:
    """A plate that is left out has an error among its entry's problems."""

    def __init__(
        self, task: Task, plates: Sequence[PlateEntry], calibrations: Sequence[CalibrationBatch]
    ) -> None:
        """`plates` and `calibrations` are the centre's."""
        self._task, self._order = task, task.order(GatherOrder)
        self.labels = {plate: Labels(*row) for plate, row in self._order.plates.items()}
        self.deliveries: list[Delivery] = []
        self.unread: dict[str, list[Problem]] = {}  # by file
        self.warnings: list[Problem] = []
        self._first_plate: dict[tuple[str, ...], PlateEntry] = {}
        self._first_calibration: dict[tuple[Any, ...], str] = {}
        self._calibration_ids = {entry.id for batch in calibrations for entry in batch.entries}
        self._take(plates, calibrations, "")
        for name, (file, sha256) in self._order.deliveries.items():
            try:
                delivery = Delivery(task.folder, name, file, sha256)
                self._require_new_ids(delivery)
            except InputError as error:
                self.unread[file] = error.problems
                continue
            self.deliveries.append(delivery)
            self.labels |= delivery.labels
            self._refuse(delivery)
            self._take(delivery.plates, [delivery.calibrations], f"{name}.")
            self.warnings += [Problem(file, text, warning=True) for text in self._doubts(delivery)]

    def _require_new_ids(self, delivery: Delivery) -> None:
        ids = {entry.id for entry in delivery.calibrations.entries}
        if taken := (delivery.labels.keys() & self.labels) | (ids & self._calibration_ids):
            message = f"its {listing(sorted(taken), 3)} would have an id that is taken. Rename it."
            raise InputError(Problem(delivery.file, message))
        self._calibration_ids |= ids

    def _refuse(self, delivery: Delivery) -> None:
        """The plates that the centre's own table names, and those of unlisted stations."""
        order = self._order
        for plate in delivery.plates:
            station = self.labels[plate.id].station
            if plate.id in order.withdrawn or plate.id in order.rejected:
                message = (
                    "a row of plates.csv can only withdraw a delivered plate. Remove the row, and "
                    "have the station make the change."
                )
                plate.problems.append(Problem(delivery.file, message))
            elif order.stations and station not in order.stations:
                message = f"its station {quoted(station)} is not in stations.csv. Add a row for it."
                plate.problems.append(Problem(delivery.file, message))

    def _take(
        self, plates: Sequence[PlateEntry], calibrations: Sequence[CalibrationBatch], prefix: str
    ) -> None:
        """Of one source. A plate that came before is left out, and a calibration is shared."""
        values = {
            entry.id: (entry.sigma0, y.tobytes(), cofactors.tobytes(), repr(entry.weather))
            for batch in calibrations
            for entry, y, cofactors in zip(batch.entries, *batch.columns, strict=True)
            if "c" in entry.parameters  # the others stand for a single plate's common error
        }
        files = Counter(plate.sha256 for plate in plates)
        new_plates, new_calibrations = dict[Any, PlateEntry](), dict[Any, str]()
        for plate in (plate for plate in plates if plate.is_sound and self._order.deliveries):
            station = (row := self.labels[plate.id]).station
            in_file = plate.id.removeprefix(prefix) if files[plate.sha256] > 1 else ""
            keys = (station, plate.values_sha256), (station, plate.sha256, in_file)
            if first := next(filter(None, map(self._first_plate.get, keys)), None):
                how = (
                    "" if first.values_sha256 == plate.values_sha256 else ", but reduced otherwise"
                )
                message = (
                    f"this is plate {first.id} of {first.file} again{how}, and would count twice. "
                    "That one is used. Remove the file that does not hold."
                )
                plate.problems.append(Problem(plate.file, message))
                continue
            new_plates |= dict.fromkeys(keys, plate)
            if plate.calibration in values:
                # Under two names, its errors would pass for independent.
                key = station, *values[plate.calibration]
                new_calibrations.setdefault(key, plate.calibration)
                plate.calibration = self._first_calibration.get(key, plate.calibration)
                self.labels[plate.id] = row._replace(calibration=plate.calibration)
        self._first_plate |= new_plates
        self._first_calibration = new_calibrations | self._first_calibration

    def _doubts(self, delivery: Delivery) -> Iterator[str]:
        air, theirs = self._task.options(Air), picked(Air, delivery.config)
        entries = {entry.id: entry for entry in delivery.calibrations.entries}
        by_station: dict[str, list[Any]] = {}
        for row in delivery.labels.values():
            by_station.setdefault(row.station, []).append(entries[row.calibration])
        if theirs.refraction != air.refraction:
            yield (
                f"it was reduced with 'refraction: {str(theirs.refraction).lower()}', unlike this "
                "campaign, and refraction amounts to a minute of arc. Make the two configs agree."
            )
        if not delivery.has_settings and any(e.weather[0] >= 0 for e in entries.values()):
            yield (
                f"platecov {delivery.record.software_version} did not record the station's place "
                "and the Earth's orientation, so they are not checked. Have it reduced anew."
            )
        for station, calibrations in by_station.items():
            if ours := self._order.stations.get(station):
                settings = [Setting(*entry.setting) for entry in calibrations]
                yield from _on_place(station, ours, settings)
                given = delivery.stations.get(station) or ours
                if air.refraction and theirs.refraction:
                    weathers = (
                        station_weather(row[3:6], a, ours[2])
                        for row, a in ((given, theirs), (ours, air))
                    )
                    is_recorded = all(entry.weather[0] >= 0 for entry in calibrations)
                    yield from _on_air(station, *weathers, is_recorded=is_recorded)
                if abs(given[6] - np.nan_to_num(ours[6])) > 1e-5:
                    yield (
                        f"the sender gives station {station} a clock_offset of {given[6]:g} s, but "
                        "only that of this stations.csv is taken out. If it is right, enter it."
                    )
        if idle := [p for p, row in delivery.labels.items() if not (row.event or row.by_time)]:
            yield (
                f"its plate table names events, but none for {listing(idle, 3)}, so no partner is "
                "sought for those. Have the station name all events, or none."
            )
        yield from self._on_orientation(entries)

    def _on_orientation(self, calibrations: Mapping[str, Any]) -> Iterator[str]:
        mjd, *theirs = np.array([entry.setting[3:] for entry in calibrations.values()]).T
        if np.isnan(mjd).all():
            return
        apart = theirs - known_orientation(mjd, supplied_series(self._task.table)[0])
        angles = np.nan_to_num(np.linalg.norm(apart * [[EARTH_RATE], [1], [1]], axis=0))
        if names := [name for name, a in zip(calibrations, angles, strict=True) if a > _NOTABLE]:
            yield (
                "it was reduced with another Earth orientation than this campaign's, which turns "
                f"the plates of {listing(names, 3)} by up to {rounded(angles.max() / ARCSEC, 2)} "
                "arcsec. Give both folders the same earth_orientation.csv, or none."
            )


def _on_place(station: str, ours: Sequence[float], settings: Sequence[Setting]) -> Iterator[str]:
    """A rough place does no harm, as the adjustment knows the one that was used."""
    latitude, longitude = np.array(settings).T[:2]
    up = unit_vectors(np.asarray(ours[1]), np.asarray(ours[0]))
    angles = np.nan_to_num(angles_between(unit_vectors(longitude, latitude), up))
    if (metres := angles.max() * _EARTH_RADIUS_M) > NEAR_M:
        yield (
            f"it was reduced for a place of station {station} that lies {metres:,.0f} m from that "
            "in stations.csv. Check both positions; if the sender's is wrong, have it reduced anew."
        )


def _on_air(station: str, theirs: Weather, ours: Weather, *, is_recorded: bool) -> Iterator[str]:
    """Where a calibration records its stars' air, the same is taken off the trail."""
    density, our_density = (air.pressure / (air.temperature + 273.15) for air in (theirs, ours))
    angle = abs(density / our_density - 1) * _REFRACTION * (_NOT_CANCELLED if is_recorded else 1)
    if angle > _NOTABLE:
        yield (
            f"its atmosphere at station {station} has the pressure {theirs.pressure:.0f} hPa and "
            f"the temperature {theirs.temperature:.0f} °C, and this campaign's "
            f"{ours.pressure:.0f} hPa and {ours.temperature:.0f} °C. That leaves "
            f"{rounded(angle / ARCSEC, 2)} arcsec of refraction in doubt. Make the two agree."
        )
