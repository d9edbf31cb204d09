"""What a kept error model does not know, and where the plates contradict it."""

from collections.abc import Container, Iterator, Mapping

import numpy as np

from platecov.network.adjustment.adjustment import Adjustment
from platecov.network.adjustment.noise import sums_by_station
from platecov.network.adjustment.variance_components import likelihood_of
from platecov.network.model.decisions import Cause
from platecov.network.model.error_model import NOISE, ErrorModel, Standing, settings_of
from platecov.network.model.inputs import Network, Options
from platecov.numerics.arrays import ARCSEC
from platecov.problems import listing, rounded

_BEYOND_CHANCE = 4  # sigmas
_NOTABLE = 1.2  # a smaller factor on a sigma is not worth a new model
_ON_PLATES = {
    Standing.UNKNOWN: "The error model does not know plate {}, which gets the typical values.",
    Standing.CHANGED: "Plate {} has changed since the error model was estimated.",
    Standing.LAPSED: (
        "The error model's decision on plate {} has lapsed, since the plates that it rested on "
        "have changed."
    ),
}
_RENEW = "To estimate it anew, take error_model.csv out of the campaign folder."


def on_coverage(
    model: ErrorModel, network: Network, options: Options, stations: set[str],
    standing: Mapping[str, Standing], plates: Container[str],
) -> Iterator[str]:  # fmt: skip
    """`model` is as it was read. `stations` and `standing` are of the plates in use.

    `plates` are all of the campaign's.
    """
    # Rows with a checksum are platecov's own, and their plates may simply have gone.
    unmatched = [f"plate {n}" for n, p in model.plates.items() if not (p.checksum or n in plates)]
    unmatched += [
        f"station {n}" for n, s in model.stations.items() if not (s.checksum or n in network.names)
    ]
    if unmatched:
        yield f"The error model names {listing(unmatched)}, which the campaign lacks. Check the id."
    if not options.estimates_errors:
        yield "The errors are taken as stated, so the error model's sigmas and clocks are not used."
    else:
        if model.settings not in ("", settings_of(options)):
            yield (
                f"The error model was made under '{model.settings}', and does not hold under "
                f"'{settings_of(options)}'. {_RENEW}"
            )
        if unknown := [name for name in network.names if name in stations - model.stations.keys()]:
            yield (
                f"The error model does not know station {listing(unknown)}, which gets the "
                "typical values."
            )
        if restated := [
            name
            for k, name in enumerate(network.names)
            if name in model.stations
            and model.values_that_hold(network, k) != model.stations[name].values
        ]:
            yield (
                f"The station table now gives another clock or place for station "
                f"{listing(restated)}, so that of the error model has lapsed."
            )
    for kind, text in _ON_PLATES.items():
        if named := [plate for plate, state in standing.items() if state is kind]:
            yield text.format(listing(named))


def on_kept_model(result: Adjustment, kept: ErrorModel) -> Iterator[str]:
    """`kept` is as it was read."""
    network, plates = result.network, result.plate_tests.plates
    model = kept.for_network(network, result.options)
    verdicts = model.verdicts(result.trails.events.values(), result.trails.checksums)
    stations = {network.names[plate.station] for plate in plates}
    standing = {plate.id: verdicts.standing[plate.id] for plate in plates}
    yield from on_coverage(kept, network, result.options, stations, standing, verdicts.standing)
    decisions, conflicts = result.solution.decisions, list[str]()
    if result.options.estimates_errors:
        conflicts += [*_on_clocks(result, model), *_on_noise(result), *_on_components(result)]
    if late := [p for p in standing if p in decisions.loose_clocks and p not in verdicts.clocks]:
        conflicts.append(f"the clock of plate {listing(late)} is off")
    if wrong := [
        plate
        for plate, reason in decisions.excluded.items()
        if reason.cause.is_gross and reason.cause is not Cause.BY_MODEL and plate in kept.plates
    ]:
        conflicts.append(f"plate {listing(wrong)} is grossly wrong")
    if conflicts:
        yield f"The plates contradict the error model: {listing(conflicts, 8, '; ')}. {_RENEW}"


def _on_clocks(result: Adjustment, model: ErrorModel) -> Iterator[str]:
    solution, observed = result.solution, result.solution.observed_stations
    apart = (solution.clock - model.of_stations("clock_offset"))[observed]
    apart -= np.median(apart)
    variances = solution.relative_clock_variances(observed)
    sigmas = np.sqrt(variances + model.of_stations("clock_sigma")[observed] ** 2)
    excess = np.abs(apart) / np.where(sigmas > 0, sigmas, np.inf)
    # A clock that is far off drags the others along.
    for k in np.flatnonzero(excess > max(_BEYOND_CHANCE, excess.max() / 2)):
        name = result.network.names[observed[k]]
        yield f"the clock of station {name} differs by {1000 * apart[k]:+.4g} ms"


def _on_noise(result: Adjustment) -> Iterator[str]:
    squares, freedom = sums_by_station(result.residuals, len(result.network.names))
    factors = np.sqrt((squares + 1) / (freedom + 1))
    limits = np.maximum(_BEYOND_CHANCE / np.sqrt(2 * freedom + 1), np.log(_NOTABLE))
    for station, axis in zip(*np.nonzero(np.abs(np.log(factors)) > limits), strict=True):
        yield (
            f"the noise of station {result.network.names[station]} {NOISE[axis]} the trail is "
            f"{factors[station, axis]:.2f} times the model's"
        )


def _on_components(result: Adjustment) -> Iterator[str]:
    """Those that are too small, by one step of their estimation."""
    variances, likelihood = result.solution.variances, likelihood_of(result.solution)
    sigmas = likelihood.sigmas()
    owners = [name and f" of station {name}" for name in variances.owners(result.network.names)]
    for k in np.flatnonzero(likelihood.score * sigmas > _BEYOND_CHANCE):
        name, given = variances.names[k], variances.components[k]
        shown = given + likelihood.score[k] * sigmas[k] ** 2
        unit, scale = ("ms", 1000) if name.endswith("clock") else ("arcsec", 1 / ARCSEC)
        if _NOTABLE**2 * given < shown and sigmas[k] < likelihood.widest[k]:
            yield (
                f"{name}{owners[k]} is about {rounded(scale * shown**0.5, 2)} {unit}, and not "
                f"{rounded(scale * given**0.5, 2)}"
            )
