"""An event's first path, by linear geometry alone."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from platecov.network.model.decisions import Cause, NoPath
from platecov.network.model.elapsed import seconds_since
from platecov.network.model.normals import inverse_root
from platecov.network.model.observations import PlateObservations
from platecov.network.model.paths import Points, Polynomial
from platecov.network.model.thresholds import AIR_M, LOWEST_M, MAX_MISS_DEGREES, ROUGH_ANGLE
from platecov.numerics.arrays import Array, norms
from platecov.sky import ellipsoid
from platecov.sky.light_time import EARTH_RATE, turned

_HIGHEST = 3  # a higher degree would let rough stations bend the ends that one station saw
_SAMPLES = 24  # points of each trail
_GOOD = 0.01  # of the parallax: a path that the rays miss by less needs no other candidate


def first_points(path: Points, plates: Sequence[PlateObservations], xyz: Array) -> Points:
    """Each exposure's position nearest to its rays."""
    parts, places = [], [path.place(plate, 0.0) for plate in plates]
    for plate, place in zip(plates, places, strict=True):
        across = plate.by_ray / norms(plate.by_ray.T).T
        offset = np.einsum("i,ikn->kn", xyz[plate.header.station], across)
        parts.append(path.normals(place, across, offset[None]))
    normals, rhs = (np.sum(arrays, axis=0) for arrays in zip(*parts, strict=True))
    values = _solved(normals, rhs)
    for plate, place in zip(plates, places, strict=True):
        _require_near(_misses(values[place] - xyz[plate.header.station], plate.rays))
    return path.with_values(values)


def first_polynomial(
    plates: Sequence[PlateObservations], clocks: Array, xyz: Array, degree: int,
    *, follows_data: bool,
) -> Polynomial:  # fmt: skip
    """Of the candidates, the one that the rays miss least."""
    epoch, samples = min(plate.time.min() for plate in plates), []
    for plate, clock in zip(plates, clocks, strict=True):
        count = len(plate.row)
        rows = np.argsort(plate.time)[np.linspace(0, count - 1, min(count, _SAMPLES)).astype(int)]
        station = np.tile(xyz[plate.header.station], (len(rows), 1))
        samples.append(
            (seconds_since(epoch, plate.time[rows]) - plate.delay(clock), station, plate.rays[rows])
        )
    seconds, stations, rays = map(np.concatenate, zip(*samples, strict=True))
    path = Polynomial.over(epoch, seconds.min(), seconds.max(), degree)
    basis, misses = path.basis_at(seconds), {}
    lower = (
        _in_free_flight(path, seconds, stations, rays, k)
        for k in range(min(degree, _HIGHEST), 0, -1)
    )
    for fit in filter(None, chain([_on_a_line(path, plates, xyz, seconds, stations, rays)], lower)):
        sights = fit.motion(basis)[0] - stations
        misses[fit] = _misses(sights, rays)
        if misses[fit].max() < _GOOD * norms(np.ptp(stations, axis=0)) / norms(sights).max():
            break
    if not misses:
        raise NoPath(Cause.UNDETERMINED)
    # A long pass may bend more than those can, as a transfer orbit does near its perigee.
    for higher in range(_HIGHEST + 1, degree + 1):
        if min(miss.max() for miss in misses.values()) < 3 * ROUGH_ANGLE:
            break
        if ellipsoid.geodetic(next(iter(misses)).values[0, :3])[2] > AIR_M and (
            bent := _in_free_flight(path, seconds, stations, rays, higher)
        ):
            misses[bent] = _misses(bent.motion(basis)[0] - stations, rays)
    path = min(misses, key=lambda fit: float((misses[fit] ** 2).sum()))
    _require_near(misses[path])
    is_flight = follows_data and bool(ellipsoid.geodetic(path.values[0, :3])[2] < AIR_M)
    return replace(path, follows_data=follows_data, is_flight=is_flight).of_degree(degree)


def _in_free_flight(
    path: Polynomial, seconds: Array, stations: Array, rays: Array, degree: int
) -> Polynomial | None:
    """The polynomial nearest to all rays, in axes that do not turn with the Earth.

    A distant target flies almost straight in those, for hours.
    """
    turn, low = EARTH_RATE * (seconds - path.middle_s), path.of_degree(degree)
    stations, rays = turned(stations, turn), turned(rays, turn)
    across = np.eye(3)[:, :, None] - rays.T * rays.T[:, None]
    offset = np.einsum("ni,ikn->kn", stations, across)
    normals, rhs = low.normals(low.basis_at(seconds), across, offset[None])
    try:
        low = low.with_values(_solved(normals, rhs))
    except NoPath:
        return None
    nodes = path.half_span_s * np.cos(np.linspace(0, np.pi, 2 * path.degree + 2))
    positions = turned(low.motion(low.basis_at(path.middle_s + nodes))[0], -EARTH_RATE * nodes)
    values = np.linalg.lstsq(path.basis_at(path.middle_s + nodes), positions)[0]
    return path.with_values(values.reshape(1, -1))


def is_in_air(plates: Sequence[PlateObservations], xyz: Array) -> bool:
    """Whether the trails' planes meet low enough for a meteor."""
    stations = xyz[[plate.header.station for plate in plates]]
    middles = np.array([plate.rays[len(plate.rays) // 2] for plate in plates])
    return _line_in_air(plates, xyz, stations, middles) is not None


def _on_a_line(
    path: Polynomial, plates: Sequence[PlateObservations], xyz: Array, seconds: Array,
    stations: Array, rays: Array,
) -> Polynomial | None:  # fmt: skip
    if not (line := _line_in_air(plates, xyz, stations, rays)):
        return None
    origin, direction, flown = line
    values = np.outer(np.linalg.lstsq(path.basis_at(seconds), flown, rcond=1e-4)[0], direction)
    values[0] += origin
    return path.with_values(values.reshape(1, -1))


def _line_in_air(
    plates: Sequence[PlateObservations], xyz: Array, stations: Array, rays: Array
) -> tuple[Array, Array, Array] | None:
    """The intersection of the trails' planes, if that lies in the air. It needs no clocks.

    Returns a point on it, its direction, and how far along it each of the rays passes.
    """
    poles = np.array([plate.pole for plate in plates])
    sites = xyz[[plate.header.station for plate in plates]]
    direction = np.linalg.eigh(poles.T @ poles)[1][:, 0]
    sides = np.append((poles * sites).sum(axis=1), direction @ sites[0])
    origin = np.linalg.lstsq(np.vstack([poles, direction]), sides)[0]
    cosine, apart = rays @ direction, stations - origin
    flown = (apart @ direction - cosine * (apart * rays).sum(axis=1)) / (1 - cosine**2 + 1e-12)
    height = ellipsoid.geodetic(origin + np.median(flown) * direction)[2]
    return (origin, direction, flown) if LOWEST_M < height < AIR_M else None


def _solved(normals: Array, rhs: Array) -> Array:
    root = inverse_root(normals)
    return np.asarray(root.swapaxes(1, 2) @ (root @ rhs))[:, :, 0]


def _misses(sights: Array, rays: Array) -> Array:
    """The angles between them, rad."""
    return np.asarray(np.arccos(((sights * rays).sum(axis=1) / norms(sights)).clip(-1, 1)))


def _require_near(misses: Array) -> None:
    if not misses.max(initial=0) < np.radians(MAX_MISS_DEGREES):
        raise NoPath(Cause.RAYS_MISS, float(np.degrees(misses.max())))
