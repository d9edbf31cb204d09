"""Times as observers write them: the right instant, or the header that would settle it."""

import numpy as np
import pytest
from support.tables import measured

from platecov.formats.campaign.earth_orientation import read_earth_orientation
from platecov.plate.readings import Readings
from platecov.plate.time_slips import time_slips
from platecov.problems import InputError
from platecov.sky.earth_orientation import orientation_at

INSTANT = np.datetime64("1968-03-21T22:15:07.2", "ns")  # MJD 39936 and 80,107.2 s


def times(header, *rows, above=""):
    table = measured(f"{above}xi;eta;{header}\n" + "".join(f"1;2;{row}\n" for row in rows))
    return table.time.view("datetime64[ns]"), [warning.message for warning in table.warnings]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        *((name, "2439937.42716666666666667") for name in ("JD", "time [JD]", "time_jd", "JD_UTC")),
        *((name, "39936,92716666666666667") for name in ("MJD", "mjd [d]", "MJD-OBS")),
        ("time [unix]", "-56166292.8"),
        ("date;time", "1968-03-21;22:15:07.2"), ("Datum;Uhrzeit", "21.03.1968;22:15:07,2"),
        ("DATE-OBS;TIME-OBS", "1968-03-21;22:15:07.2"), ("date;UT", "19680321;22h15m07.2s"),
        ("DATE-OBS", "1968-03-21T22:15:07.2"), ("date;time", "2001-01-01;1968-03-21T22:15:07.2"),
        *(("time", f"{day} 22:15:07.2") for day in (
            "21 Mar 1968", "21-MAR-1968", "March 21, 1968", "1968 Mar. 21", "21. März 1968",
            "Thu, 21 Mar 1968", "21/03/1968", "3/21/1968", "21-03-1968",
        )),
        ("time", "1968-03-21 22:15:07.2 UT"), ("time", "03/21/1968 10:15:07.2 PM"),
        ("time", "1968-03-22 12:15:07.2 am UTC+2"), ("time", "21.3.1968 23:15:07,2 MEZ"),
        *((name, "1968-03-21 23:15:07.2") for name in (
            "time [UTC+1]", "time (CET)", "Zeit MEZ", "UTC+1", "time [Europe/Vienna]",
        )),
        *((f"time;{name}", f"1968-03-21 18:45:07.2;{zone}") for name, zone in (
            ("zone", "-03:30"), ("time zone", "UTC-3:30"), ("utc_offset", "-3.5"),
        )),
        ("local time;tz", "1968-03-22 07:15:07.2;Asia/Tokyo"),
        ("time;tz", "1968-03-21T22:15:07.2Z;CET"),
    ],
)  # fmt: skip
def test_one_instant(header, row):
    assert times(header, row) == ([INSTANT], [])


def test_comments_may_give_the_date_and_the_zone():
    above = "# date: 1968-03-21\n# Time zone: UTC+1\n"
    assert times("time", "23:15:07.2", above=above) == ([INSTANT], [])


@pytest.mark.parametrize(
    ("header", "other", "expected"),
    [
        ("time", "13/02/1968", "1968-02-01"), ("time", "01/13/1968", "1968-01-02"),
        ("time [DD/MM/YYYY]", "01/02/1968", "1968-02-01"),
        ("time [mm/dd/yyyy hh:mm]", "01/02/1968", "1968-01-02"),
    ],
)  # fmt: skip
def test_the_column_or_its_header_orders_day_and_month(header, other, expected):
    assert times(header, "01/02/1968 0:00", f"{other} 0:00")[0][0] == np.datetime64(expected)


@pytest.mark.parametrize("header", ["time;zone", "UTC;time_zone", "time [UTC];tz"])
def test_a_zone_that_may_not_be_meant_is_named_and_not_applied(header):
    (time,), (warning,) = times(header, "1968-03-21T22:15:07.2;+12")
    assert time == INSTANT
    assert "is ignored" in warning


@pytest.mark.parametrize(
    ("header", "rows", "message"),
    [
        ("time", ["01/02/1968 10:00", "02/02/1968 10:00"], r"time \[DD/MM/YYYY\]"),
        ("time", ["13/02/1968 10:00", "02/13/1968 10:00"], "Use one order"),
        ("time", ["39936.9", "39936.91"], r"time \[MJD\]"),
        ("JD", ["39936.9"], "no JD time"),
        ("time", ["22:15:07", "22:15:08"], "without a date"),
        ("time", ["23:59:59\n# date: 1968-03-22", "00:00:01"], "without a date"),
        ("time", ["1968-03-21 22:15:07-5"], "is not read as a date"),
        ("local time", ["1968-03-21 22:15"], "need their zone"),
        ("time [TDB]", ["1968-03-21 22:15"], "does not fit"),
        ("time", ["1968-03-21 22:15 CST"], "no known time zone"),
        ("time", ["1968-03-21 13:15 PM"], "no time between"),
        ("time", ["21 Mar 68 22:15"], "four-digit year"),
        ("time [Europe/Berlin]", ["2023-10-29 02:30"], "clocks of Europe/Berlin changed"),
        ("time;tz", [f"1968-03-21 22:15;{z}" for z in ("CET", "", "EET")], "line 3.*no time zone"),
    ],
)
def test_what_stays_ambiguous_is_refused_once(header, rows, message):
    with pytest.raises(InputError, match=message) as refusal:
        times(header, *rows)
    assert len(refusal.value.problems) == 1


def jumps(seconds, xi):
    count = len(xi)
    time = INSTANT.astype(np.int64) + (np.array(seconds) * 1e9).astype(np.int64)
    xy = np.column_stack([xi, np.zeros(count)])
    ids = np.arange(count).astype("S")
    return time_slips(Readings(ids, time, xy, np.ones((count, 3)), np.arange(count)))


def test_a_mistyped_hour_and_a_kept_date():
    (hour,) = jumps([0, 1, 3602, 3, 4], range(5))
    assert (hour.row, hour.warning) == (2, True)
    assert "ahead by 1 hour" in hour.message
    (day,) = jumps([0, 1, 2, 3 - 86_400, 4 - 86_400], range(5))
    assert day.row == 3
    assert "back by 1 day" in day.message


def test_a_repeated_time():
    (repeat,) = jumps([0, 1, 2, 1, 4], range(5))
    assert (repeat.row, repeat.warning) == (3, True)
    assert "point '3' has the same time as point '1'" in repeat.message
    assert "(and 1 more)" in jumps([0, 0, 1, 1], range(4))[0].message
    assert jumps([7, 7, 7], range(3)) == jumps([2, 1, 0], range(3)) == jumps([1], [0]) == []


def test_sound_long_series_have_no_jump():
    slow = np.array([0, 10, 20, 3600, 3610, 7200])
    assert jumps(slow, slow / 100) == []
    assert jumps([0, 3600, 7200], [5, 5, 5]) == []  # a geostationary satellite, once an hour
    assert jumps([0, 1, 2, 6400, 6401], [0, 1, 2, 0, 1]) == []  # the next pass


def test_supplied_earth_orientation_is_smooth_across_the_start_of_utc():
    text = "MJD,ut1_utc,x,y\n36929,0.10,0,0\n36939,0.20,0,0\n"
    days = np.arange("1959-12-27", "1960-01-07", dtype="datetime64[D]")
    series = read_earth_orientation("f", text.encode())
    ut1_utc = orientation_at(days.astype("datetime64[ns]").view(np.int64), series)[0]
    np.testing.assert_allclose(ut1_utc, np.linspace(0.1, 0.2, 11), rtol=0, atol=1e-9)
