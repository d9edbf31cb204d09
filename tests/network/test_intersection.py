import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import inertial, model

import platecov

STATIONS = inertial.xyz_of(inertial.SITES[:3])
TARGET = np.array([6.0e6, 0.5e6, 6.5e6])


def test_the_fireball_comes_near_its_published_path(real):
    directions = pd.read_csv(real / "fireball/directions.csv")
    stations = pd.read_csv(real / "fireball/stations.csv", index_col="station")
    published = pd.read_csv(real / "fireball/published.csv", index_col="time")
    table = directions.pivot(index="time", columns="station").dropna()
    azimuth, altitude, sigma = (
        np.radians(table[name][stations.index].to_numpy())
        for name in ("azimuth", "altitude", "sigma_altitude")
    )
    latitude, longitude = np.radians(stations[["latitude", "longitude"]].to_numpy().T)
    origins = platecov.cartesian(latitude, longitude, stations["height"].to_numpy())
    t, delta = platecov.from_horizon(azimuth, altitude, latitude, longitude)
    xyz, _ = platecov.intersect(origins, t, delta, sigma)
    assert len(xyz) == 110
    assert np.median(np.linalg.norm(xyz - published.loc[table.index], axis=1)) < 200


def test_errors_follow_the_covariance():
    random, sigma = np.random.default_rng(0), np.array([1, 3, 0.5]) * model.ARCSEC
    t, delta = model.angles(TARGET - STATIONS).T
    noise = random.normal(size=(2, 2000, 3)) * sigma
    xyz, covariance = platecov.intersect(
        STATIONS, t + noise[0] / np.cos(delta), delta + noise[1], sigma
    )
    squares = np.einsum("ni,nij,nj->n", xyz - TARGET, np.linalg.inv(covariance), xyz - TARGET)
    assert stats.kstest(squares, stats.chi2(3).cdf).pvalue > 0.01


def test_too_few_parallel_or_backward_rays_give_nan():
    t, delta = model.angles(TARGET - STATIONS).T
    rows = [
        (t * [1, 1, np.nan], delta),
        (t * [1, np.nan, np.nan], delta),
        (t[[0, 0, 0]], delta[[0, 0, 0]]),
        (t + np.pi, -delta),
    ]
    xyz, _ = platecov.intersect(STATIONS, *np.swapaxes(rows, 0, 1), 1e-5)
    np.testing.assert_allclose(xyz, [TARGET, *[[np.nan] * 3] * 3])


def test_wrong_arguments_are_named():
    with pytest.raises(ValueError, match="shapes"):
        platecov.intersect(STATIONS, [0, 1], [0, 1], 1e-5)
    with pytest.raises(ValueError, match="sigma"):
        platecov.intersect(STATIONS, [0, 1, 2], [0, 1, 1], 0)
