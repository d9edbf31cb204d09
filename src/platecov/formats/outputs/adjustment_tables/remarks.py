"""What is doubtful about an adjustment as a whole."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from platecov.formats.outputs.adjustment import Table
from platecov.formats.outputs.adjustment_tables.events import EventPass
from platecov.network.adjustment.adjustment import Adjustment
from platecov.network.adjustment.screening.constraints import can_be_blamed
from platecov.network.adjustment.screening.stations import move_of
from platecov.network.model.decisions import Contradiction
from platecov.network.model.thresholds import NEAR_M, ROUGH_HEIGHT_M, SWOLLEN
from platecov.numerics.arrays import ARCSEC, norms
from platecov.numerics.chi_square import upper_quantile
from platecov.problems import counted, listing, rounded
from platecov.sky import ellipsoid

_GROSS_RATIO = 5
_LOST_CLOCK_S = 0.1  # no time signal leaves a clock that far off
_TELLING_REDUNDANCY = 10
_DOUBTFUL_CHANCE = 0.003  # three sigma


def remarks_on(result: Adjustment, plates: Table, events: EventPass) -> Iterator[str]:
    if result.options.weights == "diagonal":
        yield "The weights are diagonal and no errors are estimated, so the sigmas are too small."
    if result.has_given_up_screening:
        yield (
            "Too many plates disagree for single ones to be blamed, so the tests removed none. "
            "Check the known stations, the baselines, the sigmas, and that the times are UTC."
        )
    if result.has_run_out_of_rounds:
        yield "The search for gross errors was stopped at its limit of rounds, so some may remain."
    if result.options.estimates_errors and result.solution.plate_redundancy < _TELLING_REDUNDANCY:
        yield (
            "So few plates say little about the errors common to a plate. The sigmas rest on the "
            "stated covariance for those, and are too small if that is."
        )
    yield from _on_sizes(result)
    yield from _on_origin(result)
    yield from _on_heights(result)
    yield from _on_constraints(result)
    yield from _on_clocks(result)
    yield from _on_stations(result)
    yield from _on_plates(result, plates)
    if events.shortened:
        yield (
            f"An end of event {listing(events.shortened)} has no sure distance, as where one "
            "station alone saw it. Begin and end leave that part out; targets.csv has it."
        )
    if unchecked := events.unchecked:
        effect = (
            "The targets' sigmas hold that; known clocks, or a further station, would lower them."
            if result.options.estimates_errors
            else "The targets' sigmas do not hold that; 'errors: estimated' puts it in."
        )
        yield f"The geometry of event {listing(unchecked)} can hardly check the clocks. {effect}"


def _on_sizes(result: Adjustment) -> Iterator[str]:
    solution = result.solution
    if solution.redundancy <= _TELLING_REDUNDANCY:
        return
    noise = np.median(solution.variances.noise_of(result.plate_tests.plates).mean(axis=1))
    ratio = np.sqrt(noise * solution.square_sum / solution.redundancy)
    if not 1 / _GROSS_RATIO < ratio < _GROSS_RATIO:
        effect = (
            "the results follow the residuals"
            if result.options.estimates_errors
            else "the results' sigmas are wrong"
        )
        yield (
            f"The residuals are {rounded(ratio, 2)} times their stated sigmas, and {effect}. "
            "Check the units of readings and sigmas, the clocks, and any path_degree."
        )
    (of_plates, of_stations), variances = result.excess, solution.variances
    if of_plates > SWOLLEN:
        yield (
            f"Whole plates are off by {variances.common_to_a_plate() ** 0.5 / ARCSEC:,.0f} arcsec, "
            "far more than their points scatter. The sigmas hold that, but check the known "
            "stations, the calibrations and the events' times."
        )
    elif of_stations > SWOLLEN:
        angle = variances.components[variances.of_pointing()] ** 0.5
        metres = angle * np.median([solved.event.nearest for solved in solution.events])
        yield (
            f"The stations disagree by {angle / ARCSEC:,.0f} arcsec, or {metres:,.0f} m at the "
            "targets, far more than the plates state. A fixed station's coordinates may be wrong, "
            "and the results then by more than their sigmas. Check them, and the cameras' pointing."
        )


def _on_origin(result: Adjustment) -> Iterator[str]:
    """Nothing checks a single known station but the rough places of the others."""
    shifts = (result.solution.xyz - result.network.xyz)[np.isnan(result.network.sigma)]
    if len(shifts) > 1 and result.options.datum == "given":
        common = np.median(shifts, axis=0)
        if norms(common) > max(NEAR_M, _GROSS_RATIO * np.median(norms(shifts - common))):
            yield (
                f"The unknown stations all come out about {norms(common) / 1000:,.0f} km to one "
                "side of their given places. Check the coordinates of the known stations."
            )


def _on_heights(result: Adjustment) -> Iterator[str]:
    given, found = (ellipsoid.geodetic(at.xyz)[2] for at in (result.network, result.solution))
    is_rough = result.network.has_rough_height(result.options) & (
        np.abs(found - given) > ROUGH_HEIGHT_M
    )
    standard = {plate.station for plate in result.plate_tests.plates if plate.has_standard_air}
    if names := [result.network.names[k] for k in sorted(standard) if is_rough[k]]:
        yield (
            f"The given height of station {listing(names)} is more than {ROUGH_HEIGHT_M} m off, so "
            "its air is that of the adjusted height. Give a better one, or the pressure."
        )


def _on_constraints(result: Adjustment) -> Iterator[str]:
    constraints, contradicted = result.solution.constraints, result.solution.decisions.contradicted
    for number, test in enumerate(result.constraint_tests):
        given, conflict = test.constraint, contradicted.get(number)
        is_doubtful = test.chi_square > upper_quantile(_DOUBTFUL_CHANCE, test.freedom)
        if not conflict and is_doubtful and can_be_blamed(given, result.plate_tests):
            conflict = Contradiction(test.error, test.chi_square**0.5)
        if conflict and not np.isnan(conflict.size):
            suspects = (
                f"the {constraints[k].kind} {constraints[k].name}" for k in conflict.alternatives
            )
            doubt = f", or else {' or '.join(suspects)} is wrong" if conflict.alternatives else ""
            kind = "fixed station" if given.kind == "station" and not test.sigma else given.kind
            yield (
                f"By the plates, the {kind} {given.name} is {rounded(conflict.size)} {given.unit} "
                f"({conflict.sigmas:.{int(conflict.sigmas < 10)}f} sigma) from its given "
                f"value{doubt}. Check it."
            )
        if test.sigma > given.sigma:
            yield (
                f"The sigma of the {given.kind} {given.name} is taken as "
                f"{rounded(test.sigma)} {given.unit}."
            )


def _on_clocks(result: Adjustment) -> Iterator[str]:
    solution, network = result.solution, result.network
    observed = sorted({plate.station for plate in result.plate_tests.plates})
    limits = np.maximum(_LOST_CLOCK_S, 3 * solution.relative_clock_variances(observed) ** 0.5)
    lost = [k for k, limit in zip(observed, limits, strict=True) if abs(solution.clock[k]) > limit]
    if lost:
        offsets = (
            f"{network.names[k]} {network.clock_offset[k] + solution.clock[k]:+.2f} s"
            for k in sorted(lost, key=lambda k: -abs(solution.clock[k]))
        )
        yield (
            f"Against the others, these clocks are far off, positive if fast: {listing(offsets)}. "
            "The adjustment and the blocks allow for that, but campaign.h5 has the recorded times. "
            "Check the clocks, and give each its clock_offset in stations.csv."
        )


def _on_stations(result: Adjustment) -> Iterator[str]:
    variances = result.solution.variances
    for station in variances.odd_stations:
        name, clock = result.network.names[station], variances.by_plate_unknown[station, 0] ** 0.5
        arcsec = variances.common_to_a_plate(station) ** 0.5 / ARCSEC
        remark = (
            f"The plates of station {name} have errors of their own, {rounded(1000 * clock, 2)} "
            f"ms and {rounded(arcsec, 2)} arcsec, and count less for that."
        )
        if move := move_of(result.solution, station):
            yield (
                f"{remark} They disagree before and from event {move.event} on, as if the station "
                f"had moved by {move.metres:,.0f} m. If it did, give it a second name from then on."
            )
        else:
            yield (
                f"{remark} Check its clock and its mount, and whether it has a rolling shutter: "
                "each point's time must be that of its own row of pixels."
            )


def _on_plates(result: Adjustment, plates: Table) -> Iterator[str]:
    for first, second in result.trails.twins:
        yield (
            f"The plates {first} and {second} have the same times and directions. Check whether "
            "one file was saved under two names."
        )
    removed = (pd.Series(plates["status"]) == "removed").groupby(pd.Series(plates["station"]))
    for station, lost in removed:
        if lost.sum() > max(1, len(lost) / 2):
            yield (
                f"Station {station} lost {lost.sum()} of its {len(lost)} plates. The fault may be "
                "the station's: check its coordinates, its sigma and its clock."
            )
    if suspects := plates["status"].count("suspect"):
        mend = "" if result.options.estimates_errors else " 'errors: estimated' allows for them."
        yield (
            f"Used although a test fails: {counted(suspects, 'plate')}; see plates.csv. Errors of "
            f"whole plates hardly show in the variance factor.{mend}"
        )
