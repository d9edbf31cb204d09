"""From measured stars and their catalogue places to a calibration's normal equations."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from platecov import parameters
from platecov.calibration import star_fit
from platecov.calibration.lockstep import Procedure
from platecov.core.calibration import NO_WEATHER, FittedStars
from platecov.core.normals import Normals
from platecov.findings import Finding, Refusal
from platecov.numerics.arrays import Array
from platecov.options import Air, StarOptions
from platecov.problems import listing
from platecov.sky import ellipsoid
from platecov.sky.atmosphere import Weather, standard_weather
from platecov.sky.star_places import Catalogue, observed_directions


class Stars(NamedTuple):
    """One row a measured star."""

    names: Sequence[str]  # as a message is to call them
    xy: Array  # (n, 2), mm
    time: Array  # ns since 1970
    catalogue: Catalogue
    weather: Array  # (3, n); NaN where not given
    earth_orientation: Array  # (3, n): UT1 - UTC and the pole


class Observatory(NamedTuple):
    site: Sequence[float]  # latitude, longitude (rad), height (m)
    weather: Sequence[float] = NO_WEATHER


class Formed(NamedTuple):
    normals: Normals
    stars: FittedStars
    findings: list[Finding]


def normals_from(
    stars: Stars, station: Observatory, options: StarOptions, air: Air
) -> Procedure[Formed]:
    directions, weather = _directions(stars, station, air)
    outcome = yield from star_fit.fit_stars(stars.xy, directions, options)
    fit, trial = outcome.fit, outcome.fit.trial
    own = {*parameters.MODELS[outcome.model], *trial.free, *options.fixed}
    names = [name for name in parameters.ALL if name in own]
    normals = Normals(
        names,
        fit.y[[parameters.INDEX[name] for name in names]],
        trial.free,
        (fit.matrix + fit.matrix.T) / 2,
        fit.rhs,
        sigma0=options.star_sigma or (fit.sigma0 if trial.loose else None),
        observations=2 * int(trial.used.sum()) + len(trial.priors),
        lpl=fit.cost,
        mirrored=trial.mirrored,
        weather=Weather(*weather.mean(axis=1).tolist()) if air.refraction else NO_WEATHER,
    )
    fitted = FittedStars(stars.xy, fit.residuals.copy(), trial.used)
    return Formed(normals, fitted, _remarks(stars, outcome, options))


def _directions(stars: Stars, station: Observatory, air: Air) -> tuple[Array, Array]:
    """The stars' observed directions, and the weather (3, n) that refracted them."""
    latitude, longitude, height = station.site
    default = Weather(*station.weather).completed_by(Weather.of(air))
    default = default.completed_by(standard_weather(height))
    weather = np.where(np.isnan(stars.weather), np.array(default)[:, None], stars.weather)
    if not air.refraction:
        weather[0] = 0
    directions = observed_directions(
        stars.catalogue, stars.time, (latitude, longitude, height), stars.earth_orientation, weather
    )
    if np.median(directions @ ellipsoid.horizon_axes(latitude, longitude)[2]) < 0:
        raise Refusal(
            "most of these stars were below the horizon. Check that the times are UTC, ra is in "
            "degrees and the station's longitude is east-positive."
        )
    return directions, weather


def _remarks(stars: Stars, fit: star_fit.StarFit, options: StarOptions) -> list[Finding]:
    remarks, is_general = [], options.camera_model in ("auto", "fisheye")
    if removed := [stars.names[k] for k in np.flatnonzero(~fit.fit.trial.used).tolist()]:
        remarks.append(f"removed as outliers: star {listing(removed)}. Check their identification.")
    if fit.centre_prior:
        remarks.append(
            "the stars hardly determine the principal point, so it has a prior at their middle, "
            f"with a sigma of {fit.centre_prior:.3g} mm. If you know it, give xi0 and eta0 under "
            "'fixed' or 'priors' in config.yaml."
        )
    if fit.pattern.chance < 1e-6 and fit.pattern.size > 0.7:
        mend = "Keep to the stars around the trail." if is_general else "Try camera_model: auto."
        remarks.append(
            f"the model {fit.model} does not fit: the stars' residuals have a pattern of "
            f"{fit.pattern.size:.1f} times their noise, which the covariance does not hold. {mend}"
        )
    return [Finding(remark, warning=True) for remark in remarks]
