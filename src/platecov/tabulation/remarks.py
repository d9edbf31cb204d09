"""What is doubtful about an adjustment as a whole."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from platecov.numerics.arrays import ARCSEC
from platecov.numerics.chi_square import upper_quantile
from platecov.outputs.adjustment import Table
from platecov.problems import counted, listing
from platecov.tabulation.events import EventPass
from platecov.triangulation.adjustment import Adjustment
from platecov.triangulation.error_model import PLATE_CLOCK
from platecov.triangulation.path_degree import is_untested

_GROSS_RATIO = 5
_TELLING_REDUNDANCY = 10
_DOUBTFUL_CHANCE = 0.003  # three sigma


def remarks_on(
    result: Adjustment, plates: Table, labels: pd.DataFrame, events: EventPass
) -> Iterator[str]:
    """`labels` is the campaign's table of plates."""
    if result.options.weights == "diagonal":
        yield "The weights are diagonal and no errors are estimated, so the sigmas are too small."
    if result.has_given_up_screening:
        yield (
            "Too many plates disagree for single ones to be blamed, so the tests removed none. "
            "Check the known stations, the baselines, the sigmas, and that the times are UTC."
        )
    if result.has_run_out_of_rounds:
        yield "The search for gross errors was stopped at its limit of rounds, so some may remain."
    # Each plate has two directions of pointing, and the path takes up three.
    checks = sum(2 * len(event.members) - 3 for event in result.roster.events.values())
    if result.options.estimates_errors and checks < _TELLING_REDUNDANCY:
        yield (
            "So few plates say little about the errors common to a plate. The sigmas rest on the "
            "stated covariance for those, and are too small if that is."
        )
    if sparse := [name for name, event in result.roster.events.items() if is_untested(event)]:
        yield (
            f"Event {listing(sparse)} has too few points to show how its path bends. The targets' "
            "sigmas do not hold what its low degree leaves out."
        )
    yield from _on_sizes(result, labels)
    yield from _on_givens(result)
    yield from _on_plates(result, plates, labels)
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


def _on_sizes(result: Adjustment, labels: pd.DataFrame) -> Iterator[str]:
    if result.redundancy <= _TELLING_REDUNDANCY:
        return
    noise = np.median([member.noise.mean() for member in result.fit.tests.members])
    ratio = np.sqrt(noise * result.square_sum / result.redundancy)
    if not 1 / _GROSS_RATIO < ratio < _GROSS_RATIO:
        effect = (
            "the results follow the residuals"
            if result.options.estimates_errors
            else "the results' sigmas are wrong"
        )
        yield (
            f"The residuals are {ratio:.2g} times their stated sigmas, and {effect}. Check the "
            "units of readings and sigmas, the clocks, and any path_degree."
        )
    common = np.sqrt(result.errors.variances[PLATE_CLOCK + 1 :].sum())
    stated = np.median(np.hypot(labels["sigma_measuring"], labels["sigma_calibration"]))
    point = np.sqrt(noise) * stated
    if common > _GROSS_RATIO * point:
        yield (
            f"Whole plates are off by {common / ARCSEC:.3g} arcsec, far more than their points "
            "scatter. The sigmas hold that, but check the known stations and the calibrations."
        )


def _on_givens(result: Adjustment) -> Iterator[str]:
    for test in result.fit.given_tests:
        given = test.given
        if given in result.contradicted:
            if finding := result.contradicted[given]:
                yield f"{finding} Check it."
            if given.sigma > given.stated_sigma:
                sigma = f"{given.sigma:.3g} {given.unit}"
                yield f"The sigma of the {given.kind} {given.name} is taken as {sigma}."
        elif test.chi_square > upper_quantile(_DOUBTFUL_CHANCE, test.freedom):
            yield (
                f"By the plates, the {given.kind} {given.name} is {test.error:.3g} {given.unit} "
                f"({test.chi_square**0.5:.1f} sigma) from its given value. Check it."
            )


def _on_plates(result: Adjustment, plates: Table, labels: pd.DataFrame) -> Iterator[str]:
    yield from result.roster.remarks
    named = " ".join([*result.roster.remarks, *plates["reason"]])
    twins = labels[labels.duplicated("sha256", keep=False)].groupby("sha256").groups.values()
    for twin in (
        own for own in twins if f"plate {own[0]}," not in named and f"plates {own[0]} " not in named
    ):
        yield f"The plates {listing(twin)} have identical measurement files. Check their names."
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
