"""The same table, however it is saved, gives the same values."""

from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.campaigns import REFERENCE
from support.tables import DIALECTS, in_dialect, measured, workbook

from platecov.formats.campaign.normals import read_normals
from platecov.formats.campaign.plates import read_plates
from platecov.formats.campaign.stars import read_stars
from platecov.formats.campaign.stations import read_stations
from platecov.formats.text import cells

READINGS = """point,xi,eta,time
007,-12.5,3.25e-02,1968-03-21T22:15:07.25
NA,1.234,-80.0,1968-03-21T22:15:08
"""


def assert_is_the_readings(readings):
    assert readings.point.tolist() == [b"007", b"NA"]
    assert readings.xy.tolist() == [[-12.5, 0.0325], [1.234, -80]]
    expected = np.array(["1968-03-21T22:15:07.25", "1968-03-21T22:15:08"], "datetime64[ns]")
    assert (readings.time.view("datetime64[ns]") == expected).all()


@pytest.mark.parametrize("dialect", DIALECTS)
def test_measurements(dialect):
    readings = measured(in_dialect(dialect, READINGS))
    assert_is_the_readings(readings)
    assert not readings.warnings


@pytest.mark.parametrize("dialect", DIALECTS)
def test_normal_equations(dialect):
    file = REFERENCE / "calibrations/K0.csv"
    normals, _ = read_normals("K0.csv", in_dialect(dialect, file.read_text()))
    numbers = np.loadtxt(file, delimiter=",", skiprows=2, usecols=range(3, 12))
    assert (np.column_stack([normals.rhs, normals.matrix]) == numbers).all()
    assert (normals.sigma0, normals.mirrored) == (0.0025, False)
    assert normals.approx[0] == pytest.approx(0.007821187874994214, rel=1e-15)


@pytest.mark.parametrize("dialect", DIALECTS)
def test_plate_table(dialect):
    text = (
        "plate,station,calibration,sigma_xi,sigma_eta\n007,Tromsø,7,0.003,2e-03\n1e3,NA,K,0.5,1\n"
    )
    table = read_plates("plates.csv", in_dialect(dialect, text), None)
    assert not table.rejected
    assert [(*row[:3], *row.noise[:2]) for row in table.rows] == [
        ("007", "Tromsø", "7", 0.003, 0.002),
        ("1e3", "NA", "K", 0.5, 1),
    ]


@pytest.mark.parametrize(
    "header",
    [
        "POINT,Xi,ETA,Time",
        " point , x , y , UTC ",
        "Punkt,ξ,η,Zeit",
        "point,ξ' [mm],η' (mm),time [UTC]",
    ],
)
def test_other_headers(header):
    assert_is_the_readings(measured(header + READINGS[READINGS.index("\n") :]))


def test_columns_in_any_order_and_extra_ones():
    rows = (line.split(",") for line in READINGS.splitlines())
    readings = measured("".join(f"{d},remark,{c},{a},{b}\n" for a, b, c, d in rows))
    assert_is_the_readings(readings)
    assert not readings.warnings


@pytest.mark.parametrize(
    ("unit", "cell"),
    [("[um]", "1234.5"), ("(µm)", "1234.5"), ("[cm]", "0.12345"), ("[px]", "246.9")],
)
def test_units_give_the_very_bits(unit, cell):
    assert measured(f"point,xi {unit},eta\n1,{cell},0\n", 0.005).xy[0, 0] == 1.2345


def test_a_near_miss_is_pointed_out():
    (warning,) = measured("point,xi,eta,sigma_x1\n1,2,3,4\n").warnings
    assert "'sigma_x1'" in str(warning)
    assert "sigma_xi" in warning.message


@pytest.mark.parametrize("name", ["humidity [%]", "humidity (%)", "humidity%", "Feuchte in %"])
def test_a_unit_that_is_only_a_sign(name):
    text = f'station;"latitude [""]";longitude [°];height;{name}\nS;3600;2;0;1\n'
    station = read_stations("f", text.encode())
    assert station.stations["S"].site == pytest.approx((np.radians(1), np.radians(2), 0))
    assert station.stations["S"].weather[2] == 0.01


def test_two_facts_on_one_line():
    text = (REFERENCE / "calibrations/K0.csv").read_text().replace("\n", " # mirrored: true\n", 1)
    normals, _ = read_normals("f", text.encode())
    assert (normals.sigma0, normals.mirrored) == (0.0025, True)


def test_a_julian_epoch_among_decimal_commas():
    text = "star;x;y;time;ra;dec;epoch\nA;1,234;5;1.2.2020 3:04;6,5;7;J2016.0\n"
    stars = read_stars("f", text.encode(), None)
    assert (stars.xy[0, 0], stars.catalogue.epoch[0]) == (1.234, 2016)


def test_a_workbook_keeps_times_to_the_microsecond():
    times = [datetime(year, 3, 21, 22, 15, 7, 128_871) for year in (1968, 2026)]
    rows = [["point", "xi", "eta", "time"], *([k, 0, 0, time] for k, time in enumerate(times))]
    expected = np.array(times, "datetime64[ns]").view(np.int64)
    assert np.abs(measured(workbook(rows)).time - expected).max() <= 1000


def test_a_workbook_with_numbers_dates_and_a_sheet_of_notes():
    rows = [
        ["point", "xi", "eta", "time"],
        ["007", -12.5, 0.0325, datetime(1968, 3, 21, 22, 15, 7, 250_000)],
        ["NA", 1.234, -80, datetime(1968, 3, 21, 22, 15, 8)],
    ]
    assert_is_the_readings(measured(workbook(rows, notes=[["measured in May"]])))


@pytest.mark.parametrize(
    ("cell", "degrees"),
    [
        ("-00 30 00", -0.5), ("−0:30:00", -0.5), ("48 08 24,0", 48.14), ("48°08′24″", 48.14),
        ("48 8.4", 48.14), ("48°08'24\"S", -48.14), ("N 48 08 24", 48.14), ("-0,5", -0.5),
    ],
)  # fmt: skip
def test_angles(cell, degrees):
    table = read_stations("s.csv", f"station;latitude;longitude;height\nA;{cell};0;0\n".encode())
    assert np.degrees(table.stations["A"].site[0]) == pytest.approx(degrees, abs=1e-13)


@pytest.mark.parametrize(
    ("header", "cell"), [("ra", "187.5"), ("ra", "12h30m00s"), ("ra [h]", "12 30 00")]
)
def test_right_ascensions(header, cell):
    text = f"star,xi,eta,time,{header},dec\n1,0,0,1968-01-01T00:00,{cell},5\n"
    assert np.degrees(read_stars("s.csv", text.encode(), None).catalogue.ra) == pytest.approx(
        [187.5]
    )


@pytest.mark.parametrize(
    "cell",
    [
        "1968-03-21T22:15:07.25", "1968-03-21 22:15:07.250Z", "21.03.1968 22:15:07,25",
        "21.3.1968, 22:15:07.25", "1968-03-21T23:15:07.25+01:00", "19680321T221507.25",
    ],
)  # fmt: skip
def test_times(cell):
    assert np.datetime64(cells.time(cell), "ns") == np.datetime64("1968-03-21T22:15:07.25")


IDS = st.from_regex(r"[A-Za-z0-9øü][A-Za-z0-9_]{0,6}", fullmatch=True)
NUMBERS = st.floats(-1e5, 1e5) | st.integers(-99_999, 99_999).map(lambda n: n / 1000)
TIMES = st.datetimes(datetime(1900, 1, 1), datetime(2100, 1, 1))


@settings(max_examples=600)
@given(
    rows=st.lists(st.tuples(IDS, NUMBERS, NUMBERS, TIMES), min_size=1, max_size=6),
    order=st.permutations(range(4)),
    digits=st.sampled_from(["{!r}", "{:.17g}", "{:.16e}"]),
    dialect=st.sampled_from([None, *DIALECTS]),
)
def test_random_tables_come_back_bit_for_bit(rows, order, digits, dialect):
    table = [["point", "xi", "eta", "time"]]
    table += [[p, digits.format(x), digits.format(y), t.isoformat()] for p, x, y, t in rows]
    text = "".join(",".join(row[k] for k in order) + "\n" for row in table)
    readings = measured(in_dialect(dialect, text) if dialect else text)
    assert [point.decode() for point in readings.point] == [row[0] for row in rows]
    assert readings.xy.tolist() == [list(row[1:3]) for row in rows]
    assert readings.time.view("datetime64[ns]").astype("datetime64[us]").tolist() == [
        r[3] for r in rows
    ]
