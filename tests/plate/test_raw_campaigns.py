"""Raw readings and handed-over normal equations in campaign folders."""

import re

import h5py
import numpy as np
import pandas as pd
import pytest
from support import model, raw
from support.campaigns import (
    CASES,
    ROOT,
    append,
    assert_as_from_scratch,
    copy_of,
    edit,
    scaled_difference,
    summary,
)
from support.quick import quickly
from support.raw import CAMERA, COMPARATOR, MARKS, SIGMA

import platecov
from platecov.pipeline.plan.inspection import inspect
from platecov.problems import errors_in
from platecov.simulation.folder import Recipe, write_campaign

TWICE = {"I": (0.4, (2, -1)), "II": (181, (3, 9), True)}
TRAIL = raw.trail(8)
A, FIDUCIALS, SCREWS = "measurements/A.csv", "fiducials.csv", "comparators/PSK.csv"


def results(folder):
    return platecov.open(folder / "results/campaign.h5")


def squares_against_truth(folder):
    truth, squares = pd.read_csv(folder / "truth/directions.csv", index_col="plate"), {}
    with results(folder) as campaign:
        for name, plate in campaign.items():
            error = raw.errors(plate, np.radians(truth.loc[name].iloc[:, 1:].to_numpy(float)))
            squares[name] = np.mean(plate.whiten(error) ** 2)
    return squares


def version_of(folder):
    with h5py.File(folder / "results/campaign.h5") as file:
        return file.attrs["format_version"]


@pytest.fixture
def campaign(tmp_path):
    """A and B share normals, S has stars, and the plain plate N has a calibration without marks."""
    random, how = np.random.default_rng(0), {"film": True, "comparator": True}
    matrix, draw = raw.normal_equations(random)
    tables = raw.instrument_files()
    tables["fiducials.csv"] = pd.DataFrame(
        [(mark, *xy, camera) for camera in "KS" for mark, xy in MARKS.items()],
        columns=["point", "xi", "eta", "calibration"],
    )
    for name in "KN":
        tables[f"calibrations/{name}.csv"] = model.normals_text(CAMERA, matrix, draw())
    for name in "ABS":
        things = raw.points(TRAIL, MARKS, np.arange(8))
        tables[f"measurements/{name}.csv"] = raw.read(things, TWICE, random, **how)
    tables["measurements/N.csv"] = raw.points(TRAIL)
    stars = raw.with_marks(raw.stars(30, random)[0], MARKS)
    tables["stars/S.csv"] = raw.read(stars, TWICE, random, **how)
    rows = zip("ANBS", "KNKS", ("PSK", "", "PSK", "PSK"), strict=True)
    plates = pd.DataFrame(rows, columns=["plate", "calibration", "comparator"])
    return raw.write_campaign(tmp_path / "campaign", plates, tables)


@pytest.mark.parametrize(
    ("name", "status", "said", "plates"),
    [
        ("fiducial-marks", 0, "1 plate, 9 points", "P1"),
        ("covariance-for-normals", 0, r"sigma 1\.38 arcsec", "P1 P2 P3"),
        ("normals-four-digits", 3, " 4 significant", "P2"),
        ("normals-packed-or-npy", 3, "K2.npy.*not read", "P1 P3"),
    ],
)
def test_cases_without_noise(tmp_path, name, status, said, plates):
    folder = copy_of(CASES / name, tmp_path / name)
    assert re.search(said, quickly("run", folder, status=status))
    assert not summary(folder)["warnings"]
    squares = squares_against_truth(folder)
    assert list(squares) == plates.split()
    assert max(squares.values()) < 1e-3
    assert version_of(folder) == 1 + (name == "fiducial-marks")


def test_direct_and_reverse_is_recognised_and_then_combined(tmp_path):
    folder = copy_of(CASES / "direct-and-reverse", tmp_path / "campaign")
    assert quickly("run", folder, status=1).count("turned by 180°") == 2
    edit(folder / "measurements/P1.csv", "position", "Lage")
    stars = pd.read_csv(folder / "stars/P1.csv", dtype=str)
    stars.assign(placement=np.repeat(["I", "II"], 40)).to_csv(folder / "stars/P1.csv", index=False)
    quickly("run", folder)
    assert not summary(folder)["warnings"]
    assert 0.3 < squares_against_truth(folder)["P1"] < 2.1  # the 99.9 % bounds
    with results(folder) as campaign:
        table = campaign.placements
    assert table[["plate", "common"]].to_numpy().tolist() == [["P1", 12]] * 2 + [["", 40]] * 2
    np.testing.assert_allclose(np.abs(table["turn"]), [0, np.pi] * 2, atol=1e-4)
    np.testing.assert_allclose(table["scatter"], 0.0025, rtol=0.3)


def test_a_scanners_wave_widens_the_sigmas_until_it_is_corrected(tmp_path):
    folder = copy_of(CASES / "scanner-wave", tmp_path / "campaign")
    assert "sigmas are widened" in quickly("run", folder)
    assert 0.3 < squares_against_truth(folder)["P1"] < 2.1
    text = (folder / "results/normals/P1.csv").read_text()
    assert "# omits: pattern" in text

    true = np.arange(-100.0, 101)
    wave = 0.012 * np.sin(true / 14)
    (folder / "comparators").mkdir()
    table = pd.DataFrame({"axis": "eta", "reading": true + wave, "correction": -wave})
    table.to_csv(folder / "comparators/scanner.csv", index=False)
    edit(
        folder / "plates.csv",
        "sigma_eta\nP1,Graz,P1,0.0025,0.0025",
        "sigma_eta,comparator\nP1,Graz,P1,0.0025,0.0025,scanner",
    )
    assert "comparator changed" in quickly("run", folder)
    assert not summary(folder)["warnings"]
    assert 0.3 < squares_against_truth(folder)["P1"] < 2.1
    assert summary(folder)["sigma_arcsec"] < 1.3
    assert version_of(folder) == 1

    (folder / "stars/P1.csv").unlink()
    (folder / "calibrations").mkdir()
    (folder / "calibrations/P1.csv").write_text(text)
    assert "lack the pattern" in quickly("check", folder)


def test_file_library_and_export_hold_the_same_covariance(campaign):
    quickly("run", campaign)
    assert not summary(campaign)["warnings"]
    arguments = {"fiducials": MARKS, "comparator": COMPARATOR}
    stars = pd.read_csv(campaign / "stars/S.csv").rename(columns={"star": "point"})
    with results(campaign) as stored, h5py.File(campaign / "results/campaign.h5") as file:
        assert (stored["N"].Z.shape, sorted(file["Z"])) == ((8, 2, 0), ["A", "B", "S"])
        calibrations = (
            stored.calibration("K"),
            stored.calibration("S"),
            raw.calibrated(stars, **arguments),
        )
        for name, calibration in zip("BSS", calibrations, strict=True):
            plate, rows = stored[name], pd.read_csv(campaign / f"measurements/{name}.csv")
            twin = raw.reduced(rows, calibration, **arguments)
            assert plate.point_ids == twin.point_ids
            np.testing.assert_array_equal(plate.time, raw.at(np.arange(8)))
            np.testing.assert_allclose(twin.t, plate.t, rtol=0, atol=1e-10)
            assert scaled_difference(twin.covariance(), file["blocks"][name][()]) < 1e-6
        a, b = stored["A"], stored["B"]
        shared = a.Y.reshape(16, -1) @ a.calibration.covariance @ b.Y.reshape(16, -1).T
        np.testing.assert_allclose(stored.cross_covariance("A", "B"), shared, 1e-6, 1e-20)
        marks = stored.marks
    assert marks.groupby(["plate", "calibration"]).size().to_dict() == dict.fromkeys(
        [("", "S"), ("A", "K"), ("B", "K"), ("S", "S")], 8
    )
    assert marks["used"].all()
    assert 0.3 * SIGMA < marks[["residual_xi", "residual_eta"]].to_numpy().std() < SIGMA
    quickly("export", campaign, "--format", "matrix", "--plate", "A")
    written = np.loadtxt(campaign / "results/export/covariance_A.txt")
    assert scaled_difference(written, a.covariance()) < 1e-12


@pytest.mark.parametrize(
    ("file", "old", "new", "plates", "reason"),
    [
        ("fiducials.csv", "F1,-88.0,0.0,K", "F1,-88.001,0.0,K", "AB", "fiducial marks"),
        ("fiducials.csv", "F1,-88.0,0.0,S", "F1,-88.001,0.0,S", "S", "fiducial marks"),
        ("comparators.csv", "PSK,200", "PSK,201", "ABS", "comparator changed"),
        ("comparators.csv", "\nPSK", "\nother,1,1,1\nPSK", "", ""),
        ("comparators/PSK.csv", "eta,0.0,0.0", "eta,0.0,0.5", "ABS", "comparator changed"),
        ("plates.csv", "B,K,PSK", "B,K,", "B", "comparator changed"),
        ("config.yaml", "refr", "fiducial_model: affine\nrefr", "ABS", "their model changed"),
        ("measurements/B.csv", "p3,", "q3,", "B", "measurements changed"),
    ],
)
def test_a_rerun_follows_each_new_input(campaign, file, old, new, plates, reason):
    quickly("run", campaign)
    edit(campaign / file, old, new)
    assert reason in quickly("run", campaign)
    assert sorted(summary(campaign)["recomputed"]) == list(plates)
    assert_as_from_scratch(campaign)


def test_one_table_of_all_plates_and_batches_of_one(campaign):
    quickly("run", campaign)
    files = sorted((campaign / "measurements").iterdir())
    table = pd.concat(pd.read_csv(file, dtype=str).assign(plate=file.stem) for file in files)
    table.to_csv(campaign / "measurements.csv", index=False)
    for file in files:
        file.unlink()
    append(campaign / "config.yaml", "batch_size: 1\n")
    quickly("run", campaign)
    assert not summary(campaign)["changed"]
    edit(campaign / "fiducials.csv", "F1,-88.0,0.0,K", "F1,-88.001,0.0,K")
    edit(campaign / "measurements.csv", ",II,S\n", ",III,S\n")
    quickly("run", campaign, status=3)
    assert sorted(summary(campaign)["changed"]) == ["A", "B"]
    assert_as_from_scratch(campaign, status=3)


@pytest.mark.parametrize(
    ("file", "old", "new", "place", "term", "lost"),
    [
        (FIDUCIALS, "F2,", "F1,", (FIDUCIALS, 3, "point"), "'F1'.*second", "ABNS"),
        (FIDUCIALS, "F2,88", "F2,-88", (FIDUCIALS, 3, "xi"), "'F2'.*'F1'", "ABNS"),
        (FIDUCIALS, "F1,-88.0,0.0,S", "F1,-88.0,0.0,X", ("stars/S.csv", 2, "ra"),
         "id in fiducials.csv", "S"),
        ("comparators.csv", "scale_xi [ppm]", "scale_xi", ("comparators.csv", 2, "scale_xi"),
         "'200'.*range", "ABS"),
        (SCREWS, " [um]", "", (SCREWS, 3, "correction"), r"'correction \[um\]'", "ABS"),
        (SCREWS, "eta,0.0", "z,0.0", (SCREWS, 77, "axis"), "'z'", "ABS"),
        (SCREWS, "eta,0.0", "eta,2.0", (SCREWS, 78, "reading"), "second row", "ABS"),
        (SCREWS, "eta,0.0", "xi,0,0\nxi,9,0\neta,0.0", (A, 2, "xi"), "outside", "ABS"),
        ("plates.csv", "B,K,PSK", "B,K,Zeiss", ("plates.csv", 4, "comparator"), "'Zeiss'", "B"),
        ("plates.csv", "B,K,PSK", "B,S,", ("stars/S.csv", None, None), "'# comparator: NAME'",
         "BS"),
        (A, ",II\n", ",\n", (A, 14, "placement"), "empty", "A"),
    ],
)  # fmt: skip
def test_bad_input_is_named_and_costs_only_its_plates(campaign, file, old, new, place, term, lost):
    edit(campaign / file, old, new)
    errors = errors_in(inspect(campaign)[1])
    found = {(p.file, p.line, p.column): p for p in errors if re.search(term, p.message)}
    assert place in found, errors
    said = str(found[place])
    assert said in quickly("check", campaign, status=1)
    assert said in quickly("run", campaign, status=1 if len(lost) == 4 else 3)
    if len(lost) < 4:
        assert sorted(summary(campaign)["rejected"]) == list(lost)


def test_a_misread_mark_is_named_with_its_line(campaign):
    rows = pd.read_csv(campaign / "measurements/A.csv")
    rows.loc[14, "xi"] += 0.1
    rows.to_csv(campaign / "measurements/A.csv", index=False)
    assert "measurements/A.csv, line 16: mark 'F3'" in quickly("run", campaign)
    with results(campaign) as stored:
        (misread,) = stored.marks.query("not used").itertuples()
    assert (misread.plate, misread.mark, misread.placement) == ("A", "F3", "II")
    assert np.hypot(misread.residual_xi, misread.residual_eta) == pytest.approx(0.1, abs=0.015)


@pytest.mark.parametrize(
    ("is_shared", "is_in_frame", "mm"),
    [(False, False, 0.2), (True, True, 0.2), (False, True, 20), (True, False, 20)],
)
def test_marks_that_the_star_list_lacks(tmp_path, is_shared, is_in_frame, mm):
    """The principal point tells the list's frame, or else whether other plates share it."""
    random, lying = np.random.default_rng(1), {"I": (0.3, (mm, mm))}
    stars = raw.read(raw.stars(30, random)[0], {"I": ()} if is_in_frame else lying, random)
    tables = {
        "fiducials.csv": raw.instrument_files()["fiducials.csv"],
        "stars/K.csv": stars.iloc[:, :-1],
    }
    plates = [{"plate": name, "calibration": "K"} for name in "AB"[: 1 + is_shared]]
    for plate in plates:
        rows = raw.read(raw.points(TRAIL, MARKS), lying, random)
        tables[f"measurements/{plate['plate']}.csv"] = rows.iloc[:, :-1]
    said = quickly("run", raw.write_campaign(tmp_path, plates, tables))
    assert re.search("star list.*no marks", said)
    with results(tmp_path) as stored:
        error = raw.errors(stored["A"], model.directions(CAMERA, TRAIL))
        assert np.mean(stored["A"].whiten(error) ** 2) < 2.5


def test_the_stored_file_of_version_2_opens():
    path = ROOT / "tests/data/format2/campaign.h5"
    with platecov.open(path) as stored, h5py.File(path) as file:
        assert file.attrs["format_version"] == 2
        assert [plate.Z.shape[2] > 0 for plate in stored.values()] == [True, False, True, True]
        for name, plate in stored.items():
            assert scaled_difference(plate.covariance(), file["blocks"][name][()]) < 1e-12
        assert (len(stored.marks), len(stored.placements)) == (32, 8)
        assert stored.calibration("S").terms.frame.labels == ["I", "II"]


def test_simulated_raw_plates_follow_their_truth(tmp_path):
    write_campaign(tmp_path, Recipe(12, 40, 4, 40, 4, 3, (), raw=10))
    quickly("run", tmp_path)
    assert not summary(tmp_path)["warnings"]
    assert np.mean(list(squares_against_truth(tmp_path).values())) == pytest.approx(1, abs=0.15)
    with results(tmp_path) as stored:
        assert stored.placements.query("plate != ''")["plate"].nunique() == 10


@pytest.mark.slow
@pytest.mark.parametrize("name", ["meteor-stars", "meteor-normals", "meteor-network", "allsky"])
def test_real_lists_and_normals_earn_no_false_alarm(real, name):
    said = " ".join(problem.message for problem in inspect(real / name)[1])
    for alarm in (
        "digits",
        "against",
        "inverse",
        "pattern",
        "camera moved",
        "placement",
        "settings",
    ):
        assert alarm not in said
