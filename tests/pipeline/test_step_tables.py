"""results/steps/, read with pandas alone."""

import numpy as np
import pandas as pd
import pytest
from support.campaigns import ROOT, edit, execute
from support.quick import quickly


def table(folder, rule):
    return pd.read_parquet(folder / f"results/steps/{rule}.parquet")


def matrices(column, rows):
    return np.stack(column.to_list()).reshape(len(column), rows, -1)


def test_the_reference_campaign_can_be_followed_step_by_step(finished):
    quickly("run", finished, "--steps")
    assert table(finished, "form_normals").empty
    cameras = table(finished, "invert_normals").set_index("calibration")
    directions, factors = table(finished, "reduce_plates"), table(finished, "plate_covariance")
    expected = pd.read_csv(finished / "expected/directions.csv")
    assert list(directions["plate"]) == list(expected["plate"])
    np.testing.assert_allclose(directions[["t", "delta"]], expected.iloc[:, 2:], rtol=0, atol=1e-13)
    for plate, points in factors.groupby("plate"):
        camera = cameras.loc[points["calibration"].iloc[0]]
        by_y = matrices(points["Y"], 2).reshape(-1, 8)
        matrix = by_y @ (camera["sigma0"] ** 2 * camera["Q_yy"].reshape(8, 8)) @ by_y.T
        for k, block in enumerate(matrices(points["D"], 2)):
            matrix[2 * k : 2 * k + 2, 2 * k : 2 * k + 2] += block
        (file,) = finished.glob(f"expected/{plate}*exact*")
        np.testing.assert_allclose(
            matrix, np.loadtxt(file, delimiter=","), rtol=0, atol=1e-9 * matrix.max()
        )


def test_readings_and_formed_normals_and_tables_that_are_out_of_date(example):
    quickly("run", example, "--steps")
    readings = table(example, "read_measurements").set_index("plate")
    written = pd.read_csv(example / "measurements/P00002.csv")
    np.testing.assert_allclose(readings.loc["P00002", ["xi", "eta"]], written[["xi", "eta"]])
    assert set(readings["placement"]) == {"", "I", "II"}
    formed = table(example, "form_normals").set_index("calibration").loc["K00001"]
    cofactors = table(example, "invert_normals").set_index("calibration").loc["K00001", "Q_yy"]
    scale = np.sqrt(cofactors[::9])
    product = formed["N"].reshape(8, 8) @ cofactors.reshape(8, 8) * scale[:, None] / scale
    np.testing.assert_allclose(product, np.eye(8), atol=1e-6)
    edit(example / "calibrations/K00002.csv", "sigma0: 0.0025", "sigma0: 0.005")
    assert "results/steps/invert_normals.parquet" in quickly("run", example)


@pytest.mark.slow
def test_snakemake_makes_one_on_request(reference):
    target = "results/steps/invert_normals.parquet"
    execute("snakemake", target, "--cores", 2, "--directory", reference, cwd=ROOT)
    assert list(table(reference, "invert_normals")["calibration"]) == ["K0", "K1", "K2"]
