"""A plate's fictitious points: its residuals from its event's path, smoothed to a few instants.

The residuals v are fitted by a polynomial with one coefficient x for each instant and direction,
with the plate's whole covariance C:

    Q = (Hᵀ C⁻¹ H)⁻¹,  x = Q Hᵀ C⁻¹ v.

H holds Lagrange's polynomials, so x is the smoothed residual at the instants and Q its covariance.
Added to the straight line from the station to the path, x gives the observed direction. Air, light
time and phase are in the residuals' model, and so are gone from that direction. The polynomial is
free at each instant, so the fitted path and station leave no trace in it but their finer bends.
"""

from collections.abc import Iterator, Mapping
from itertools import compress
from typing import NamedTuple

import numpy as np

from platecov.network.blocks import instants
from platecov.network.blocks.event_fit import EventFit
from platecov.network.model.elapsed import later, seconds_since
from platecov.network.model.equations import (
    PLATE,
    STATION,
    STATION_CLOCK,
    STATION_POINTING,
    observation_equations,
)
from platecov.network.model.error_model import ErrorModel, Standing
from platecov.network.model.observations import PlateObservations
from platecov.network.model.paths import Polynomial
from platecov.network.model.thresholds import LOOSE_CLOCK, NEGLIGIBLE_CLOCK, SAME_FLASH_S
from platecov.numerics.arrays import Array, angles_of, norms
from platecov.sky import ellipsoid
from platecov.sky.light_time import LIGHT_SPEED


class Block(NamedTuple):
    """Of one plate, with one row an instant. Axes of length 2 are t and δ."""

    time: Array  # when the light left the target, ns since 1970
    t: Array
    delta: Array
    rate: Array  # (k, 2), rad/s
    by_clock: Array  # (k, 2), by 1 s that its station's clock is fast
    by_pointing: Array  # (k, 2, 3), by the three angles of the station's pointing error
    by_calibration: Array  # (k, 2, rank), by the calibration's errors z of variance 1
    covariance: Array  # (k, 2, 2k), rad²


class Smoothed(NamedTuple):
    block: Block
    clock: float  # s fast, as taken out
    turns_with_clock: bool


def smoothed_plates(
    fit: EventFit, model: ErrorModel, excess_noise: Mapping[str, float], count: int
) -> Iterator[tuple[str, Smoothed]]:
    """Those that share one of the event's `count` instants with another station.

    `excess_noise` has factors on the variances of single plates' points.
    """
    solution, options = fit.solution, fit.observations.options
    assert solution
    (solved,) = solution.events
    event, path = solved.event, solved.event.moved(solved.unknowns, solution.xyz).path
    if not isinstance(path, Polynomial) and np.isnat(path.time).any():
        return
    plates = [path.select(fit.observations.of(p, solution.decisions)) for p in event.at.plates]
    stations = [plate.header.station for plate in plates]
    xyz, (clocks, plate_variances) = solution.xyz[stations], _clocks_and_variances(fit, model)
    motions, seconds = [], []
    for plate, clock, station in zip(plates, clocks, xyz, strict=True):
        motions.append(path.motion(place := path.place(plate, clock), plate.delay(clock)))
        time = plate.time if isinstance(path, Polynomial) else path.time[place]
        seconds.append(seconds_since(path.epoch, time))
        if isinstance(path, Polynomial) and not plate.header.is_flash:
            light = norms(motions[-1][0] - station) / LIGHT_SPEED * options.light_time
            seconds[-1] = seconds[-1] - clock - light

    if isinstance(path, Polynomial):
        moments, reach = instants.spread(seconds, stations, count)
        if event.is_flash.any():
            moments, reach = instants.of_flashes(list(compress(seconds, event.is_flash)), reach)
        moments = moments.round(9)
        positions, velocities = path.motion(path.basis_at(moments))
    else:  # the exposures' positions lie on no curve, so some of them serve as they are
        count = len(path.time) if event.is_flash.all() else count
        chosen = np.unique(np.linspace(0, len(path.time) - 1, count).round().astype(int))
        moments, reach = seconds_since(path.epoch, path.time[chosen]), 1e-6
        positions, velocities = path.motion(chosen)
    reaches = np.where(event.is_flash, SAME_FLASH_S, reach)
    pointing_sigmas = solution.variances.pointing_sigmas(solution.network)[stations]
    clock_sigmas = model.of_stations("clock_sigma")[stations]
    for k, (given, is_used) in enumerate(instants.shares(seconds, stations, moments, reaches)):
        if not len(given):
            continue
        plate, used = plates[k], slice(None) if is_used.all() else is_used
        noise = event.noise[k] * excess_noise.get(plate.header.id, 1.0)
        equations = observation_equations(plate, xyz[k], clocks[k], noise, *motions[k], options)
        rows = equations.others[:, :, used].reshape(len(equations.others), -1)
        rows[-1] -= rows[STATION_CLOCK] * clocks[k]
        sigmas = np.ones(len(rows))  # of the error that each row stands for
        sigmas[:STATION_CLOCK], sigmas[STATION_CLOCK] = 0, clock_sigmas[k]
        sigmas[STATION_POINTING] = pointing_sigmas[k]
        sigmas[-PLATE - 1 :] = *np.sqrt(plate_variances[k]), 0
        if plate.header.is_flash:  # each stands for itself
            basis = 1.0 * (np.abs(moments[given, None] - seconds[k][used]) <= 2 * SAME_FLASH_S)
        else:
            basis = _lagrange(moments[given], seconds[k][used])
        design = basis[:, None, None] * (plate.by_shift[:, :, used] / np.sqrt(noise)[:, None])
        sights, time = positions[given] - xyz[k], later(path.epoch, moments[given])
        block = _block(plate, rows, sigmas, design, sights, velocities[given], time)
        yield (
            plate.header.id,
            Smoothed(block, plate.header.stated_clock + clocks[k], plate.turns_with_clock),
        )


def _clocks_and_variances(fit: EventFit, model: ErrorModel) -> tuple[list[float], Array]:
    """Of each plate: the clock error that is taken out, and the variances of its PLATE unknowns.

    That clock is the model's, since the event's own estimate would use the other stations' plates
    twice. The estimate serves only for an untested plate whose clock is wide open or far off.
    """
    assert fit.solution
    (solved,), decided = fit.solution.events, fit.verdicts.clocks
    event, covariance = solved.event, solved.covariance()
    variances = solved.inner.variance[: PLATE * len(event.plates)].reshape(-1, PLATE).copy()
    span = 2 * event.path.half_span_s if isinstance(event.path, Polynomial) else np.inf
    clocks = model.of_stations("clock_offset")[[plate.station for plate in event.plates]]
    for k, (plate, (_, unknown)) in enumerate(zip(event.plates, event.clock_pairs, strict=True)):
        clocks[k] += decided[plate.id].mean if plate.id in decided else 0
        if fit.verdicts.standing[plate.id] is Standing.TESTED:
            continue
        loose = LOOSE_CLOCK**2 * covariance[unknown, unknown]
        if loose < variances[k, 0] or abs(solved.clocks[k] - clocks[k]) > NEGLIGIBLE_CLOCK * span:
            clocks[k], variances[k, 0] = solved.clocks[k], min(loose, variances[k, 0])
    return clocks.tolist(), variances


def _lagrange(nodes: Array, at: Array) -> Array:
    """(nodes, at): each polynomial is 1 at its own node, and 0 at the others."""
    is_same_node = np.eye(len(nodes), dtype=bool)
    factors = (at - nodes[:, None]) / (nodes[:, None] - nodes + is_same_node)[:, :, None]
    return np.asarray(np.where(is_same_node[:, :, None], 1, factors).prod(axis=1))


def _block(
    plate: PlateObservations, rows: Array, sigmas: Array, design: Array, sights: Array,
    velocities: Array, time: Array,
) -> Block:  # fmt: skip
    """`rows` are the plate's observation equations, and `design` is H, along and across."""
    count, size = len(time), 2 * len(time)
    # C = I + FᵀF, where F has the rows of the errors, each times its sigma.
    whole = np.vstack([design.reshape(size, -1), rows])
    products, factor = whole @ whole.T, np.append(np.ones(size), sigmas)
    solved = np.flatnonzero(factor)
    with_all = products[solved] * factor[solved, None]
    normals = with_all[:, solved] * factor[solved] + np.diag(solved >= size)
    scale = normals.diagonal() ** -0.5
    cofactors = (np.linalg.inv(normals * scale * scale[:, None]) * scale * scale[:, None])[:size]
    smoothed = cofactors @ with_all[:, size:]  # each of the rows, as a column

    straight = sights / norms(sights)[:, None]
    x, y, z = plate.pole
    along = straight @ [[0, z, -y], [-z, 0, x], [y, -x, 0]]  # pole × straight
    along /= norms(along)[:, None]
    across = plate.pole - (straight @ plate.pole)[:, None] * straight
    axes = np.stack([along, across / norms(across)[:, None]], axis=2)
    shift = np.einsum("kia,ka->ki", axes, smoothed[:, -1].reshape(-1, 2))
    t, delta = angles_of(*(straight + shift).T)
    # How t and delta change with a small change of the unit vector.
    by_ray = ellipsoid.horizon_axes(delta, t)[:, [1, 0]]
    by_ray[:, 0] /= np.cos(delta)[:, None]
    turn = np.einsum("kl,kab->kalb", np.eye(count), by_ray @ axes).reshape(size, size)
    covariance, smoothed = turn @ cofactors[:, :size] @ turn.T, turn @ smoothed
    by_error = smoothed.reshape(count, 2, -1)
    return Block(
        time.view(np.int64), t, delta,
        np.einsum("kai,ki->ka", by_ray, velocities) / norms(sights)[:, None],
        by_error[:, :, STATION_CLOCK], by_error[:, :, STATION_POINTING],
        by_error[:, :, STATION : STATION + plate.header.rank],
        ((covariance + covariance.T) / 2).reshape(count, 2, size),
    )  # fmt: skip
