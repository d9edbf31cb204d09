"""Adjust the network from campaign.h5, the station table and the baselines."""

from functools import partial

import numpy as np

from platecov.inputs.stations import Station, read_baselines, read_stations
from platecov.numerics.arrays import unit_vectors
from platecov.options import AdjustmentOptions, Air
from platecov.outputs import layout
from platecov.outputs.campaign import Campaign
from platecov.problems import InputError, Problem, listing, quoted, raise_errors
from platecov.reduction.covariance import FactoredCovariance
from platecov.sky import ellipsoid
from platecov.sky.atmosphere import Weather
from platecov.steps.adjustment_tables import publish
from platecov.steps.orders import AdjustOrder
from platecov.steps.task import Task
from platecov.triangulation import adjustment
from platecov.triangulation.model import Absence, Network, Options, Trail
from platecov.triangulation.stray_point import stray_point


def adjust(task: Task) -> list[str]:
    """Publish results/adjustment/; returns the files."""
    air = task.options(Air)
    options = Options(refraction=air.refraction, **task.options(AdjustmentOptions)._asdict())
    file, stations, network, warnings = _network(task)
    with Campaign(layout.CAMPAIGN) as campaign:
        labels = campaign.plates[["station", "event"]]
        plates_by_event: dict[str, list[str]] = {}
        for plate, event in zip(campaign, labels["event"], strict=True):
            plates_by_event.setdefault(event, []).append(plate)
        if missing := sorted(set(labels["station"][labels["event"] != ""]) - stations.keys()):
            message = f"plates name the station {listing(missing)}, which has no row. Add it."
            raise InputError(Problem(file, message))
        load = partial(_trail, campaign, stations, Weather.of(air), options)
        with np.errstate(all="ignore"):
            result = adjustment.adjust(network, plates_by_event, load, options)
        _name_stray_points(campaign, result.roster.absent)
    return publish(result, labels, task.config, warnings)


def _name_stray_points(campaign: Campaign, absent: dict[str, Absence]) -> None:
    for plate in (campaign[name] for name, why in absent.items() if why.status == "removed"):
        if stray := stray_point(plate.time, plate.t, plate.delta):
            point = f"point {quoted(plate.point_ids[stray[0]])} lies {stray[1]:,.0f} arcsec off"
            reason = f"{point} the trail, so check it first; {absent[plate.id].reason}"
            absent[plate.id] = Absence("removed", reason)


def _network(task: Task) -> tuple[str, dict[str, Station], Network, list[Problem]]:
    order = task.order(AdjustOrder)
    raise_errors([Problem(*problem) for problem in order.problems])
    if not (reference := order.stations):
        message = "the file is missing. Give station, latitude, longitude, height and sigma in it."
        raise InputError(Problem("stations.csv", message))
    table = read_stations(reference[0], task.read(reference))
    raise_errors(table.problems)
    names, stations = list(table.stations), list(table.stations.values())
    lines = order.baselines
    rows, warnings = read_baselines(lines[0], task.read(lines), table) if lines else ([], [])
    baselines = [(names.index(a), names.index(b), length, sigma) for a, b, length, sigma in rows]
    xyz = ellipsoid.cartesian(*np.array([station.site for station in stations]).reshape(-1, 3).T)
    network = Network(names, xyz, np.array([station.sigma for station in stations]), baselines)
    return reference[0], table.stations, network, table.problems + warnings


def _trail(
    campaign: Campaign,
    stations: dict[str, Station],
    configured: Weather,
    options: Options,
    plate_id: str,
) -> Trail:
    plate = campaign[plate_id]
    station, calibration = stations[plate.station], plate.calibration
    # Taking out the very refraction that the stars were given cancels that model's errors.
    of_stars = Weather(*calibration.weather)
    latitude, longitude, _ = np.array(station.site)
    return Trail(
        plate.id,
        list(stations).index(plate.station),
        calibration.id,
        np.array(plate.point_ids) if options.path == "points" else np.empty(len(plate), "U1"),
        plate.time,
        plate.t,
        plate.delta,
        FactoredCovariance.of(plate.D, plate.Y, calibration.covariance),
        of_stars.completed_by(Weather(*station.weather)).completed_by(configured),
        None if np.isnan(of_stars.pressure) else unit_vectors(longitude, latitude),
    )
