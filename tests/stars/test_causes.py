"""Simulated star lists with a slip or an unusual camera: the right value, or the right cause."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from support import model
from support.campaigns import CASES, copy_of
from support.quick import quickly
from support.star_lists import calibrated, star_lists

import platecov
from platecov.pipeline.plan import batches
from platecov.pipeline.plan.inspection import inspect

AIR = {"pressure": 980, "temperature": 10}


def case(name):
    return next(star_lists(CASES / name))


def reduced(name, calibration):
    trail = pd.read_csv(CASES / name / "measurements/P1.csv")
    sigma = pd.read_csv(CASES / name / "plates.csv")["sigma_xi"][0]
    xy, time = trail[["xi", "eta"]].to_numpy(), trail["time"].to_numpy(str)
    return platecov.reduce(xy, calibration, sigma, time=time)


def chi_square(name, plate):
    """Of the true errors, over its 99.9 % bound for six points."""
    truth = np.radians(pd.read_csv(CASES / name / "truth/directions.csv")[["t_deg", "delta_deg"]])
    error = model.wrapped(np.column_stack([plate.t, plate.delta]) - truth.to_numpy())
    return (plate.whiten(error.ravel()) ** 2).sum() / 32.9


@pytest.mark.parametrize(
    ("name", "arguments", "chosen"),
    [
        ("stars-in-one-quadrant", {}, "naebauer"),
        ("fisheye-110", {}, "fisheye"),
        ("non-square-pixels", {}, "fisheye"),
        ("tracking-mount", {"mount": "sidereal"}, "naebauer"),
        ("b1950-declared", {"equinox": "B1950"}, "naebauer"),
    ],
)
def test_the_right_value(name, arguments, chosen):
    calibration = calibrated(*case(name), **AIR, **arguments)
    assert calibration.model == chosen
    assert calibration.sigma0 < 0.003
    assert chi_square(name, reduced(name, calibration)) < 1


@pytest.mark.parametrize(
    ("name", "term", "is_warning"),
    [
        ("stars-on-a-line", "one line.*mirrored", False),
        ("camera-bumped", "camera probably moved", False),
        ("star-rows-twice", "stand twice", True),
        ("local-time-in-daylight", "Sun.* 42°", True),
    ],
)
def test_the_right_cause(name, term, is_warning):
    problem = inspect(CASES / name)[1][0]
    assert (problem.file, problem.warning) == ("stars/K1.csv", is_warning)
    assert re.search(term, problem.message)


def test_rows_that_stand_twice_count_once():
    with pytest.warns(UserWarning, match="stand twice"):
        calibration = calibrated(*case("star-rows-twice"), **AIR)
    assert calibration.redundancy == 16
    assert calibration.stars.used.tolist() == [True] * 12 + [False] * 12


@pytest.mark.parametrize(("moved", "mm"), [(20, 0.02), (20, 3), (8, 1), (32, 0.2)])
def test_a_camera_that_moved_by_little_or_much(moved, mm):
    stars, site = case("tracking-mount")
    stars.loc[: moved - 1, "time"] = "2023-10-14T03:20:00.001"
    stars.loc[: moved - 1, "eta"] += mm
    with pytest.raises(platecov.PlatecovError, match="camera probably moved"):
        calibrated(stars, site, **AIR)


@pytest.mark.parametrize("times", [2, 40])
def test_stars_of_several_times_show_a_tracking_camera(times):
    """It sees each star at one place, whatever the time."""
    stars, site = case("tracking-mount")
    seconds = np.linspace(-30, 30, times)[np.arange(40) % times].round()
    stars["time"] = (np.datetime64("2023-10-14T03:20:00") + seconds.astype("m8[s]")).astype(str)
    with pytest.raises(platecov.PlatecovError, match="mount 'sidereal'"):
        calibrated(stars, site, **AIR)
    calibration = calibrated(stars, site, mount="sidereal", **AIR)
    assert chi_square("tracking-mount", reduced("tracking-mount", calibration)) < 1
    with pytest.raises(platecov.PlatecovError, match=r"sidereal.*time"):
        platecov.reduce([[0, 0]], calibration, 0.002)


@pytest.mark.parametrize("name", ["tracking-mount", "fisheye-110"])
def test_right_ascension_in_hours(name):
    stars, site = case(name)
    with pytest.raises(platecov.PlatecovError, match=r"in hours.*'ra \[h\]'"):
        calibrated(stars.assign(ra=stars["ra"] / 15), site, **AIR)


def test_mounts_models_and_equinoxes_in_a_campaign_and_as_supplied_normals(tmp_path):
    names = ["tracking-mount", "fisheye-110", "b1950-declared"]
    folder, rows = copy_of(CASES / names[0], tmp_path / "campaign"), []
    for name, mount, sigma in zip(names, ("sidereal", "", "fixed"), (2, 0.5, 2), strict=True):
        shutil.copy(CASES / name / "stars/K1.csv", folder / f"stars/{name}.csv")
        shutil.copy(CASES / name / "measurements/P1.csv", folder / f"measurements/{name}.csv")
        rows.append(f"{name},A,{name},{sigma / 1000},{sigma / 1000},{mount}\n")
    plates = "plate,station,calibration,sigma_xi,sigma_eta,mount\n" + "".join(rows)
    (folder / "plates.csv").write_text(plates)
    assert re.search(r"naebauer\D+2 .*fisheye\D+1 ", quickly("run", folder))

    shutil.rmtree(folder / "stars")
    shutil.copytree(folder / "results/normals", folder / "calibrations")
    quickly("run", folder)
    with platecov.open(folder) as campaign:
        assert campaign.calibrations["model"].tolist() == ["naebauer", "fisheye", "naebauer"]
        for name, plate in campaign.items():
            assert chi_square(name, plate) < 1
            np.testing.assert_allclose(reduced(name, plate.calibration).t, plate.t, 0, 1e-14)
    (folder / "plates.csv").write_text(plates.replace("sidereal", "").replace("fixed", "sidereal"))
    errors = {p.file: p.message for p in inspect(folder)[1] if not p.warning}
    assert "mount 'sidereal'" in errors["calibrations/tracking-mount.csv"]
    assert "'# reference_time:" in errors["calibrations/b1950-declared.csv"]


@pytest.mark.parametrize(("has_stars", "sizes"), [(True, [75] * 4), (False, [100] * 3)])
def test_star_lists_get_an_even_number_of_batches(has_stars, sizes):
    loads = {str(k): batches.Load(1, 0, has_stars) for k in range(300)}
    assert list(map(len, batches.assign(loads, 100))) == sizes
