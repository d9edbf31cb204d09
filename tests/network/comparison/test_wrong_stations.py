"""The Helmert transformation where stations are wrong, or their sigmas too small."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from support.campaigns import CASES
from support.quick import quickly

from platecov.network.comparison.stations import Stations, compare_stations

PLANTED = np.array([80, -90, 120, 2e-6, -1e-6, 3e-6, 2.5e-6])


def networks(random, count, noise):
    up = random.normal([4, 1, 4.8], 0.6, (count, 3))
    first = 6.37e6 * up / np.linalg.norm(up, axis=1)[:, None]
    second = PLANTED[:3] + (1 + PLANTED[6]) * first + np.cross(PLANTED[3:6], first)
    return first, second + random.normal(0, 1, first.shape) * np.reshape(noise, (-1, 1))


def compared(first, second, sigmas):
    names, ones = [f"S{k}" for k in range(len(first))], np.ones((len(first), 1, 1))
    blocks = ones * np.reshape(sigmas, (-1, 1, 1)) ** 2 * np.eye(3)
    return compare_stations(Stations(names, first, 0 * blocks), Stations(names, second, blocks))


def squares(fitted):
    error = (fitted.parameters - PLANTED) / np.sqrt(fitted.covariance.diagonal())
    return error**2


def test_the_case_of_a_blunder(tmp_path):
    case = CASES / "helmert-blunder"
    said = quickly("compare", case / "A.csv", case / "B.csv", "--output", tmp_path)
    stations = pd.read_csv(tmp_path / "stations.csv", index_col=0)
    assert list(stations.index[stations["gross"]]) == ["Catania"]
    assert list(stations.index[~stations["in_fit"]]) == ["Catania"]
    assert "Catania (" in said
    found, truth = pd.read_csv(tmp_path / "helmert.csv"), pd.read_csv(case / "truth/helmert.csv")
    assert ((found["value"] - truth["value"]).abs() < 3 * found["sigma"]).all()
    np.testing.assert_allclose(found["sigma"], truth["sigma_without_the_wrong_station"], 0.01)


@pytest.mark.parametrize(("count", "wrong"), [(4, 1), (8, 0), (8, 1), (8, 2), (20, 4)])
@pytest.mark.parametrize("sigma", [1, 0.2])
def test_the_wrong_stations_go_and_the_sigmas_hold(count, wrong, sigma):
    random, errors, named = np.random.default_rng(count), [], 0
    for _ in range(100):
        first, second = networks(random, count, 1)
        blunders = random.normal(0, 1, (wrong, 3))
        second[:wrong] += 300 * blunders / np.linalg.norm(blunders, axis=1)[:, None]
        table, fitted = compared(first, second, sigma)
        named += list(np.flatnonzero(table["gross"])) == list(range(wrong))
        errors.append(squares(fitted))
    # Three stations have two degrees of freedom, which say little of a sigma.
    assert named >= (85 if count == 4 else 95)
    assert 0.7 < (np.median(errors) / 0.455) < (2 if count == 4 else 1.4)


def test_a_fixed_station_is_not_taken_for_exact_where_the_fit_is_poor():
    random = np.random.default_rng(1)
    fits = [compared(*networks(random, 12, 3), [0] + [0.3] * 11)[1] for _ in range(100)]
    assert 0.7 < np.mean([squares(fitted) for fitted in fits]) < 1.4


def test_uncorrelated_stations_need_no_dense_matrix(tmp_path):
    first, second = networks(np.random.default_rng(2), 3000, 1)
    for name, xyz in (("A", first), ("B", second)):
        table = pd.DataFrame(xyz, columns=list("xyz")).assign(sigma=0.5**0.5)
        table.to_csv(tmp_path / f"{name}.csv", index_label="station")
    tracemalloc.start()
    quickly("compare", tmp_path / "A.csv", tmp_path / "B.csv")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * first.size**2 / 10


@pytest.mark.parametrize("wrong", range(5))
def test_a_shifted_copy_of_the_example_with_one_station_50_m_off(adjusted_example, tmp_path, wrong):
    """Its sigmas of up to 34 m would hide that, and Madrid's error would pass for scale."""
    ours = pd.read_csv(adjusted_example / "results/adjustment/stations.csv")
    xyz = ours[["x", "y", "z"]].to_numpy()
    theirs = PLANTED[:3] + (1 + PLANTED[6]) * xyz + np.cross(PLANTED[3:6], xyz)
    theirs[wrong, 1] += 50
    table = pd.DataFrame(theirs.round(2), columns=list("xyz"))
    table.assign(station=ours["station"], sigma=0.5).to_csv(tmp_path / "list.csv", index=False)
    said = quickly("compare", adjusted_example, tmp_path / "list.csv", "--output", tmp_path / "out")
    assert list(np.flatnonzero(pd.read_csv(tmp_path / "out/stations.csv")["gross"])) == [wrong]
    assert pd.read_csv(tmp_path / "out/helmert.csv")["value"][6] == pytest.approx(2.5, abs=0.05)
    assert ("hardly check Munich" in said) == (wrong != 0)


def test_a_station_far_better_than_the_others_is_unchecked():
    first, second = networks(np.random.default_rng(3), 20, [0.1] + [5] * 19)
    assert compared(first, second, [0.1] + [5] * 19)[1].unchecked == (0,)
    assert compared(first, second, 5)[1].unchecked == ()
