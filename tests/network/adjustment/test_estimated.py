"""Clocks, variance components and stray points, on observations with planted errors."""

import numpy as np
import pytest
from scipy import optimize
from support import inertial, model
from support.networks import (
    SIGMA,
    absent,
    adjusted,
    contradicted,
    estimated,
    events_of,
    late,
    network,
    removed,
    shifted,
    strays_of,
    targets_of,
    trails,
)

from platecov.network.model.decisions import Cause
from platecov.sky.phase import Balloon, sun_directions


@pytest.fixture(scope="module")
def seen():
    """Events 0, 3, 6, … have three plates, 1, 4, 7, … four, and the others two."""
    return inertial.observations(4, 5, 24, points=40)


def chi_square(result, truth):
    solution = result.solution
    error = (solution.xyz - truth).ravel()[3:]
    return error @ np.linalg.solve(solution.xyz_covariance[3:, 3:], error) / len(error)


def test_the_pointing_variance_is_that_of_the_dense_restricted_likelihood():
    seen = inertial.observations(2, 4, 9, points=9)
    given, truth = network(sigma=[0] * 4, baselines=(), clock_sigma=[0] * 4)
    given.pointing_sigma[:] = 0
    random, by_plate = np.random.default_rng(1), trails(seen, 3)
    by_plate = {k: shifted(v, *random.normal(0, 3 * SIGMA, 2)) for k, v in by_plate.items()}
    result = estimated(given, seen, by_plate, path_degree=4, clock_jitter=0, plate_significance=0)
    variances = dict(
        zip(result.solution.variances.names, result.solution.variances.components, strict=True)
    )

    def blocks(observed):
        """Misclosures, their derivatives by the path, and the covariance in parts; on the sky."""
        trail, sight = by_plate[observed.plate], observed.target - truth[observed.station]
        scale = np.column_stack([np.cos(trail.delta), np.ones(9)]).ravel() / SIGMA
        miss = model.wrapped(np.column_stack([trail.t, trail.delta]) - model.angles(sight))
        by_position = model.derivative(lambda d: model.angles(sight + d), np.zeros(3), np.ones(3))
        seconds = (observed.time - inertial.EPOCH) / np.timedelta64(1, "s") - 86400 * int(
            observed.event[1:]
        )
        design = np.einsum("nij,nk->nijk", by_position, np.vander(seconds / 80, 5)).reshape(18, -1)
        noise = result.solution.variances.noise[observed.station].mean()
        factor = trail.covariance.factor
        rest = noise * np.kron(np.eye(9), trail.covariance.blocks[0]) + factor @ factor.T
        rest *= np.outer(scale, scale)
        for degree in (1, 2, 3):
            curve = np.polynomial.Legendre.basis(degree)(np.linspace(-1, 1, 9))
            variance = variances[f"shape_{degree}"] * (2 * degree + 1) / SIGMA**2
            rest += variance * np.kron(np.outer(curve, curve), np.eye(2))
        return miss.ravel() * scale, design * scale[:, None], rest

    events = [
        [blocks(observed) for observed in seen if observed.event == name]
        for name in events_of(seen)
    ]

    def deviance(sigma):
        total, pointing = 0, sigma**2 * np.kron(np.ones((9, 9)), np.eye(2))
        for event in events:
            roots = [np.linalg.cholesky(rest + pointing) for *_, rest in event]
            white = np.vstack(
                [
                    np.linalg.solve(root, np.column_stack([design, miss]))
                    for root, (miss, design, _) in zip(roots, event, strict=True)
                ]
            )
            diagonal = np.abs(np.linalg.qr(white, "r").diagonal())
            total += 2 * sum(np.log(root.diagonal()).sum() for root in roots)
            total += 2 * np.log(diagonal[:-1]).sum() + diagonal[-1] ** 2
        return total

    best = optimize.minimize_scalar(deviance, bounds=(0.5, 10), method="bounded").x
    assert np.sqrt(variances["pointing"]) / SIGMA == pytest.approx(best, rel=0.02)


@pytest.mark.slow
def test_planted_clocks_noise_and_pointing_are_found_and_the_sigmas_hold(seen):
    offsets, factors = np.array([0, 0.02, -0.01, 0.05, -0.03]), np.array([1, 0.5, 3, 1, 2])
    squares, found = [], []
    for seed in range(8):
        random, (given, truth) = (
            np.random.default_rng(seed),
            network(5, 10, seed=seed, baseline_noise=0.5),
        )
        given.pointing_sigma[:] = 0
        by_plate = trails(seen, seed, noise=factors)
        for plate, trail in by_plate.items():
            trail = late(trail, offsets[trail.station] + random.normal(0, 0.008))
            by_plate[plate] = shifted(trail, *random.normal(0, SIGMA, 2))
        result = estimated(given, seen, by_plate)
        assert not absent(result)
        squares.append(chi_square(result, truth))
        found.append(
            [
                *result.solution.clock,
                *result.solution.variances.components[2:4],
                *result.solution.variances.noise.mean(axis=1),
            ]
        )
    stated = adjusted(given, events_of(seen), by_plate, plate_significance=0)
    assert 0.6 < np.mean(squares) < 1.6 < 10 < chi_square(stated, truth)
    clocks, (jitter, pointing), noise = np.split(np.mean(found, axis=0), [5, 7])
    assert clocks == pytest.approx(offsets, abs=0.004)
    assert np.sqrt([jitter, pointing]) == pytest.approx([0.008, SIGMA], rel=0.25)
    assert np.sqrt(noise) == pytest.approx(factors, rel=0.06)


def test_noise_along_the_trail_is_told_from_that_across(seen):
    by_plate, random = trails(seen, 1), np.random.default_rng(2)
    for plate, trail in by_plate.items():
        jitter = random.normal(0, 0.02e9, 40).astype("timedelta64[ns]") * (trail.station == 2)
        by_plate[plate] = trail._replace(time=trail.time + jitter)
    along, across = np.sqrt(estimated(network(5)[0], seen, by_plate).solution.variances.noise).T
    assert along[2] > 3
    assert np.delete(along, 2) == pytest.approx(1, abs=0.12)
    assert across == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize("seconds", [0.3, -5, 60])
@pytest.mark.parametrize("who", ["plate", "station"])
def test_a_clock_that_is_far_off_costs_no_plate(who, seconds):
    """The passes last 20 s."""
    seen = inertial.observations(4, 5, 24, points=20, duration=20)
    by_plate, (given, truth) = trails(seen, 7), network(5)
    wrong = ["P1.3"] if who == "plate" else [plate for plate in by_plate if plate[-1] == "3"]
    by_plate |= {plate: late(by_plate[plate], seconds) for plate in wrong}
    result = estimated(given, seen, by_plate)
    assert not absent(result)
    clocks = {
        p: c
        for solved in result.solution.events
        for p, c in zip(solved.event.at.plates, solved.clocks, strict=True)
    }
    assert clocks == pytest.approx(
        {plate: seconds * (plate in wrong) for plate in clocks}, abs=0.02
    )
    assert chi_square(result, truth) < 2.5
    assert np.sqrt(result.solution.variances.components[[0, 2]]).max() < 0.005


@pytest.mark.parametrize(("stations", "events"), [(6, 24), (2, 3)])
def test_clocks_that_are_all_far_apart_are_found_as_the_stations(stations, events):
    seen = inertial.observations(
        4, stations, events, points=12, duration=2, radius=6.6e6, off_degrees=2
    )
    offsets, (given, _) = (
        np.array([4.0, -9, 0, 17, -3, 0.5]),
        network(stations, sigma=[0] * stations, baselines=()),
    )
    by_plate = {
        plate: late(trail, offsets[trail.station]) for plate, trail in trails(seen, 1).items()
    }
    result = estimated(given, seen, by_plate)
    assert not absent(result)
    assert not result.solution.decisions.loose_clocks
    clocks = result.solution.clock
    assert clocks - clocks[0] == pytest.approx(offsets[:stations] - offsets[0], abs=0.002)


@pytest.mark.parametrize("errors", ["stated", "estimated"])
def test_a_known_offset_is_taken_out_also_of_the_stars_time(seen, errors):
    by_plate, (given, truth) = trails(seen), network(5, clock_sigma=[0] * 5)
    given.clock_offset[2] = 3.0
    for plate, trail in by_plate.items():
        if trail.station == 2:
            by_plate[plate] = late(trail, 3)._replace(
                t=trail.t - 3 * inertial.OMEGA, turns_with_clock=True
            )
    result = adjusted(given, events_of(seen), by_plate, errors=errors)
    assert np.abs(result.solution.xyz - truth).max() < 0.01
    # Without it the adjustment finds the same, the Earth's turn included.
    unknown = network(5, clock_sigma=[0, 0, 10, 0, 0])[0]
    solution = adjusted(unknown, events_of(seen), by_plate, errors=errors).solution
    assert solution.clock[2] == pytest.approx(3, abs=1e-5)
    assert np.abs(solution.xyz - truth).max() < 0.05


@pytest.mark.parametrize("errors", ["stated", "estimated"])
@pytest.mark.parametrize("points", [7, 40])
def test_stray_points_go_and_their_plates_stay(errors, points):
    seen = inertial.observations(4, 5, 12, points=points, duration=40)
    by_plate, planted = trails(seen, 5), {"P1.2": {3: 30}, "P4.0": {0: 400}, "P6.3": {4: 3000}}
    planted["P2.2"] = {5: 12, 6: -20, 30: 100} if points > 30 else {}
    for plate, sizes in planted.items():
        slip = np.zeros(points)
        slip[list(sizes)] = list(sizes.values())
        by_plate[plate] = shifted(by_plate[plate], SIGMA * slip, -SIGMA * slip)
    result = estimated(network(5)[0], seen, by_plate, errors=errors)
    assert not absent(result)
    found = {(plate, row) for plate, strays in strays_of(result).items() for row in strays}
    assert found == {(plate, row) for plate, sizes in planted.items() for row in sizes}


def test_miscounted_breaks_and_slips_of_the_hour_are_mended_or_named(seen):
    by_plate, (given, truth), rows = trails(seen, 6), network(5), np.arange(40)
    by_plate["P0.1"] = late(by_plate["P0.1"], 4.0 * (rows > 25))
    by_plate["P2.2"] = late(by_plate["P2.2"], -4.0 * (rows > 8) + 8.0 * (rows > 30))
    by_plate["P3.3"] = late(by_plate["P3.3"], 3600.0 * (rows == 17))
    by_plate["P4.0"] = late(by_plate["P4.0"], -86400.0 * (rows > 9))
    by_plate["P6.1"] = late(by_plate["P6.1"], 2.0 * (rows > 32))
    by_plate["P7.2"] = late(by_plate["P7.2"], 3600)
    result = estimated(given, seen, by_plate)
    points = result.solution.decisions.points
    assert [(miscount.point, miscount.seconds) for miscount in points["P0.1"].miscounts] == [
        ("26", -4)
    ]
    assert len(points["P2.2"].miscounts) == 2
    strays = {plate: sorted(rows) for plate, rows in strays_of(result).items()}
    assert strays == {"P3.3": [17], "P4.0": list(range(10, 40)), "P6.1": list(range(33, 40))}
    jump = points["P4.0"].strays[10].reason
    assert (jump.cause, jump.size) == (Cause.TIME_JUMP, pytest.approx(-86400, rel=0.005))
    assert list(removed(result)) == ["P7.2"]
    slip = result.solution.decisions.excluded["P7.2"]
    assert (slip.cause, slip.size) == (Cause.WRONG_HOUR, pytest.approx(3600, rel=0.005))
    assert chi_square(result, truth) < 2.5


def test_a_plate_that_points_wrong_goes_and_a_noisy_one_is_weighted_down(seen):
    by_plate, (given, truth) = trails(seen, 8), network(5)
    by_plate["P1.2"] = shifted(by_plate["P1.2"], 60 * SIGMA, 60 * SIGMA)
    by_plate["P7.3"] = shifted(by_plate["P7.3"], np.linspace(-30, 30, 40) * SIGMA)
    noise = np.random.default_rng(0).normal(0, 6 * SIGMA, (2, 40))
    by_plate["P4.1"] = shifted(by_plate["P4.1"], *noise)
    result = estimated(given, seen, by_plate)
    assert removed(result).keys() == {"P1.2", "P7.3"}
    noisy = {plate for plate, noise in result.solution.variances.plate_noise.items() if noise > 1}
    assert noisy - removed(result).keys() == {"P4.1"}
    assert chi_square(result, truth) < 2.5


@pytest.mark.parametrize("errors", ["stated", "estimated"])
def test_a_wrong_baseline_is_named_and_costs_no_plate(errors):
    seen = inertial.observations(4, 5, 36, points=40)
    given, truth = network(5, baselines=((0, 2), (1, 3), (3, 4)))
    first, second, length, sigma = given.baselines[1]
    given.baselines[1] = first, second, length + 120, sigma
    result = estimated(given, seen, trails(seen, 9), errors=errors)
    assert not absent(result)
    assert contradicted(result) == ["S1 to S3"]
    if errors == "estimated":
        assert chi_square(result, truth) < 2.5


def test_redundancy_numbers_are_the_share_of_an_error_that_shows(seen):
    given, _ = network(5, sigma=[3, 3, np.nan, np.nan, 3], baselines=((0, 2), (1, 3)))
    given.baselines[1] = (*given.baselines[1][:3], 10.0)

    def tests_of(network):
        return adjusted(
            network, events_of(seen), trails(seen, 2), plate_significance=0
        ).constraint_tests

    before = tests_of(given)
    given.baselines[1] = 1, 3, given.baselines[1][2] + 20, 10.0
    line, longer = before[-1], tests_of(given)[-1]
    assert (longer.residual - line.residual) / 20 == pytest.approx(line.redundancy, abs=1e-3)
    assert line.normalised == pytest.approx(line.residual / 10 / np.sqrt(line.redundancy))
    assert 0.2 < line.redundancy[0] < 0.99


@pytest.mark.parametrize(("points", "duration", "radius"), [(5, 10, 10.6e6), (150, 600, 7.6e6)])
def test_the_degree_follows_the_data(points, duration, radius):
    seen = inertial.observations(3, 4, 9, points, duration=duration, radius=radius, off_degrees=4)
    given, _ = network(sigma=[0] * 4, baselines=())
    result = estimated(given, seen, trails(seen, 4))
    assert not absent(result)
    degrees = {solved.event.path.degree for solved in result.solution.events}
    assert degrees <= ({2, 3} if points == 5 else {5, 6, 7, 8})
    squares = []
    for observed in seen:
        targets = targets_of(result)[observed.event]
        rows = np.searchsorted(targets.time, observed.time)
        miss = targets.xyz[rows] - observed.target
        variances = np.einsum("nii->n", targets.covariance[rows])
        squares += list(
            (miss**2).sum(axis=1) / (variances + (targets.speed * targets.time_sigma) ** 2)
        )
    assert 0.3 < np.mean(squares) < 2


def test_plates_that_do_not_overlap_or_count_twice_are_only_unused(seen):
    by_plate, events = trails(seen, 3), events_of(seen)
    by_plate["P2.2"] = by_plate["P2.2"].take(np.arange(40) < 15)
    by_plate["P2.3"] = by_plate["P2.3"].take(np.arange(40) > 18)
    by_plate["copy"] = by_plate["P1.1"]._replace(plate="copy")
    events["E1"].append("copy")
    result = adjusted(network(5)[0], events, by_plate, errors="estimated")
    assert (absent(result).keys(), removed(result)) == ({"P2.2", "P2.3", "copy"}, {})
    reasons = result.solution.decisions.excluded
    assert reasons["P2.2"].cause is Cause.NO_OVERLAP
    assert (reasons["copy"].cause, reasons["copy"].other) == (Cause.DUPLICATE, "P1.1")


@pytest.mark.parametrize("degrees", [5, 60, 130])
def test_the_light_centre_is_that_of_the_lit_sphere(degrees):
    """The observer looks down the z axis; the sums run over the visible disk."""
    sun = np.array([np.sin(np.radians(degrees)), 0, np.cos(np.radians(degrees))])
    x, y = np.meshgrid(*[np.linspace(-1, 1, 601)] * 2)
    normal = np.stack([x, y, np.sqrt((1 - x * x - y * y).clip(0))], -1)[x * x + y * y < 1]
    lit, mirrored = (normal @ sun).clip(0), 2 * normal[:, 2:] * normal - [0, 0, 1]
    expected = lit @ normal[:, 0] / lit.sum(), normal[(mirrored @ sun).argmax(), 0]
    for is_specular in (False, True):
        ours = Balloon(10, is_specular).light_centre(np.array([[0, 0, -1.0]]), sun[None])[0]
        assert ours[:2] == pytest.approx([10 * expected[is_specular], 0], abs=0.03)


def test_the_sun_stands_over_the_tropic_at_the_solstice():
    """The equation of time is then -1.7 minutes."""
    time = np.array(["1968-06-21T12:00", "1968-06-21T18:00"], "datetime64[ns]")
    t, delta = np.degrees(model.angles(sun_directions(time))).T
    assert (t, delta) == (pytest.approx([0.42, 270.43], abs=0.3), pytest.approx(23.44, abs=0.05))
