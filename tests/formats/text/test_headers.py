"""Other programs' headers, rows of units, spreadsheets' habits, and what is passed over."""

import re
from datetime import date, time, timedelta

import erfa
import numpy as np
import pytest
from support.tables import SEXTRACTOR, measured, workbook

from platecov.formats.campaign.config import read_config
from platecov.formats.campaign.plates import read_plates
from platecov.formats.campaign.stations import read_stations
from platecov.problems import InputError


@pytest.mark.parametrize(
    "text",
    [
        SEXTRACTOR,
        "NUMBER,X_IMAGE,Y_IMAGE,XWIN_IMAGE,YWIN_IMAGE\n1,0,0,250,-500\n",
        "field_x,field_y\n250,-500\n",
        "frame,x,y\n1,2.5,-5\n",
        "x, y\nname,x,y\n1,2.5,-5\n",
        "xi,eta\num,cm\n2500,-0.5\n",
        "point;xi;eta\n;[µm];(px)\n---;---;---\n1;2500;-500\n",
        "point,xi,eta\n# units: ,cm,cm\n1,0.25,-0.5\n",
        "# ,cm,cm\npoint,xi,eta\n1,0.25,-0.5\n",
        "point xi eta\n# cm cm\n1 0.25 -0.5\n",
        "point    xi    eta\n         cm     cm\n    1  0.25   -0.5\n",
        # The usual names outrank all of these.
        "xi, eta\nname,frame,point,xi,eta,X_IMAGE,X_IMAGE\na,7,1,2.5,-5,0,0\n",
        "point,xi,eta\n# checked, m\n1,2.5,-5\n",
        "point  xi   eta  frame no\n1      2.5  -5   7\n",
    ],
)
def test_one_reading(text):
    table = measured(text, pixel_size=0.01)
    assert (table.point.tolist(), table.xy.tolist()) == ([b"1"], [[2.5, -5]])
    assert not table.warnings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *((f"point,xi,eta,{name}\n1,2,3,a\n", f"like a {look}") for name, look in (
            ("t", "time"), ("date", "time"), ("BJD", "time"), ("x_err", "sigma"),
            ("ERRX2_IMAGE", "sigma"), ("uncertainty", "sigma"), ("plate no", "plate"),
            ("frame", "frame of reference"), ("zone", "time zone"),
        )),
        ("Marke,xi,eta\nA,2,3\n", "rows are numbered"),
        ("# plate size in cm\npoint,xi,eta\n1,2,3\n", "speaks of cm"),
        ("point,xi [um],eta [um]\n1,-9.140,38.340\n", "may part thousands"),
        ("point,xi,eta\nOndřejov,2,3\n".encode("cp1250"), "Windows-1250 gives 'Ondřejov'"),
    ],
)  # fmt: skip
def test_what_is_passed_over_or_assumed_is_said(text, message):
    (warning,) = measured(text).warnings
    assert message in warning.message


@pytest.mark.parametrize(
    ("text", "line", "column", "term"),
    [
        ("point;xi [um];eta [um]\n1;-9.140;512\n", 1, "xi", "part thousands"),
        ('point,xi [px],eta [px]\n1,"1,024",512\n', 1, "xi", "part thousands"),
        ("point;xi [um];eta [um]\n1;1.234.567;9.140\n", 2, "eta", "decimals or thousands"),
        ("point,xi [um],eta\n,cm,cm\n1,2,3\n", 2, "xi", "'cm'.*'um'"),
        ("point,xi,eta\n,kg,mm\n1,2,3\n", 1, "xi", "unit 'kg'"),
        ("Marke,rechts,hoch\n1,2,3\n", 1, None, "'Marke', 'rechts', 'hoch'.*lacks xi"),
    ],
)
def test_refusals(text, line, column, term):
    with pytest.raises(InputError) as caught:
        measured(text, pixel_size=0.01)
    problems = caught.value.problems
    assert (line, column, False) in [
        (p.line, p.column, p.warning) for p in problems if re.search(term, p.message)
    ]


@pytest.mark.parametrize(
    ("header", "row", "xi"),
    [("um", "9,140;1,2345", 0.00914), ("px", "9,140;512,345", 0.0914), ("mm", "9,140;1,234", 9.14)],
)
def test_three_decimals_beyond_doubt(header, row, xi):
    table = measured(f"xi [{header}];eta [{header}]\n{row}\n", pixel_size=0.01)
    assert (table.xy[0, 0], table.warnings) == (xi, [])


def test_units_in_western_and_names_in_central_european_code_pages():
    assert measured("point,xi,eta\nWrocław,2,3\n".encode("cp1250")).point == "Wrocław".encode()
    assert measured("#cm³\npoint,xi,eta\nTromsø,2,3\n".encode("cp1252")).point == "Tromsø".encode()


def test_pasted_names():
    text = 'station,lat,lon,h\n"San\nFernando",0,0,0\nLa\xa0Laguna,0,0,0\n'
    assert list(read_stations("f", text.encode()).stations) == ["San Fernando", "La Laguna"]


def test_merged_cells_hold_for_all_that_they_cover():
    rows = [
        ["Plates of 1968"],
        ["plate", "station", "calibration", "sigma_xi", "sigma_eta", "event"],
        ["A", "S", "K", 0.004, None, "E1"],
        ["B", "T", "L"],
        ["C", "T", "M"],
    ]
    plates = read_plates("f", workbook(rows, merged=("A1:F1", "D3:E4", "F3:F4")), None).rows
    assert [(row.event, *row.noise[:2]) for row in plates] == [
        ("E1", 0.004, 0.004), ("E1", 0.004, 0.004), ("", None, None),
    ]  # fmt: skip


def test_a_spreadsheets_durations_and_times_of_day():
    angles = timedelta(hours=48, minutes=8, seconds=24.5), -timedelta(hours=111, minutes=30)
    stations = read_stations("f", workbook([["station", "lat", "lon", "h"], ["S", *angles, 0]]))
    degrees = np.degrees(stations.stations["S"].site[:2])
    assert degrees == pytest.approx([48.14 + 0.5 / 3600, -111.5], abs=1e-12)
    rows = [["xi", "eta", "date", "time"], [1, 2, date(1968, 3, 21), time(22, 15, 7, 128_871)]]
    expected = np.datetime64("1968-03-21T22:15:07.128871")
    assert measured(workbook(rows)).time.view("datetime64[ns]") == expected


@pytest.mark.parametrize("site", [(48.1, 11.6, 570), (-33.9, -70.7, 5000), (90, 0, -20), (0, 9, 0)])
def test_geocentric_stations(site):
    latitude, longitude = np.radians(site[:2])
    xyz = ",".join(map(str, erfa.gd2gc(erfa.GRS80, longitude, latitude, site[2])))
    ours = read_stations("f", f"name,X,Y,Z\nS,{xyz}\n".encode()).stations["S"].site
    assert ours[:2] == pytest.approx((latitude, longitude), abs=1e-13)
    assert ours[2] == pytest.approx(site[2], abs=1e-6)


def test_geodetic_coordinates_outrank_geocentric_ones_and_local_ones_are_refused():
    text = b"station,name,lat,lon,h,alt,x [px],y,z\nS,Graz,0,0,5,9,1,2,3\n"
    assert read_stations("f", text).stations["S"].site == (0, 0, 5)
    (problem,) = read_stations("f", b"station,x,y,z\nS,4100,850,4700\n").rejected["S"]
    assert "x [km]" in problem.message


def test_the_config_means_what_it_shows(tmp_path):
    def read(text):
        (tmp_path / "config.yaml").write_text(text)
        return read_config(tmp_path)

    config, problems = read("pressure: 0750\njacobian: PAPER\npriors: {c: [0450, 0.1]}\n")
    assert (config["pressure"], config["jacobian"], problems) == (750, "paper", [])
    assert config["priors"] == {"c": [450, 0.1]}
    for text, line, term in (
        ("pressure: 12:30\n", 1, "'12:30'"),
        ("fixed:\n  c: 450\n  c: 300\n", 3, "'c'.*twice"),
    ):
        error = read(text)[1][0]
        assert (error.line, error.warning) == (line, False)
        assert re.search(term, error.message)
