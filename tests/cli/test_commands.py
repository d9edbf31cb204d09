import filecmp
import os
import pty
import re
import subprocess

import numpy as np
import pandas as pd
import pytest
from support import inertial, model
from support.campaigns import COMMAND, ENVIRONMENT, append, datasets, edit, summary
from support.campaigns import platecov as command
from support.networks import write_plates
from support.quick import quickly
from support.tables import in_dialect

import platecov
from platecov.cli.main import main
from platecov.formats.campaign.config import load_config
from platecov.formats.campaign.stars import read_stars


@pytest.mark.parametrize(
    "arguments",
    [
        [], ["import", "x"], ["run", ".", "--cores", "0"], ["simulate", "x", "--plates", "-1"],
        ["export", "."], ["export", ".", "--format", "matrix"], ["show", ".", "--plot", "x.png"],
    ],
)  # fmt: skip
def test_wrong_usage(arguments):
    with pytest.raises(SystemExit, match="2"):
        main(arguments)


@pytest.mark.parametrize("name", ["run", "check", "show", "adjust", "report"])
def test_a_folder_that_is_no_campaign_stays_empty(tmp_path, capsys, name):
    assert main([name, str(tmp_path / "absent")]) == main([name, str(tmp_path)]) == 1
    assert "platecov init" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_init_and_simulate_overwrite_nothing(reference, tmp_path):
    plates = (reference / "plates.csv").read_bytes()
    assert main(["simulate", str(reference)]) == 1
    assert main(["init", str(reference)]) == 0
    assert (reference / "plates.csv").read_bytes() == plates
    assert load_config(reference) == load_config(tmp_path)
    assert main(["check", str(reference)]) == 0


def test_simulate_follows_its_seed(tmp_path):
    for name, seed in zip("abc", "112", strict=True):
        main(["simulate", str(tmp_path / name), "--plates", "11", "--points", "3", "--seed", seed])
    a, b, c = (tmp_path / name / "measurements/P00011.csv" for name in "abc")
    assert filecmp.cmp(a, b, shallow=False)
    assert not filecmp.cmp(a, c, shallow=False)
    events = pd.read_csv(tmp_path / "a/plates.csv").groupby("event")["station"]
    assert events.nunique().between(2, 4).all()
    assert events.nunique().sum() == 11


def test_a_terminal_sees_progress_and_no_chatter(reference):
    screen, terminal = pty.openpty()
    subprocess.run(
        [*COMMAND, "run", reference], env=ENVIRONMENT, stdout=terminal, stderr=terminal, check=True
    )
    said = os.read(screen, 2**16).decode()
    assert "/5 jobs" in said
    assert "3 plates, 15 points, typical sigma" in said
    assert "localrule" not in said
    assert "localrule" in (reference / "results/logs/snakemake.log").read_text()


def test_show(finished_reference, capsys):
    assert main(["show", str(finished_reference)]) == 0
    assert main(["show", str(finished_reference), "P00000"]) == 0
    assert main(["show", str(finished_reference), "P9"]) == 1
    said = capsys.readouterr()
    assert "3 plates, 15 points" in said.out
    assert f"{np.degrees(0.5184444334232697):.7f}" in said.out
    assert "out of date" not in said.out
    assert "'P9' is not in" in said.err


def test_ids_stay_text_and_files_have_any_usual_ending(reference, finished_reference):
    ids = ["007", "7", "NA", "1e3", "1968.12-A_1", "Tromsø 2", "{key} $(x) 'y'", "-a"]
    endings = [".csv", ".tsv", ".txt", ".dat", ".xlsx", ".CSV", ".csv", ".csv"]
    dialects = [
        "CRLF",
        "tabs",
        "utf-16",
        "aligned right",
        "workbook",
        "decimal commas",
        "CR",
        "quoted",
    ]
    readings = (reference / "measurements/P00000.csv").read_text()
    for plate, ending, dialect in zip(ids, endings, dialects, strict=True):
        (reference / f"measurements/{plate}{ending}").write_bytes(in_dialect(dialect, readings))
        append(reference / "plates.csv", f"{plate},{plate},K0,0.003,0.002,0.2\n")
    folder = reference.rename(reference.with_name("a b's {folder} $HOME"))
    command("run", folder)
    expected = datasets(finished_reference)["blocks/P00000"]
    with platecov.open(folder / "results/campaign.h5") as campaign:
        assert list(campaign)[3:] == list(campaign.plates["station"])[3:] == ids
    assert all((datasets(folder)[f"blocks/{plate}"] == expected).all() for plate in ids)


def test_removed_stars_and_points_outside_them_are_flagged(example):
    stars = pd.read_csv(example / "stars/K00001.csv")
    stars.loc[stars["star"] == 17, "dec"] += 0.01
    stars.to_csv(example / "stars/K00001.csv", index=False)
    append(example / "measurements/P00001.csv", "far,120,0,\n")
    said = quickly("run", example)
    assert "removed as outliers: star 17 (line 18)" in said
    assert "make them again: results/adjustment/adjustment.h5" in said
    with platecov.open(example / "results/campaign.h5") as campaign:
        assert campaign.stars.query("not used")["star"].tolist() == ["17"]
        assert np.flatnonzero(campaign["P00001"].outside_stars).tolist() == [60]
        assert campaign.calibrations.loc["K00001", "redundancy"] == 2 * 99 - 8


def test_a_hip_number_stands_for_the_place():
    """Vega as SIMBAD gives it for 2000."""
    text = b"star,xi,eta,time,hip\nVega,0,0,2000-01-01T12:00,HIP 91262\n"
    ra, dec, pm_ra, pm_dec, _, epoch = read_stars("stars.csv", text, None).catalogue
    ours = model.vectors(ra + pm_ra / np.cos(dec) * (2000 - epoch), dec + pm_dec * (2000 - epoch))
    assert (
        model.arcsec_between(ours, model.vectors(*np.radians([279.23473479, 38.78368896]))) < 0.005
    )


def test_adjust_from_files_returns_noise_free_stations_within_a_centimetre(tmp_path):
    plates = list(inertial.observations(3, 5, 8, corrections=True))
    write_plates(tmp_path, plates)
    sites, truth = inertial.SITES[:5].copy(), inertial.xyz_of(inertial.SITES[:5])
    sites[1:] += [0.03, -0.04, 1500]
    table = pd.DataFrame(sites, columns=["latitude", "longitude", "height"])
    table.assign(station=[f"S{k}" for k in range(5)], sigma=[0] + [None] * 4).to_csv(
        tmp_path / "stations.csv"
    )
    assert "S0, S1, S2, S3, S4 has no scale" in quickly("adjust", tmp_path, status=1)
    assert summary(tmp_path)["status"] == "done"

    distance = np.linalg.norm(truth[2] - truth[4])
    (tmp_path / "baselines.csv").write_text(f"from,to,distance,sigma\nS2,S4,{distance:.5f},0.1\n")
    assert "Adjusted 5 stations" in quickly("adjust", tmp_path)
    stations = pd.read_csv(tmp_path / "results/adjustment/stations.csv")
    assert np.abs(stations[["x", "y", "z"]].to_numpy() - truth).max() < 0.01
    geodetic = stations[["latitude", "longitude", "height"]].to_numpy()
    assert np.abs(inertial.xyz_of(geodetic) - truth).max() < 0.01
    targets = pd.read_csv(tmp_path / "results/adjustment/targets.csv", parse_dates=["time"])
    seen = plates[-1]
    last = targets.set_index("time").loc[seen.time, ["x", "y", "z"]]
    assert np.abs(last.to_numpy() - seen.target).max() < 0.05


def test_adjust_lists_a_removed_plate_and_follows_its_inputs(example):
    written = (example / "results/adjustment/adjustment.h5").stat().st_mtime_ns
    assert "true error N" in quickly("adjust", example)
    assert (example / "results/adjustment/adjustment.h5").stat().st_mtime_ns == written

    plates = pd.read_csv(example / "plates.csv")
    plate = plates[plates.groupby("event")["plate"].transform("size") == 4]["plate"].iloc[1]
    readings = pd.read_csv(example / f"measurements/{plate}.csv", parse_dates=["time"])
    readings["time"] += pd.Timedelta("1s")
    readings.to_csv(example / f"measurements/{plate}.csv", index=False)
    assert re.search(
        rf"{plate}: its clock is off by \+[\d.]+ s, which is", quickly("adjust", example)
    )
    readings["eta"] += 1
    readings.to_csv(example / f"measurements/{plate}.csv", index=False)
    assert f"{plate}: the directions are off by" in quickly("adjust", example, status=3)
    table = pd.read_csv(example / "results/adjustment/plates.csv", index_col="plate")
    assert table.index[table["status"] != "used"].tolist() == [plate]

    edit(example / "plates.csv", "P00024,", "P00024,Old ")
    assert "stations.csv: plates name the station Old " in quickly("adjust", example, status=1)
    assert "leaves the adjustment out" in quickly("report", example)


def test_a_long_run_gives_signs_of_life_without_a_terminal(reference, monkeypatch, capsys):
    monkeypatch.setattr("platecov.cli.terminal._SILENCE_S", 0)
    assert main(["run", str(reference)]) == 0
    assert "still working, 0/5 jobs" in capsys.readouterr().err
