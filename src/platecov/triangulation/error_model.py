"""The errors that the stated covariance lacks, as the priors of the adjustment's unknowns."""

from collections.abc import Collection

import numpy as np

from platecov.numerics.arrays import Array
from platecov.triangulation.event import Event
from platecov.triangulation.givens import givens_of
from platecov.triangulation.member import Loose
from platecov.triangulation.model import Network, Options
from platecov.triangulation.rays import CLOCK, DIRECTIONS, OWN, POINTING, SHAPE, STAR_CLOCK, STATION
from platecov.triangulation.sights import COARSE_DEGREE, SHAPE_DEGREE

COMPONENTS = (
    "station_clock",
    "plate_clock",
    "pointing",
    *(f"shape_{degree}" for degree in range(1, COARSE_DEGREE + 1)),
    "shape_finer",
)
STATION_CLOCK, PLATE_CLOCK, PLATE_POINTING = 0, 1, 2
# One row for each of a plate's OWN unknowns, with a 1 under the component that is its variance.
MEMBERSHIP = np.zeros((OWN, len(COMPONENTS)))
MEMBERSHIP[CLOCK, PLATE_CLOCK] = 1
MEMBERSHIP[DIRECTIONS, 2:] = np.eye(COARSE_DEGREE + 2)[
    np.arange(SHAPE_DEGREE + 1).repeat(2).clip(max=COARSE_DEGREE + 1)
]

# A wider prior, in the sigmas that an unknown would have alone, drowns in rounding errors.
WIDEST = 1e4


class ErrorModel:
    """With `errors: stated`, every variance stays at 0 or at what the user gave."""

    def __init__(self, network: Network, options: Options) -> None:
        self.network, self.givens = network, givens_of(network)
        self.variances = np.zeros(len(COMPONENTS))  # s² and rad²
        self.variances[PLATE_CLOCK] = (options.clock_jitter or 0) ** 2
        self.is_estimated = np.full(len(COMPONENTS), options.estimates_errors)
        self.is_estimated[PLATE_CLOCK] &= options.clock_jitter is None
        self.noise = np.ones((len(network.names), 2))  # variance over the stated one
        self.noise_redundancy = np.zeros(self.noise.shape)
        self.loose_stations: dict[int, Loose] = {}  # whose clocks are unlike the others
        self.clock_centre = 0.0  # the mean of the stations' prior

    def start_clocks(self, offsets: Array) -> None:
        """A few stations that are far off are exceptions; many are the rule."""
        far = np.flatnonzero(offsets).tolist()
        if len(far) > len(offsets) / 4:
            self.variances[STATION_CLOCK] = float(offsets @ offsets) / len(far)
        else:
            self.loose_stations = {k: Loose(offsets[k], abs(offsets[k])) for k in far}

    def suit(self, events: Collection[Event]) -> None:
        """Keep to what these events can tell apart, and to what can be computed with."""
        stations = [member.station for event in events for member in event.members]
        if (
            len(set(stations)) == len(stations)
            and np.isnan(self.network.clock_sigma[stations]).all()
        ):
            self.is_estimated[PLATE_CLOCK] = False  # a station's only plate has no error of its own
        weight = np.median([event.weights_alone[event.own.start] for event in events] or 0)
        if self.variances[STATION_CLOCK] * weight > WIDEST**2:
            self.variances[STATION_CLOCK] = WIDEST**2 / weight

    def like_clocks(self) -> Array:
        """The stations whose offsets have the estimated prior."""
        is_like = np.isnan(self.network.clock_sigma)
        is_like[list(self.loose_stations)] = False
        return np.flatnonzero(is_like)

    def inner_prior(self, event: Event) -> tuple[Array, Array]:
        """Mean and variance of the event's unknowns after the outer ones."""
        count = len(event.members)
        mean, variance = np.zeros(event.size - event.outer), np.ones(event.size - event.outer)
        own = variance[: OWN * count].reshape(count, OWN)
        own[:] = MEMBERSHIP @ self.variances
        for number, member in enumerate(event.members):
            if not (member.loose_clock or member.loose_directions):
                continue
            weights = event.weights_alone[event.own].reshape(count, OWN)[number]
            widest = (10 * WIDEST) ** 2 / np.maximum(weights, 1e-30)
            if loose := member.loose_clock:
                mean[OWN * number] = loose.mean
                own[number, CLOCK] = np.minimum(loose.sigma**2, widest[CLOCK])
                own[number, STAR_CLOCK] = loose.mean**2  # the stars' times may or may not share it
            if sigma := member.loose_directions:
                for part in (POINTING, SHAPE):
                    own[number, part] = np.minimum(sigma**2, widest[part])
        return mean, variance

    def station_equations(self, xyz: Array) -> tuple[Array, Array, Array]:
        """The whitened priors as design and misclosure, and the slots that are not fixed."""
        size = STATION * len(xyz)
        is_free = np.ones(size, dtype=bool)
        is_free[3::STATION] = False
        rows, misclosures = [np.empty((0, size))], [np.empty(0)]

        def add(slots: Array | list[int], design: Array, misclosure: Array, sigma: float) -> None:
            if sigma:
                rows.append(np.zeros((len(design), size)))
                rows[-1][:, slots] = design / sigma
                misclosures.append(misclosure / sigma)

        for given in self.givens:
            add(given.slots, *given.equations(xyz), given.sigma)
            if given.kind != "baseline":
                is_free[given.slots] = given.sigma > 0
        usual = Loose(self.clock_centre, float(np.sqrt(self.variances[STATION_CLOCK])))
        for station in np.flatnonzero(np.isnan(self.network.clock_sigma)).tolist():
            mean, sigma = self.loose_stations.get(station, usual)
            add([STATION * station + 3], np.eye(1), np.array([mean]), sigma)
            is_free[STATION * station + 3] = sigma > 0
        return np.vstack(rows), np.concatenate(misclosures), np.flatnonzero(is_free)

    def held(self, xyz: Array) -> Array:
        """These stations, with the fixed ones back in their places."""
        xyz = xyz.copy()
        for given in self.givens:
            if given.kind == "station" and not given.sigma:
                xyz[given.stations[0]] = given.value
        return xyz
