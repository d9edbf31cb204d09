"""What an earlier release stored opens and reruns, and what was written against it works."""

import inspect
import json
import shutil
import tarfile

import h5py
import numpy as np
import pandas as pd
import pytest
from support.campaigns import ROOT, append, datasets, summary
from support.quick import quickly

import platecov

MEMBERS = {
    "Campaign": "plates calibrations points stars cross_covariance calibration rejected warnings "
    "config close",
    "Plate": "id station event satellite calibration point_ids time t delta outside_stars D Y "
    "points point_covariances covariance multiply solve whiten logdet",
    "Calibration": "id parameters y Q_yy sigma0 covariance weather",
}
ARGUMENTS = {
    "open": "path",
    "Campaign": "path",
    "Calibration": "id parameters y Q_yy sigma0 weather",
    "cartesian": "latitude longitude height",
    "from_horizon": "azimuth altitude latitude longitude",
    "intersect": "stations t delta sigma",
}


@pytest.fixture
def stored(tmp_path):
    with tarfile.open(ROOT / "tests/data/release-0.1.0.tar.xz") as archive:
        archive.extractall(tmp_path / "stored", filter="data")
    return tmp_path / "stored"


def test_its_public_names_work(stored):
    for name, arguments in ARGUMENTS.items():
        signature = inspect.signature(getattr(platecov, name))
        assert list(signature.parameters)[: len(arguments.split())] == arguments.split()
        signature.bind(*arguments.split())
    assert issubclass(platecov.FormatError, (platecov.PlatecovError,))
    assert platecov.__version__ > "0.1.0"
    with platecov.open(stored / "results/campaign.h5") as campaign:
        plate = campaign["P00001"]
        for record in (campaign, plate, plate.calibration):
            assert isinstance(record, getattr(platecov, type(record).__name__))
            assert all(hasattr(record, name) for name in MEMBERS[type(record).__name__].split())
        assert len(campaign.stars) == 50
    written = np.loadtxt(stored / "results/export/covariance_P00001.txt")
    np.testing.assert_allclose(plate.covariance(), written, rtol=0, atol=1e-12 * written.max())


def test_its_folder_reruns_to_the_same_directions_and_loses_no_column(stored):
    """Its config.yaml sets every key of that release, whose air was a barometer for the heights."""
    old = shutil.copytree(stored, stored.with_name("old"))
    assert "out of date" in quickly("show", stored)
    append(stored / "config.yaml", "errors: stated\n")
    quickly("adjust", stored, "--cores", 1)
    assert json.loads((old / "results/summary.json").read_text()).keys() <= summary(stored).keys()
    assert all(shift["sigmas"] < 0.3 for shift in summary(stored)["shifts"].values())
    then, now = datasets(old), datasets(stored)
    assert then.keys() <= now.keys()
    np.testing.assert_allclose(now["points/D"], then["points/D"], rtol=1e-4, atol=1e-16)

    for kind in ("csv", "tdm", "sinex", "parquet"):
        quickly("export", stored, "--format", kind)
    quickly("export", stored, "--format", "matrix", "--plate", "P00001", "--weight")
    for name in ("adjustment/stations", "adjustment/targets", "adjustment/plates", "export/points"):
        before, after = (pd.read_csv(root / f"results/{name}.csv") for root in (old, stored))
        assert list(after)[: len(before.columns)] == list(before)
        assert len(after) == len(before)
        if "x" in before:
            sigmas = before[["sigma_north", "sigma_east", "sigma_up"]]
            np.testing.assert_allclose(after[sigmas.columns[:2]], sigmas.iloc[:, :2], rtol=0.05)
            np.testing.assert_allclose(after["sigma_up"], sigmas["sigma_up"], rtol=0.2)
            assert (
                (after[list("xyz")] - before[list("xyz")]).abs().max(axis=1)
                <= 0.5 * sigmas.max(axis=1)
            ).all()

    def angles(folder):
        lines = (folder / "results/export/directions.tdm").read_text().splitlines()
        return [
            float(line.split()[-1]) for line in lines if line.startswith(("ANGLE_1", "ANGLE_2"))
        ]

    assert angles(stored) == pytest.approx(angles(old), abs=1e-5)
    with (
        h5py.File(old / "results/adjustment/adjustment.h5") as before,
        h5py.File(stored / "results/adjustment/adjustment.h5") as after,
    ):
        names = []
        before.visit(names.append)
        assert all(name in after for name in names)
        assert set(before.attrs) <= set(after.attrs)
        assert after.attrs["redundancy"] == before.attrs["redundancy"]
        assert after.attrs["square_sum"] == pytest.approx(before.attrs["square_sum"], rel=1e-3)


def test_its_commands_and_flags_work(stored, tmp_path):
    sizes = "--plates", 4, "--points", 5, "--stations", 3, "--stars", 20, "--star-lists", 1
    for arguments, words in (
        (("init", tmp_path / "new"), "Fill in"),
        (("simulate", tmp_path / "made", *sizes, "--seed", 2), "Simulated 4 plates"),
        (("check", stored), "no problems"),
        (("run", stored, "-n"), "Would recompute 12 plates"),
        (("run", stored, "--cores", 1), "12 plates, 144 points"),
        (("show", stored, "P00001", "--plot", tmp_path / "plate.png"), "Plot:"),
        (("report", stored), "report.html"),
    ):
        assert words in quickly(*arguments)


def test_what_release_0_2_0_stored_opens_whole_and_reruns(tmp_path):
    with tarfile.open(ROOT / "tests/data/release-0.2.0.tar.xz") as archive:
        archive.extractall(folder := tmp_path / "stored", filter="data")
    old = shutil.copytree(folder / "results", tmp_path / "old")
    with platecov.open(old / "campaign.h5") as campaign, h5py.File(old / "campaign.h5") as file:
        for name, plate in campaign.items():
            block = file["blocks"][name][()]
            np.testing.assert_allclose(plate.covariance(), block, rtol=0, atol=1e-12 * block.max())
        assert (len(campaign), len(campaign.stars)) == (12, 40)
    stored = platecov.open(old / "adjustment/adjustment.h5")
    for name in ("stations", "events", "clocks", "plates", "chords", "components", "datum"):
        written = pd.read_csv(old / f"adjustment/{name}.csv").select_dtypes("number").dropna(axis=1)
        np.testing.assert_allclose(getattr(stored, name)[written.columns], written, atol=1e-9)

    quickly("adjust", folder)
    assert summary(folder)["changed"] == []
    quickly("compare", old, folder, "--output", tmp_path / "out")
    moves = pd.read_csv(tmp_path / "out/stations.csv")
    assert (moves["north"].abs() <= 0.5 * moves["sigma_north"]).all()
    for file in old.glob("adjustment/*.csv"):
        before, after = (
            list(pd.read_csv(path)) for path in (file, folder / "results/adjustment" / file.name)
        )
        assert after[: len(before)] == before


def test_what_release_0_3_0_stored_opens_whole_and_reruns(tmp_path):
    with tarfile.open(ROOT / "tests/data/release-0.3.0.tar.xz") as archive:
        archive.extractall(folder := tmp_path / "stored", filter="data")
    old = shutil.copytree(folder / "results", tmp_path / "old")
    assert len(platecov.open(old / "adjustment/adjustment.h5").residuals) == 12 * 24
    quickly("blocks", folder)
    # Its stars show a doubtful pattern, which that release left out of the covariance.
    assert summary(folder)["changed"] == ["P00001"]
    with h5py.File(old / "blocks.h5") as before, h5py.File(folder / "results/blocks.h5") as after:
        names = []
        before.visit(names.append)
        assert [name for name in names if name not in after] == []
    for name in ("campaign.h5", "blocks.h5"):
        quickly("compare", old / name, folder / "results" / name, "--output", tmp_path / "out")
        plates = pd.read_csv(tmp_path / "out/plates.csv", index_col=0)
        assert (len(plates), (plates["sigmas"] < 1).all()) == (12, True)
        # The blocks hold an error model that is estimated from all plates.
        np.testing.assert_allclose(plates["sigma_ratio"], 1, rtol=0.1)
        if name == "campaign.h5":
            assert (plates.drop("P00001")["sigmas"] < 1e-6).all()
            np.testing.assert_allclose(plates.drop("P00001")["sigma_ratio"], 1, rtol=1e-6)
