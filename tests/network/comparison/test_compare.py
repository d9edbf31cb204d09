"""platecov compare."""

import shutil

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from scipy.spatial.transform import Rotation
from support import inertial, model
from support.campaigns import append, edit
from support.quick import quickly

import platecov

PLANTED = np.array([87, -98, 121, 0.5, -0.3, 0.8, 2.0])  # m, arcsec, ppm


def transformed(xyz, parameters):
    turn = Rotation.from_rotvec(parameters[3:6] * model.ARCSEC)
    return parameters[:3] + (1 + 1e-6 * parameters[6]) * turn.apply(xyz)


def write_stations(path, names, xyz, sigma):
    table = pd.DataFrame(xyz, columns=list("xyz"))
    table.assign(station=names, sigma=sigma).to_csv(path, index=False)
    return path


def compared(tmp_path, first, second, name):
    quickly("compare", first, second, "--output", tmp_path / "out")
    return pd.read_csv(tmp_path / f"out/{name}.csv", index_col=0)


@pytest.mark.parametrize("datum", ["given", "free"])
def test_the_helmert_parameters_agree_with_a_nonlinear_fit(example, tmp_path, datum):
    append(example / "config.yaml", f"datum: {datum}\n")
    quickly("adjust", example)
    ours = platecov.open(example / "results/adjustment/adjustment.h5")
    xyz, sigma = np.array(ours.stations[list("xyz")]), np.array([1.0, 2, 3, 1, 5])
    national = transformed(xyz, PLANTED) + np.random.default_rng(0).normal(0, 3, xyz.shape)
    names = ours.stations.index
    table = write_stations(tmp_path / "national.csv", names[::-1], national[::-1], sigma[::-1])

    root = np.linalg.cholesky(ours.covariance + np.diag(sigma.repeat(3) ** 2))

    def residuals(parameters):
        return np.linalg.solve(root, (national - transformed(xyz, parameters)).ravel())

    fit = optimize.least_squares(residuals, np.ones(7), "3-point", diff_step=0.1, xtol=1e-14)
    sigmas = np.sqrt(np.linalg.inv(fit.jac.T @ fit.jac).diagonal())
    helmert = compared(tmp_path, example, table, "helmert")
    assert list(helmert.index) == ["tx", "ty", "tz", "rx", "ry", "rz", "scale"]
    assert list(helmert["unit"]) == ["m"] * 3 + ["arcsec"] * 3 + ["ppm"]
    assert (np.abs(helmert["value"] - fit.x) < 1e-3 * sigmas).all()
    assert helmert["sigma"].tolist() == pytest.approx(sigmas, rel=1e-3)
    left = pd.read_csv(tmp_path / "out/stations.csv").filter(like="residual_")
    expected = np.linalg.norm(national - transformed(xyz, fit.x), axis=1)
    assert np.linalg.norm(left, axis=1) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("sigma", [0, np.nan, 1])
def test_exact_tables_give_the_planted_parameters(tmp_path, sigma):
    xyz, names = inertial.xyz_of(inertial.SITES[:5]), list("ABCDE")
    first = write_stations(tmp_path / "a.csv", names, xyz, sigma)
    second = write_stations(tmp_path / "b.csv", names, transformed(xyz, PLANTED), sigma)
    assert compared(tmp_path, first, second, "helmert")["value"].tolist() == pytest.approx(
        PLANTED, abs=1e-3
    )
    write_stations(second, names[:2], xyz[:2] + 1, sigma)
    assert "needs three common stations" in quickly(
        "compare", first, second, "--output", tmp_path / "out"
    )
    assert not (tmp_path / "out/helmert.csv").exists()


def test_a_reprocessing_is_compared_with_the_results_that_it_replaced(example, tmp_path):
    old = shutil.copy(example / "results/campaign.h5", tmp_path / "old.h5")
    edit(example / "calibrations/K00002.csv", "sigma0: 0.0025", "sigma0: 0.025")
    readings = pd.read_csv(example / "measurements/P00003.csv")
    readings.loc[30, "xi"] += 0.001
    readings.to_csv(example / "measurements/P00003.csv", index=False)
    assert "out of date" in quickly("compare", old, example)
    assert "Changed: P00002, P00003; the directions moved by up to" in quickly("adjust", example)

    plates = compared(tmp_path, example / "results/previous", example, "plates")
    assert list(plates.query("status != 'same'").index) == ["P00002", "P00003"]
    with platecov.open(old) as then, platecov.open(example) as now:
        c, one, other = then["P00003"].calibration.y[2], then["P00002"], now["P00002"]
        on_sky = np.column_stack([np.cos(one.delta), np.ones(len(one))]).ravel() ** 2
        ratio = other.covariance().diagonal() @ on_sky / (one.covariance().diagonal() @ on_sky)
    assert plates.loc["P00003", "arcsec"] == pytest.approx(0.001 / c / model.ARCSEC, rel=0.03)
    assert plates.loc["P00002", ["arcsec", "sigma_ratio"]].tolist() == pytest.approx(
        [0, ratio**0.5]
    )
    assert len(pd.read_csv(tmp_path / "out/stations.csv")) == 5
    assert "24 plates" in quickly("show", old)


def test_a_changed_jacobian_is_told_by_the_sigmas(finished):
    append(finished / "config.yaml", "jacobian: paper\n")
    assert "the directions stayed, and the sigmas changed by up to" in quickly("run", finished)


def test_what_cannot_be_compared_is_refused_and_no_input_is_overwritten(example, tmp_path):
    results, stations = example / "results", (example / "stations.csv").read_bytes()
    files = results / "campaign.h5", results / "adjustment/adjustment.h5"
    assert "nothing to compare" in quickly("compare", *files, status=1)
    assert "absent.h5" in quickly("compare", example, tmp_path / "absent.h5", status=1)
    assert "so it stays" in quickly("compare", example, example, "--output", example, status=1)
    assert (example / "stations.csv").read_bytes() == stations
    table = results / "adjustment/stations.csv"
    differences = compared(tmp_path, table, table, "stations")
    expected = pd.read_csv(table, index_col=0)["sigma_east"] * np.sqrt(2)
    assert differences["sigma_east"].tolist() == pytest.approx(expected.tolist(), abs=1e-3)


def test_blocks_are_compared_although_their_instants_move(example, tmp_path):
    quickly("blocks", example)
    old = shutil.copy(example / "results/blocks.h5", tmp_path / "old.h5")
    readings = pd.read_csv(example / "measurements/P00002.csv")
    readings.assign(xi=readings["xi"] + 0.001)[1:].to_csv(example / "measurements/P00002.csv")
    quickly("blocks", example)
    with h5py.File(old) as file, platecov.open(old) as then:  # as in a notebook
        assert len(then) == len(file["plates/id"])
        with platecov.open(example / "results/blocks.h5") as now:
            assert (then["P00002"].time != now["P00002"].time).all()
    plates = compared(tmp_path, old, example / "results/blocks.h5", "plates")
    assert set(plates["points"]) == {7}
    assert plates.loc["P00002", "rms_arcsec"] == pytest.approx(0.001 / 450 / model.ARCSEC, rel=0.3)
    assert plates["rms_arcsec"].idxmax() == "P00002"


def test_stations_without_a_namesake_are_listed(tmp_path):
    xyz = inertial.xyz_of(inertial.SITES[:4])
    tables = (write_stations(tmp_path / f"{n}.csv", list(n), xyz, 1) for n in ("ABCD", "ABCX"))
    said = quickly("compare", *tables)
    assert "Only in A, and so not compared: D" in said
    assert "Only in B, and so not compared: X" in said
