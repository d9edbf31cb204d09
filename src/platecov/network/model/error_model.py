"""The error model: all that an adjustment has learnt of a campaign's errors, by name.

With it, each event's blocks can be made without the others. Its values are sigmas in s and rad,
and factors on the stated sigmas. docs/error-model.md describes its file.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from platecov.network.model.checksums import Checksum
from platecov.network.model.decisions import Cause, Prior, Reason
from platecov.network.model.inputs import Network, Options
from platecov.network.model.thresholds import FAR_CLOCK, LOOSE_CLOCK
from platecov.network.model.variances import GROUP, Variances
from platecov.numerics.arrays import Array

NOISE, PLACE = ("along", "across"), ("latitude", "longitude", "height")
CLOCK = ("clock_offset", "clock_sigma")  # the offset is beyond the stated one
TYPICAL = ("station_clock", *GROUP, *NOISE)
_AS_STATED = dict.fromkeys(TYPICAL, 0.0) | dict.fromkeys(NOISE, 1.0)


def settings_of(options: Options) -> str:
    """Those that decide which errors an adjustment finds."""
    errors = "estimated" if options.estimates_errors else "stated"
    corrections = f"refraction {options.refraction} and light_time {options.light_time}"
    return f"errors {errors} with {corrections.lower()}"


class StationErrors(NamedTuple):
    """`values` has its CLOCK and NOISE; any of GROUP that are not typical; and maybe its PLACE."""

    values: Mapping[str, float]
    checksum: Checksum | None = None


class PlateErrors(NamedTuple):
    """`values` may have a `noise` over its station's, and a CLOCK beyond its station's."""

    values: Mapping[str, float]
    checksum: Checksum | None = None
    removed: str = ""  # the reason
    partner: str = ""  # a plate of its event with which the fault may as well lie


class Standing(Enum):
    """What a model knows of a plate."""

    TESTED = auto()
    UNKNOWN = auto()
    CHANGED = auto()
    LAPSED = auto()  # it has changed, and a decision on it no longer holds


class PlateVerdicts(NamedTuple):
    """What a model says of the plates as they are today, by plate."""

    standing: dict[str, Standing]
    excluded: dict[str, Reason]
    clocks: dict[str, Prior]
    noise: dict[str, float]  # variances over their stations'


@dataclass(frozen=True)
class ErrorModel:
    typical: Mapping[str, float]
    stations: Mapping[str, StationErrors] = field(default_factory=dict)
    clock_correlations: Mapping[tuple[str, str], float] = field(default_factory=dict)
    plates: Mapping[str, PlateErrors] = field(default_factory=dict)
    remarks: Sequence[str] = ()  # on how it was estimated
    settings: str = ""  # as `settings_of` gave them then

    @classmethod
    def as_stated(cls) -> "ErrorModel":
        return cls(_AS_STATED)

    def for_network(self, network: Network, options: Options) -> "ErrorModel":
        """With a CLOCK and a NOISE for each station. What the user states goes before the model."""
        model = self
        if not options.estimates_errors:
            plates = {name: plate._replace(values={}) for name, plate in self.plates.items()}
            places = {
                name: station._replace(
                    values={k: v for k, v in station.values.items() if k in PLACE}
                )
                for name, station in self.stations.items()
            }
            model = ErrorModel(_AS_STATED, places, plates=plates)
        stations, has_clock = {}, set[str]()
        for number, name in enumerate(network.names):
            values, stated = model.values_that_hold(network, number), network.clock_sigma[number]
            if "clock_offset" in values:
                has_clock.add(name)
            typical = {key: model.typical[key] for key in NOISE}
            sigma = model.typical["station_clock"] if np.isnan(stated) else float(stated)
            stations[name] = StationErrors(
                typical | {"clock_offset": 0.0, "clock_sigma": sigma} | values
            )
        correlations = {p: r for p, r in model.clock_correlations.items() if set(p) <= has_clock}
        return replace(model, stations=stations, clock_correlations=correlations)

    def values_that_hold(self, network: Network, station: int) -> dict[str, float]:
        """A station's clock and its place lapse when the station table gives others."""
        values, then = self.stations.get(network.names[station], StationErrors({}))
        now, lapsed = Checksum.of_station(network, station), list[str]()
        if then:
            lapsed += CLOCK * (then.times != now.times) + PLACE * (not now.has_geometry_of(then))
        return {key: value for key, value in values.items() if key not in lapsed}

    def for_event(self, stations: Iterable[str], plates: Iterable[str]) -> "ErrorModel":
        """The part that an event's blocks depend on."""
        return ErrorModel(
            self.typical,
            {name: self.stations[name] for name in stations},
            plates={name: self.plates[name] for name in plates if name in self.plates},
        )

    def verdicts(
        self, events: Iterable[Sequence[str]], checksums: Mapping[str, Checksum]
    ) -> PlateVerdicts:
        """`events` has the plates of each, and `checksums` are today's."""
        verdicts = PlateVerdicts({}, {}, {}, {})
        for plates in events:
            then = {p: self.plates[p].checksum or checksums[p] for p in plates if p in self.plates}
            retimed = {p for p in then if then[p].times != checksums[p].times}
            changed = retimed | {p for p in then if not checksums[p].has_geometry_of(then[p])}
            verdicts.standing.update(dict.fromkeys(plates, Standing.UNKNOWN))
            for plate in then:
                values, _, removed, partner = self.plates[plate]
                offset, sigma = (values.get(key, 0.0) for key in CLOCK)
                suspects, gone = {plate, partner or plate}, {partner} - {"", *plates}
                if suspects & changed or gone:
                    verdicts.standing[plate] = (
                        Standing.LAPSED if values or removed else Standing.CHANGED
                    )
                    if offset and not (suspects & retimed or gone):
                        # A new calibration does not mend a clock, so that stays in doubt.
                        verdicts.clocks[plate] = Prior(0.0, abs(offset))
                    continue
                verdicts.standing[plate] = Standing.TESTED
                if removed:
                    verdicts.excluded[plate] = Reason(Cause.BY_MODEL, other=removed)
                if offset or sigma:
                    verdicts.clocks[plate] = Prior(offset, LOOSE_CLOCK * sigma)
                if "noise" in values:
                    verdicts.noise[plate] = values["noise"] ** 2
        return verdicts

    def clock_correlation(self) -> Array:
        """As a matrix, in the order of the stations."""
        number, matrix = {n: k for k, n in enumerate(self.stations)}, np.eye(len(self.stations))
        for (one, other), correlation in self.clock_correlations.items():
            matrix[number[one], number[other]] = matrix[number[other], number[one]] = correlation
        return matrix

    # The methods below need the model as `for_network` gives it.

    def of_stations(self, quantity: str) -> Array:
        return np.array([station.values[quantity] for station in self.stations.values()])

    def variances(self, options: Options) -> Variances:
        """With the priors that the clocks had, since their estimates hold the plates already."""
        stations = [station.values for station in self.stations.values()]
        odd = tuple(k for k, values in enumerate(stations) if values.keys() & GROUP)
        stated = {} if options.clock_jitter is None else {"plate_clock": options.clock_jitter}
        groups = [
            {**self.typical, **values, **stated} for values in ({}, *(stations[k] for k in odd))
        ]
        spread, clocks = self.typical["station_clock"], self.of_stations("clock_offset")
        sigmas = np.array([spread, *(group[name] for group in groups for name in GROUP)])
        is_far = np.abs(clocks - np.sort(clocks)[len(clocks) // 2]) > FAR_CLOCK * spread
        far = np.flatnonzero(is_far & (clocks != 0)).tolist()
        noise = np.column_stack([self.of_stations(name) for name in NOISE]) ** 2
        return Variances(
            sigmas**2, np.zeros(len(sigmas), bool), noise, 0 * noise, np.ones(len(noise), bool),
            odd_stations=odd,
            odd_clocks={k: Prior(clocks[k], abs(clocks[k])) for k in far},
            clock_centre=float(clocks[~is_far].mean()),
            is_kept=True,
        )  # fmt: skip
