"""Small campaigns as users write them give the clean file's readings, or name the cause."""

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
    return [f"{'warning' if p.warning else 'error'}: {p}" for p in inspect(folder)[1]]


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
    ("case", "said"),
    [
        ("501-columns", ["error: measurements/P1.csv, line 1: the table has more than 500 col"]),
        ("all-plates-one-file", ["ignores 6 rows of 'other'"]),
        ("cp1250-names", ["Windows-1250 was assumed, which gives 'Ondřejov'"] * 2),
        ("header-ra-j2000", []),
        ("header-sextractor", ["Set pixel_size"] * 2),
        ("stations-alt", ["warning: stations.csv, line 1, column 'alt': this is taken as"]),
        ("thousands-um", ["error: measurements/P1.csv, line 1, column xi: in '-9,140'"]),
        ("time-jd", ["head the column 'time [JD]'"]),
    ],
)
def test_all_that_check_says(case, said):
    for problem, expected in zip(problems(CASES / case), said, strict=True):
        assert expected in problem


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
    assert stray.startswith("warning: measurements.csv, line 14, column plate: 'Pl' is not in")
    assert "plate 'P3' has no rows here" in absent
    assert cell.startswith("error: measurements.csv, line 9, column xi")


def test_a_row_without_its_plate_costs_all(shared):
    append(shared / "measurements.csv", "13,0,0,,\n")
    assert not any(plate.is_sound for plate in readings(shared).entries)


def test_a_time_that_jumps_is_named_and_the_plate_kept(shared):
    edit(shared / "measurements.csv", "T22:39:31", "T23:39:31")
    (warning,) = problems(shared)
    assert warning.startswith("warning: measurements.csv, line 10, column time: at point '9'")


def test_one_bad_header_is_one_error(tmp_path):
    folder = copy_of(CASES / "stations-alt", tmp_path / "campaign")
    edit(folder / "stations.csv", "alt", "z")
    (error,) = problems(folder)
    assert "but lacks height" in error


def test_check_refuses_the_dense_block_that_run_would(shared):
    (shared / "config.yaml").write_text("dense_blocks: always\n")
    (shared / P1).write_text("point,xi,eta\n" + "".join(f"{k},1,2\n" for k in range(8193)))
    assert any(p.startswith(f"error: {P1}: dense_blocks is always") for p in problems(shared))
