"""The adjustment against the truth, and against a dense one with all unknowns at once."""

import numpy as np
import pytest
from scipy import linalg
from support import inertial, model
from support.networks import (
    absent,
    adjusted,
    events_of,
    network,
    targets_of,
    trails,
)


@pytest.mark.parametrize("path", ["polynomial", "points"])
@pytest.mark.parametrize("corrections", [False, True])
def test_noise_free_data_return_the_stations_from_kilometres_off(path, corrections):
    seen = inertial.observations(1, 5, 8, in_step=path == "points", corrections=corrections)
    given, truth = network(5, off_m=3000)
    result = adjusted(
        given,
        events_of(seen),
        trails(seen),
        path=path,
        refraction=corrections,
        light_time=corrections,
    )
    assert not absent(result)
    assert np.abs(result.solution.xyz - truth).max() < 0.01
    targets = targets_of(result)
    for sighting in seen:
        rows = np.searchsorted(targets[sighting.event].time, sighting.time)
        assert np.abs(targets[sighting.event].xyz[rows] - sighting.target).max() < 0.05


@pytest.mark.parametrize("omitted", ["refraction", "light_time"])
def test_each_correction_matters(omitted):
    seen, (given, truth) = inertial.observations(1, 5, 8, corrections=True), network(5)
    options = {"refraction": True, "light_time": True, omitted: False, "plate_significance": 0}
    result = adjusted(given, events_of(seen), trails(seen), **options)
    assert np.abs(result.solution.xyz - truth).max() > 1


def dense_adjustment(given, seen, by_plate, path, is_diagonal, jitter=0):
    """Powers of time, numerical derivatives, and the whole covariance as one matrix."""
    events, free = list(events_of(seen)), np.flatnonzero(given.sigma != 0)
    bases = []
    for sighting in seen:
        seconds = (sighting.time - inertial.EPOCH) / np.timedelta64(1, "s") - 86400 * int(
            sighting.event[1:]
        )
        bases.append(np.eye(len(seconds)) if path == "points" else np.vander(seconds / 80, 6))
    size, parts = bases[0].shape[1], list(by_plate.values())
    blocks = linalg.block_diag(*(block for part in parts for block in part.covariance.blocks))
    covariance = blocks + np.block(
        [
            [
                a.covariance.factor @ b.covariance.factor.T * (a.calibration == b.calibration)
                for b in parts
            ]
            for a in parts
        ]
    )
    if jitter:
        # Each clock's error moves its trail along the path.
        rates = [
            np.gradient(np.unwrap(model.angles(o.rays), axis=0), 160 / 9, axis=0, edge_order=2)
            for o in seen
        ]
        by_clock = linalg.block_diag(*(rate.reshape(-1, 1) for rate in rates))
        of_station = np.array(
            [
                [given.clock_sigma[a.station] ** 2 * (a.station == b.station) for b in seen]
                for a in seen
            ]
        )
        covariance += by_clock @ (of_station + jitter**2 * np.eye(len(seen))) @ by_clock.T
    root = np.linalg.cholesky(np.diag(np.diag(covariance)) if is_diagonal else covariance)
    observed = np.concatenate([np.column_stack([part.t, part.delta]) for part in parts])

    def unpacked(unknowns):
        xyz = given.xyz.copy()
        xyz[free] = unknowns[: 3 * len(free)].reshape(-1, 3)
        return xyz, unknowns[3 * len(free) :].reshape(len(events), size, 3)

    def residuals(unknowns):
        xyz, paths = unpacked(unknowns)
        pairs = zip(seen, bases, strict=True)
        sights = [basis @ paths[events.index(o.event)] - xyz[o.station] for o, basis in pairs]
        misses = model.wrapped(model.angles(np.concatenate(sights)) - observed).ravel()
        weighted = np.flatnonzero(given.sigma > 0)
        priors = (xyz - given.xyz)[weighted] / given.sigma[weighted, None]
        lines = [(np.linalg.norm(xyz[a] - xyz[b]) - d) / s for a, b, d, s in given.baselines]
        return np.concatenate(
            [linalg.solve_triangular(root, misses, lower=True), priors.ravel(), lines]
        )

    starts = {o.event: np.linalg.lstsq(b, o.target)[0] for o, b in zip(seen, bases, strict=True)}
    unknowns = np.concatenate([given.xyz[free].ravel(), *(s.ravel() for s in starts.values())])
    for _ in range(4):
        shifts = 50 * np.eye(len(unknowns))
        design = (
            np.array([residuals(unknowns + s) - residuals(unknowns - s) for s in shifts]).T / 100
        )
        unknowns = unknowns - np.linalg.lstsq(design, residuals(unknowns))[0]
    cofactors = np.linalg.inv(design.T @ design)
    first_path = slice(3 * len(free), 3 * len(free) + 3 * size)
    by_path = np.kron(bases[0][0], np.eye(3))
    return {
        "xyz": unpacked(unknowns)[0],
        "covariance": cofactors[: 3 * len(free), : 3 * len(free)],
        "square_sum": (residuals(unknowns) ** 2).sum(),
        "redundancy": design.shape[0] - design.shape[1],
        "target": by_path @ unknowns[first_path],
        "target_covariance": by_path @ cofactors[first_path, first_path] @ by_path.T,
    }


@pytest.mark.parametrize("path", ["polynomial", "points"])
@pytest.mark.parametrize(
    ("shared", "weights"), [((), "full"), ((0, 3), "full"), ((0, 3), "diagonal")]
)
def test_a_small_network_equals_the_dense_adjustment(path, shared, weights):
    seen = inertial.observations(2, 4, 5, points=9, in_step=path == "points")
    given, _ = network(sigma=[0, 8, np.nan, np.nan], baseline_noise=0.5)
    by_plate = trails(seen, seed=3, shared=shared)
    result = adjusted(
        given, events_of(seen), by_plate, path=path, weights=weights, plate_significance=0
    )
    dense = dense_adjustment(given, seen, by_plate, path, weights == "diagonal")
    np.testing.assert_allclose(result.solution.xyz, dense["xyz"], rtol=0, atol=0.002)
    assert not result.solution.xyz_covariance[:3].any()
    sigma = np.sqrt(np.diag(dense["covariance"]))
    difference = result.solution.xyz_covariance[3:, 3:] - dense["covariance"]
    assert np.abs(difference / np.outer(sigma, sigma)).max() < 1e-4
    assert result.solution.square_sum == pytest.approx(dense["square_sum"], rel=1e-4)
    assert result.solution.redundancy == dense["redundancy"]
    targets = targets_of(result)["E0"]
    row = np.searchsorted(targets.time, seen[0].time[0])
    np.testing.assert_allclose(targets.xyz[row], dense["target"], rtol=0, atol=0.02)
    expected = dense["target_covariance"]
    np.testing.assert_allclose(targets.covariance[row], expected, atol=1e-4 * expected.max())


@pytest.mark.parametrize("path", ["polynomial", "points"])
def test_clocks_with_priors_equal_their_dense_covariance(path):
    seen = inertial.observations(2, 4, 5, points=9, in_step=path == "points")
    given, _ = network(sigma=[0, 8, np.nan, np.nan], clock_sigma=[0, 0.01, 0.003, 0.02])
    by_plate = trails(seen, seed=3, shared=(0, 3))
    result = adjusted(
        given, events_of(seen), by_plate, path=path, clock_jitter=0.004, plate_significance=0
    )
    dense, solution = (
        dense_adjustment(given, seen, by_plate, path, False, 0.004),
        result.solution,
    )
    sigma = np.sqrt(np.diag(dense["covariance"]))
    assert np.abs((solution.xyz - dense["xyz"]).ravel()[3:] / sigma).max() < 0.01
    difference = solution.xyz_covariance[3:, 3:] - dense["covariance"]
    assert np.abs(difference / np.outer(sigma, sigma)).max() < 1e-3
    assert result.solution.square_sum == pytest.approx(dense["square_sum"], rel=1e-4)
    assert result.solution.redundancy == dense["redundancy"]


def test_exposures_without_times_are_matched_by_their_ids():
    seen, (given, truth) = inertial.observations(1, in_step=True), network()
    untimed = {
        plate: trail._replace(time=np.full_like(trail.time, "NaT")).take(np.arange(15) != k % 15)
        for k, (plate, trail) in enumerate(trails(seen).items())
    }
    result = adjusted(given, events_of(seen), untimed, path="points")
    assert np.abs(result.solution.xyz - truth).max() < 0.01


def test_with_all_stations_fixed_it_is_an_intersection():
    seen, (given, truth) = inertial.observations(1), network(sigma=[0] * 4, baselines=())
    result = adjusted(given, events_of(seen), trails(seen, seed=1))
    assert (result.solution.xyz == truth).all()
    targets = targets_of(result)["E0"]
    rows = np.searchsorted(targets.time, seen[0].time)
    sigmas = np.sqrt(np.einsum("nii->ni", targets.covariance[rows]))
    assert 0.3 < np.sqrt((((targets.xyz[rows] - seen[0].target) / sigmas) ** 2).mean()) < 2.5
