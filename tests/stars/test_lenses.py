"""Wide lenses, lopsided fields and the choice of the model."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation
from support import model
from support.star_lists import calibrated, held_back_figures, star_lists

import platecov
from platecov.options import StarOptions
from platecov.stars import lockstep, remarks, star_fit

AUTO = StarOptions("auto", {}, {}, None, 0.001)
PROJECTIONS = {
    "equidistant": lambda angle: angle,
    "equisolid": lambda angle: 2 * np.sin(angle / 2),
    "stereographic": lambda angle: 2 * np.tan(angle / 2),
}


def fit_many(lists, options=AUTO):
    return lockstep.run_all([star_fit.fit_stars(xy, rays, options) for xy, rays, *_ in lists])


def paper_camera(random, low, high, count, **values):
    angles = dict(zip(("t0", "delta0", "alpha0"), random.uniform(-1.3, 1.3, 3), strict=True))
    y, points = model.camera(**angles, **values), random.uniform(low, high, (count, 2))
    points *= random.choice([-1, 1], 2)
    xy = model.reading_of(y, points) + random.normal(0, 0.002, points.shape)
    return xy, model.rays_of(y, points), y


@pytest.mark.slow
def test_held_back_stars_of_real_cameras_follow_the_covariance(real):
    """On the side with the largest errors; the benchmark takes all four."""
    lost, over, typical, _, worst = held_back_figures(real, [1])
    assert lost == 0
    assert over <= 0.08
    assert 0.7 < typical < 1.4
    assert worst < 600


def test_a_real_all_sky_frame(real):
    ((stars, site),) = star_lists(real / "allsky")
    stars[["xi", "eta"]] = stars[["xi [px]", "eta [px]"]] * 0.0024
    with pytest.warns(UserWarning, match="removed as outliers"):
        calibration = calibrated(stars, site)
    xy = pd.read_csv(real / "allsky/measurements/A.csv").iloc[:, 1:3].to_numpy() * 0.0024
    plate = platecov.reduce(xy, calibration, 0.0012)
    truth = pd.read_csv(next((real / "allsky/truth").iterdir()))
    ours, theirs = model.vectors(plate.t, plate.delta), model.vectors(truth["t"], truth["delta"])
    assert np.median(model.arcsec_between(ours, theirs)) < 100


@pytest.mark.parametrize("name", PROJECTIONS)
@pytest.mark.parametrize("field", [120, 220])
def test_simulated_fisheyes_come_within_their_noise(name, field):
    random, sigma, lists = np.random.default_rng(field), 0.0005, []
    for k in range(12):
        angle = np.arccos(random.uniform(np.cos(np.radians(field / 2)), 1, 180))
        rays = model.vectors(turn := random.uniform(0, 6.28, 180), np.pi / 2 - angle)
        radius = 2 * PROJECTIONS[name](angle)[:, None]
        xy = (3 - radius * np.column_stack([np.cos(turn), np.sin(turn)])) * [1, (-1) ** k]
        xy, rays = xy + random.normal(0, sigma, xy.shape), Rotation.random(None, random).apply(rays)
        lists.append((xy[:150], np.vstack([rays[-8:], rays[8:150]]), xy[150:], rays[150:]))
    squares = []
    for (*_, xy, rays), outcome in zip(lists, fit_many(lists), strict=True):
        fit, names = outcome.fit, model.NAMES
        assert np.flatnonzero(~fit.trial.used).tolist() == list(range(8))
        fixed = [n for n in names if n not in fit.trial.free]
        calibration = platecov.invert(
            fit.matrix, fit.rhs, fit.y, fit.sigma0, parameters=names, fixed=fixed,
            mirrored=fit.trial.mirrored,
        )  # fmt: skip
        assert calibration.model == "fisheye"
        plate = platecov.reduce(xy, calibration, sigma)
        error = model.wrapped(np.column_stack([plate.t, plate.delta]) - model.angles(rays))
        squares.append(np.mean(plate.whiten(error.ravel()) ** 2))
    assert np.mean(squares) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("a", [-1e-4, 2e-5, 1e-4])
def test_stars_in_one_quadrant_reach_the_minimum_next_to_the_truth(a):
    random = np.random.default_rng(1)
    lists = [paper_camera(random, 0, 12, 40, c=50, a=a, xi0=0.03) for _ in range(10)]
    for (xy, rays, y), outcome in zip(lists, fit_many(lists), strict=True):

        def misses(change, xy=xy, rays=rays, y=y):
            return (
                model.readings(y + np.pad(change, (0, 7)) * model.scales(50), rays) - xy
            ).ravel()

        least = 2 * least_squares(misses, np.zeros(8), method="lm").cost
        assert outcome.model == "naebauer"
        assert (outcome.fit.misses**2).sum() == pytest.approx(least, rel=1e-3)


def test_a_bc4_keeps_the_papers_model_whatever_its_company():
    random = np.random.default_rng(2)
    lists = [paper_camera(random, -85, 85, n, c=450, a=1e-7, b=4e-12) for n in range(20, 140, 2)]
    together = fit_many(lists)
    assert {outcome.model for outcome in together} == {"naebauer"}
    for k in (0, 17, 40):
        (alone,) = fit_many(lists[k : k + 1])
        np.testing.assert_array_equal(alone.fit.matrix, together[k].fit.matrix)
        np.testing.assert_array_equal(alone.fit.rhs, together[k].fit.rhs)


def test_given_lens_terms_hold_when_the_stars_choose_more():
    xy, rays, _ = paper_camera(np.random.default_rng(3), -12, 12, 60, c=50, a=5e-5, b1=0.01)
    (outcome,) = fit_many([(xy, rays)], AUTO._replace(fixed={"a": 5e-5}))
    found = dict(zip(model.NAMES, outcome.fit.y, strict=True))
    assert (found["a"], found["q"]) == (5e-5, 0)
    assert found["b1"] == pytest.approx(0.01, abs=3e-4)


def test_it_is_said_when_no_model_fits():
    xy, rays, _ = paper_camera(np.random.default_rng(4), -12, 12, 100, c=50)
    options = AUTO._replace(star_sigma=0.002)
    plain, wavy = fit_many([(xy, rays), (xy + 0.02 * np.sin(xy[:, ::-1] / 4), rays)], options)
    assert not list(remarks.on_fit(range(100), plain, options))
    said = " ".join(remarks.on_fit(range(100), wavy, options))
    assert "no model fits" in said
    assert "far above star_sigma" in said
