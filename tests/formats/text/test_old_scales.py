"""The time scales of old logs, against astropy, ERFA and their published definitions."""

import erfa
import numpy as np
import pandas as pd
import pytest
from astropy.time import Time
from astropy.utils import iers
from support.campaigns import CASES, copy_of, edit, summary
from support.quick import quickly

import platecov
from platecov.formats.campaign.measurements import read_one
from platecov.problems import InputError

WHEN, SITE = "1969-06-04T21:49:26.25", np.radians([60.2, 24.4])


def ahead(scale):
    """Of UTC at WHEN, s."""
    utc = Time(WHEN, scale="utc")
    tai = erfa.dat(1969, 6, 4, utc.mjd % 1)
    series = iers.IERS_B.open()
    ut1 = series.ut1_utc(utc).to_value("s")
    # UT0 is what a station finds from the stars if it takes its longitude as fixed.
    pole = erfa.pom00(*(angle.to_value("rad") for angle in series.pm_xy(utc)), 0)
    shift = erfa.c2s(pole.T @ erfa.s2c(SITE[1], SITE[0]))[0] - SITE[1]
    turn = 2 * np.pi * (utc.mjd - 51_544.03) / 365.2422  # the Besselian year, as in Bulletin A
    waves = np.sin(turn), np.cos(turn), np.sin(2 * turn), np.cos(2 * turn)
    return {
        "UTC": 0, "TAI": tai, "ET": tai + 32.184, "A.1": tai + 0.0343817, "UT1": ut1,
        "UT2": ut1 + np.dot([0.022, -0.012, -0.006, 0.007], waves),
        "UT0": ut1 + shift / (2 * np.pi) * 86_164.1,
    }[scale]  # fmt: skip


def reading(above="", header="time", end="", when=WHEN):
    rows = read_one("f", f"{above}\nxi,eta,{header}\n1,2,{when}{end}\n".encode(), None, SITE)
    assert not rows.warnings
    return (np.datetime64(when, "ns").astype(np.int64) - rows.time[0]) / 1e9


@pytest.mark.parametrize(
    ("name", "scale"),
    [
        *((name, name) for name in ("ET", "A.1", "UT0", "UT2")),
        *zip(("TE", "A1", "IAT", "TU0", "TU1", "TU2", "TUC"),
             ("ET", "A.1", "TAI", "UT0", "UT1", "UT2", "UTC"), strict=True),
    ],
)  # fmt: skip
def test_each_is_converted_however_it_is_stated(name, scale):
    for stated in (
        {"above": f"# times are in {name}"},
        {"above": f"# time scale: {name.lower()}"},
        {"header": f"time [{name}]"},
        {"end": f" {name}"},
    ):
        assert reading(**stated) == pytest.approx(ahead(scale), abs=5e-5)


@pytest.mark.parametrize("name", ["A.S", "A3", "TA(F)", "WWV", "UT-1", "UT-2"])
def test_others_are_refused_by_name(name):
    for line in (f"# times are in {name}", f"# time scale: {name}"):
        with pytest.raises(InputError) as refusal:
            reading(line)
        assert name[:2] in refusal.value.problems[0].message


def test_et_is_not_taken_for_a_zone_and_zones_and_formats_for_no_scale():
    with pytest.raises(InputError, match="Eastern"):
        reading("# times are in ET", when="2021-02-28T21:54:16")
    assert [reading(f"# times are in {name}") for name in ("CET", "ISO", "UTC")] == [3600, 0, 0]


def test_a_log_of_1969(tmp_path):
    folder = copy_of(CASES / "time-scale-period", tmp_path / "c")
    quickly("run", folder, status=3)
    assert "'A.S'" in summary(folder)["rejected"]["P1"]
    truth = pd.read_csv(folder / "truth/directions.csv").query("plate == 'P2'")
    with platecov.open(folder) as campaign:
        errors = np.degrees([campaign["P2"].t, campaign["P2"].delta]).T - truth.iloc[:, -2:]
    assert errors.abs().max(axis=None) < 5 / 3600


def test_ut0_follows_the_station(tmp_path):
    folder, times = copy_of(CASES / "time-scale-period", tmp_path / "c"), []
    for file in folder.glob("[ms]*/P?.csv"):
        file.write_text("# times are in UT0\n" + file.read_text().partition("\n")[2])
    latitude = str(pd.read_csv(folder / "stations.csv", dtype=str)["latitude"][0])
    for place in (latitude, f"{float(latitude) + 1}"):
        edit(folder / "stations.csv", latitude, place)
        quickly("run", folder)
        with platecov.open(folder) as campaign:
            times.append([plate.time[0] for plate in campaign.values()])
    assert times[0] != times[1]
