"""One gross fault is named, and costs only itself. All campaigns here are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import inertial, model
from support.campaigns import CASES, copy_of, edit
from support.centre import adjustment, balloon_world
from support.networks import (
    contradicted,
    estimated,
    late,
    network,
    removed,
    shifted,
    strays_of,
    trails,
)
from support.quick import quickly

import platecov

PLACE = ["latitude", "longitude", "height"]


def case(name, tmp_path, status=0):
    folder = copy_of(CASES / name, tmp_path / name)
    quickly("adjust", folder, status=status)
    return folder, platecov.open(folder / "results/adjustment/adjustment.h5")


def misses(result, folder):
    """By station, from its true place, m."""
    truth = pd.read_csv(folder / "truth/stations.csv", index_col=0)
    found = result.stations.loc[truth.index]
    distance = np.linalg.norm(found[list("xyz")] - inertial.xyz_of(truth[PLACE].to_numpy()), axis=1)
    return distance, np.linalg.norm(found.filter(like="sigma_"), axis=1)


@pytest.mark.parametrize("name", ["stray-last-point", "stray-last-point-unknown-stations"])
def test_a_stray_last_point_costs_only_itself(name, tmp_path):
    folder, result = case(name, tmp_path)
    truth = pd.read_csv(folder / "truth/plates.csv", index_col=0)
    plates = result.plates.loc[truth.index]
    assert (plates["status"] == "used").all()
    assert list(plates["points_removed"]) == list(truth["stray_point"].notna() * 1)
    distance, sigma = misses(result, folder)
    assert (distance < 3 * sigma + 0.01).all()


@pytest.mark.parametrize("name", ["two-events-wrong-hour", "two-events-wrong-hour-unnoticed"])
def test_events_in_the_wrong_hour_are_named_and_the_others_keep_their_accuracy(name, tmp_path):
    folder, result = case(name, tmp_path, status=3)
    truth = pd.read_csv(folder / "truth/events.csv", index_col=0)
    is_sound = truth["error_of_written_times [s]"] == 0
    events, plates = result.events, result.plates
    assert list(events.index) == list(truth.index[is_sound])
    assert all("time" in why for why in plates["reason"][plates["status"] != "used"])
    assert (events["begin_sigma"] < 500).all()
    for name in ("azimuth", "slope"):
        assert ((events[name] - truth[name][is_sound]).abs() < 3.5 * events[f"sigma_{name}"]).all()


def test_a_fixed_station_that_is_kilometres_off_is_a_finding(tmp_path):
    folder, result = case("fixed-station-kilometres-off", tmp_path)
    assert any("fixed station" in remark for remark in result.remarks)
    edit(folder / "stations.csv", "45.8600", "45.8000")
    assert "fixed station" not in quickly("adjust", folder)


def test_a_long_pass_to_perigee_is_used_whole(tmp_path):
    folder, result = case("long-pass-to-perigee", tmp_path)
    assert list(result.plates["points_removed"]) == [0, 0]
    found, truth = (
        pd.read_csv(folder / file, index_col="time", parse_dates=["time"])
        for file in ("results/adjustment/targets.csv", "truth/targets.csv")
    )
    assert truth.index.isin(found.index).all()
    error = np.linalg.norm(found.loc[truth.index, list("xyz")] - truth[list("xyz")], axis=1)
    sigmas = found.loc[truth.index, ["sigma_north", "sigma_east", "sigma_up"]]
    assert (error < 3 * np.linalg.norm(sigmas, axis=1)).all()


def test_the_horizon_follows_a_station_from_its_rough_start(tmp_path):
    folder, result = case("horizon-of-rough-start", tmp_path)
    assert misses(result, folder)[0].max() < 25


@pytest.mark.slow
def test_the_air_gives_a_free_network_no_other_chords(tmp_path):
    folder, chords = balloon_world(tmp_path, 3, (), events=16), []
    for datum in ("given", "free"):
        (folder / "config.yaml").write_text(f"datum: {datum}\n")
        quickly("adjust", folder)
        xyz = adjustment(folder)[0]
        chords.append(np.linalg.norm(xyz[:, None] - xyz, axis=2))
    assert np.abs(chords[0] - chords[1]).max() < 0.1


def with_stray(random, given, by_plate, plate):
    """Any point, and an end in half of the draws, lies elsewhere along or beside its trail."""
    trail, point = by_plate[plate], random.choice([0, 29, *random.integers(30, size=2)])
    angles = np.array([trail.t, trail.delta])
    if random.random() < 0.5:
        angles[:, point] = angles[:, point + (3 if point < 15 else -3)]
    else:
        angles[1, point] += random.choice([-1, 1]) * 10 ** random.uniform(1.5, 4) * model.ARCSEC
    by_plate[plate] = trail._replace(t=angles[0], delta=angles[1])
    return lambda result: list(strays_of(result).get(plate, ())) == [point]


def with_wrong_pointing(random, given, by_plate, plate):
    turn, size = random.uniform(0, 2 * np.pi), 10 ** random.uniform(2.5, 4.5) * model.ARCSEC
    by_plate[plate] = shifted(by_plate[plate], size * np.cos(turn), size * np.sin(turn))
    return lambda result: plate in removed(result)


def with_wrong_clock(random, given, by_plate, plate):
    by_plate[plate] = late(by_plate[plate], random.choice([-3600, -10, -1, 1, 10, 60]))
    return lambda result: (
        plate in removed(result) or [plate] == [*result.solution.decisions.loose_clocks]
    )


def with_wrong_hour(random, given, by_plate, plate):
    """The stars of a whole event are turned by an hour's rotation of the Earth."""
    plates = [name for name in by_plate if name.split(".")[0] == plate.split(".")[0]]
    turn = random.choice([-1, -0.5, 0.5, 1]) * np.pi / 12
    by_plate |= {name: by_plate[name]._replace(t=by_plate[name].t + turn) for name in plates}
    return lambda result: set(plates) & removed(result).keys()


def with_wrong_station(random, given, by_plate, plate):
    """Of four weighted stations."""
    station, truth = random.integers(1, 4), inertial.xyz_of(inertial.SITES)
    given.sigma[1:4], given.xyz[1:4] = 2, truth[1:4] + random.normal(0, 2, (3, 3))
    given.xyz[station] += random.choice([-1, 1], 3) * 10 ** random.uniform(2.3, 3.5)
    return lambda result: contradicted(result)[-1:] == [f"S{station}"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "spoil",
    [with_stray, with_wrong_pointing, with_wrong_clock, with_wrong_hour, with_wrong_station],
)
def test_a_gross_fault_anywhere_is_named_and_the_rest_holds(spoil):
    squares, unnamed = [], []
    for seed in range(14):
        random, seen = np.random.default_rng(seed), inertial.observations(seed, 5, 12, points=30)
        (given, truth), by_plate = network(5, seed=seed, baseline_noise=0.5), trails(seen, seed)
        plate = random.choice(list(by_plate))
        is_named = spoil(random, given, by_plate, plate)
        result = estimated(given, seen, by_plate)
        unnamed += [] if is_named(result) else [(seed, plate, removed(result))]
        assert {name.split(".")[0] for name in removed(result)} <= {plate.split(".")[0]}, seed
        error = (result.solution.xyz - truth).ravel()[3:]
        squares.append(error @ np.linalg.solve(result.solution.xyz_covariance[3:, 3:], error))
    assert unnamed == []
    assert max(squares) < stats.chi2(12).isf(1e-4)
    assert np.mean(squares) < 1.4 * 12
