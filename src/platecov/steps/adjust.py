"""Adjust the network from campaign.h5, the station table and the baselines."""

from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np

from platecov.inputs.stations import Station, read_baselines, read_stations
from platecov.maths import ellipsoid
from platecov.maths.arrays import unit_vectors
from platecov.maths.atmosphere import Weather
from platecov.maths.covariance import FactoredCovariance
from platecov.outputs import layout
from platecov.outputs.campaign import Campaign
from platecov.problems import InputError, Problem, listing, raise_errors
from platecov.steps.adjustment_tables import publish
from platecov.steps.task import Task
from platecov.triangulation import adjustment
from platecov.triangulation.model import Network, Options, Trail


def adjust(task: Task) -> list[str]:
    """Publish results/adjustment/; returns the files."""
    options = Options(**{field.name: task.config[field.name] for field in fields(Options)})
    file, stations, network = _network(task)
    with Campaign(layout.CAMPAIGN) as campaign:
        labels = campaign.plates[["station", "event"]]
        plates_by_event: dict[str, list[str]] = {}
        for plate, event in zip(campaign, labels["event"], strict=True):
            plates_by_event.setdefault(event, []).append(plate)
        if missing := sorted(set(labels["station"][labels["event"] != ""]) - stations.keys()):
            message = f"plates name the station {listing(missing)}, which has no row. Add it."
            raise InputError(Problem(file, message))
        load = partial(_trail, campaign, stations, task.config)
        with np.errstate(all="ignore"):
            result = adjustment.adjust(network, plates_by_event, load, options)
    return publish(result, labels, task.config)


def _network(task: Task) -> tuple[str, dict[str, Station], Network]:
    raise_errors([Problem(*problem) for problem in task.items.get("problems", ())])
    if not (reference := task.items["stations"]):
        message = "the file is missing. Give station, latitude, longitude, height and sigma in it."
        raise InputError(Problem("stations.csv", message))
    table = read_stations(reference[0], task.read(reference))
    raise_errors(table.problems)
    names, stations = list(table.stations), list(table.stations.values())
    baselines = []
    if lines := task.items["baselines"]:
        for start, end, distance, sigma in read_baselines(lines[0], task.read(lines), set(names)):
            baselines.append((names.index(start), names.index(end), distance, sigma))
    xyz = ellipsoid.cartesian(*np.array([station.site for station in stations]).reshape(-1, 3).T)
    network = Network(names, xyz, np.array([station.sigma for station in stations]), baselines)
    return reference[0], table.stations, network


def _trail(
    campaign: Campaign, stations: dict[str, Station], config: dict[str, Any], plate_id: str
) -> Trail:
    plate = campaign[plate_id]
    station, calibration = stations[plate.station], plate.calibration
    configured = Weather(*np.array([config[name] for name in Weather._fields], dtype=float))
    # Taking out the very refraction that the stars were given cancels that model's errors.
    of_stars = Weather(*calibration.weather)
    latitude, longitude, _ = np.array(station.site)
    return Trail(
        plate.id,
        list(stations).index(plate.station),
        calibration.id,
        np.array(plate.point_ids) if config["path"] == "points" else np.empty(len(plate), "U1"),
        plate.time,
        plate.t,
        plate.delta,
        FactoredCovariance.of(plate.D, plate.Y, calibration.covariance),
        of_stars.completed_by(Weather(*station.weather)).completed_by(configured),
        None if np.isnan(of_stars.pressure) else unit_vectors(longitude, latitude),
    )
