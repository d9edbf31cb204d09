"""Errors that are so large, or so like a clock's, that the variance components could hide them."""

import numpy as np
import pytest
from support import inertial
from support.model import ARCSEC
from support.networks import (
    absent,
    adjusted,
    contradicted,
    estimated,
    events_of,
    late,
    network,
    removed,
    shifted,
    targets_of,
    trails,
)

from platecov.network.model.decisions import Cause

pytestmark = pytest.mark.slow


def campaign(seed, events=10, points=15, in_step=False, **net):
    """Events 2, 5, 8, … have two plates."""
    seen = inertial.observations(seed, 4, events, points, in_step=in_step)
    return seen, *network(4, seed=seed, **net), trails(seen, seed)


def turned(trail, t, delta):
    return shifted(trail, t * ARCSEC, delta * ARCSEC)


@pytest.mark.parametrize("seed", [0, 1, 4, 11])
def test_a_wrong_pointing_in_a_pair_is_not_kept_as_a_clock_error(seed):
    seen, given, _, by_plate = campaign(seed)
    angle = np.random.default_rng(seed).uniform(0, 6.3)
    by_plate["P2.2"] = turned(by_plate["P2.2"], 300 * np.cos(angle), 300 * np.sin(angle))
    assert removed(estimated(given, seen, by_plate)).keys() == {"P2.2", "P2.3"}


@pytest.mark.parametrize("plate", ["P1.2", "P3.0", "P0.1"])
def test_a_reversed_plate_costs_only_itself(plate):
    seen, given, _, by_plate = campaign(1)
    trail = by_plate[plate]
    by_plate[plate] = trail._replace(t=trail.t[::-1], delta=trail.delta[::-1])
    assert list(absent(estimated(given, seen, by_plate))) == [plate]


def test_a_weighted_station_100_km_off_is_named_and_found():
    seen, given, truth, by_plate = campaign(1, 20, sigma=[3] * 4, baselines=())
    given.xyz[2] += [0, 1e5, 0]
    result = estimated(given, seen, by_plate)
    assert contradicted(result) == ["S2"]
    assert np.abs(result.solution.xyz - truth).max() < 50


def test_a_baseline_10_km_off_is_named_and_found():
    seen, given, truth, by_plate = campaign(1, 20, baselines=((0, 2), (1, 3), (0, 1)))
    given.baselines[1] = 1, 3, given.baselines[1][2] + 1e4, 0.5
    result = estimated(given, seen, by_plate)
    assert contradicted(result) == ["S1 to S3"]
    assert np.abs(result.solution.xyz - truth).max() < 50


def test_pairs_do_not_book_their_pointing_errors_as_clocks_alone():
    found = []
    for seed in range(4):
        seen, given, _, by_plate = campaign(seed, 30, sigma=[0] * 4, baselines=())
        pairs = {name: plates[:2] for name, plates in events_of(seen).items()}
        random = np.random.default_rng(seed + 99)
        by_plate = {k: turned(trail, *random.normal(0, 10, 2)) for k, trail in by_plate.items()}
        result = adjusted(given, pairs, by_plate, errors="estimated", path_degree=None)
        variances = result.solution.variances
        by_name = dict(zip(variances.names, variances.components, strict=True))
        found.append((by_name["pointing"] + by_name["station_pointing"]) ** 0.5 / ARCSEC)
    assert 5 < min(found) < max(found) < 15


def test_a_wrong_hour_in_a_pair_blames_neither_plate():
    seen, given, _, by_plate = campaign(1)
    by_plate["P2.2"] = late(by_plate["P2.2"], 3600)
    reasons = estimated(given, seen, by_plate).solution.decisions.excluded
    for plate in ("P2.2", "P2.3"):
        assert (reasons[plate].cause, reasons[plate].is_shared) == (Cause.TIMES_APART, True)
        assert abs(reasons[plate].size) == pytest.approx(3600, rel=0.005)


def test_exposures_without_times_come_in_the_order_of_flight():
    seen, given, _, by_plate = campaign(1, points=20, in_step=True)
    never = np.full(20, np.datetime64("NaT", "ns"))
    by_plate = {plate: trail._replace(time=never) for plate, trail in by_plate.items()}
    targets = targets_of(estimated(given, seen, by_plate, path="points"))["E0"]
    assert targets.point.astype(int).tolist() == list(range(20))
    assert np.abs(targets.xyz - seen[0].target).max() < 500


def test_too_few_points_for_a_curve_are_no_gross_error():
    seen, given, _, by_plate = campaign(1, points=40)
    by_plate["P2.2"] = by_plate["P2.2"].take(np.isin(np.arange(40), [15, 16]))
    by_plate["P5.1"] = by_plate["P5.1"].take(np.isin(np.arange(40), [15, 16, 17, 18]))
    result = estimated(given, seen, by_plate)
    assert not removed(result)
    for name, targets in targets_of(result).items():
        observed = next(
            observed
            for observed in seen
            if observed.event == name and observed.plate not in ("P2.2", "P5.1")
        )
        kept = np.isin(observed.time, targets.time)
        rows = np.searchsorted(targets.time, observed.time[kept])
        variances = np.einsum("nii->n", targets.covariance[rows])
        variances += (targets.speed * targets.time_sigma) ** 2
        assert (
            ((targets.xyz[rows] - observed.target[kept]) ** 2).sum(axis=1) < 16 * variances
        ).all()
    assert {"E2", "E5"} <= targets_of(result).keys()


@pytest.mark.parametrize("events", [4, 7])
def test_a_plate_that_throws_a_small_network_away_costs_only_itself(events):
    seen, given, _, by_plate = campaign(0, events)
    trail = by_plate[plate := sorted(by_plate)[1]]
    by_plate[plate] = trail._replace(t=trail.t[::-1], delta=trail.delta[::-1])
    assert list(removed(estimated(given, seen, by_plate))) == [plate]
