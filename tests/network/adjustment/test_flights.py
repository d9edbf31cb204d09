"""Simulated fireballs: slowing flights that two or three cameras see in part."""

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.coordinates import GCRS, ITRS, CartesianRepresentation
from astropy.time import Time
from support import inertial, model
from support.quick import quickly

BEGIN = np.datetime64("2021-03-04T22:00:00", "ns")
SITES = np.array([[50.0, 9.0, 100], [50.9, 10.6, 200], [49.6, 11.0, 300]])
AZIMUTH, SLOPE, SPEED, NOISE = 240.0, 30.0, 15_000.0, 30 * model.ARCSEC


def axes_at(site):
    """North, east and up, from small steps of the coordinates."""
    steps = [inertial.xyz_of(np.array([site + s, site - s])) for s in np.diag([1e-4, 1e-4, 1])]
    return np.array([(a - b) / np.linalg.norm(a - b) for a, b in steps])


def flight(seconds, height=90_000, veer=0.0):
    """The positions, and the direction that it comes from. It slows to a fifth in 8 s.

    From 5 s on, a growing lift carries it off its line, by `veer` metres at the end.
    """
    start, (azimuth, slope) = np.array([50.0, 9.5, height]), np.radians([AZIMUTH, SLOPE])
    local = [np.cos(slope) * np.cos(azimuth), np.cos(slope) * np.sin(azimuth), np.sin(slope)]
    source = local @ axes_at(start)
    flown = SPEED * (seconds - np.logaddexp(0, 1.4 * (seconds - 7)) / 1.4)
    aside = np.array([np.sin(azimuth), -np.cos(azimuth), 0]) @ axes_at(start)
    off = np.outer(veer * ((seconds - 5).clip(0) / 3) ** 3, aside)
    return inertial.xyz_of(start[None]) - np.outer(flown, source) + off, source


def true_direction(event):
    """The azimuth and slope where the begin was put, as the horizon turns by 1° in 111 km."""
    place = np.array([event[f"begin_{name}"] for name in ("latitude", "longitude", "height")])
    azimuth, slope = np.degrees(model.angles((axes_at(place) @ flight(np.zeros(1))[1])[None])[0])
    return azimuth % 360, slope


def adjusted(folder, spans, clocks=(0, 0, 0), flare=0.0, seed=0, status=0, **options):
    (folder / "directions").mkdir(parents=True)
    random, count = np.random.default_rng(seed), len(spans)
    for k, (start, stop) in enumerate(spans):
        seconds = np.arange(start, stop, 0.04)
        # A flare draws the light's centre back along the trail, and lets it catch up slowly.
        lag = flare * (k == 0) * np.where(seconds > 4, np.exp(4 - seconds), 0)
        sights = flight(seconds - lag, **options)[0] - inertial.xyz_of(SITES[k : k + 1])
        rays = sights / np.linalg.norm(sights, axis=1)[:, None] + random.normal(
            0, NOISE, sights.shape
        )
        azimuth, altitude = np.degrees(model.angles(rays @ axes_at(SITES[k]).T)).T
        time = BEGIN + ((seconds + clocks[k]) * 1e9).astype("m8[ns]")
        points = pd.DataFrame({"time": time, "azimuth": azimuth % 360, "altitude": altitude})
        points.assign(sigma=30).to_csv(folder / f"directions/P{k}.csv", index=False)
    names = [f"P{k}" for k in range(count)]
    plates = pd.DataFrame({"plate": names, "station": names, "event": "E", "sigma_common": 20})
    plates.to_csv(folder / "plates.csv", index=False)
    stations = pd.DataFrame(SITES[:count], columns=["latitude", "longitude", "height"])
    stations.assign(station=names, sigma=0).to_csv(folder / "stations.csv", index=False)
    (folder / "config.yaml").write_text("refraction: false\nlight_time: false\n")
    said = quickly("adjust", folder, status=status)
    tables = (folder / f"results/adjustment/{name}.csv" for name in ("events", "plates"))
    return said if status else tuple(map(pd.read_csv, tables))


@pytest.mark.parametrize(
    ("spans", "clocks"),
    [
        ([(0, 8), (3, 8)], (0, 0)),
        ([(0, 7), (5, 8)], (0, 6)),
        ([(0, 8), (1, 6), (4, 8)], (0, 2, -9)),
    ],
)
def test_a_slowing_flight_is_found_whatever_the_clocks(tmp_path, spans, clocks):
    (event,) = adjusted(tmp_path, spans, clocks)[0].to_dict("records")
    found = pd.read_csv(tmp_path / "results/adjustment/clocks.csv")
    errors = found["clock_offset"] - np.array(clocks)
    assert (abs(errors - errors.mean()) < 3 * found["relative_sigma"]).all()
    assert np.ptp(errors) < 0.05
    earth_fixed = ITRS(CartesianRepresentation(flight(np.zeros(1))[1] * u.pc), obstime=Time(BEGIN))
    radiant = earth_fixed.transform_to(GCRS(obstime=Time(BEGIN)))
    azimuth, slope = true_direction(event)
    expected = {"azimuth": azimuth, "slope": slope, "begin_speed": SPEED}
    for name, value in {
        **expected,
        "radiant_ra": radiant.ra.deg,
        "radiant_dec": radiant.dec.deg,
    }.items():
        slack = 0.02 * SPEED * (name == "begin_speed" and event["begin_height"] < 80_000)
        assert event[name] == pytest.approx(value, abs=4 * event[f"sigma_{name}"] + slack), name
    assert max(event["sigma_azimuth"], event["sigma_slope"]) < 1


@pytest.mark.parametrize("spans", [[(0, 8), (3, 8)], [(0, 8), (1, 8), (3, 8)]])
def test_a_late_veer_does_not_turn_the_begin(tmp_path, spans):
    (event,) = adjusted(tmp_path, spans, veer=300)[0].to_dict("records")
    azimuth, slope = true_direction(event)
    assert event["azimuth"] == pytest.approx(azimuth, abs=3 * event["sigma_azimuth"])
    assert event["slope"] == pytest.approx(slope, abs=3 * event["sigma_slope"])


def test_a_flare_is_no_step_of_the_clock(tmp_path):
    _, plates = adjusted(tmp_path, [(0, 8), (1, 8)], flare=0.02)
    assert plates["points_removed"].max() < 10


def test_a_path_under_the_ground_is_no_result(tmp_path):
    said = adjusted(tmp_path, [(0, 6), (0, 6)], height=41_000, status=1)
    assert "under the ground" in said
