"""Nothing doubtful or stale passes in silence, whichever command brings it about."""

import re

import pandas as pd
import pytest
from support.campaigns import ROOT, append, edit, execute, platecov, summary
from support.quick import quickly

from platecov.network.adjustment.reasons import words
from platecov.network.model.decisions import Cause, Reason

pytestmark = pytest.mark.slow


def test_an_export_tells_the_warnings_and_the_adjustments_verdict(example):
    readings = pd.read_csv(example / "measurements/P00002.csv")
    readings.loc[20, "xi"] += 10
    readings.assign(sigma_x1=1).to_csv(example / "measurements/P00002.csv", index=False)
    edit(example / "baselines.csv", "sigma\n", "sigma\n#A,B,1,1\n")
    edit(example / "stations.csv", "sigma\n", "sigma\n#Graz,47,15,490,\n")
    said = platecov("export", example, "--format", "sinex")
    assert said.count("stations.csv, line 2: this row is skipped") == 1
    assert "'sigma_x1': this column is ignored" in said
    assert "baselines.csv, line 2: this row is skipped" in said
    assert "P00002: without point '21' (" in said
    assert "Variance factor" in said
    assert "Variance factor" in (example / "results/export/stations.snx").read_text()


def test_a_warning_about_the_stations_is_given_once(example):
    # Rebuilding an intermediate must not keep Snakemake from the adjustment.
    next(example.glob("results/work/plate_covariance/*")).unlink()
    edit(example / "stations.csv", "sigma\n", "sigma\n#Graz,47,15,490,\n")
    assert platecov("adjust", example).count("stations.csv, line 2: this row is skipped") == 1


def test_a_wrong_fixed_station_is_named(example):
    stations = pd.read_csv(example / "stations.csv", index_col="station")
    stations.loc["Catania"] = 37.5, 15.102, 90, 0
    stations.to_csv(example / "stations.csv")
    assert "Station Catania lost 4 of its 4 plates" in quickly("adjust", example, status=3)


def test_sigmas_in_the_wrong_unit_are_named(example):
    plates = example / "plates.csv"
    plates.write_text(plates.read_text().replace("0.003", "0.3"))
    assert re.search(r"residuals are 0\.01\d* times their", quickly("adjust", example))


def test_products_follow_their_own_inputs(example):
    quickly("export", example, "--format", "tdm", "--plate", "P00002")
    quickly("report", example)
    quickly("run", example)
    assert summary(example)["outdated"] == []
    (example / "earth_orientation.csv").write_text("time,ut1_utc,x,y\n1950-01-01,0,0,0\n")
    assert "directions_P00002.tdm" in quickly("run", example)


def test_a_first_adjustment_outdates_the_report(example):
    (example / "results/adjustment/adjustment.h5").unlink()
    platecov("report", example)
    assert "again: results/report.html" in quickly("adjust", example)


def test_a_dry_run_knows_the_left_out_plates_and_keeps_the_summary(finished):
    append(finished / "measurements/P00001.csv", "9,x,0\n")
    quickly("run", finished, status=3)
    before = summary(finished)
    assert "Would leave out 1 plate" in quickly("run", finished, "--dry-run")
    platecov("run", finished, "--dry-run", "--", "--quiet")
    assert summary(finished) == before


def test_plain_snakemake_does_not_guess_an_export(finished):
    command = "snakemake", "export", "-c1", "-d", finished, "--config", "export=matrix"
    assert "Quote it twice" in execute(*command, "export_plate=007", cwd=ROOT, status=1)
    assert summary(finished)["status"] == "failed"
    execute(*command, "export_plate='P00001'", "export_weight=false", cwd=ROOT)
    assert [p.name for p in (finished / "results/export").iterdir()] == ["covariance_P00001.txt"]


def test_a_doubtful_column_of_the_earth_orientation_table_is_named(example):
    (example / "earth_orientation.csv").write_text(
        "time,ut1_utc,x,y,time_tai\n1950-01-01,0,0,0,1\n"
    )
    for command in ("check", "run"):
        assert re.search("earth_orientation.csv.*time_tai", quickly(command, example))


def test_every_cause_has_words():
    said = {cause: words(Reason(cause, 3600, "P7", 5, is_shared=True), "E3") for cause in Cause}
    assert all("E3 may be to blame" in text and "{" not in text for text in said.values())
    assert "1.00 h ahead" in said[Cause.WRONG_HOUR]
    assert "1.00 h apart" in said[Cause.TIMES_APART]
    assert "plate P7" in said[Cause.DUPLICATE]
