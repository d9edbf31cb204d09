"""A plate's directions on inertial axes: as they arrive, or corrected for an orbit program."""

from typing import NamedTuple

import numpy as np

from platecov.findings import Refusal
from platecov.formats.exchange.exports.surroundings import Site, Surroundings, timed_rows
from platecov.formats.outputs.adjustment import AdjustmentFile
from platecov.network.model.elapsed import later
from platecov.numerics.arrays import Array, norms, unit_vectors
from platecov.plate.calibration import follows_stars, turns_with_clock
from platecov.plate.plate import Plate
from platecov.problems import InputError, Problem, quoted
from platecov.sky import ellipsoid
from platecov.sky.atmosphere import Weather, unrefract
from platecov.sky.earth_orientation import orientation_at, provisional_at
from platecov.sky.light_time import EARTH_RATE, LIGHT_SPEED, turned
from platecov.sky.star_places import to_celestial


class Corrections(NamedTuple):
    clock_offset: float  # s, taken from the times
    with_air: Array  # (n, 3): the track's rays, had the refraction stayed in them
    with_aberration: Array  # and had the diurnal aberration
    height: float  # the target's mean, m; NaN without refraction


class Track(NamedTuple):
    plate: Plate
    time: Array  # rising, each once
    rays: Array  # (n, 3), on the axes of the GCRS
    weather: Weather  # that the rays hold, or held
    corrections: Corrections | None = None


class Heights:
    """The targets' heights, which the refraction needs: one for all, or the adjusted ones."""

    def __init__(self, height_m: float | None, adjustment: AdjustmentFile | None) -> None:
        self._height_m = height_m
        self._events = (
            {row["event"]: row for row in adjustment.rows("events")} if adjustment else {}
        )
        self._xyz = (
            dict(zip(adjustment.stations, adjustment.xyz, strict=True)) if adjustment else {}
        )

    def at(self, plate: Plate, time: Array) -> Array | None:
        if self._height_m is not None:
            return np.full(len(time), self._height_m)
        if (event := self._events.get(plate.event)) is None:
            return None
        ends = np.array([event["begin_time"], event["end_time"]])
        heights = [event["begin_height"], event["end_height"]]
        if np.isnat(ends).any():
            return np.full(len(time), np.mean(heights))
        return np.asarray(np.interp(time.view(np.int64), ends.view(np.int64), heights))

    def site(self, plate: Plate, given: Site) -> Site:
        """The adjusted one, unless the stars' refraction is known, which was for the given one."""
        if plate.station not in self._xyz or not np.isnan(plate.calibration.weather[0]):
            return given
        latitude, longitude, height = map(float, ellipsoid.geodetic(self._xyz[plate.station]))
        return latitude, longitude, height


def arriving_track(plate: Plate, around: Surroundings) -> Track | None:
    time, rays = _points(plate, around)
    if not len(time):
        return None
    weather = around.weather(plate, around.site(plate))
    if np.isnan(weather).any():
        around.note(plate, "The weather is incomplete without a sound row in stations.csv")
    around.note_kept_clock(plate)
    return Track(plate, time, _inertial(plate, time, rays, around), weather)


def corrected_track(plate: Plate, around: Surroundings, heights: Heights) -> Track | None:
    """From the station at the light's arrival to the target at its departure."""
    time, rays = _points(plate, around)
    if not len(time):
        return None
    if (given := around.site(plate)) is None:
        message = f"station {quoted(plate.station)} has no row, which --corrected needs. Add it."
        raise InputError(Problem("stations.csv", message))
    site, fast = heights.site(plate, given), around.clock_offset(plate)
    is_flash, weather = plate.timing == "flash", around.weather(plate, site)
    time = time if is_flash else later(time, -fast)
    around.note_flashes(plate)
    if turns_with_clock(plate.calibration) and not (is_flash and follows_stars(plate.calibration)):
        rays = turned(rays, np.asarray(EARTH_RATE * fast))
    station, up = ellipsoid.cartesian(*site), ellipsoid.horizon_axes(*site[:2])[2]
    straight, mean_height = rays, np.nan
    if around.air.refraction:
        height = heights.at(plate, time)
        if height is None or (height <= site[2]).any():
            around.note(
                plate, "Left out, as no height above the station is known (see --target-height)"
            )
            return None
        distance = _distance(rays @ up, float(norms(station)), height - site[2])
        straight, mean_height = unrefract(rays, up, distance, weather), float(height.mean())
    speed = np.cross([0, 0, EARTH_RATE], station) / LIGHT_SPEED
    versions = np.array([straight - speed, rays - speed, straight])
    corrected, with_air, with_aberration = _inertial(plate, time, versions, around)
    applied = Corrections(fast, with_air, with_aberration, mean_height)
    return Track(plate, time, corrected, weather, applied)


def _points(plate: Plate, around: Surroundings) -> tuple[Array, Array]:
    """Times and Earth-fixed rays. Of two directions at one time, neither can be preferred."""
    rows = timed_rows(plate)
    time, first, count = np.unique(plate.time[rows], return_index=True, return_counts=True)
    if len(rows) < len(plate):
        around.note(plate, "Points are left out for want of a time")
    if len(time) < len(rows):
        around.note(plate, "Points that share a time are left out, as a TDM forbids that")
    rows = rows[first[count == 1]]
    return plate.time[rows], unit_vectors(plate.t[rows], plate.delta[rows])


def _distance(sin_altitude: Array, radius: float, rise: Array) -> Array:
    """To a target that is `rise` higher than a station on a sphere of this radius."""
    along = radius * sin_altitude
    return np.asarray(np.sqrt(along * along + rise * (2 * radius + rise)) - along)


def _inertial(plate: Plate, time: Array, rays: Array, around: Surroundings) -> Array:
    time_ns = time.view(np.int64)
    if provisional_at(time_ns, around.orientation):
        around.note(plate, "The Earth's orientation is the IERS's rapid or predicted one")
    try:
        return to_celestial(rays, time_ns, orientation_at(time_ns, around.orientation))
    except Refusal as refusal:
        raise InputError(refusal.finding.in_file(f"plate {plate.id}")) from None
