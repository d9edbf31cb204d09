"""A survey of a campaign folder: each plate's rows and files, without parsing the files."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from platecov.inputs.config import Config
from platecov.inputs.folder import Shelf, look_alike
from platecov.inputs.plates import PlateRow, read_plates
from platecov.inputs.stations import StationList, read_stations
from platecov.problems import InputError, Problem, listing, quoted
from platecov.steps.orders import CalibrationFile, FileReference
from platecov.tables import source
from platecov.workflow.digests import Digests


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
    measurements: dict[str, FileReference] = field(default_factory=dict)
    calibrations: dict[str, CalibrationFile] = field(default_factory=dict)
    rejected: dict[str, list[Problem]] = field(default_factory=dict)
    warnings: list[Problem] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.digests = Digests(self.folder)
        self._top, self._plate_files, self._normals, self._stars = (
            Shelf(self.folder, name) for name in ("", "measurements", "calibrations", "stars")
        )
        file = require_campaign(self.folder)
        table = read_plates(file, source.read_bytes(self.folder, file), self.config["pixel_size"])
        self.named_calibrations = table.calibrations
        self.rejected, self.warnings = table.rejected, table.warnings
        self.warnings += self._plate_files.strays(
            [*(row.id for row in table.rows), *table.rejected]
        )
        self.warnings += self._normals.strays(table.calibrations)
        self.warnings += self._stars.strays(table.calibrations)
        for name in ("stations", "baselines", "satellites", "earth_orientation"):
            if not self._top.files(name) and (misnamed := look_alike(self.folder, name)):
                message = f"this name is not read. Save the table as {name}.csv."
                self.warnings.append(Problem(misnamed, message, warning=True))
        self._locate(file, table.rows)

    def table(self, name: str) -> FileReference | None:
        """A table at the top of the folder, such as 'stations', if it is there."""
        file = self._top.find(name)
        return self.digests.reference(file) if file else None

    @cached_property
    def _stations(self) -> tuple[str, StationList] | InputError:
        try:
            if file := self._top.find("stations"):
                table = read_stations(file, source.read_bytes(self.folder, file))
                self.warnings += [problem for problem in table.problems if problem.warning]
                return file, table
            return self._top.missing("stations", "Star lists need their station's coordinates.")
        except InputError as error:
            return error

    def _locate(self, table_file: str, rows: list[PlateRow]) -> None:
        stations_of: dict[str, set[str]] = {}
        for row in rows:
            stations_of.setdefault(row.calibration, set()).add(row.station)
        failed = {}
        for calibration, stations in stations_of.items():
            try:
                self.calibrations[calibration] = self._calibration(
                    table_file, calibration, stations
                )
            except InputError as error:
                failed[calibration] = error.problems
        for row in rows:
            problems = failed.get(row.calibration, [])
            try:
                if not (file := self._plate_files.find(row.id)):
                    raise self._plate_files.missing(row.id, "Add it, or remove the plate's row.")
                self.measurements[row.id] = self.digests.reference(file)
            except InputError as error:
                problems = error.problems + problems
            if problems:
                self.rejected[row.id] = problems
            else:
                self.plates[row.id] = row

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
        return CalibrationFile(self.digests.reference(stars), self._site(*stations))

    def _site(self, name: str) -> tuple[tuple[float, ...], ...]:
        if isinstance(self._stations, InputError):
            raise InputError(*self._stations.problems)
        file, table = self._stations
        if name not in table.stations:
            absent = Problem(
                file, f"station {quoted(name)} is missing, but has a star list. Add it."
            )
            raise InputError(*table.rejected.get(name, [absent]))
        return table.stations[name].site, table.stations[name].weather
