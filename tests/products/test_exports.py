"""Exports, read back by parsers that others wrote."""

import csv
import warnings

import astropy.units as u
import h5py
import numpy as np
import pandas as pd
import pytest
from astropy.coordinates import GCRS, ITRS, CartesianRepresentation
from astropy.time import Time
from astropy.utils import iers
from ccsds_ndm.ndm_io import NdmIo
from geodepy import gnss
from support import model
from support.campaigns import REFERENCE, edit, scaled_difference
from support.campaigns import platecov as command

import platecov
from platecov.exports.sinex import site_codes
from platecov.outputs.tables import write_csv


@pytest.mark.parametrize("kind", ["parquet", "csv"])
def test_points(finished, kind):
    command("export", finished, "--format", kind)
    file = finished / f"results/export/points.{kind}"
    table = pd.read_parquet(file) if kind == "parquet" else pd.read_csv(file)
    expected = pd.read_csv(REFERENCE / "expected/directions.csv")
    assert table["plate"].tolist() == expected["plate"].tolist()
    np.testing.assert_allclose(table[["t", "delta"]], expected[["t", "delta"]], rtol=0, atol=1e-12)
    dense = np.loadtxt(REFERENCE / "expected/P00000.exact.csv", delimiter=",")
    sigmas = np.sqrt(dense.diagonal()).reshape(-1, 2)
    np.testing.assert_allclose(table[["sigma_t", "sigma_delta"]][:5], sigmas, rtol=1e-9)
    np.testing.assert_allclose(
        table["correlation"][:5], dense.diagonal(1)[::2] / sigmas.prod(axis=1)
    )


def test_text_in_a_csv_cannot_become_a_formula(tmp_path):
    risky, plain = (
        ["=1+1", "+A1", "-2", "@SUM(A1)", " =A1", "\tx", "'q"],
        ['a,"=b', "007", "Tromsø"],
    )
    write_csv(tmp_path / "t.csv", [{"id": risky + plain, "value": np.full(10, -1.5)}])
    with open(tmp_path / "t.csv", newline="", encoding="utf-8") as stream:
        ids, values = zip(*list(csv.reader(stream))[1:], strict=True)
    assert list(ids) == [f"'{text}" for text in risky] + plain
    assert set(values) == {"-1.5"}


def test_matrices(finished):
    expected = np.loadtxt(REFERENCE / "expected/P00001.exact.csv", delimiter=",")
    for flags, name, matrix in (
        ([], "covariance", expected),
        (["--weight"], "weight", np.linalg.inv(expected)),
    ):
        command("export", finished, "--format", "matrix", "--plate", "P00001", *flags)
        assert (
            scaled_difference(np.loadtxt(finished / f"results/export/{name}_P00001.txt"), matrix)
            < 1e-9
        )
    assert "'P9' is not in" in command(
        "export", finished, "--format", "matrix", "--plate", "P9", status=1
    )
    edit(finished / "plates.csv", "K1,0.003", "K1,0.004")
    assert "again: results/export/covariance_P00001.txt, results" in command("run", finished)


@pytest.mark.parametrize("year", [1968, 2020])
def test_tdm(example, year):
    edit(example / "plates.csv", "PAGEOS-like", "Écho [2]")
    readings = example / "measurements/P00001.csv"
    readings.write_text(readings.read_text().replace("1968-", f"{year}-"))
    command("export", example, "--format", "tdm")
    message = NdmIo().from_path(example / "results/export/directions.tdm")
    assert any("Not applied: refraction" in comment for comment in message.header.comment)
    assert len(message.body.segment) == 24
    metadata, data = message.body.segment[0].metadata, message.body.segment[0].data.observation
    assert (metadata.participant_1, metadata.participant_2) == ("Munich", "%C3%89cho %5B2%5D")
    assert (metadata.angle_type.value, metadata.reference_frame.value) == ("RADEC", "ICRF")
    assert (metadata.time_system, metadata.path, metadata.track_id) == ("UTC", "2,1", "P00001")
    ra = np.radians([own.angle_1.value for own in data if own.angle_1])
    dec = np.radians([own.angle_2.value for own in data if own.angle_2])
    with platecov.open(example / "results/campaign.h5") as campaign:
        plate = campaign["P00001"]
    assert (np.array([own.epoch for own in data[::2]], "datetime64[ns]") == plate.time).all()
    with (
        warnings.catch_warnings(action="ignore"),
        iers.conf.set_temp("auto_download", False),
        iers.earth_orientation_table.set(iers.IERS_B.open()),
    ):
        when = Time(np.datetime_as_string(plate.time), scale="utc")
        if year < 1972:
            # astropy's own step to UT1 is then off by the day's drift of UTC, up to 0.04".
            ahead = iers.IERS_B.open().ut1_utc(when).to_value(u.ns).astype("timedelta64[ns]")
            when = Time(np.datetime_as_string(plate.time + ahead), scale="ut1")
        rays = CartesianRepresentation(model.vectors(plate.t, plate.delta).T * 1e7 * u.m)
        expected = ITRS(rays, obstime=when).transform_to(GCRS(obstime=when))
    ours, theirs = model.vectors(ra, dec), model.vectors(expected.ra.rad, expected.dec.rad)
    assert model.arcsec_between(ours, theirs).max() < 0.005


def test_a_tdm_needs_times(finished):
    assert "no point has a time" in command("export", finished, "--format", "tdm", status=1)
    assert not list((finished / "results/export").iterdir())


def test_sinex(example):
    command("export", example, "--format", "sinex")
    file = example / "results/export/stations.snx"
    assert max(map(len, file.read_text("ascii").splitlines())) <= 80
    with h5py.File(example / "results/adjustment/adjustment.h5") as stored:
        xyz, covariance = stored["stations/xyz"][()], stored["stations/covariance"][()]
    estimates = gnss.read_sinex_estimate(file)
    assert [row[0] for row in estimates] == ["MUNI", "DELF", "MADR", "CATA", "COPE"]
    assert estimates[0][2].startswith("68:00")
    np.testing.assert_allclose([row[3:6] for row in estimates], xyz, rtol=0, atol=1e-7)
    sigmas = np.sqrt(covariance.diagonal()).reshape(-1, 3)
    np.testing.assert_allclose([row[6:9] for row in estimates], sigmas, rtol=1e-5)
    matrix = gnss.dataframe2matrix_solution_matrix_estimate(
        gnss.sinex2dataframe_solution_matrix_estimate(file)
    )
    np.testing.assert_allclose(matrix, covariance, rtol=1e-13)
    table = pd.read_csv(example / "results/adjustment/stations.csv")
    for site, row in zip(gnss.read_sinex_sites(file), table.itertuples(), strict=True):
        assert site[4].strip() == row.station
        assert (site[5].dec(), site[6].dec()) == pytest.approx(
            (row.longitude % 360, row.latitude), abs=2e-5
        )


def test_site_codes_differ():
    assert site_codes(["Graz 1", "GRAZ", "Graz 2", "Ås", "Ø"]) == [
        "GRA1",
        "GRAZ",
        "GRA2",
        "AS00",
        "0000",
    ]
