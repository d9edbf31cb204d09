"""A simulated camera that moves a little between its star exposures."""

import numpy as np
import pytest
from support import model, raw
from support.raw import CAMERA, SIGMA

import platecov

pytestmark = pytest.mark.filterwarnings("error")

TRAIL, SECONDS = raw.trail(10), np.linspace(60, 80, 10)
TRUTH = model.directions(CAMERA, TRAIL)


def exposed(epochs, arcsec_at, count=60, angle="delta0"):
    """The stars and the trail of a camera that has turned by arcsec_at(seconds)."""
    random = np.random.default_rng(1)
    stars, rays = raw.stars(count, random, epochs)
    trail = raw.points(TRAIL, seconds=SECONDS)
    both = (stars, rays, np.resize(epochs, count)), (trail, model.vectors(*TRUTH.T), SECONDS)
    for rows, seen, seconds in both:
        cameras = (CAMERA + model.camera(**{angle: arcsec_at(s) * model.ARCSEC}) for s in seconds)
        xy = np.vstack([model.readings(y, ray[None]) for y, ray in zip(cameras, seen, strict=True)])
        rows[["xi", "eta"]] = xy + random.normal(0, SIGMA, xy.shape)
    return stars, trail


def assert_within_sigmas(plate):
    error = raw.errors(plate, TRUTH)
    assert np.mean(plate.whiten(error) ** 2) < 2.3  # the 99.9 % bounds
    assert raw.square_of_mean(plate, error) < 6.9


@pytest.mark.parametrize(("arcsec", "angle"), [(5, "delta0"), (25, "tilt"), (40, "alpha0")])
@pytest.mark.parametrize("epochs", [(-150, 150), (-150, -150, -150, -150, 150)])
def test_a_small_shift_is_fitted_whichever_exposure_is_the_larger(arcsec, angle, epochs):
    stars, trail = exposed(epochs, lambda s: arcsec * s / 300, 100, angle)
    with pytest.warns(UserWarning, match="camera moved.*not show") as said:
        calibration = raw.calibrated(stars)
    assert len(said) == 1
    assert calibration.stars.used.all()
    assert calibration.sigma0 == pytest.approx(SIGMA, rel=0.15)
    assert calibration.redundancy == 200 - 8 - 3
    assert_within_sigmas(raw.reduced(trail, calibration))


def test_a_steady_creep_is_followed_without_a_loss_of_accuracy():
    stars, trail = exposed((-150, -50, 50, 150), lambda s: s / 15)
    with pytest.warns(UserWarning, match=r" (19|2[01])\.\d arcsec.*steadily"):
        calibration = raw.calibrated(stars)
    plate = raw.reduced(trail, calibration)
    assert_within_sigmas(plate)
    assert np.sqrt(plate.point_covariances()[:, 1, 1].max()) < 1.1 * SIGMA / 450
    assert_within_sigmas(raw.reduced(trail.drop(columns="time"), calibration))


@pytest.mark.parametrize("course", [lambda s: 15 * (s > 0), lambda s: 15 * (s / 150) ** 2])
def test_a_jerk_or_a_curve_among_many_exposures(course):
    stars, trail = exposed((-150, -100, -30, 30, 100, 150), course, 90)
    with pytest.warns(UserWarning, match="camera moved"):
        plate = raw.reduced(trail, raw.calibrated(stars))
    assert_within_sigmas(plate)
    assert np.sqrt(plate.point_covariances()[:, 1, 1].max()) < 4 * model.ARCSEC


@pytest.mark.parametrize("goes_on", [True, False])
def test_a_trail_after_the_last_stars(goes_on):
    stars, trail = exposed((-200, -50), lambda s: (s if goes_on else min(s, -50)) / 15)
    with pytest.warns(UserWarning, match="camera moved"):
        assert_within_sigmas(raw.reduced(trail, raw.calibrated(stars)))


@pytest.mark.parametrize(("arcsec", "seconds"), [(60, 150), (600, 150), (20, 2)])
def test_a_large_or_sudden_movement_stays_an_error(arcsec, seconds):
    stars, _ = exposed((-seconds, seconds), lambda s: arcsec * (s > 0))
    with pytest.raises(platecov.PlatecovError, match="camera probably moved"):
        raw.calibrated(stars)


def test_a_camera_at_rest_seldom_gets_further_errors_and_never_a_warning():
    lists = (raw.stars(60, np.random.default_rng(k), (-150, 150))[0] for k in range(40))
    noisy = (raw.read(stars, {"": ()}, np.random.default_rng(k)) for k, stars in enumerate(lists))
    terms = [raw.calibrated(rows.drop(columns="placement")).terms for rows in noisy]
    assert sum(bool(term.creep) for term in terms) < 10


def test_a_sidereal_trail_far_from_its_stars_is_warned_of():
    stars, trail = exposed((0,), lambda s: 0)
    calibration = raw.calibrated(stars, mount="sidereal")
    raw.reduced(trail, calibration)
    with pytest.warns(UserWarning, match=r" 17\.0 minutes"):
        raw.reduced(trail.assign(time=raw.at(-1020).astype(str)), calibration)
