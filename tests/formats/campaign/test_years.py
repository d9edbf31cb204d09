"""A campaign over the years: dated calibrations, withdrawn plates and corrected clocks."""

import numpy as np
import pandas as pd
import pytest
from support.campaigns import CASES, append, assert_as_from_scratch, copy_of, edit, summary
from support.quick import quickly
from support.tables import workbook

import platecov
from platecov.formats.campaign.validity import Validity
from platecov.pipeline.plan.inspection import inspect

HEADER = "calibration,station,valid_from,valid_to\n"


def change_plates(folder, **columns):
    table = pd.read_csv(folder / "plates.csv", dtype=str)
    table.assign(**columns).to_csv(folder / "plates.csv", index=False)


def calibrations(folder):
    with platecov.open(folder) as campaign:
        return campaign.plates["calibration"].tolist()


def places(folder):
    return [(p.file, p.line, p.column, p.warning) for p in inspect(folder)[1]]


@pytest.fixture
def dated(reference):
    """Three plates of station S, taken in the evenings of the 1st, 11th and 21st of March."""
    for day, file in zip(("01", "11", "21"), sorted(reference.glob("measurements/*")), strict=True):
        table = pd.read_csv(file, dtype=str, comment="#").drop(columns="time", errors="ignore")
        times = [f"1968-03-{day}T22:00:{second:02d}" for second in range(len(table))]
        table.assign(time=times).to_csv(file, index=False)
    change_plates(reference, calibration="", station="S")
    (reference / "calibrations/K0.csv").unlink()
    (reference / "calibrations.csv").write_text(f"{HEADER}K1,S,,1968-03-11\nK2,S,1968-03-12,\n")
    return reference


def test_moving_a_date_recomputes_the_plates_that_change_sides(dated):
    assert "warning" not in quickly("run", dated)
    assert calibrations(dated) == ["K1", "K1", "K2"]
    (dated / "calibrations.csv").write_text(f"{HEADER}K1,S,,1968-03-10\nK2,S,1968-03-11,\n")
    quickly("run", dated)
    assert (calibrations(dated), summary(dated)["recomputed"]) == (["K1", "K2", "K2"], ["P00001"])
    assert_as_from_scratch(dated)
    file = dated / "measurements/P00001.csv"
    file.write_text(file.read_text().replace("03-11", "03-09"))
    quickly("run", dated)
    assert calibrations(dated) == ["K1", "K1", "K2"]


@pytest.mark.parametrize(("end", "begin"), [("03-10", "03-12"), ("03-12", "03-10")])
def test_a_gap_or_an_overlap_names_both(dated, end, begin):
    (dated / "calibrations.csv").write_text(f"{HEADER}K1,S,,1968-{end}\nK2,S,1968-{begin},\n")
    quickly("run", dated, status=3)
    ((plate, why),) = summary(dated)["rejected"].items()
    assert plate == "P00001"
    assert all(term in why for term in ("calibrations.csv", "'K1' (line 2)", "'K2' (line 3)"))


def test_a_named_calibration_holds_with_a_warning_outside_its_dates(dated):
    change_plates(dated, calibration=["", "K1", "K1"])
    assert places(dated) == [("calibrations.csv", 2, None, True)]
    assert "P00002" in quickly("run", dated)
    assert calibrations(dated) == ["K1"] * 3


def test_a_faulty_table_stops_only_the_plates_that_need_it(dated):
    change_plates(dated, calibration=["K1", "K1", ""])
    edit(dated / "calibrations.csv", "1968-03-12,", "1968-03-12,1968-03-02")
    quickly("run", dated, status=3)
    assert list(summary(dated)["rejected"]) == ["P00002"]
    assert ("calibrations.csv", 3, "valid_to", False) in places(dated)


def test_only_a_bare_date_includes_its_day():
    evening = int(np.datetime64("1968-03-11T22:00", "ns").astype(np.int64))
    for end, holds in (
        ("11.03.1968", True),
        ("1968-03-11T00:00", False),
        ("1968-03-11 22:01", True),
    ):
        table = Validity("c.csv", f"{HEADER}K,S,,{end}".encode())
        assert (table.calibration_of("P", "S", evening) == "K") == holds
    rows = HEADER.strip().split(","), ["K", "S", None, pd.Timestamp("1968-03-11").to_pydatetime()]
    assert Validity("c.xlsx", workbook(rows)).calibration_of("P", "S", evening) == "K"


def test_a_withdrawn_plate_is_listed_and_is_no_fault(reference):
    change_plates(reference, status=["ok", "Withdrawn", "rejected"], remark=["", "=clouds", ""])
    (reference / "measurements/P00001.csv").unlink()
    (reference / "config.yaml").write_text("on_error: stop")
    assert places(reference) == [("plates.csv", 4, "status", True)]
    assert "P00001: withdrawn: =clouds" in quickly("run", reference)
    with platecov.open(reference) as campaign:
        assert list(campaign) == ["P00000", "P00002"]
        assert campaign.rejected == {"P00001": "withdrawn: =clouds"}


def test_a_plates_clock_takes_the_place_of_its_stations(tmp_path):
    folder = copy_of(CASES / "ignored-columns", tmp_path / "c")
    stations = pd.read_csv(folder / "stations.csv", dtype=str)
    stations.assign(clock_offset=5).to_csv(folder / "stations.csv", index=False)
    quickly("adjust", folder)
    result = platecov.open(folder / "results/adjustment/adjustment.h5")
    assert "E4Nic" not in result.plates.index
    assert result.plates["clock_error"]["E2Del"] == pytest.approx(0.012, abs=0.003)
    truth = pd.read_csv(folder / "truth/path.csv", parse_dates=["time"]).query("event == 'E2'")
    targets = result.targets.query("event == 'E2'")
    since = [
        (table["time"] - truth["time"].iloc[0]).dt.total_seconds() for table in (truth, targets)
    ]
    path = [np.polyval(np.polyfit(since[0], truth[axis], 4), since[1]) for axis in "xyz"]
    assert np.median(np.linalg.norm(targets[list("xyz")] - np.transpose(path), axis=1)) < 15


def test_an_unknown_timing_is_named(reference):
    change_plates(reference, timing=["Flash", "flashes", "quartz"])
    assert places(reference)[:2] == [
        ("plates.csv", 4, "timing", True),
        ("plates.csv", 3, "timing", False),
    ]


def test_one_calibration_at_two_stations_and_keys_that_cannot_apply_are_named(reference):
    assert places(reference) == []
    change_plates(reference, station=["A", "B", "C"], calibration=["K0", "K0", "K2"])
    (reference / "calibrations/K1.csv").unlink()
    append(reference / "config.yaml", "\nfixed: {xi0: 0}\n")
    assert places(reference) == [
        ("config.yaml", None, None, True),
        ("plates.csv", 3, "calibration", True),
    ]
