"""The errors of one station, and the datum."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation
from support import inertial, model
from support.campaigns import CASES, append, copy_of, edit
from support.networks import SIGMA, absent, adjusted, estimated, events_of, network, trails
from support.quick import quickly

import platecov
from platecov.network.adjustment.datum import DatumError


def case(name, tmp_path):
    """What was said, the result, and each free station's error over its sigma."""
    folder = copy_of(CASES / name, tmp_path / name)
    said, result = (
        quickly("adjust", folder),
        platecov.open(folder / "results/adjustment/adjustment.h5"),
    )
    truth = pd.read_csv(folder / "truth/stations.csv", index_col=0).loc[result.stations.index]
    errors = np.linalg.norm(
        result.stations[list("xyz")] - inertial.xyz_of(truth.to_numpy()), axis=1
    )
    sigmas = np.linalg.norm(result.stations.filter(like="sigma"), axis=1)
    return said, result, errors, sigmas


def test_a_station_that_moved_is_named_and_spares_the_others(tmp_path):
    said, _, errors, sigmas = case("station-moved", tmp_path)
    assert re.search("station D .*errors of their own", said)
    assert re.search("event E6 .*moved by 3", said)
    assert (errors[1:3] < sigmas[1:3]).all()
    assert sigmas[1:3].max() < 10


def test_rolling_shutters_are_named(tmp_path):
    said, result, errors, sigmas = case("rolling-shutter", tmp_path)
    assert "rolling shutter" in said
    assert set(result.components.query("component == 'stretch'")["station"]) == {"", "B", "D"}
    assert (errors[1:] < sigmas[1:]).all()


def test_plates_of_one_table_are_not_called_identical(tmp_path):
    said = quickly("adjust", copy_of(CASES / "one-file-called-identical", tmp_path / "c"))
    assert "identical" not in said
    assert "same times" not in said


@pytest.mark.slow
@pytest.mark.parametrize("stated", [True, False])
def test_the_sigmas_hold_a_pointing_error_common_to_a_stations_plates(stated):
    seen, squares = inertial.observations(4, 5, 24, points=20), []
    for seed in range(8):
        given, truth = network(5, 10, seed=seed, baseline_noise=0.5)
        size = SIGMA * (3 if stated else 0.7)
        turns = Rotation.from_rotvec(np.random.default_rng(seed + 50).normal(0, size, (5, 3)))
        by_plate = trails(seen, seed)
        for plate, trail in by_plate.items():
            t, delta = model.angles(
                turns[trail.station].apply(model.vectors(trail.t, trail.delta))
            ).T
            by_plate[plate] = trail._replace(t=t, delta=delta)
        squares.append([])
        for pointing_sigma in (size if stated else np.nan, 0):
            given.pointing_sigma[:] = pointing_sigma
            solution = estimated(given, seen, by_plate, plate_significance=0).solution
            error = (solution.xyz - truth).ravel()[3:]
            squares[-1].append(error @ np.linalg.solve(solution.xyz_covariance[3:, 3:], error) / 12)
    carried, ignored = np.mean(squares, axis=0)
    assert 0.6 < carried < 1.6 < ignored


def test_the_pointing_sigma_of_the_station_table_counts(example):
    before = platecov.open(example / "results/adjustment/adjustment.h5").stations["sigma_up"]
    stations = pd.read_csv(example / "stations.csv")
    stations.assign(pointing_sigma=5).to_csv(example / "stations.csv", index=False)
    quickly("adjust", example)
    after = platecov.open(example / "results/adjustment/adjustment.h5").stations["sigma_up"]
    assert (after[1:] > 1.5 * before[1:]).all()


@pytest.mark.parametrize("has_baseline", [True, False])
def test_the_free_network_is_the_s_transformation_of_a_minimally_constrained_one(has_baseline):
    seen = inertial.observations(4, 5, 12)
    given, _ = network(5, off_m=30)
    held = adjusted(given, events_of(seen), trails(seen, 1)).solution
    if not has_baseline:  # one baseline is a minimal constraint on the scale
        given = given._replace(baselines=[])
    free = adjusted(given, events_of(seen), trails(seen, 1), datum="free").solution
    motions = np.tile(np.eye(3), (5, 1))
    if not has_baseline:
        motions = np.column_stack([motions, (given.xyz - given.xyz.mean(axis=0)).ravel()])
    transformation = np.eye(15) - motions @ np.linalg.pinv(motions)
    expected = given.xyz.ravel() + transformation @ (held.xyz - given.xyz).ravel()
    np.testing.assert_allclose(free.xyz.ravel(), expected, rtol=0, atol=0.002)
    expected = transformation @ held.xyz_covariance @ transformation.T
    np.testing.assert_allclose(free.xyz_covariance, expected, rtol=0, atol=1e-3 * expected.max())
    assert free.redundancy == held.redundancy


def test_a_free_network_must_be_of_one_piece():
    seen = inertial.observations(4, 5, 12)
    events = {e: [p for p in plates if p[-1] != "4"] for e, plates in events_of(seen).items()}
    with pytest.raises(DatumError, match="connects station S4 "):
        adjusted(network(5)[0], events, trails(seen, 1), datum="free")


def test_weak_station_sigmas_give_what_the_normal_equations_would():
    """Just below the limit they are solved as observations, and just above by constraints."""
    seen, solutions = inertial.observations(4, 5, 12), []
    for sigma in (999.9, 1000.1):
        given, _ = network(5, sigma=[sigma, 2 * sigma, np.nan, sigma, sigma])
        given.xyz[:] = network(5, off_m=100)[0].xyz
        result = adjusted(given, events_of(seen), trails(seen, 1))
        solutions.append(result.solution)
        assert not absent(result)
    one, other = solutions
    assert other.inner_constraints
    assert not one.inner_constraints
    # The constraints leave out how the given places pull at the network's shape.
    pull = np.linalg.norm(other.covariance, 2) / 1000**2 * np.linalg.norm(other.xyz - given.xyz)
    assert np.linalg.norm(other.xyz - one.xyz) < pull < 0.5
    np.testing.assert_allclose(other.xyz_covariance, one.xyz_covariance, rtol=0, atol=300)


def test_very_weak_station_sigmas(tmp_path):
    _, result, errors, _ = case("loose-datum", tmp_path)
    assert errors.max() < 4
    assert result.stations["sigma_up"].tolist() == pytest.approx([1e6 / 2] * 4, rel=1e-3)
    assert result.chords["sigma_length"].max() < 10


def test_the_library_gives_the_tables_of_a_free_network(example):
    edit(example / "stations.csv", ",570.000,0", ",570.000,")
    append(example / "config.yaml", "datum: free\n")
    result = platecov.adjust(example, cores=1)
    for name in ("stations", "events", "clocks", "plates"):
        written = pd.read_csv(example / f"results/adjustment/{name}.csv", index_col=0)
        numbers = written.select_dtypes("number").dropna(axis=1, how="all")
        pd.testing.assert_frame_equal(
            getattr(result, name)[numbers.columns], numbers, check_dtype=False
        )
    assert (
        set(result.targets["event"]) == set(result.residuals["event"]) == set(result.events.index)
    )
    given = pd.read_csv(example / "stations.csv")[["latitude", "longitude", "height"]].to_numpy()
    mean = result.stations[list("xyz")].mean().to_numpy()
    assert mean == pytest.approx(inertial.xyz_of(given).mean(axis=0), abs=1e-3)
    assert len(repr(result)) < 80


def test_a_slip_in_the_only_known_station_is_noticed(example):
    edit(example / "stations.csv", "48.10000000,11.60000000", "48.1,11.06")
    assert "km to one side" in quickly("adjust", example)
