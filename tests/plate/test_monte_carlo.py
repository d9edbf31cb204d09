"""Simulated raw readings, many times over: their errors against the stated covariance."""

import numpy as np
import pytest
from support import model, raw
from support.quick import quickly
from support.raw import CAMERA, COMPARATOR, MARKS, SIGMA

import platecov

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]

TRAILS = raw.trail(4), raw.trail(3)[:, ::-1]
TRUTHS = [model.directions(CAMERA, xy) for xy in TRAILS]


def anyhow(random):
    """Direct, and reversed through the glass."""
    turn, shifts = random.uniform(0, 360), random.normal(0, 3, (2, 2))
    return {"I": (turn, shifts[0]), "II": (turn + 180, shifts[1], True)}


def assert_covariance(errors, stated):
    """Each element within 4.5 of its own standard errors, and χ²/f within that of 1."""
    errors, variances = np.array(errors), np.diag(stated)
    spread = np.sqrt((np.outer(variances, variances) + stated**2) / len(errors))
    worst = np.abs((errors.T @ errors / len(errors) - stated) / spread).max()
    square = np.mean(errors * np.linalg.solve(stated, errors.T).T)
    print(f"worst element {worst:.2f} standard errors, chi-square/f {square:.3f}")
    assert worst < 4.5
    assert square == pytest.approx(1, abs=4.5 * np.sqrt(2 / errors.size))


def assert_mean(squares):
    print(f"chi-square/f of the mean {np.mean(squares):.3f}")
    assert 0.8 < np.mean(squares) < 1.25


def test_a_campaign_with_placements_marks_a_comparator_and_shared_normals(tmp_path):
    random, trials = np.random.default_rng(1), 800
    matrix, draw = raw.normal_equations(random)
    plates, tables = [], raw.instrument_files()
    for k in range(trials):
        tables[f"calibrations/K{k}.csv"] = model.normals_text(
            CAMERA, matrix, draw(), f"# sigma0: {SIGMA}"
        )
        for name, xy in zip("AB", TRAILS, strict=True):
            plates.append({"plate": f"{name}{k}", "calibration": f"K{k}", "comparator": "PSK"})
            tables[f"measurements/{name}{k}.csv"] = raw.read(
                raw.points(xy, MARKS), anyhow(random), random, film=True, comparator=True
            )
    quickly("run", raw.write_campaign(tmp_path, plates, tables))
    errors, squares, without = [], [], []
    with platecov.open(tmp_path / "results/campaign.h5") as campaign:
        stated = np.block(
            [[campaign.cross_covariance(i, k) for k in ("A0", "B0")] for i in ("A0", "B0")]
        )
        for k in range(trials):
            pair = campaign[f"A{k}"], campaign[f"B{k}"]
            pair_errors = [
                raw.errors(plate, truth) for plate, truth in zip(pair, TRUTHS, strict=True)
            ]
            errors.append(np.concatenate(pair_errors))
            squares += map(raw.square_of_mean, pair, pair_errors)
            object.__setattr__(bare := campaign[f"A{k}"], "Z", pair[0].Z[:, :, :0])
            without.append(raw.square_of_mean(bare, pair_errors[0]))
    assert_covariance(errors, stated)
    assert_mean(squares)
    assert np.mean(without) > 1.25


@pytest.mark.parametrize("kind", ["similarity", "uncertain marks", "no marks", "marks in one"])
def test_other_ties_of_a_plate(kind):
    random, xy, calibration = np.random.default_rng(2), raw.trail(5), raw.exact_calibration()
    truth, errors, squares, stated = model.directions(CAMERA, xy), [], [], []
    for _ in range(500):
        placements, marks, arguments = anyhow(random), MARKS, {"fiducials": MARKS}
        if kind == "similarity":
            arguments["fiducial_model"] = "similarity"
        elif kind == "uncertain marks":
            marks = {name: random.normal(place, 0.004) for name, place in MARKS.items()}
            arguments = {"fiducials": {name: (*place, 0.004) for name, place in MARKS.items()}}
        elif kind == "no marks":
            placements["I"], marks, arguments = (), None, {}
        rows = raw.read(raw.points(xy, marks), placements, random, film=kind == "marks in one")
        if kind == "marks in one":
            rows = rows[~rows["point"].isin(MARKS) | (rows["placement"] == "II")]
        plate = raw.reduced(rows, calibration, **arguments)
        errors.append(raw.errors(plate, truth))
        squares.append(raw.square_of_mean(plate, errors[-1]))
        stated.append(plate.covariance())
    assert_covariance(errors, np.median(stated, axis=0))  # a poor fit widens one plate in twenty
    assert_mean(squares)


@pytest.mark.parametrize("kind", ["no marks", "trail in the second", "marks", "another plate"])
def test_a_star_list_in_two_placements(kind):
    random, xy = np.random.default_rng(3), raw.trail(12)
    marks = MARKS if kind in ("marks", "another plate") else None
    stars = raw.with_marks(raw.stars(40, random)[0], marks)
    how = {"film": bool(marks), "comparator": True}
    arguments = {"fiducials": marks, "comparator": COMPARATOR}
    truth, errors, squares, stated = model.directions(CAMERA, xy), [], [], []
    for _ in range(250):
        placements = anyhow(random)
        calibration = raw.calibrated(raw.read(stars, placements, random, **how), **arguments)
        assert calibration.model == "naebauer"
        if kind == "another plate":
            placements = anyhow(random)
        elif kind == "trail in the second":
            del placements["I"]
        rows = raw.read(raw.points(xy, marks), placements, random, **how)
        plate = raw.reduced(rows, calibration, **arguments)
        if len(plate) == len(xy):
            errors.append(raw.errors(plate, truth))
            squares.append(raw.square_of_mean(plate, errors[-1]))
            stated.append(plate.covariance())
    assert len(errors) > 245
    assert_covariance(errors, np.mean(stated, axis=0))
    assert_mean(squares)


@pytest.mark.parametrize("course", ["steady", "jerk"])
def test_a_creeping_camera(course):
    """A steady creep shows in four exposures; a jerk comes at any moment between two."""
    random, xy, seconds = np.random.default_rng(4), raw.trail(12), np.linspace(40, 70, 12)
    epochs = (-150, -90, 90, 150) if course == "steady" else (-150, 150)
    stars, _ = raw.stars(80, random, epochs)
    truth, squares, sigmas = model.directions(CAMERA, xy), [], []
    for _ in range(250):
        shift, moment = (
            raw.laid(np.array([[0.022, 0]]), random.uniform(0, 360)),
            random.uniform(-150, 150),
        )

        def moved(rows, times, shift=shift, moment=moment):
            share = times / 300 if course == "steady" else times > moment
            noise = random.normal(0, SIGMA, (len(rows), 2))
            rows[["xi", "eta"]] += share[:, None] * shift + noise
            return rows

        calibration = raw.calibrated(moved(stars.copy(), np.resize(epochs, 80)))
        plate = raw.reduced(moved(raw.points(xy, seconds=seconds), seconds), calibration)
        squares.append(raw.square_of_mean(plate, raw.errors(plate, truth)))
        sigmas.append(np.sqrt(plate.point_covariances()[:, 1, 1].mean()))
    assert_mean(squares)
    if course == "steady":
        assert np.median(sigmas) < 1.1 * SIGMA / 450


@pytest.mark.parametrize("kind", ["scanner", "emulsion"])
def test_a_pattern_in_the_stars(kind):
    random, xy = np.random.default_rng(5), raw.trail(20)
    stars, truth = raw.stars(100, random)[0], model.directions(CAMERA, xy)
    squares, pointwise = [], []
    for _ in range(100):
        if kind == "scanner":
            numbers, sizes = np.array([[0, 1 / random.uniform(5, 20)]]), np.array([[0, 0.012]])
        else:
            numbers, sizes = random.normal(0, 1 / 30, (30, 2)), random.normal(0, 0.003, (30, 2))
        phases = random.uniform(0, 2 * np.pi, len(numbers))
        both = [stars.copy(), raw.points(xy)]
        for rows in both:
            waves = np.sin(rows[["xi", "eta"]].to_numpy() @ numbers.T + phases) @ sizes
            rows[["xi", "eta"]] += waves + random.normal(0, SIGMA, waves.shape)
        plate = raw.reduced(both[1], raw.calibrated(both[0]))
        error = raw.errors(plate, truth)
        squares.append(np.mean(plate.whiten(error) ** 2))
        pointwise.append(np.mean(error**2 / np.diag(plate.covariance())))
    print(f"chi-square/f {np.mean(squares):.3f}, point by point {np.mean(pointwise):.3f}")
    assert 0.7 < np.mean(squares) < 1.25
    assert 0.5 < np.mean(pointwise) < 1.25
