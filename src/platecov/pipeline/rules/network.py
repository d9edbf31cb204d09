"""The adjustment's inputs: campaign.h5, and the tables at the top of the campaign folder."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from platecov import layout, parameters
from platecov.formats.campaign.error_model import read_error_model, unused_rows
from platecov.formats.campaign.satellites import read_satellites
from platecov.formats.campaign.stations import Station, read_baselines, read_stations
from platecov.formats.outputs import hdf5
from platecov.formats.outputs.campaign import Campaign
from platecov.network.model.error_model import ErrorModel
from platecov.network.model.inputs import Horizon, Network, Options, Trail
from platecov.numerics.arrays import ARCSEC, unit_vectors
from platecov.options import AdjustmentOptions, Air
from platecov.pipeline.rules.task import Task, key_of
from platecov.plate.calibration import Calibration, follows_stars, turns_with_clock
from platecov.problems import InputError, Problem, gist, listing, raise_errors
from platecov.reduction.camera import rotation_matrix
from platecov.reduction.covariance import FactoredCovariance
from platecov.sky import ellipsoid
from platecov.sky.atmosphere import Weather
from platecov.sky.phase import Balloon


def sources_of(task: Task, campaign: Campaign) -> hdf5.Sources:
    """campaign.h5 with its deliveries, and the task's tables."""
    with open(campaign._path, "rb") as stream:
        digest = hashlib.file_digest(stream, "sha256").hexdigest()
    tables = (table["file"] for table in task.tables.values() if table.get("file"))
    files = {f"{task.config['results']}/{layout.CAMPAIGN}": digest, **dict(tables)}
    return hdf5.Sources(files, hdf5.get_deliveries(campaign._file))


def key_of_values(network: Network, *values: Any) -> str:
    """A digest of the network and of plain values. The `repr` of an array would round."""
    return key_of(repr([[np.asarray(field).tolist() for field in network], *values]))


@contextmanager
def progress_of(task: Task) -> Iterator[Callable[[str], object]]:
    """Yield what tells the terminal how far the job has come."""
    file = task.results / layout.PROGRESS
    try:
        yield file.write_text
    finally:
        file.unlink(missing_ok=True)


class CampaignNetwork:
    def __init__(self, task: Task, campaign: Campaign) -> None:
        air = task.options(Air)
        self._campaign, self._weather = campaign, Weather.of(air)
        self.options = Options(
            refraction=air.refraction,
            datum=task.config["datum"],
            **task.options(AdjustmentOptions)._asdict(),
        )
        self.warnings: list[Problem] = []
        labels = campaign.plates
        self.events: dict[str, list[str]] = {}
        for plate, event in zip(campaign, labels["event"], strict=True):
            self.events.setdefault(event, []).append(plate)
        in_events = labels[labels["event"] != ""]
        self._stations, self.network = self._read_network(task, set(in_events["station"]))
        self._number = {name: number for number, name in enumerate(self._stations)}
        self._balloons = self._read_balloons(task, sorted(set(in_events["satellite"])))
        self.kept_model: ErrorModel | None = None
        if file := task.table("error_model"):
            self.kept_model, warnings = read_error_model(*file)
            self.warnings += [
                *warnings,
                *unused_rows(file[0], self.kept_model, self._stations, campaign),
            ]

    @cached_property
    def calibrations(self) -> dict[str, Calibration]:
        """By plate."""
        names = self._campaign._column("plates/calibration")
        by_name = {name: self._campaign.calibration(name) for name in set(names)}
        return {plate: by_name[name] for plate, name in zip(self._campaign, names, strict=True)}

    @cached_property
    def shared_ranks(self) -> Counter[str]:
        """By calibration, how many errors of their marks its plates share."""
        names, ranks = (
            self._campaign._column(f"plates/{n}") for n in ("calibration", "shared_rank")
        )
        return Counter(dict(sorted(zip(names, map(int, ranks), strict=True))))  # the largest stays

    @cached_property
    def plate_values(self) -> dict[str, tuple[Any, ...]]:
        """By plate, all that its trail depends on."""
        names = "values_sha256", "station", "satellite", "timing", "clock_offset"
        columns = (f"plates/{name}" for name in names)
        rows = zip(self.calibrations.items(), *map(self._campaign._column, columns), strict=True)
        places = {name: (row.site, row.weather) for name, row in self._stations.items()}
        return {
            plate: (
                plate, digest, station, self._weather, self._balloons.get(satellite),
                places.get(station),
                camera.id, camera.y[camera.y != 0].tobytes(), camera.weather, camera.site,
                turns_with_clock(camera), follows_stars(camera), timing, float(clock),
                self.shared_ranks[camera.id],
            )
            for (plate, camera), digest, station, satellite, timing, clock in rows
        }  # fmt: skip

    def trail(self, plate_id: str) -> Trail:
        self._campaign._leave_parents_file()
        plate = self._campaign[plate_id]
        station, calibration = self._stations[plate.station], plate.calibration
        # Taking out the very refraction that the stars were given cancels that model's errors.
        of_stars = Weather(*calibration.weather)
        latitude, longitude, _ = np.where(
            np.isnan(calibration.site), station.site, calibration.site
        )
        is_on_horizon = np.isfinite(calibration.site[0]) and not turns_with_clock(calibration)
        # Columns that only other calibrations have would change the rounding.
        free = np.flatnonzero(calibration.Q_yy.diagonal())
        c_yy, is_flash = calibration.covariance[free[:, None], free], plate.timing == "flash"
        y = dict(zip(calibration.parameters, calibration.y, strict=True))
        common = plate.Z
        if lacking := self.shared_ranks[calibration.id] - plate.shared_rank:
            common = np.insert(common, [plate.shared_rank] * lacking, 0, axis=2)
        return Trail(
            plate.id,
            self._number[plate.station],
            calibration.id,
            plate._point_ids,
            plate.time,
            plate.t,
            plate.delta,
            FactoredCovariance.of(plate.D, plate.Y[:, :, free], c_yy, common),
            of_stars.completed_by(Weather(*station.weather)).completed_by(self._weather),
            None
            if np.isnan([of_stars.pressure, calibration.site[0]]).all()
            else unit_vectors(longitude, latitude),
            turns_with_clock(calibration) and not (is_flash and follows_stars(calibration)),
            self._balloons.get(plate.satellite),
            rotation_matrix(*(y.get(name, np.zeros(())) for name in parameters.ORIENTATION))
            if y["c"]
            else None,
            plate.Z.shape[2] - plate.shared_rank,
            None if np.isnan(plate.clock_offset) else plate.clock_offset,
            is_flash,
            follows_stars(calibration),
            Horizon(ellipsoid.horizon_axes(latitude, longitude)) if is_on_horizon else None,
        )

    def _read_network(self, task: Task, named: set[str]) -> tuple[dict[str, Station], Network]:
        if not (file := task.table("stations")):
            message = (
                "the file is missing. Give station, latitude, longitude, height and sigma in it."
            )
            raise InputError(Problem("stations.csv", message))
        table = read_stations(*file)
        raise_errors(table.problems)
        if missing := sorted(named - table.stations.keys()):
            message = f"plates name the station {listing(missing)}, which has no row. Add it."
            raise InputError(Problem(file[0], message))
        lines = task.table("baselines")
        rows, warnings = read_baselines(*lines, table) if lines else ([], [])
        self.warnings += table.problems + warnings
        if awaited := self._awaited(table.stations):
            table = table._replace(
                stations={n: s for n, s in table.stations.items() if n not in awaited}
            )
            rows = [row for row in rows if not {row.start, row.end} & {*awaited}]
            message = (
                f"no plate of station {listing(awaited, 40)} has a partner yet, so the network is "
                "without that station and its baselines."
            )
            self.warnings.append(Problem(file[0], message, warning=True))
        names, stations = list(table.stations), list(table.stations.values())
        self.is_above_sea_level = table.has_sea_level_heights()
        return table.stations, Network(
            names,
            ellipsoid.cartesian(*np.array([station.site for station in stations]).reshape(-1, 3).T),
            np.array([station.sigma for station in stations]),
            [(names.index(a), names.index(b), length, sigma) for a, b, length, sigma in rows],
            np.nan_to_num([station.clock_offset for station in stations]),
            np.array([station.clock_sigma for station in stations]),
            np.array([station.pointing_sigma for station in stations]) * ARCSEC,
        )

    def _awaited(self, stations: dict[str, Station]) -> list[str]:
        """A centre lists its stations before they deliver. Elsewhere an idle one is a mistake."""
        if not hdf5.get_deliveries(self._campaign._file):
            return []
        labels, is_free = self._campaign.plates, self.options.datum == "free"
        seen = set(labels["station"][labels["event"] != ""])
        return [n for n, s in stations.items() if n not in seen and (is_free or np.isnan(s.sigma))]

    def _read_balloons(self, task: Task, named: list[str]) -> dict[str, Balloon]:
        file = task.table("satellites")
        # A list of satellites may be longer than needed, unless some plate forgot to name its own.
        satellites, warnings = read_satellites(*file, named * ("" in named)) if file else ({}, [])
        self.warnings += warnings
        named = [name for name in named if name]
        rows = {name: row for name in named if (row := satellites.get(gist(name)))}
        if missing := sorted(named - rows.keys()):
            message = (
                f"there is no row for {listing(missing)}, so no phase is corrected. Give a sunlit "
                "balloon's radius and surface, or the radius 0."
            )
            self.warnings.append(
                Problem(file[0] if file else "satellites.csv", message, warning=True)
            )
        return {name: Balloon(*row) for name, row in rows.items() if row.radius}
