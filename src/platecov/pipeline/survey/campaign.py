"""A survey of a campaign folder: each plate's rows and files, without parsing the files."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from platecov.formats.campaign.config import FILE as CONFIG_FILE
from platecov.formats.campaign.config import Config
from platecov.formats.campaign.folder import Shelf, look_alike
from platecov.formats.campaign.plates import PlateRow, read_plates
from platecov.formats.campaign.stations import StationList, read_stations
from platecov.formats.text import source
from platecov.pipeline.survey.digests import Digests
from platecov.pipeline.survey.files import CalibrationFile, DirectionsFile, FileReference, PlateFile
from platecov.pipeline.survey.instruments import Instruments
from platecov.pipeline.survey.shared_tables import SharedTables
from platecov.problems import InputError, Problem, listing, quoted

_OPTIONAL_TABLES = (
    "stations", "baselines", "satellites", "earth_orientation", "fiducials", "comparators",
    "error_model",
)  # fmt: skip
_NOISE_KEYS = ("sigma_xi", "sigma_eta", "rho")


def require_campaign(folder: Path) -> str:
    """The name of the folder's plate table."""
    top = Shelf(folder)
    if file := top.find("plates"):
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
        self.digests = Digests(self.folder)
        self._top, self._plate_files, self._normals, self._stars = (
            Shelf(self.folder, name) for name in ("", "measurements", "calibrations", "stars")
        )
        self._directions = Shelf(self.folder, "directions")
        file = require_campaign(self.folder)
        table = read_plates(file, source.read_bytes(self.folder, file), self.config["pixel_size"])
        self.digests.reference(file)
        if (self.folder / CONFIG_FILE).exists():
            self.digests.reference(CONFIG_FILE)
        self.named_calibrations = table.calibrations
        self.rejected, self.warnings = table.rejected, table.warnings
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
        self._locate(file, table.rows)

    def measured_bytes(self, plate: str) -> int:
        file, _ = (self.measurements.get(plate) or self.directions[plate])[0]
        return round(self.digests.size[file] * self.shared.share(file, plate))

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

    @cached_property
    def _stations(self) -> tuple[str, StationList] | InputError:
        try:
            if file := self._top.find("stations"):
                table = read_stations(file, source.read_bytes(self.folder, file))
                self.digests.reference(file)
                self.warnings += [problem for problem in table.problems if problem.warning]
                return file, table
            return self._top.missing("stations", "Stars and directions need their station's place.")
        except InputError as error:
            return error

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
        failed, mounts = {}, {row.calibration: row.mount for row in rows}
        for calibration, stations in stations_of.items():
            try:
                source = self._calibration(table_file, calibration, stations)
                if source.station:
                    source = self._as_read(table_file, source, plates_of[calibration])
                self.calibrations[calibration] = source._replace(mount=mounts[calibration])
            except InputError as error:
                failed[calibration] = error.problems
        for row in rows:
            problems = failed.get(row.calibration, [])
            try:
                if self._directions.files(row.id):
                    problems, row = [], self._given(table_file, row, row.id in stations_of)
                elif not row.calibration:
                    message = f"there is none. Name one, or add directions/{row.id}.csv."
                    raise InputError(Problem(table_file, message, row.line, "calibration"))
                elif not (file := self._plate_files.find(row.id) or self.shared.find(row.id)):
                    raise self._plate_files.missing(row.id, "Add it, or remove the plate's row.")
                else:
                    has_company = len(plates_of[row.calibration]) > 1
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
        )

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
