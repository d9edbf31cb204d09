"""The error model that an adjustment shows, free of the given stations and baselines.

A minimal datum cannot strain the network, so the adjustment's own errors serve. Any further given
value could pass its error on to clocks, variances and plates. The model then comes from a second
adjustment, in which the stations are almost free.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from platecov.network.adjustment import datum
from platecov.network.adjustment.adjustment import Adjustment
from platecov.network.adjustment.reasons import words
from platecov.network.model.checksums import Checksum
from platecov.network.model.decisions import Cause
from platecov.network.model.error_model import (
    NOISE,
    PLACE,
    ErrorModel,
    PlateErrors,
    StationErrors,
    settings_of,
)
from platecov.network.model.inputs import Network, Options
from platecov.network.model.thresholds import ROUGH_HEIGHT_M, UNDETERMINED_CLOCKS, WEAK_DATUM_M
from platecov.network.model.variances import GROUP, STATION_CLOCKS
from platecov.numerics.arrays import Array
from platecov.problems import PlatecovError
from platecov.sky import ellipsoid

# Only other events can show these. An event finds the remaining causes by itself.
_OF_THE_NETWORK = (Cause.BLATANT, Cause.NOISY, Cause.POINTING, Cause.CLOCK, Cause.CLOCKS_DIFFER)
# At 45°, how far the refraction changes for each m that a station is wrong; rad.
_AIR_BY_HEIGHT, _AIR_BY_DISTANCE = 3e-8, 1e-10
_HORIZON_BY_DISTANCE = 1.6e-7  # likewise azimuths and altitudes
_WITH_DATUM = (
    "The events are too few to show the clocks and other errors without the given stations and "
    "baselines. So those served for the error model, and an error of theirs may be in the blocks."
)


class Estimate(NamedTuple):
    """What the model needs of the adjustment with the given datum."""

    model: ErrorModel
    xyz: Array
    places: Mapping[str, Array]  # of the stations whose given ones are too rough
    has_enough_events: bool  # to tell each station's clock from its place

    @classmethod
    def of(cls, result: Adjustment) -> "Estimate":
        solution, observed = result.solution, result.solution.observed_stations
        clocks = int(np.isnan(result.network.clock_sigma[observed]).sum())
        unknowns = 3 * len(observed) - 4 + max(clocks - 1, 0)  # beside origin, scale and time
        model, places = model_of(result, result.network), _rough_places(result)
        return cls(model, solution.xyz, places, solution.plate_redundancy > unknowns)


def datum_free_model(
    first: Estimate, network: Network, options: Options,
    adjusted: Callable[[Network, Options], Adjustment],
) -> ErrorModel:  # fmt: skip
    known = 1 if datum.inner_constraints(network, options) else np.isfinite(network.sigma).sum()
    if known < 2 and len(network.baselines) < 2:
        return _with_places(first.model, first.places)
    model, weak = replace(first.model, remarks=[_WITH_DATUM]), np.full(len(first.xyz), WEAK_DATUM_M)
    if first.has_enough_events:
        with suppress(PlatecovError):
            freed = network._replace(xyz=first.xyz, sigma=weak.astype(float), baselines=[])
            free = model_of(adjusted(freed, replace(options, datum="given")), network)
            model = free if _gives_clocks(free, first.model) else model
    return _with_places(model, first.places)


def _gives_clocks(free: ErrorModel, given: ErrorModel) -> bool:
    """Passes that all fly one way leave the clocks open, however many they are."""
    is_open = [
        free.stations[name].values["clock_sigma"] > UNDETERMINED_CLOCKS * values["clock_sigma"]
        for name, (values, _) in given.stations.items()
        if name in free.stations
    ]
    return 2 * sum(is_open) <= len(is_open)


def _rough_places(result: Adjustment) -> dict[str, Array]:
    """The adjusted places of the stations whose given ones are too rough for air and horizon.

    That is so if those would move a station by more than its sigma.
    """
    solution, network = result.solution, result.network
    sigma = np.sqrt(solution.xyz_covariance.diagonal().reshape(-1, 3).sum(axis=1))
    (latitude, longitude, height), given = (
        ellipsoid.geodetic(solution.xyz),
        ellipsoid.geodetic(network.xyz)[2],
    )
    is_far = network.has_rough_height(result.options) & (np.abs(height - given) > ROUGH_HEIGHT_M)
    places = ellipsoid.cartesian(latitude, longitude, np.where(is_far, height, given))
    by_distance, is_standard = np.full(len(sigma), _AIR_BY_DISTANCE), np.zeros(len(sigma), bool)
    for plate in result.plate_tests.plates:
        is_standard[plate.station] |= plate.has_standard_air
        if plate.is_on_horizon and not solution.inner_constraints:
            by_distance[plate.station] = _HORIZON_BY_DISTANCE
    angle = np.hypot(
        _AIR_BY_HEIGHT * (height - given) * (is_far & is_standard),
        by_distance * np.linalg.norm(places - network.xyz, axis=1),
    )
    distance = np.median([solved.event.nearest for solved in solution.events])
    is_rough = angle * distance > np.maximum(sigma, 0.001)  # a fixed place is only rounded
    return {network.names[k]: places[k] for k in np.flatnonzero(is_rough).tolist()}


def _with_places(model: ErrorModel, places: Mapping[str, Array]) -> ErrorModel:
    stations = dict(model.stations)
    for name in places.keys() & stations:
        place = dict(zip(PLACE, map(float, ellipsoid.geodetic(places[name])), strict=True))
        stations[name] = stations[name]._replace(values={**stations[name].values, **place})
    return replace(model, stations=stations)


def model_of(result: Adjustment, given: Network) -> ErrorModel:
    """`given` is the network as the user's tables have it."""
    solution, variances = result.solution, result.solution.variances
    observed, sigmas = solution.observed_stations.tolist(), np.sqrt(variances.components).tolist()

    def group(station: int | None) -> dict[str, float]:
        return dict(zip(GROUP, sigmas[variances.of_pointing(station) :], strict=False))

    def factors(noise: Array) -> dict[str, float]:
        return dict(zip(NOISE, np.sqrt(noise).tolist(), strict=True))

    covariance = solution.clock_covariance
    if np.isnan(given.clock_sigma[observed]).all():
        # What all clocks share only renames the instants, so they count against their mean.
        is_observed = np.isin(np.arange(len(covariance)), observed)
        against_mean = np.eye(len(covariance)) - is_observed / len(observed)
        covariance = against_mean @ covariance @ against_mean.T
    clock_sigmas = np.sqrt(covariance.diagonal().clip(0)).tolist()
    stations = {
        given.names[k]: StationErrors(
            {"clock_offset": float(solution.clock[k]), "clock_sigma": clock_sigmas[k]}
            | factors(variances.noise[k])
            | (group(k) if k in variances.odd_stations else {}),
            Checksum.of_station(given, k),
        )
        for k in observed
    }
    correlations = {
        (given.names[a], given.names[b]): covariance[a, b] / (clock_sigmas[a] * clock_sigmas[b])
        for a, b in combinations(observed, 2)
        if covariance[a, b] and clock_sigmas[a] and clock_sigmas[b]
    }
    typical = {"station_clock": sigmas[STATION_CLOCKS], **group(None)}
    typical |= factors(np.median(variances.noise[observed], axis=0))
    return ErrorModel(
        typical, stations, correlations, _plates(result), (), settings_of(result.options)
    )


def _plates(result: Adjustment) -> dict[str, PlateErrors]:
    """Those that the adjustment has tested, in the order of their events."""
    solution, checksums, errors = result.solution, result.trails.checksums, {}
    for solved in solution.events:
        for plate in solved.event.at.plates:
            values, clock = {}, solved.slots_of(plate).start
            if (factor := solution.variances.plate_noise.get(plate, 1)) > 1:
                values["noise"] = factor**0.5
            if plate in solution.decisions.loose_clocks:
                values["clock_offset"] = float(solved.unknowns[clock])
                values["clock_sigma"] = float(np.sqrt(solved.covariance()[clock, clock]))
            is_shared = "clock_offset" in values and len(solved.event.plates) == 2
            partner = _next(solved.event.at.plates, plate) if is_shared else ""
            errors[plate] = PlateErrors(values, checksums[plate], partner=partner)
    for event, plates in result.trails.events.items():
        reasons = {p: solution.decisions.excluded.get(p) for p in plates}
        removed = {p: why for p, why in reasons.items() if why and why.cause in _OF_THE_NETWORK}
        for plate, why in removed.items():
            partner = _next([p for p in removed if removed[p].is_shared], plate)
            errors[plate] = PlateErrors({}, checksums[plate], words(why, event), partner)
    return {plate: errors[plate] for plate in checksums if plate in errors}


def _next(suspects: Sequence[str], plate: str) -> str:
    """The one after this plate, in a ring; empty unless it is one of several."""
    is_among = plate in suspects and len(suspects) > 1
    return suspects[(suspects.index(plate) + 1) % len(suspects)] if is_among else ""
