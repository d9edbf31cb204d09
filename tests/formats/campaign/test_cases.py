"""Small campaigns as users write them give the clean file's readings, or name the cause."""

import re

import numpy as np
import pytest
from support.campaigns import CASES, append, copy_of, edit

from platecov.formats.campaign.config import load_config
from platecov.pipeline.plan.inspection import inspect
from platecov.pipeline.plan.tasks import batch_tasks
from platecov.pipeline.rules.read_measurements import read_measurements
from platecov.pipeline.survey.campaign import Survey

P1 = "measurements/P1.csv"
CLEAN = np.loadtxt(CASES / "header-ra-j2000" / P1, str, delimiter=",", skiprows=1)
XY, TIME = CLEAN[:, 1:3].astype(float), CLEAN[:, 3].astype("datetime64[ns]")
IN_MARCH = TIME.astype("datetime64[s]") + np.timedelta64(80, "D")


def readings(folder):
    survey = Survey(folder, load_config(folder))
    return read_measurements(batch_tasks(survey, list(survey.plates.values()))["read_measurements"])


def problems(folder):
    return inspect(folder)[1]


def place(problem):
    return "warning" if problem.warning else "error", problem.file, problem.line, problem.column


@pytest.mark.parametrize(
    "case",
    ["all-plates-one-file", "time-date-time", "time-mon", "time-us", "time-ut-suffix", "units-row",
     "units-row-comment"],
)  # fmt: skip
def test_the_clean_readings(case):
    points = readings(CASES / case).columns
    assert points.xy.tolist() == XY.tolist()
    expected = IN_MARCH if case in ("time-mon", "time-us") else TIME
    assert (points.time.view("datetime64[ns]") == expected).all()


@pytest.mark.parametrize(
    ("case", "places", "term"),
    [
        ("501-columns", [("error", P1, 1, None)], "500 columns"),
        ("all-plates-one-file", [("warning", P1, None, "plate")], "6 rows.*'other'"),
        (
            "cp1250-names",
            [("warning", file, 2, "station") for file in ("plates.csv", "stations.csv")],
            "1250.*'Ondřejov'.*1252",
        ),
        ("header-ra-j2000", [], None),
        ("header-sextractor", [("error", P1, 1, "xi"), ("error", P1, 1, "eta")], "pixel_size"),
        ("stations-alt", [("warning", "stations.csv", 1, "'alt'")], "ellipsoid"),
        ("thousands-um", [("error", P1, 1, "xi")], "'-9,140'"),
        ("time-jd", [("error", P1, 1, "time")], r"'time \[JD\]'"),
    ],
)
def test_all_that_check_says(case, places, term):
    found = problems(CASES / case)
    assert list(map(place, found)) == places
    for problem in found:
        assert re.search(term, problem.message)


def test_following_the_advice(tmp_path):
    folder = copy_of(CASES / "time-jd", tmp_path / "jd")
    edit(folder / P1, "time", "time [JD]")
    error = readings(folder).columns.time - TIME.view(np.int64)
    assert np.abs(error).max() <= 0.5e-8 * 86_400e9  # the file has eight decimals
    folder = copy_of(CASES / "header-sextractor", tmp_path / "pixels")
    (folder / "config.yaml").write_text("pixel_size: 1\n")
    assert readings(folder).columns.xy.tolist() == XY.tolist()


@pytest.fixture
def shared(tmp_path):
    folder = copy_of(CASES / "all-plates-one-file", tmp_path / "campaign")
    (folder / P1).rename(folder / "measurements.csv")
    append(folder / "plates.csv", "other,Munich,K1,0.003,0.003\n")
    return folder


@pytest.mark.parametrize("name", ["measurements.csv", "measurements/night.txt"])
def test_all_plates_in_one_table(shared, name):
    (shared / "measurements.csv").rename(shared / name)
    batch = readings(shared)
    assert [(plate.id, plate.count) for plate in batch.entries] == [("P1", 6), ("other", 6)]
    assert batch.columns.xy[:7].tolist() == [*XY.tolist(), [-23.13277, 35.76559]]
    assert problems(shared) == []


def test_a_fault_in_a_shared_table_costs_only_its_plate(shared):
    edit(shared / "measurements.csv", "-14.34269", "x")
    append(shared / "measurements.csv", "13,0,0,,Pl\n")
    append(shared / "plates.csv", "P3,Munich,K1,0.003,0.003\n")
    assert [plate.is_sound for plate in readings(shared).entries] == [True, False]
    stray, absent, cell = problems(shared)
    assert place(stray) == ("warning", "measurements.csv", 14, "plate")
    assert "'Pl'" in stray.message
    assert place(absent) == ("error", "measurements.csv", None, "plate")
    assert re.search("'P3'.*no rows", absent.message)
    assert place(cell) == ("error", "measurements.csv", 9, "xi")


def test_a_row_without_its_plate_costs_all(shared):
    append(shared / "measurements.csv", "13,0,0,,\n")
    assert not any(plate.is_sound for plate in readings(shared).entries)


def test_a_time_that_jumps_is_named_and_the_plate_kept(shared):
    edit(shared / "measurements.csv", "T22:39:31", "T23:39:31")
    (warning,) = problems(shared)
    assert place(warning) == ("warning", "measurements.csv", 10, "time")
    assert re.search("'9'.*jumps", warning.message)


def test_one_bad_header_is_one_error(tmp_path):
    folder = copy_of(CASES / "stations-alt", tmp_path / "campaign")
    edit(folder / "stations.csv", "alt", "z")
    (error,) = problems(folder)
    assert place(error) == ("error", "stations.csv", 1, None)
    assert "lacks height" in error.message


def test_check_refuses_the_dense_block_that_run_would(shared):
    (shared / "config.yaml").write_text("dense_blocks: always\n")
    (shared / P1).write_text("point,xi,eta\n" + "".join(f"{k},1,2\n" for k in range(8193)))
    assert ("error", P1, None, None) in [
        place(p) for p in problems(shared) if "dense_blocks" in p.message
    ]
