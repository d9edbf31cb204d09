"""A survey of a campaign folder: each plate's rows and files, without parsing the files."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from platecov import layout
from platecov.formats.campaign.config import FILE as CONFIG_FILE
from platecov.formats.campaign.config import Config
from platecov.formats.campaign.folder import Shelf, look_alike
from platecov.formats.campaign.plates import PlateList, PlateRow, read_plates
from platecov.formats.campaign.ranges import pressure_doubt
from platecov.formats.campaign.stations import StationList, read_stations
from platecov.formats.campaign.validity import Validity
from platecov.formats.text import source
from platecov.pipeline.survey.code_digest import code_digest
from platecov.pipeline.survey.deliveries import find_deliveries
from platecov.pipeline.survey.digests import Digests
from platecov.pipeline.survey.files import CalibrationFile, DirectionsFile, FileReference, PlateFile
from platecov.pipeline.survey.instruments import Instruments
from platecov.pipeline.survey.plate_dates import PlateDates
from platecov.pipeline.survey.shared_tables import SharedTables
from platecov.problems import InputError, Problem, SetupError, counted, listing, quoted

_OPTIONAL_TABLES = (
    "stations", "baselines", "satellites", "earth_orientation", "fiducials", "comparators",
    "error_model",
)  # fmt: skip
_NOISE_KEYS = ("sigma_xi", "sigma_eta", "rho")


def require_campaign(folder: Path) -> str | None:
    """The name of the folder's plate table, which a centre with deliveries may lack."""
    top = Shelf(folder)
    if (file := top.find("plates")) or (folder / layout.DELIVERIES).is_dir():
        return file
    raise top.missing("plates", "Name a campaign folder; 'platecov init' starts one.")


@dataclass
class Survey:
    folder: Path
    config: Config
    plates: dict[str, PlateRow] = field(default_factory=dict)  # those whose files are there
    measurements: dict[str, PlateFile] = field(default_factory=dict)
    calibrations: dict[str, CalibrationFile] = field(default_factory=dict)
    directions: dict[str, DirectionsFile] = field(default_factory=dict)
    rejected: dict[str, list[Problem]] = field(default_factory=dict)
    warnings: list[Problem] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.results = self.folder / self.config["results"]
        self.digests = Digests(self.folder, self.results)
        self._top, self._plate_files, self._normals, self._stars = (
            Shelf(self.folder, name) for name in ("", "measurements", "calibrations", "stars")
        )
        self._directions = Shelf(self.folder, "directions")
        self.deliveries, undelivered, of_deliveries = find_deliveries(self.folder, self.digests)
        file, table = self._plate_table(may_be_empty=bool(self.deliveries or undelivered))
        if (self.folder / CONFIG_FILE).exists():
            self.digests.reference(CONFIG_FILE)
        self.rejected, self.warnings = table.rejected | undelivered, table.warnings + of_deliveries
        self.withdrawn = {row.id: row for row in table.rows if row.withdrawal}
        self.names_events = any(row.event for row in table.rows)
        self.named_calibrations = table.calibrations
        self._named_stations = {row.station for row in table.rows}
        if isinstance(validity := self._validity, Validity):
            table.calibrations.update(validity.calibrations)
        named = [*(row.id for row in table.rows), *table.rejected]
        self.warnings += self._share_tables(named) + self._directions.strays(named)
        self.warnings += self._normals.strays(table.calibrations)
        self.warnings += self._stars.strays(table.calibrations)
        comparators = {row.comparator for row in table.rows} - {""}
        self._instruments = Instruments(
            self.folder, self.config, self.digests, table.calibrations, comparators
        )
        self.warnings += self._instruments.warnings
        self.mark_ids = self._instruments.mark_ids()
        for name in _OPTIONAL_TABLES:
            if not self._top.files(name) and (misnamed := look_alike(self.folder, name)):
                message = f"this name is not read. Save the table as {name}.csv."
                self.warnings.append(Problem(misnamed, message, warning=True))
        code = code_digest("read_measurements")
        self.dates = PlateDates(self.folder, self.results, self.config["pixel_size"], code)
        self._locate(file, self._with_calibrations([r for r in table.rows if not r.withdrawal]))
        self._check_calibrations(file)

    def measured_bytes(self, plate: str) -> int:
        file, _ = (self.measurements.get(plate) or self.directions[plate])[0]
        return round(self.digests.size[file] * self.shared.share(file, plate))

    def _plate_table(self, *, may_be_empty: bool) -> tuple[str, PlateList]:
        if not (file := require_campaign(self.folder)):
            if not may_be_empty:
                raise self._top.missing("plates", "Add it, or put a campaign.h5 into deliveries/.")
            if misnamed := look_alike(self.folder, "plates"):
                raise InputError(Problem(misnamed, "this name is not read. Save it as plates.csv."))
            return "plates.csv", PlateList([], {}, [], set())
        self.digests.reference(file)
        data, pixel_size = source.read_bytes(self.folder, file), self.config["pixel_size"]
        return file, read_plates(file, data, pixel_size, may_be_empty=may_be_empty)

    def _share_tables(self, plates: list[str]) -> list[Problem]:
        """Look into the tables that may hold the plates without a file; returns the warnings."""
        strays = self._plate_files.strays(plates)
        fileless = {
            p for p in plates if not (self._plate_files.files(p) or self._directions.files(p))
        }
        files = self._top.files("measurements") + [stray.file for stray in strays if fileless]
        self.shared = SharedTables(self.folder, files, self.config["pixel_size"])
        return [s for s in strays if s.file not in self.shared] + self.shared.unread(fileless)

    def table(self, name: str) -> FileReference | None:
        """A table at the top of the folder, such as 'stations', if it is there."""
        file = self._top.find(name)
        return self.digests.reference(file) if file else None

    def has_table(self, name: str) -> bool:
        return bool(self._top.files(name))

    def station_rows(self) -> dict[str, list[float] | None]:
        """Site, weather and clock offset by station; None for a faulty row."""
        try:
            if isinstance(self._stations, InputError):
                raise self._stations
        except (InputError, SetupError) as error:
            if self.has_table("stations"):  # only the adjustment cannot do without it
                self.warnings += [problem._replace(warning=True) for problem in error.problems]
            return {}
        table = self._stations[1]
        rows = {n: [*s.site, *s.weather, s.clock_offset] for n, s in table.stations.items()}
        return {**dict.fromkeys(table.rejected), **rows}

    @cached_property
    def _validity(self) -> Validity | InputError | None:
        try:
            if not (reference := self.table("calibrations")):
                return None
            validity = Validity(
                reference[0], source.read_bytes(self.folder, reference[0]), self._named_stations
            )
        except InputError as error:  # it stops the plates that need it
            self.warnings += [problem._replace(warning=True) for problem in error.problems]
            return error
        self.warnings += validity.warnings
        return validity

    @cached_property
    def _stations(self) -> tuple[str, StationList] | InputError:
        try:
            if file := self._top.find("stations"):
                table = read_stations(file, source.read_bytes(self.folder, file))
                self.digests.reference(file)
                self.warnings += [problem for problem in table.problems if problem.warning]
                self.warnings += self._on_pressure(table)
                return file, table
            return self._top.missing("stations", "Stars and directions need their station's place.")
        except InputError as error:
            return error

    def _on_pressure(self, table: StationList) -> list[Problem]:
        """Of the config's, which serves the stations that have none."""
        pressure = self.config["refraction"] and self.config["pressure"]
        doubts = (
            (name, pressure_doubt(pressure, station.site[2]))
            for name, station in table.stations.items()
            if pressure and math.isnan(station.weather[0])
        )
        return [Problem(CONFIG_FILE, f"at {n}, {text}", warning=True) for n, text in doubts if text]

    def _measurement_file(self, plate: str) -> str:
        if file := self._plate_files.find(plate) or self.shared.find(plate):
            return file
        raise self._plate_files.missing(plate, "Add it, or remove the plate's row.")

    def _with_calibrations(self, rows: list[PlateRow]) -> list[PlateRow]:
        """A plate that names none takes that of its date, or else is rejected."""
        if not (validity := self._validity):
            return rows
        files, by_id = {}, {row.id: row for row in rows}
        for row in (row for row in rows if not self._directions.files(row.id)):
            try:
                if isinstance(validity, InputError) and not row.calibration:
                    raise validity
                if not row.calibration or row.calibration in getattr(validity, "calibrations", ()):
                    files[row.id] = self.digests.reference(self._measurement_file(row.id))
            except InputError as error:
                self.rejected[row.id] = error.problems
        for plate, date in self.dates.of(files).items():
            assert isinstance(validity, Validity)
            row = by_id[plate]
            time = date if isinstance(date, int) else row.star_time
            if row.calibration:
                self.warnings += validity.doubts(plate, row.station, time, row.calibration)
            elif isinstance(date, InputError):
                self.rejected[plate] = date.problems
            elif isinstance(found := validity.calibration_of(plate, row.station, time), Problem):
                self.rejected[plate] = [found]
            else:
                by_id[plate] = row._replace(calibration=found)
        return [row for row in by_id.values() if row.id not in self.rejected]

    def _check_calibrations(self, table_file: str) -> None:
        supplied = [name for name, files in self.calibrations.items() if not files.station]
        if supplied and (keys := [key for key in ("fixed", "priors") if self.config[key]]):
            message = (
                f"{' and '.join(keys)} can hold only for star lists, and so not for the normal "
                f"equations of {listing(supplied, 3)}. In those, a parameter without a column is "
                "fixed."
            )
            self.warnings.append(Problem(CONFIG_FILE, message, warning=True))
        stations_of: dict[str, dict[str, int]] = {name: {} for name in supplied}
        for row in self.plates.values():
            stations_of.get(row.calibration, {}).setdefault(row.station, row.line)
        for name, lines in ((name, lines) for name, lines in stations_of.items() if len(lines) > 1):
            message = (
                f"{quoted(name)} serves {counted(len(lines), 'station')}, {listing(lines)}, but a "
                "calibration is of one camera at one place. If two have one id, rename one."
            )
            self.warnings.append(
                Problem(table_file, message, max(lines.values()), "calibration", True)
            )

    def _locate(self, table_file: str, rows: list[PlateRow]) -> None:
        stations_of: dict[str, set[str]] = {}
        self._star_times: dict[str, set[int]] = {}
        plates_of: dict[str, list[PlateRow]] = {}
        for row in rows:
            if row.star_time is not None:
                self._star_times.setdefault(row.calibration, set()).add(row.star_time)
            if row.calibration and not self._directions.files(row.id):
                stations_of.setdefault(row.calibration, set()).add(row.station)
                plates_of.setdefault(row.calibration, []).append(row)
        # A star list stays that of another plate, though this is withdrawn.
        failed, with_withdrawn = {}, {row.calibration for row in self.withdrawn.values()}
        for calibration, stations in stations_of.items():
            try:
                source = self._calibration(table_file, calibration, stations)
                if source.station:
                    source = self._as_read(table_file, source, plates_of[calibration])
                if len(mounts := {row.mount for row in plates_of[calibration]}) > 1:
                    message = f"the plates of {quoted(calibration)} differ here. Give one mount."
                    raise InputError(Problem(table_file, message, column="mount"))
                self.calibrations[calibration] = source._replace(mount=mounts.pop())
            except InputError as error:
                failed[calibration] = error.problems
        for row in rows:
            problems = failed.get(row.calibration, [])
            try:
                if self._directions.files(row.id):
                    problems, row = [], self._given(table_file, row, row.id in stations_of)
                elif not row.calibration:
                    message = (
                        f"there is none. Name one, date them in calibrations.csv, or add "
                        f"directions/{row.id}.csv."
                    )
                    raise InputError(Problem(table_file, message, row.line, "calibration"))
                else:
                    file, name = self._measurement_file(row.id), row.calibration
                    has_company = len(plates_of[name]) > 1 or name in with_withdrawn
                    self.measurements[row.id] = self._measured(table_file, row, file, has_company)
            except InputError as error:
                problems = list(dict.fromkeys(error.problems + problems))
            if problems:
                self.rejected[row.id] = problems
            else:
                self.plates[row.id] = row

    def _as_read(
        self, table_file: str, star_list: CalibrationFile, rows: list[PlateRow]
    ) -> CalibrationFile:
        """A star list was read on its plates' comparator, and may hold their marks."""
        comparators = {
            row.comparator: self._instruments.comparator(row.comparator, table_file, row.line)
            for row in rows
        }
        return star_list._replace(
            comparators=dict(sorted(comparators.items())) if any(comparators.values()) else None,
            fiducials=self._instruments.fiducials(rows[0].calibration),
        )

    def _measured(self, table_file: str, row: PlateRow, file: str, has_company: bool) -> PlateFile:
        reference, noise = self.digests.reference(file), zip(row.noise, _NOISE_KEYS, strict=True)
        comparator = self._instruments.comparator(row.comparator, table_file, row.line)
        fiducials = self._instruments.fiducials(row.calibration)
        calibration = self.calibrations.get(row.calibration)
        return PlateFile(
            reference,
            [self.config[key] if stated is None else stated for stated, key in noise],
            self.shared.digest(file, row.id),
            comparator,
            fiducials,
            shares_stars=bool(fiducials and has_company and calibration and calibration.station),
            site=self._site_for_ut0(row, file),
            sigma_image=self.config["sigma_image"] if row.sigma_image is None else row.sigma_image,
        )

    def _site_for_ut0(self, row: PlateRow, file: str) -> list[float] | None:
        """Other files must not depend on the station's place."""
        if file not in self.digests.mention_ut0 or file in self.shared:
            return None
        return (self.station_rows().get(row.station) or [])[:2] or None

    def _given(self, table_file: str, row: PlateRow, is_name_taken: bool) -> PlateRow:
        """Locate a plate that comes as directions. It is its own calibration."""
        file = str(self._directions.find(row.id))
        if measured := self._plate_files.files(row.id):
            raise InputError(Problem(file, f"the plate is also given as {measured[0]}. Keep one."))
        if is_name_taken:
            message = "a plate with directions cannot have the id of a calibration. Rename one."
            raise InputError(Problem(table_file, message, row.line, "plate"))
        if row.calibration not in ("", row.id):
            message = f"this is ignored, as the plate comes as {file}. Empty the cell."
            self.warnings.append(Problem(table_file, message, row.line, "calibration", True))
        reference, site = self.digests.reference(file), self._site(row.station, "directions")
        self.directions[row.id] = DirectionsFile(reference, row.sky_noise, site)
        return row._replace(calibration=row.id)

    def _calibration(
        self, table_file: str, calibration: str, stations: set[str]
    ) -> CalibrationFile:
        normals, stars = self._normals.find(calibration), self._stars.find(calibration)
        if normals and stars:
            raise InputError(
                Problem(normals, f"the calibration is also given as {stars}. Keep one.")
            )
        if normals:
            return CalibrationFile(self.digests.reference(normals), None)
        if not stars:
            raise self._normals.missing(calibration, f"Add it, or the stars/{calibration}.csv.")
        if len(stations) > 1:
            message = (
                f"the plates of calibration {quoted(calibration)} name the stations "
                f"{listing(sorted(stations))}, but its stars were seen from one. Mend the rows."
            )
            raise InputError(Problem(table_file, message, column="station"))
        if len(times := self._star_times.get(calibration, set())) > 1:
            message = f"the plates of calibration {quoted(calibration)} differ here. Give one time."
            raise InputError(Problem(table_file, message, column="star_time"))
        site = self._site(min(stations), "a star list")
        time = min(times, default=None)
        return CalibrationFile(self.digests.reference(stars), site, star_time=time)

    def _site(self, name: str, need: str) -> tuple[tuple[float, ...], ...]:
        if isinstance(self._stations, InputError):
            raise InputError(*self._stations.problems)
        file, table = self._stations
        if name not in table.stations:
            absent = Problem(file, f"station {quoted(name)} is missing, but has {need}. Add it.")
            raise InputError(*table.rejected.get(name, [absent]))
        return table.stations[name].site, table.stations[name].weather
