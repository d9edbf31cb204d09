"""From measured stars and their catalogue places to a calibration's normal equations."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from platecov import parameters
from platecov.findings import Finding, Refusal
from platecov.numerics.arrays import Array, unit_vectors
from platecov.options import Air, StarOptions
from platecov.plate.calibration import NO_WEATHER, FittedStars
from platecov.plate.fiducials import Agreement
from platecov.plate.normals import Normals
from platecov.plate.readings import numbered
from platecov.plate.star_terms import StarTerms
from platecov.sky.atmosphere import Weather, station_weather
from platecov.sky.light_time import turned
from platecov.sky.mount import turn_since
from platecov.sky.phase import sun_directions
from platecov.sky.star_places import Catalogue, observed_directions
from platecov.stars import causes, patterns, remarks, star_fit
from platecov.stars.creep import FittedCreep, fit_creep
from platecov.stars.elimination import Further, with_further
from platecov.stars.failures import NoFit
from platecov.stars.lockstep import Procedure, pause
from platecov.stars.star_readings import AsRead, Images, images_of
from platecov.stars.waves import waves_in

_PLAIN = AsRead()
_MINUTE_NS = 60 * 10**9
_BELOW_HORIZON = (
    "most of these stars were below the horizon. Check that the times are UTC, ra is in degrees "
    "and the station's longitude is east-positive."
)
_IN_HOURS = "the stars fit only if their right ascension is in hours. Head the column 'ra [h]'."
_TRACKING = (
    "the stars of different times fit only a camera that followed them. Give its plates the "
    "mount 'sidereal' in plates.csv."
)
_AT_REST = (
    "the stars of different times fit only a camera at rest. Give its plates the mount 'fixed' "
    "in plates.csv."
)


class Stars(NamedTuple):
    """One row a measured star."""

    names: Sequence[str]  # as a message is to call them
    xy: Array  # (n, 2), mm
    time: Array  # ns since 1970
    catalogue: Catalogue
    weather: Array  # (3, n); NaN where not given
    earth_orientation: Array  # (3, n): UT1 - UTC and the pole

    def take(self, rows: Array) -> "Stars":
        return Stars(
            [self.names[row] for row in rows.tolist()], self.xy[rows], self.time[rows],
            Catalogue(*(column[rows] for column in self.catalogue)), self.weather[:, rows],
            self.earth_orientation[:, rows],
        )  # fmt: skip


class Observatory(NamedTuple):
    site: Sequence[float]  # latitude, longitude (rad), height (m)
    weather: Sequence[float] = NO_WEATHER
    is_sidereal: bool = False  # whether its camera followed the stars


class Formed(NamedTuple):
    normals: Normals
    stars: FittedStars
    rows: Array  # of these stars in the list, where repeated settings and marks leave gaps
    terms: StarTerms
    agreement: Agreement
    findings: list[Finding]


def normals_from(
    given: Stars, station: Observatory, options: StarOptions, air: Air, read: AsRead = _PLAIN
) -> Procedure[Formed]:
    images = yield from _images(given, read, station, options, air)
    if len(images.rows) < len(given.xy) or images.frame:
        given = given.take(images.rows)._replace(xy=images.xy)
    first, place = _distinct(given)
    stars = given if len(first) == len(place) else given.take(first)
    sky = _Sky(stars, station, air)
    outcome, moved, findings = yield from _diagnosed_fit(stars, sky, options)
    yield from pause()
    fit, trial, placements = outcome.fit, outcome.fit.trial, images.further
    in_model = {*parameters.MODELS[outcome.model], *trial.free, *options.fixed}
    names = [name for name in parameters.ALL if name in in_model]
    stated = None if remarks.contradicts(fit, options.star_sigma) else options.star_sigma
    normals = Normals(
        names,
        fit.y[[parameters.INDEX[name] for name in names]],
        trial.free,
        (fit.matrix + fit.matrix.T) / 2,
        fit.rhs,
        sigma0=stated or (fit.sigma0 if trial.loose else None),
        observations=2 * int(trial.used.sum()) + len(trial.priors),
        lpl=fit.cost,
        mirrored=trial.mirrored,
        weather=Weather(*sky.weather.mean(axis=1).tolist()) if air.refraction else NO_WEATHER,
        reference_time=sky.reference_time if station.is_sidereal else None,
    )
    pattern = waves_in(outcome)
    terms = StarTerms(
        images.frame, moved.creep if moved else None, pattern.waves if pattern else None,
        sky.span if station.is_sidereal else None,
    )  # fmt: skip
    if terms.frame or terms.creep:
        further = Further(placements.design[first], placements.has_prior, placements.removed[first])
        further = further.beside(moved.further) if moved else further
        normals, terms = with_further(fit, further, normals, terms)
    is_first = first[place] == np.arange(len(place))
    messages = [
        *sky.daylight(),
        *remarks.on_repeats([given.names[row] for row in np.flatnonzero(~is_first).tolist()]),
        *remarks.on_fit(
            stars.names, outcome, options, pattern.size if pattern and pattern.is_certain else None
        ),
    ]
    findings = images.findings + findings + [Finding(text, warning=True) for text in messages]
    fitted = FittedStars(given.xy, fit.residuals[place], trial.used[place] & is_first)
    return Formed(normals, fitted, images.rows, terms, images.agreement, findings)


def _images(
    given: Stars, read: AsRead, station: Observatory, options: StarOptions, air: Air
) -> Procedure[Images]:
    """Rows with one catalogue place and one time are settings of one image."""
    count, (ra, dec, *_) = len(given.xy), given.catalogue
    is_star = np.isfinite(ra)
    rows = Images(np.arange(count), given.xy, Further.none(count), None, Agreement(), [])
    is_plain = read.placements is None and is_star.all()
    if is_plain and len(set(ra.tolist())) == count:
        return rows
    if not is_star.any():
        raise Refusal("every row is a fiducial mark. Add the stars.")
    stars, image = given.take(np.flatnonzero(is_star)), np.full(count, -1)
    keys = zip(ra[is_star].tolist(), dec[is_star].tolist(), stars.time.tolist(), strict=True)
    image[is_star] = numbered(list(keys))
    if is_plain and image.max() + 1 == len(_distinct(given)[0]):
        return rows  # any repeats are copies
    sky, directions = _Sky(stars, station, air), np.zeros((count, 3))
    directions[is_star] = sky.on_mount(sky.observed(stars.catalogue), station.is_sidereal)
    return (yield from images_of(given.xy, image, directions, given.names, read, options))


def _distinct(stars: Stars) -> tuple[Array, Array]:
    """The rows that repeat no earlier one, and each row's place among them."""
    if len(set(stars.xy[:, 0].tolist())) == len(stars.xy):
        return np.arange(len(stars.xy)), np.arange(len(stars.xy))
    keys = zip(
        *stars.xy.T.tolist(), stars.time.tolist(), stars.catalogue.ra.tolist(),
        stars.catalogue.dec.tolist(), strict=True,
    )  # fmt: skip
    first: dict[tuple[float, ...], int] = {}
    original = [first.setdefault(key, row) for row, key in enumerate(keys)]
    rows = np.array(list(first.values()))
    return rows, np.searchsorted(rows, original)


def _diagnosed_fit(
    stars: Stars, sky: "_Sky", options: StarOptions
) -> Procedure[tuple[star_fit.StarFit, FittedCreep | None, list[Finding]]]:
    """The fit and any creep, unless the stars show a slip; the refusal then names it."""
    observed, is_sidereal = sky.observed(stars.catalogue), sky.station.is_sidereal
    directions = sky.on_mount(observed, is_sidereal)
    yield from pause()
    if is_visible := 2 * np.count_nonzero(observed @ sky.up < 0) <= len(observed):
        outcome = yield from causes.attempt(stars.xy, directions, options)
    else:
        outcome = Refusal(" Also, ".join([_BELOW_HORIZON, *sky.daylight()]))
    exposures = causes.Exposures(stars.xy, stars.time)
    finding, rivals = exposures.judge(outcome), {}
    is_plain = not isinstance(outcome, Refusal) and outcome.is_plain
    if not is_plain and np.abs(stars.catalogue.ra).max() <= np.radians(24):
        in_hours = sky.observed(stars.catalogue._replace(ra=15 * stars.catalogue.ra))
        if np.median(in_hours @ sky.up) > 0:
            rivals[_IN_HOURS] = sky.on_mount(in_hours, is_sidereal)
    if is_visible and len(exposures.counts) > 1 and (finding or isinstance(outcome, Refusal)):
        rivals[_AT_REST if is_sidereal else _TRACKING] = sky.on_mount(observed, not is_sidereal)
    yield from causes.refuse_if_rival_fits(outcome, stars.xy, rivals, options)
    if isinstance(outcome, Refusal):
        if isinstance(outcome, NoFit):
            yield from exposures.refuse_if_each_fits_alone(directions, options)
        raise outcome
    may_creep = finding or exposures.disagreement(outcome.fit).chance < patterns.DOUBTFUL
    if may_creep and (moved := (yield from fit_creep(outcome, exposures, options))):
        message = remarks.on_creep(moved.size, moved.creep.is_steady)
        return moved.outcome, moved, [Finding(message, warning=True)] if finding else []
    if finding and not finding.warning:
        raise Refusal(finding.message)
    return outcome, None, [finding] if finding else []


@lru_cache(maxsize=256)
def _sun_at(minute: int) -> Array:
    return np.asarray(sun_directions(np.array([minute * _MINUTE_NS], "datetime64[ns]"))[0])


class _Sky:
    """As the station had it at the stars' times."""

    def __init__(self, stars: Stars, station: Observatory, air: Air) -> None:
        self.stars, self.station = stars, station
        latitude, longitude, height = station.site
        self.site = latitude, longitude, height
        self.up = unit_vectors(np.array(longitude), np.array(latitude))
        default = station_weather(station.weather, air, height)
        self.weather = np.where(np.isnan(stars.weather), np.array(default)[:, None], stars.weather)
        if not air.refraction:
            self.weather[0] = 0
        self.span = int(stars.time.min()), int(stars.time.max())
        self.reference_time = sum(self.span) // 2

    def observed(self, catalogue: Catalogue) -> Array:
        stars = self.stars
        return observed_directions(
            catalogue, stars.time, self.site, stars.earth_orientation, self.weather
        )

    def on_mount(self, directions: Array, is_sidereal: bool) -> Array:
        """Where the camera, as it stood at the reference time, would have had to see them."""
        if not is_sidereal:
            return directions
        return turned(directions, turn_since(self.reference_time, self.stars.time))

    def daylight(self) -> list[str]:
        sine = max(float(_sun_at(moment // _MINUTE_NS) @ self.up) for moment in self.span)
        altitude = math.degrees(math.asin(min(max(sine, -1), 1)))
        message = (
            f"the Sun stood {altitude:.0f}° above the horizon at the stars' time. "
            "Check that the times are UTC, not local, and that the longitude is east-positive."
        )
        return [message] if altitude > 0 else []
