"""Turn a batch's star lists into normal equations, in the format of a supplied file."""

from typing import Any

import numpy as np

from platecov import parameters
from platecov.calibration import star_fit
from platecov.inputs.earth_orientation import orientation_at, read_earth_orientation
from platecov.inputs.normals import format_normals
from platecov.inputs.stars import StarList, read_stars
from platecov.numerics.arrays import Array
from platecov.outputs.batch_file import NO_STARS, Batch, Entry, joined
from platecov.problems import InputError, Problem, listing
from platecov.sky import ellipsoid
from platecov.sky.atmosphere import Weather, standard_weather
from platecov.sky.star_places import EarthOrientation, observed_directions
from platecov.steps.task import Task


def form_normals(task: Task) -> Batch:
    entries, parts = [Entry(calibration) for calibration in task.items], []
    try:
        reference = task.config["earth_orientation"]
        supplied = read_earth_orientation(reference[0], task.read(reference)) if reference else None
    except InputError as error:
        return Batch([Entry(entry.id, 0, error.problems) for entry in entries], NO_STARS)
    for entry in entries:
        try:
            parts.append(_calibrate(task, entry, supplied))
        except InputError as error:
            entry.problems += error.problems
    return Batch(entries, joined(parts, NO_STARS))


def _calibrate(task: Task, entry: Entry, supplied: EarthOrientation | None) -> dict[str, Array]:
    config, item = task.config, task.items[entry.id]
    file = item["stars"][0]
    stars = read_stars(file, task.read(item["stars"]), config["pixel_size"])
    entry.problems += stars.warnings
    directions, weather = _directions(file, stars, item["station"], config, supplied)
    model = parameters.MODELS[config["camera_model"]]
    options = star_fit.Options(
        model, config["fixed"], config["priors"], config["star_sigma"], config["star_significance"]
    )
    try:
        fit = star_fit.fit_stars(stars.xy, directions, options)
    except star_fit.FitError as error:
        raise InputError(Problem(file, str(error))) from None

    facts = {"observations": fit.observations, "lpl": fit.lpl, "mirrored": fit.mirrored}
    if config["star_sigma"]:
        facts["sigma0"] = config["star_sigma"]
    if config["refraction"]:
        facts.update(zip(Weather._fields, weather.mean(axis=1).tolist(), strict=True))
    names = [name for name in parameters.ALL if name in model or name in fit.free]
    approx = fit.y[[parameters.INDEX[name] for name in names]]
    entry.facts["normals"] = format_normals(names, approx, fit.free, fit.matrix, fit.rhs, facts)
    entry.problems += _remarks(file, stars, fit)
    entry.count = len(stars.id)
    ids = np.array([star.encode() for star in stars.id])
    return {"id": ids, "xy": stars.xy, "residual": fit.residuals, "used": fit.used.astype(np.uint8)}


def _directions(
    file: str,
    stars: StarList,
    station: Any,
    config: dict[str, Any],
    supplied: EarthOrientation | None,
) -> tuple[Array, Array]:
    """The stars' observed directions, and the weather (3, n) that refracted them."""
    site, at_station = station
    configured = Weather.of(config)
    default = Weather(*at_station).completed_by(configured).completed_by(standard_weather(site[2]))
    weather = np.where(np.isnan(stars.weather), np.array(default)[:, None], stars.weather)
    if not config["refraction"]:
        weather[0] = 0
    eop = orientation_at(stars.time, supplied, file, stars.line)
    directions = observed_directions(stars.catalogue, stars.time, site, eop, weather)
    if np.median(directions @ ellipsoid.horizon_axes(*site[:2])[2]) < 0:
        message = (
            "most of these stars were below the horizon. Check that the times are UTC, ra is in "
            "degrees and the station's longitude is east-positive."
        )
        raise InputError(Problem(file, message))
    return directions, weather


def _remarks(file: str, stars: StarList, fit: star_fit.StarFit) -> list[Problem]:
    remarks = []
    if removed := [
        f"{stars.id[k]} (line {stars.line[k]})" for k in np.flatnonzero(~fit.used).tolist()
    ]:
        remarks.append(f"removed as outliers: star {listing(removed)}. Check their identification.")
    if fit.centre_prior:
        remarks.append(
            "the stars hardly determine the principal point, so it has a prior at their middle, "
            f"with a sigma of {fit.centre_prior:.3g} mm. If you know it, give xi0 and eta0 under "
            "'fixed' or 'priors' in config.yaml."
        )
    return [Problem(file, remark, warning=True) for remark in remarks]
