"""campaign.h5 as a format, and platecov.open."""

import shutil

import h5py
import numpy as np
import pytest
from support.campaigns import REFERENCE, ROOT, datasets, execute, scaled_difference, summary
from support.quick import quickly

import platecov
from platecov.formats.outputs.adjustment import read_adjustment

FORMAT_1 = ROOT / "tests/data/format1"


@pytest.mark.parametrize("sigma0", [1, 3e-6])
@pytest.mark.parametrize("shape", [(), (3,)])
def test_linear_operations_equal_the_dense_ones(sigma0, shape, adjusted_example):
    with platecov.open(adjusted_example / "results/campaign.h5") as campaign:
        plate = campaign["P00001"]
    size = 2 * len(plate)
    by_y = plate.Y.reshape(size, -1)
    dense = by_y @ plate.calibration.covariance @ by_y.T
    for k, block in enumerate(plate.D):
        dense[2 * k : 2 * k + 2, 2 * k : 2 * k + 2] += block
    dense /= sigma0**2
    b = np.random.default_rng(3).normal(size=(size, *shape))

    def assert_close(ours, expected):
        assert ours.shape == expected.shape
        assert np.abs(ours - expected).max() < 1e-9 * np.abs(expected).max()

    assert_close(plate.covariance(sigma0), dense)
    assert_close(plate.multiply(b, sigma0), dense @ b)
    assert_close(plate.solve(b, sigma0), np.linalg.solve(dense, b))
    white = plate.whiten(np.eye(size), sigma0)
    assert_close(white.T @ white, np.linalg.inv(dense))
    assert_close(plate.whiten(b, sigma0), white @ b)
    assert plate.logdet(sigma0) == pytest.approx(np.linalg.slogdet(dense)[1], abs=1e-7)


def test_tables(adjusted_example):
    with platecov.open(adjusted_example / "results/campaign.h5") as campaign:
        assert campaign.plates.index.tolist() == list(campaign)
        assert campaign.plates["count"].sum() == len(campaign.points) == 24 * 60
        assert campaign.calibrations["c"].between(290, 460).all()
        assert campaign.stars["calibration"].nunique() == 6
        assert campaign.config["jacobian"] == "exact"
        plate = campaign["P00003"]
    sigmas = plate.points()[["sigma_t", "sigma_delta"]].to_numpy().ravel()
    np.testing.assert_allclose(sigmas**2, np.diag(plate.covariance()), rtol=1e-10)


def test_misuse_is_named():
    with platecov.open(FORMAT_1 / "campaign.h5") as campaign:
        plate, (left_out,) = campaign["P00000"], campaign.rejected
        with pytest.raises(KeyError, match="was left out"):
            campaign[left_out]
        with pytest.raises(KeyError, match="is not in"):
            campaign["P7"]
    with pytest.raises(ValueError, match="is closed"):
        campaign["P00001"]
    with pytest.raises(ValueError, match=r"needs \(10,\)"):
        plate.solve(np.ones(5))
    with pytest.raises(ValueError, match="must be positive"):
        plate.logdet(0)


def test_files_of_format_1_open_whole():
    with platecov.open(FORMAT_1 / "campaign.h5") as campaign:
        assert (len(campaign), len(campaign.points), len(campaign.calibrations)) == (3, 15, 3)
        assert campaign.plates["station"].tolist() == ["S0", "S1", "S2"]
        assert campaign.stars.empty
        assert not campaign.warnings
        for name, plate in campaign.items():
            expected = np.loadtxt(REFERENCE / f"expected/{name}.exact.csv", delimiter=",")
            assert scaled_difference(plate.covariance(), expected) < 1e-9
    adjustment = read_adjustment(FORMAT_1 / "adjustment.h5")
    assert adjustment.covariance.shape == (15, 15)
    assert adjustment.headline().startswith("Adjusted 5 stations from 24 plates")


def test_todays_file_has_every_dataset_of_format_1(finished_reference):
    ours = datasets(finished_reference)
    with h5py.File(FORMAT_1 / "campaign.h5") as file:
        for group in file.values():
            for dataset in group.values():
                today = ours[dataset.name[1:]]
                assert (today.dtype.kind, today.ndim) == (dataset.dtype.kind, dataset.ndim)


def set_attribute(name, value):
    def change(path):
        with h5py.File(path, "r+") as file:
            file.attrs[name] = value

    return change


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_text("plate,t,delta\n"), "not HDF5"),
        (lambda path: path.write_bytes(b""), "truncated"),
        (lambda path: path.write_bytes(path.read_bytes()[:-100]), "truncated"),
        (lambda path: h5py.File(path, "w").close(), "not a platecov file"),
        (set_attribute("format", "another program"), "not a platecov file"),
        (set_attribute("format_version", 4), "newer format version 4.*Upgrade"),
    ],
)
def test_other_files_are_refused(spoil, message, tmp_path):
    path = shutil.copyfile(FORMAT_1 / "campaign.h5", tmp_path / "other.h5")
    spoil(path)
    with pytest.raises(platecov.FormatError, match=rf"other\.h5.*{message}"):
        platecov.open(path)


def test_every_number_has_units(adjusted_example):
    numeric = {}

    def note(name, item):
        if isinstance(item, h5py.Dataset) and item.dtype.kind in "fiu":
            numeric[name] = item.attrs.get("units")

    for name in ("campaign.h5", "adjustment/adjustment.h5"):
        with h5py.File(adjusted_example / "results" / name) as file:
            file.visititems(note)
    assert numeric["points/D"] == "rad2"
    assert [name for name, units in numeric.items() if not units] == []


@pytest.mark.skipif(not shutil.which("h5dump"), reason="h5dump is not installed")
def test_h5dump_reads_it(finished_reference):
    dump = execute("h5dump", finished_reference / "results/campaign.h5")
    assert '"P00002"' in dump
    assert "0.518444" in dump


def test_dense_blocks_are_optional(finished):
    stored = datasets(finished)["blocks/P00001"]
    (finished / "config.yaml").write_text("dense_blocks: never\n")
    quickly("run", finished)
    assert "blocks/P00001" not in datasets(finished)
    assert summary(finished)["recomputed"] == []
    with platecov.open(finished / "results/campaign.h5") as campaign:
        np.testing.assert_array_equal(campaign["P00001"].covariance(), stored)


def test_a_file_of_format_3_opens():
    with platecov.open(FORMAT_1.with_name("format3") / "campaign.h5") as campaign:
        assert campaign.plates["timing"].tolist() == ["flash", "shutter", "shutter", "shutter"]
        assert campaign["P00001"].clock_offset == 0.25
        np.testing.assert_array_equal(campaign["far.P00002"].t, campaign["P00002"].t)
