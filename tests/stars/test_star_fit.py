import numpy as np
import pytest
from scipy import stats
from support import model

from platecov import parameters
from platecov.findings import Refusal
from platecov.options import StarOptions
from platecov.reduction import inversion
from platecov.stars import lockstep, star_fit

SIGMA, HALF_PLATE = 0.002, 20.0


def options_of(name="auto", fixed=(), priors=(), significance=0.001):
    return StarOptions(name, dict(fixed), dict(priors), None, significance)


def fit_stars(xy, rays, *model_name, **options):
    return lockstep.run(star_fit.fit_stars(xy, rays, options_of(*model_name, **options)))


def fit_many(plates, *model_name):
    """Of (truth, xy, rays)."""
    options = options_of(*model_name)
    return lockstep.run_all([star_fit.fit_stars(xy, rays, options) for _, xy, rays in plates])


def plate(random, field=25.0, stars=80, wrong=0, mirrored=False, **values):
    """A true camera, its stars' readings and catalogue directions; the first are misidentified."""
    c = HALF_PLATE / np.tan(np.radians(field / 2))
    pointing = {"t0": random.uniform(0, 6.28), "delta0": random.uniform(-1.4, 1.4)}
    lens = {"a": 0.05 / c**2, "b": -0.005 / c**4, "xi0": 0.1, "eta0": -0.2}
    y = model.camera(**{"c": c, "alpha0": random.uniform(0, 6.28), **lens, **pointing, **values})
    points = random.uniform(-HALF_PLATE, HALF_PLATE, (stars, 2))
    xy = model.reading_of(y, points, mirrored) + random.normal(0, SIGMA, points.shape)
    turn, miss = random.uniform(0, 6.28, wrong), SIGMA * np.geomspace(15, 2e4, wrong)
    points[:wrong] += miss[:, None] * np.column_stack([np.cos(turn), np.sin(turn)])
    return y, xy, model.rays_of(y, points)


def solved(outcome):
    """The parameters, their covariance and the rows of the free ones."""
    fit = outcome.fit
    solution, y = inversion.solve(fit.matrix, fit.rhs), fit.y.copy()
    free = [parameters.INDEX[name] for name in fit.trial.free]
    y[free] += solution.correction
    return y, fit.sigma0**2 * solution.cofactors, free


def miss_in_sigmas(fit, truth, mirrored=False):
    points = np.array([[0.0, 0], [12, 12], [-12, 5], [3, -14]])
    ours = model.readings(solved(fit)[0], model.rays_of(truth, points), fit.fit.trial.mirrored)
    return np.abs(ours - model.reading_of(truth, points, mirrored)).max() / SIGMA


@pytest.mark.parametrize("field", [2, 5, 20, 60, 100])
@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("delta0", [-np.pi / 2, -0.7, 0.2, 1.56, np.pi / 2])
def test_no_starting_values_are_needed_and_the_planted_stars_go(field, mirrored, delta0):
    random = np.random.default_rng([field, mirrored, int(100 * delta0) + 200])
    origin = random.uniform(-500, 500, 2)
    truth, xy, rays = plate(
        random, field, wrong=8, mirrored=mirrored, delta0=delta0, xi0=origin[0], eta0=origin[1]
    )
    fit = fit_stars(xy, rays)
    assert fit.fit.trial.mirrored == mirrored
    assert np.flatnonzero(~fit.fit.trial.used).tolist() == list(range(8))
    assert miss_in_sigmas(fit, truth, mirrored) < 1.5


@pytest.mark.parametrize("name", ["naebauer", "extended"])
@pytest.mark.slow
def test_errors_of_parameters_and_directions_follow_the_covariance(name):
    random, repeats, names = np.random.default_rng(5), 250, parameters.MODELS[name]
    more = (
        {"k3": 1e-13, "p1": 2e-5, "p2": -1e-5, "b1": 3e-4, "b2": 1e-4} if name == "extended" else {}
    )
    points, of_y, of_points, spoiled = np.array([[2.0, 1], [-15, 12]]), [], [], 0
    plates = [plate(random, 70, stars=100, wrong=4, **more) for _ in range(repeats)]
    for (truth, *_), fit in zip(plates, fit_many(plates, name), strict=True):
        spoiled += np.flatnonzero(~fit.fit.trial.used).tolist() != [0, 1, 2, 3]
        y, covariance, free = solved(fit)
        error, scale = model.wrapped(y - truth), np.sqrt(np.diag(covariance))
        error = np.where(np.abs(y - truth) < 1, y - truth, error)[free] / scale
        of_y.append(error @ np.linalg.solve(covariance / np.outer(scale, scale), error))
        readings = model.reading_of(truth, points)
        by_y = model.derivative(
            lambda p, at=readings: model.directions(p, at).ravel(),
            y,
            1e-6 * model.scales(y[2])[:13],
        )[:, free]
        miss = model.wrapped(model.directions(y, readings) - model.directions(truth, readings))
        of_points.append(miss.ravel() @ np.linalg.solve(by_y @ covariance @ by_y.T, miss.ravel()))
    assert spoiled <= 2
    for squares, freedom in ((of_y, len(names)), (of_points, 4)):
        distribution = stats.f(freedom, 192 - len(names), scale=freedom)
        assert stats.kstest(squares, distribution.cdf).pvalue > 0.01


def test_fixed_values_and_priors_are_obeyed():
    truth, xy, rays = plate(np.random.default_rng(2), 10)
    fit = fit_stars(
        xy, rays, fixed={"xi0": 0.1, "eta0": -0.2}, priors={"c": [truth[2] + 1e-3, 1e-6]}
    )
    y, covariance, free = solved(fit)
    assert y[:3] == pytest.approx([0.1, -0.2, truth[2] + 1e-3], abs=1e-6)
    assert free[0] == 2
    assert covariance[0, 0] ** 0.5 == pytest.approx(1e-6, rel=0.01)


def test_only_a_narrow_field_gets_the_automatic_prior():
    narrow, wide = (plate(np.random.default_rng(3), field, a=0, b=0)[1:] for field in (2, 40))
    assert fit_stars(*narrow).centre_prior
    assert fit_stars(*wide).centre_prior is None


def test_significance_zero_removes_no_star():
    _, xy, rays = plate(np.random.default_rng(4), wrong=1)
    assert fit_stars(xy, rays, significance=0).fit.trial.used.all()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda xy, rays: (xy[:5], rays[:5]), "too few.*fixed"),
        (lambda xy, rays: (xy, rays[::-1]), "no camera fits"),
        (lambda xy, rays: (0 * xy, rays), "no camera fits"),
        (lambda xy, rays: (xy, rays[[0] * len(xy)]), "no camera fits"),
    ],
)
def test_hopeless_stars_are_refused(spoil, message):
    with pytest.raises(Refusal, match=message):
        fit_stars(*spoil(*plate(np.random.default_rng(6))[1:]))
