"""Star places against astropy, and the parallactic refraction against a traced ray."""

import warnings

import astropy.units as u
import erfa
import numpy as np
import pytest
from astropy.coordinates import AltAz, Distance, EarthLocation, SkyCoord
from astropy.time import Time
from astropy.utils import iers
from scipy.integrate import quad
from support import model

from platecov import from_horizon, to_horizon
from platecov.findings import Refusal
from platecov.formats.campaign.earth_orientation import read_earth_orientation
from platecov.sky.atmosphere import Weather, unrefract
from platecov.sky.earth_orientation import orientation_at
from platecov.sky.star_places import Catalogue, observed_directions

LATITUDE, LONGITUDE, HEIGHT = 48.1, 11.6, 570


def nanoseconds(*clocks):
    return np.array(clocks, "datetime64[ns]").view(np.int64)


@pytest.mark.parametrize("pressure", [950.0, 0.0])
@pytest.mark.parametrize("clock", ["1968-03-21T22:15:07.25", "2023-08-12T01:02:03.5"])
def test_star_directions_agree_with_astropy(clock, pressure):
    random, count = np.random.default_rng(1), 200
    ra, dec = random.uniform(0, 2 * np.pi, count), random.uniform(-0.4, 1.5, count)
    motion, parallax = random.normal(0, 500, (2, count)), random.uniform(20, 200, count)
    times = np.datetime64(clock, "ns") + random.integers(0, 3600, count).astype("timedelta64[s]")
    with (
        warnings.catch_warnings(action="ignore"),
        iers.conf.set_temp("auto_download", False),
        iers.earth_orientation_table.set(iers.IERS_B.open()),
    ):
        when = Time(np.datetime_as_string(times), scale="utc")
        moved = SkyCoord(
            ra * u.rad, dec * u.rad, Distance(parallax=parallax * u.mas),
            pm_ra_cosdec=motion[0] * u.mas / u.yr, pm_dec=motion[1] * u.mas / u.yr,
            obstime=Time(2016.0, format="jyear"),
        ).apply_space_motion(when)  # fmt: skip
        horizon = AltAz(
            obstime=when, location=EarthLocation.from_geodetic(LONGITUDE, LATITUDE, HEIGHT),
            pressure=pressure * u.hPa, temperature=5 * u.deg_C, relative_humidity=0.4,
            obswl=0.55 * u.um,
        )  # fmt: skip
        seen = SkyCoord(moved.ra, moved.dec, moved.distance).transform_to(horizon)
    site = (*np.radians([LATITUDE, LONGITUDE]), HEIGHT)
    expected = model.vectors(*from_horizon(seen.az.rad, seen.alt.rad, *site[:2]))
    small = np.vstack([motion, parallax]) * model.ARCSEC / 1000
    stars, time = Catalogue(ra, dec, *small, np.full(count, 2016.0)), times.view(np.int64)
    weather = np.tile([[pressure], [5], [0.4]], count)
    ours = observed_directions(stars, time, site, orientation_at(time, None), weather)
    is_up = seen.alt.deg > 10
    assert is_up.sum() > 50
    assert model.arcsec_between(ours, expected)[is_up].max() < 0.05


def test_horizon_to_earth_fixed():
    azimuth, altitude = np.radians([0, 90, 0]), np.radians([90, 0, 48])
    t, delta = from_horizon(azimuth, altitude, np.radians(48), np.radians(10))
    np.testing.assert_allclose(np.degrees(t[:2]), [10, 100])
    np.testing.assert_allclose(np.degrees(delta), [48, 0, 90], atol=1e-12)


def test_earth_fixed_to_horizon_agrees_with_erfa():
    t, delta, latitude, longitude = np.random.default_rng(0).uniform(-1.5, 1.5, (4, 50)) * [
        [2],
        [1],
        [1],
        [2],
    ]
    azimuth, altitude = to_horizon(t, delta, latitude, longitude)
    expected = erfa.hd2ae(longitude - t, delta, latitude)
    np.testing.assert_allclose([azimuth, altitude], expected, rtol=0, atol=1e-13)


@pytest.mark.parametrize("clock", ["1961-06-01T00:00", "2100-01-01T00:00"])
def test_an_uncovered_date_says_how_to_supply_the_values(clock):
    with pytest.raises(Refusal, match=r"earth_orientation\.csv"):
        orientation_at(nanoseconds(clock), None)


def test_supplied_earth_orientation_is_interpolated_and_comes_first():
    text = b"time,ut1_utc,x,y\n2020-01-03,0.4,0.3,0.1\n2020-01-01,0.2,0.1,0.1\n"
    supplied = read_earth_orientation("earth_orientation.csv", text)
    ut1_utc, x, y = orientation_at(nanoseconds("2020-01-02T00:00"), supplied)[:, 0]
    assert (ut1_utc, x / model.ARCSEC, y / model.ARCSEC) == pytest.approx((0.3, 0.2, 0.1))


def test_ut1_is_not_smeared_over_a_leap_second():
    """IERS Bulletin B: UT1 - UTC went from -0.408 s to +0.591 s at the end of 2016."""
    ut1_utc = orientation_at(nanoseconds("2016-12-31T18:00", "2017-01-01T06:00"), None)[0]
    assert ut1_utc == pytest.approx([-0.408, 0.591], abs=0.002)


@pytest.mark.parametrize("height", [100e3, 4200e3])
@pytest.mark.parametrize("zenith_degrees", [20, 45, 70])
def test_refraction_of_a_near_target_follows_a_traced_ray(zenith_degrees, height):
    """Snell's law in a spherical, exponential atmosphere; 277.8e-6 is the refractivity of air."""
    earth, z = 6371e3, np.radians(zenith_degrees)

    def index(radius):
        return 1 + 277.8e-6 * np.exp((earth - radius) / (29.27 * 288.15))

    def sight(up_to):
        invariant = index(earth) * earth * np.sin(z)
        air = quad(
            lambda r: invariant / r / np.sqrt((index(r) * r) ** 2 - invariant**2),
            earth, earth + min(up_to, 3e5), epsabs=1e-14, epsrel=1e-13,
        )[0]  # fmt: skip
        arc = air + np.diff(np.arccos(invariant / (earth + np.array([min(up_to, 3e5), up_to]))))[0]
        vector = (earth + up_to) * np.array([[np.sin(arc), 0, np.cos(arc)]]) - [0, 0, earth]
        return vector / np.linalg.norm(vector), np.linalg.norm(vector, axis=1)

    observed, up = np.array([[np.sin(z), 0, np.cos(z)]]), np.array([0, 0, 1.0])
    traced = [sight(up_to) for up_to in (height, 1e14)]
    ours = [unrefract(observed, up, distance, Weather(1013.25, 15, 0)) for _, distance in traced]
    parallactic = model.arcsec_between(traced[0][0], traced[1][0])
    assert model.arcsec_between(*ours) == pytest.approx(parallactic, rel=0.002)
    astronomical = model.arcsec_between(observed, traced[1][0])
    assert model.arcsec_between(observed, ours[1]) == pytest.approx(astronomical, rel=0.001)
