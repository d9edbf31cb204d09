"""Arrays in, and the pipeline's Calibration and Plate out."""

from datetime import datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest
from support import model
from support.campaigns import REFERENCE, edit, scaled_difference

import platecov

TO_MM_AND_RAD = {"um": 1e-3, "mm": 1, "um/cm3": 1e-6, "um/cm5": 1e-8, "arcsec": model.ARCSEC}
TO_MM_AND_RAD |= {"rad": 1, "1/mm2": 1, "1/mm4": 1}


def table(path):
    return pd.read_csv(path, comment="#")


def equations(path):
    """N, rhs and approx in mm and rad."""
    rows = table(path)
    unit = rows["unit"].map(TO_MM_AND_RAD).to_numpy()
    matrix = rows[model.NAMES[:8]].to_numpy() / np.outer(unit, unit)
    return matrix, rows["rhs"].to_numpy() / unit, rows["approx"].to_numpy() * unit


def star_arguments(folder, calibration="K00001", station="Munich"):
    stars = table(folder / f"stars/{calibration}.csv")
    site = table(folder / "stations.csv").set_index("station").loc[station]
    return {
        "xy": stars[["xi", "eta"]],
        "ra": np.radians(stars["ra"]),
        "dec": np.radians(stars["dec"]),
        "time": stars["time"],
        "station": (np.radians(site["latitude"]), np.radians(site["longitude"]), site["height"]),
        **raw_arguments(folder, stars, "star"),
    }


def raw_arguments(folder, rows, ids):
    """Of the example's plates that are given as raw readings."""
    if "placement" not in rows:
        return {}
    marks = table(folder / "fiducials.csv").set_index("point")[["xi", "eta"]].drop_duplicates()
    screws = table(folder / "comparators/PSK.csv").set_index("axis") * [1, 1e-3]
    comparator = {"scale_xi": 60e-6, "scale_eta": -40e-6, "skew": 12 * model.ARCSEC}
    return {
        f"{ids}_ids": rows[ids],
        "placement": rows["placement"],
        "fiducials": dict(marks.iterrows()),
        "comparator": comparator | {axis: screws.loc[axis] for axis in ("xi", "eta")},
    }


@pytest.fixture
def calibration():
    return platecov.invert(*equations(REFERENCE / "calibrations/K0.csv"), 0.0025)


@pytest.mark.parametrize("jacobian", ["exact", "paper"])
def test_the_reference_campaign_from_arrays(jacobian):
    directions = table(REFERENCE / "expected/directions.csv").set_index("plate")
    for row in table(REFERENCE / "plates.csv").itertuples():
        matrix, rhs, approx = equations(REFERENCE / f"calibrations/{row.calibration}.csv")
        calibration = platecov.invert(matrix, rhs, approx=approx, sigma0=0.0025)
        xy = table(REFERENCE / f"measurements/{row.plate}.csv")[["xi", "eta"]]
        sigma = row.sigma_xi, row.sigma_eta
        plate = platecov.reduce(xy, calibration, sigma, rho=row.rho, jacobian=jacobian)
        expected = directions.loc[row.plate, ["t", "delta"]].to_numpy().T
        np.testing.assert_allclose([plate.t, plate.delta], expected, rtol=0, atol=1e-12)
        dense = np.loadtxt(REFERENCE / f"expected/{row.plate}.{jacobian}.csv", delimiter=",")
        assert scaled_difference(plate.covariance(), dense) < 1e-9


def test_the_library_equals_the_pipeline_on_the_example(adjusted_example):
    folder, from_stars = adjusted_example, 0
    with platecov.open(folder) as campaign:
        for row in table(folder / "plates.csv").itertuples():
            if (folder / f"stars/{row.calibration}.csv").exists():
                from_stars += 1
                ours = platecov.calibrate(**star_arguments(folder, row.calibration, row.station))
            else:
                ours = platecov.invert(
                    *equations(folder / f"calibrations/{row.calibration}.csv"), 0.0025
                )
            points, stored = table(folder / f"measurements/{row.plate}.csv"), campaign[row.plate]
            for calibration in (ours, stored.calibration):
                raw = raw_arguments(folder, points, "point")
                plate = platecov.reduce(
                    points[["xi", "eta"]], calibration, row.sigma_xi, time=points["time"], **raw
                )
                assert type(plate) is type(stored)
                assert plate.point_ids == stored.point_ids
                if raw:  # the file's units are converted in decimal arithmetic, and these are not
                    assert np.abs([plate.t - stored.t, plate.delta - stored.delta]).max() < 1e-12
                    assert scaled_difference(plate.covariance(), stored.covariance()) < 1e-7
                    continue
                for name in ("time", "t", "delta", "outside_stars", "D", "Y", "Z"):
                    np.testing.assert_array_equal(getattr(plate, name), getattr(stored, name))
            for name in ("y", "Q_yy", "sigma0", "weather", "mirrored", "redundancy"):
                np.testing.assert_array_equal(
                    getattr(ours, name), getattr(stored.calibration, name)
                )
    assert from_stars == 6


def test_a_stored_calibration_keeps_its_mirroring(reference):
    edit(reference / "calibrations/K0.csv", "\n", "\n# mirrored: true\n")
    (reference / "measurements/P00002.csv").unlink()
    with pytest.warns(UserWarning, match="left out 1 plate"), platecov.run(reference) as campaign:
        stored = campaign["P00000"]
    xy = table(reference / "measurements/P00000.csv")[["xi", "eta"]].to_numpy()
    plate = platecov.reduce(xy, stored.calibration, 0.003)
    expected = model.directions(np.pad(stored.calibration.y, (0, 7)), xy, mirrored=True)
    for reduced in (plate, stored):
        np.testing.assert_allclose(np.column_stack([reduced.t, reduced.delta]), expected, 0, 1e-12)


def test_an_outdated_or_unrun_folder_does_not_open_in_silence(finished, tmp_path):
    edit(finished / "calibrations/K0.csv", "0.0025", "0.0026")
    with pytest.warns(UserWarning, match="out of date"):
        platecov.open(finished).close()
    with pytest.raises(platecov.PlatecovError, match=r"platecov\.run"):
        platecov.open(tmp_path)


def test_parameters_in_another_order_and_fixed_ones():
    matrix, rhs, approx = equations(REFERENCE / "calibrations/K0.csv")
    order, free = [7, 6, 5, 4, 3, 2, 1, 0], [7, 6, 5, 3, 2, 1]
    calibration = platecov.invert(
        matrix[np.ix_(free, free)], rhs[free], approx[order], 0.002,
        parameters=[model.NAMES[k] for k in order], fixed=["xi0", "b"],
    )  # fmt: skip
    assert calibration.parameters == tuple(model.NAMES[:8])
    assert (calibration.y[[0, 4]] == approx[[0, 4]]).all()
    assert not calibration.Q_yy[[0, 4]].any()
    free_block = np.ix_(free, free)
    assert scaled_difference(calibration.Q_yy[free_block], np.linalg.inv(matrix[free_block])) < 1e-8


def test_repeated_settings_and_times_with_a_zone(calibration):
    clock = datetime(1968, 3, 21, 23, 15, 7, tzinfo=timezone(timedelta(hours=1)))
    xy = [[10.0, 5.0], [10.002, 5.0], [-3, 7]]
    plate = platecov.reduce(xy, calibration, 0.003, point_ids="aab", time=clock)
    mean = platecov.reduce([[10.001, 5.0]], calibration, 0.003 / 2**0.5)
    assert plate.point_ids == ["a", "b"]
    assert (plate.time == np.datetime64("1968-03-21T22:15:07")).all()
    np.testing.assert_allclose(plate.covariance()[:2, :2], mean.covariance(), rtol=1e-10)


def test_a_misidentified_star_is_named(adjusted_example):
    arguments = star_arguments(adjusted_example)
    arguments["dec"] = arguments["dec"] + 2e-4 * (np.arange(100) == 16)
    with pytest.warns(UserWarning, match="star in row 16"):
        calibration = platecov.calibrate(**arguments)
    assert np.flatnonzero(~calibration.stars.used).tolist() == [16]


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"ra": np.full(100, 120.0)}, ValueError, r"\bra .*120.*in rad"),
        ({"station": (48.1, 11.6, 570)}, ValueError, "in rad"),
        ({"time": 2439857.5}, ValueError, "time.*datetime64"),
        ({"time": np.datetime64("1968-01-02")}, ValueError, "time of day"),
        ({"time": None}, ValueError, "needs a time"),
        ({"time": "1950-01-02T00:00"}, platecov.PlatecovError, "argument earth_orientation"),
        ({"xy": np.zeros((2, 100))}, ValueError, r"needs \(n, 2\)"),
        ({"xy": np.zeros((100, 2))}, platecov.PlatecovError, "no camera fits"),
        ({"camera_model": "best"}, ValueError, "camera_model.*'best'"),
        ({"batch_size": 3}, TypeError, "'batch_size'.*no argument"),
    ],
)
def test_wrong_arguments_of_calibrate(adjusted_example, change, error, message):
    with pytest.raises(error, match=message):
        platecov.calibrate(**star_arguments(adjusted_example) | change)


def test_wrong_arguments_of_invert_and_reduce(calibration):
    with pytest.raises(platecov.PlatecovError, match="singular"):
        platecov.invert(np.ones((8, 8)), np.zeros(8), calibration.y, 1)
    with pytest.raises(ValueError, match=r"\bN .*\(7, 7\)"):
        platecov.invert(np.eye(7), np.zeros(8), calibration.y, 1)
    with pytest.raises(ValueError, match="sigma holds 0"):
        platecov.reduce([[1, 2]], calibration, 0)
    with pytest.raises(ValueError, match="not finite"):
        platecov.reduce([[1, np.nan]], calibration, 0.003)
    with pytest.raises(platecov.PlatecovError, match=r"point '2'.*implausible"):
        platecov.reduce([[1, 2], [-80_000, 23_127]], calibration, 0.003)


def test_records_have_short_reprs(adjusted_example):
    with platecov.open(adjusted_example / "results/campaign.h5") as campaign:
        plate = campaign["P00001"]
        records = campaign, plate, plate.calibration, plate.calibration.stars
        assert max(len(repr(record).replace(str(adjusted_example), "")) for record in records) < 80
    assert "K00001" in repr(plate.calibration)
