"""The reported covariance against true errors, and the removal of wrong plates."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation
from support import inertial, model
from support.networks import SIGMA, adjusted, events_of, late, network, removed, trails

from platecov.network.adjustment.datum import DatumError
from platecov.network.model.decisions import Cause


@pytest.fixture(scope="module")
def seen():
    """Events 0, 3, 6, … have three plates, 1, 4, 7, … four, and the others two."""
    return inertial.observations(4, 5, 12, points=40)


@pytest.mark.slow
def test_true_errors_follow_the_covariance_only_with_full_weights(seen):
    squares, factors, lost = {"full": [], "diagonal": []}, [], 0
    for seed in range(60):
        given, truth = network(5, off_m=10, seed=seed + 1000, baseline_noise=0.5)
        by_plate = trails(seen, seed, shared=[1])
        for weights, significance in (("diagonal", 0), ("full", 0.001)):
            result = adjusted(
                given, events_of(seen), by_plate, weights=weights, plate_significance=significance
            )
            error = (result.solution.xyz - truth).ravel()[3:]
            squares[weights].append(
                error @ np.linalg.solve(result.solution.xyz_covariance[3:, 3:], error)
            )
        factors.append(stats.chi2.cdf(result.solution.square_sum, result.solution.redundancy))
        lost += len(removed(result))
    assert lost == 0
    assert stats.kstest(squares["full"], stats.chi2(12).cdf).pvalue > 0.01
    assert stats.kstest(factors, "uniform").pvalue > 0.01
    assert np.mean(squares["diagonal"]) > 5 * 12


@pytest.mark.slow
def test_the_plate_tests_follow_their_distributions(seen):
    chances = []
    for seed in range(60):
        result = adjusted(network(5, off_m=10)[0], events_of(seen), trails(seen, seed))
        row = [plate.id for plate in result.plate_tests.plates].index("P1.2")
        chances.append(
            stats.chi2.cdf(
                result.plate_tests.chi_square[row, :2], result.plate_tests.freedom[row, :2]
            )
        )
    assert min(stats.kstest(sample, "uniform").pvalue for sample in np.transpose(chances)) > 0.01


@pytest.mark.parametrize("seconds", [0.05, -1, 30])
@pytest.mark.parametrize("plate", ["P0.1", "P1.4", "P4.0", "P6.3"])
def test_the_plate_with_a_planted_clock_error_is_the_one_removed(seen, plate, seconds):
    by_plate, (given, truth) = trails(seen, 7), network(5)
    by_plate[plate] = late(by_plate[plate], seconds)
    result = adjusted(given, events_of(seen), by_plate)
    assert list(removed(result)) == [plate]
    reason = result.solution.decisions.excluded[plate]
    if seconds < 30:  # a larger error bends the path so far that its size cannot be told
        assert reason.cause is Cause.CLOCK
        assert reason.size == pytest.approx(seconds, abs=0.015)
    else:
        assert reason.cause in (Cause.CLOCK, Cause.POINTING, Cause.RAYS_MISS, Cause.FAR_OFF)
    assert np.abs(result.solution.xyz - truth).max() < 100


def test_several_faults_at_once(seen):
    by_plate, events = trails(seen, 8), events_of(seen)
    by_plate["P1.2"] = late(by_plate["P1.2"], 2)
    by_plate["P3.4"] = late(by_plate["P3.4"], 3600)
    by_plate["P7.0"] = late(by_plate["P7.0"], -0.2)
    noisy = by_plate["P4.1"]
    by_plate["P4.1"] = noisy._replace(delta=noisy.delta + 20 * SIGMA * (-1) ** np.arange(40))
    rays = Rotation.from_euler("y", 40, degrees=True).apply(model.vectors(*by_plate["P10.2"][5:7]))
    t, delta = model.angles(rays).T
    by_plate["P10.2"] = by_plate["P10.2"]._replace(t=t, delta=delta)
    events["E6"].append(events["E9"].pop())
    result = adjusted(network(5)[0], events, by_plate)
    reasons = result.solution.decisions.excluded
    assert removed(result).keys() == {"P1.2", "P3.4", "P7.0", "P4.1", "P10.2", "P9.1"}
    assert reasons["P3.4"].cause is Cause.WRONG_HOUR
    assert reasons["P4.1"].cause in (Cause.NOISY, Cause.BLATANT)


def test_of_two_plates_neither_can_be_blamed(seen):
    by_plate = trails(seen, 9)
    by_plate["P2.2"] = late(by_plate["P2.2"], 1)
    result = adjusted(network(5)[0], events_of(seen), by_plate)
    assert removed(result).keys() == {"P2.2", "P2.3"}
    assert result.solution.decisions.excluded["P2.3"].is_shared


def test_sigmas_that_are_too_small_throughout_remove_nothing(seen):
    by_plate = trails(seen, 10)
    for trail in by_plate.values():
        trail.covariance.blocks /= 16
        trail.covariance.factor /= 4
    result = adjusted(network(5)[0], events_of(seen), by_plate)
    assert not removed(result)
    assert result.solution.square_sum / result.solution.redundancy == pytest.approx(16, rel=0.1)


def test_a_wrong_fixed_station_does_not_pass_unnoticed(seen):
    given, _ = network(5, sigma=[0] * 5)
    given.xyz[1:] += np.random.default_rng(4).normal(0, 3000, (4, 3))
    result = adjusted(given, events_of(seen), trails(seen, 11))
    assert result.has_given_up_screening
    assert not removed(result)
    assert result.solution.square_sum / result.solution.redundancy > 100


def test_unused_plates_are_listed(seen):
    by_plate, events = trails(seen), events_of(seen)
    events[""] = [events["E2"].pop()]
    by_plate["P1.1"] = by_plate["P1.1"]._replace(time=np.full(40, "NaT", "datetime64[ns]"))
    for plate in events["E5"]:
        by_plate[plate] = by_plate[plate].take(np.arange(40) % 15 == 0)
    result = adjusted(network(5)[0], events, by_plate)
    expected = {
        "P2.3": Cause.NO_EVENT, "P2.2": Cause.ONE_STATION, "P1.1": Cause.NO_TIMES,
        "P5.0": Cause.UNDETERMINED, "P5.1": Cause.UNDETERMINED,
    }  # fmt: skip
    assert not removed(result)
    reasons = result.solution.decisions.excluded
    assert {plate: reason.cause for plate, reason in reasons.items()} == expected


@pytest.mark.parametrize(
    ("datum", "groups", "message"),
    [
        ({"sigma": [np.nan] * 5}, ["01234"], "S0, S1, S2, S3, S4 .*no origin"),
        ({"baselines": ()}, ["01234"], "S0, S1, S2, S3, S4 .*no scale"),
        ({}, ["0123"], "connects station S4 "),
        ({}, ["012", "34"], "stations S3, S4 .*not connected"),
        ({}, ["0123", "34"], "determine station S4:"),
        ({}, [], "no event.*two stations"),
    ],
)
def test_a_defect_of_the_datum_is_refused_by_name(seen, datum, groups, message):
    events = {}
    for event, plates in events_of(seen).items():
        kept = [[plate for plate in plates if plate[-1] in group] for group in groups]
        events[event] = min(
            (subset for subset in kept if len(subset) > 1), key=len, default=plates[:1]
        )
    with pytest.raises(DatumError, match=message):
        adjusted(network(5, **datum)[0], events, trails(seen, 1), refraction=True)


def test_two_weighted_stations_give_origin_and_scale(seen):
    given, truth = network(5, sigma=[2, np.nan, 2, np.nan, np.nan], baselines=())
    result = adjusted(given, events_of(seen), trails(seen))
    assert np.abs(result.solution.xyz - truth).max() < 10
