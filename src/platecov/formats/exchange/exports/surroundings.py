"""What an export knows of a plate beyond campaign.h5: site, air, clock and Earth orientation."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from platecov.formats.campaign.stations import Station
from platecov.numerics.arrays import Array
from platecov.options import Air
from platecov.plate.plate import Plate
from platecov.problems import counted, listing
from platecov.sky.atmosphere import Weather, station_weather
from platecov.sky.earth_orientation import EarthOrientation

Site = tuple[float, float, float]  # latitude, longitude (rad), height (m)


@dataclass
class Surroundings:
    stations: Mapping[str, Station]  # the sound rows of the station table
    air: Air
    orientation: EarthOrientation | None  # the campaign's own series
    _noted: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))

    def site(self, plate: Plate) -> Site | None:
        station = self.stations.get(plate.station)
        return station.site if station else None

    def weather(self, plate: Plate, site: Site | None) -> Weather:
        """In the adjustment's order of sources. Without a site, some of it may stay NaN."""
        weather = Weather(*plate.calibration.weather)
        if not self.air.refraction:
            if weather.pressure > 0:
                self.note(
                    plate,
                    "Taken as unrefracted because of 'refraction: false', though the calibration "
                    "records the air of its stars",
                )
            return Weather(0.0, 15.0, 0.0)
        if site is None:
            return weather.completed_by(Weather.of(self.air))
        at_station = self.stations[plate.station].weather
        return weather.completed_by(station_weather(at_station, self.air, site[2]))

    def clock_offset(self, plate: Plate) -> float:
        """The known one, in s; positive if fast."""
        station = self.stations.get(plate.station)
        of_station = np.nan_to_num(station.clock_offset) if station else 0.0
        return float(of_station if np.isnan(plate.clock_offset) else plate.clock_offset)

    def note_kept_clock(self, plate: Plate) -> None:
        if self.clock_offset(plate):
            table = "stations.csv" if np.isnan(plate.clock_offset) else "plates.csv"
            self.note(plate, f"The times are as recorded, without the clock_offset of {table}")
        self.note_flashes(plate)

    def note_flashes(self, plate: Plate) -> None:
        if plate.timing == "flash":
            self.note(plate, "The times are those of emission, and ra is formed with them")

    def note(self, plate: Plate, remark: str) -> None:
        self._noted[remark].append(plate.id)

    def notes(self) -> list[str]:
        """Each remark once, with its plates."""
        return [
            f"{remark}: {counted(len(plates), 'plate')} ({listing(plates, 5)})."
            for remark, plates in self._noted.items()
        ]


def timed_rows(plate: Plate) -> Array:
    return np.flatnonzero(~np.isnat(plate.time))
