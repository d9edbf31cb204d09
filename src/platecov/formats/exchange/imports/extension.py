"""What an import adds to a campaign. All is worked out first, and nothing is overwritten."""

import os
from collections.abc import Iterator, Sequence
from itertools import chain, count
from pathlib import Path
from typing import NamedTuple

import numpy as np

from platecov.formats.campaign.folder import Shelf
from platecov.formats.exchange.imports import copies, plate_files
from platecov.formats.exchange.imports.campaign_tables import CampaignTables, radians_of
from platecov.formats.exchange.imports.detection import Account, Detection, Site, stamp
from platecov.formats.exchange.imports.events import group_tracks
from platecov.formats.exchange.imports.ledger import Record, read_ledger, write_ledger
from platecov.formats.exchange.imports.outline import Outline, outline_of
from platecov.formats.exchange.imports.pairing import Track
from platecov.formats.exchange.imports.table_edit import Cells
from platecov.formats.outputs import atomic
from platecov.numerics.arrays import norms
from platecov.problems import Problem
from platecov.sky import ellipsoid

_SAME_SITE_M = 5
_OTHER_SITE_M = 150  # more than the geoid explains
_TWICE = "a trail that stands twice"


class _Version(NamedTuple):
    """A trail that this import or an earlier one has met."""

    outline: Outline
    is_manual: bool
    plate: str = ""  # if from an earlier import


class Extension:
    def __init__(
        self, folder: Path, detections: Sequence[Detection], geoid: float | None, account: Account
    ) -> None:
        self._folder, self._account = folder, account
        self._tables, self._ledger = CampaignTables(folder, geoid), read_ledger(folder)
        self._shelves = {
            name: Shelf(folder, name) for name in ("measurements", "directions", "stars")
        }
        self.rows: dict[str, Cells] = {}
        self.stations: dict[str, Site] = {}
        self.events: dict[str, str] = {}  # of the plates that get one now
        self._files: dict[str, str] = {}
        self._names = {plate.casefold() for plate in self._ledger.plates}
        self._listed = {plate.casefold() for plate in self._tables.plates}
        self._seen: dict[tuple[str, int], list[_Version]] = {}
        for plate, record in self._ledger.plates.items():
            self._note(record.camera, _Version(record.outline, plate in self._ledger.manual, plate))
        # A manual reduction has the stars of the automatic one, and so their error.
        self._camera_errors: dict[str, float] = {}
        for detection in sorted(detections, key=lambda detection: detection.pointing_sigma):
            self._camera_errors[detection.camera] = float(f"{detection.pointing_sigma:.3g}")
        self._pointing_sigmas: dict[str, float] = {}  # by station
        for detection in sorted(detections, key=copies.rank):
            self._add(detection)
        self.rows = dict(sorted(self.rows.items(), key=lambda row: self._start_of(row[0])))
        self._group()

    def write(self) -> None:
        """In an order after which the same import, if this one is cut short, completes it."""
        if self.rows:
            self._write_plates()
        write_ledger(self._folder, self._ledger)

    def _write_plates(self) -> None:
        tables = self._tables.with_stations(self.stations, self._pointing_sigmas)
        tables |= self._tables.with_plates(self.rows, self.events)
        for file, text in self._files.items():
            atomic.write_text(self._folder / file, text, durable=False)
        for file, data in tables.items():
            with atomic.replacing((self._folder / file).resolve()) as temporary:
                temporary.write_bytes(data)

    def _add(self, detection: Detection) -> None:
        outline = outline_of(detection)
        if reason := self._repetition(detection, outline):
            self._account.pass_over(detection.place, reason)
            return
        self._note(detection.camera, _Version(outline, detection.is_manual))
        names = _numbered(f"{detection.camera}_{stamp(detection.time[0])}")
        plate = next(name for name in names if name.casefold() not in self._names)
        self._names.add(plate.casefold())
        (plate_file, text), *star_files = plate_files.files_of(plate, detection).items()
        present = self._shelves["measurements"].files(plate) + self._shelves["directions"].files(
            plate
        )
        if plate.casefold() in self._listed:
            self._account.pass_over(detection.place, "a trail that the campaign has already")
            self._record(plate, detection, outline)
            return
        if present and (
            present != [plate_file] or (self._folder / plate_file).read_bytes() != text.encode()
        ):
            message = f"its plate would replace {present[0]}. Move that away, or give it a row."
            self._account.faults.append(Problem(detection.file, message, detection.line))
            return
        self._files[plate_file] = text
        for file, stars in star_files:
            if not self._shelves["stars"].files(Path(file).stem) and not os.path.lexists(
                self._folder / file
            ):
                self._files.setdefault(file, stars)
        station = self._station(detection)
        self.rows[plate] = {"station": station, **plate_files.cells_of(detection)}
        self._record(plate, detection, outline)
        if sigma := self._camera_errors[detection.camera]:
            self._hold_pointing_error(station, sigma)

    def _hold_pointing_error(self, name: str, sigma: float) -> None:
        """A sigma that the station table has already is the user's, and stays."""
        station = self._tables.stations.get(name)
        if station is None or np.isnan(station.pointing_sigma):
            self._pointing_sigmas[name] = sigma
        elif station.pointing_sigma < 0.99 * sigma:
            doubt = (
                f"the pointing_sigma of {name} is too small for this RMS. Raise it to {sigma:g}."
            )
            self._account.doubts += [doubt] * (doubt not in self._account.doubts)

    def _record(self, plate: str, detection: Detection, outline: Outline) -> None:
        self._ledger.plates[plate] = Record(detection.place, detection.camera, "", outline)
        self._ledger.manual |= {plate} if detection.is_manual else set()

    def _note(self, camera: str, version: _Version) -> None:
        self._seen.setdefault((camera, int(version.outline.start // 3600)), []).append(version)

    def _repetition(self, detection: Detection, outline: Outline) -> str | None:
        hour = int(outline.start // 3600)
        near = (self._seen.get((detection.camera, key), []) for key in (hour - 1, hour, hour + 1))
        for seen in sorted(chain(*near), key=lambda version: not version.is_manual):
            is_one_manual = detection.is_manual or seen.is_manual
            if not copies.is_same_trail(outline, seen.outline, is_one_manual=is_one_manual):
                continue
            if not seen.plate:
                is_worse = seen.is_manual and not detection.is_manual
                return "a trail that was also measured by hand" if is_worse else _TWICE
            if seen.is_manual or not detection.is_manual:
                return "a trail that was imported before"
            if seen.plate.casefold() in self._listed:
                self._account.doubts.append(
                    f"{detection.place} is a manual reduction of the plate {seen.plate}. To take "
                    "it instead, delete that plate's row and file, and import again."
                )
                return "a trail that was imported before"
        return None

    def _station(self, detection: Detection) -> str:
        """A camera that has moved is a new station."""
        site, known = detection.site, self._ledger.stations
        for name in _numbered(detection.camera):
            if _distance(radians_of(known.setdefault(name, site)), site) < _SAME_SITE_M:
                break
        if name != detection.camera:
            self._account.assume(name, "a camera whose coordinates have changed is a new station")
        if name in self._tables.stations:
            if _distance(self._tables.stations[name].site, site) > _OTHER_SITE_M:
                self._account.assume(
                    name, "the station table is right where the files differ from it"
                )
        elif name not in self.stations:
            self.stations[name] = site
            if self._tables.is_geoid_unknown:
                self._account.assume(
                    name,
                    "the geoid is unknown, so the paths' heights are above sea level like the "
                    "stations'; give it in the station table, or with --geoid",
                )
        return name

    def _group(self) -> None:
        old, records = self._tables.plates, self._ledger.plates
        # A plate whose event the user has emptied stays out.
        stations = {
            plate: row.station
            for plate, row in old.items()
            if plate in records and (row.event or not records[plate].event)
        }
        stations |= {plate: str(row["station"]) for plate, row in self.rows.items()}
        tracks = [track for pair in stations.items() if (track := self._track(*pair))]
        present = {plate: row.event for plate, row in old.items() if row.event}
        groups, doubts = group_tracks(tracks, present, set(self.rows))
        self._account.doubts += doubts
        taken = {*present.values(), *(record.event for record in records.values())}
        for plates in sorted(groups, key=lambda plates: min(map(self._start_of, plates))):
            if not self.rows.keys() & plates:
                continue
            names = _numbered(f"E{stamp(int(min(map(self._start_of, plates)) * 1e9))[:-4]}")
            fresh = next(name for name in names if name not in taken)
            taken.add(event := next((present[p] for p in plates if p in present), fresh))
            for plate in plates:
                if plate not in present:
                    self.events[plate], records[plate] = event, records[plate]._replace(event=event)

    def _track(self, plate: str, name: str) -> Track | None:
        outline = self._ledger.plates[plate].outline
        if name in self.stations:
            return Track(
                plate, name, ellipsoid.cartesian(*radians_of(self.stations[name])), outline
            )
        if not (station := self._tables.stations.get(name)):
            return None
        fast = float(np.nan_to_num(station.clock_offset))
        outline = outline._replace(start=outline.start - fast, end=outline.end - fast)
        return Track(plate, name, ellipsoid.cartesian(*station.site), outline)

    def _start_of(self, plate: str) -> float:
        return self._ledger.plates[plate].outline.start


def _numbered(name: str) -> Iterator[str]:
    yield name
    yield from (f"{name}_{number}" for number in count(2))


def _distance(place: tuple[float, float, float], site: Site) -> float:
    return float(norms(ellipsoid.cartesian(*place) - ellipsoid.cartesian(*radians_of(site))))
