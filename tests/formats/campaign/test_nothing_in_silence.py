"""Values that cannot be true, other conventions, and names that nearly match. All are simulated."""

import shutil

import numpy as np
import pandas as pd
import pytest
from support import inertial, model, raw
from support.campaigns import CASES, ROOT, append, copy_of, datasets, edit, summary
from support.quick import quickly

import platecov
from platecov.formats.campaign import ignored, stations
from platecov.formats.campaign.directions import read_directions
from platecov.formats.campaign.earth_orientation import SCHEMA as ORIENTATION
from platecov.formats.campaign.measurements import read_one
from platecov.formats.campaign.stars import read_stars
from platecov.formats.text.table import Table
from platecov.problems import InputError, errors_in
from platecov.sky import time_scales

SCHEMAS = {
    **ignored._AT_TOP, **{f"{name}/": schema for name, schema in ignored._IN_FOLDERS.items()},
    "earth_orientation": ORIENTATION, "geocentric": stations.GEOCENTRIC_STATIONS,
}  # fmt: skip
WHEN = "2021-02-28T21:54:16.25"


def case(name, tmp_path):
    return copy_of(CASES / name, tmp_path / name)


def table_of(kind, comment="", **cells):
    """With the required columns and these."""
    schema = SCHEMAS[kind]
    row = {n: WHEN if schema.by_name[n].is_time else "0.5" for n in schema.required} | cells
    text = f"{comment}\n{','.join(row)}\n{','.join(map(str, row.values()))}\n"
    return Table("f", text.encode(), schema)


def arcsec_off(folder):
    truth = pd.read_csv(folder / "truth/directions.csv")
    with platecov.open(folder / "results/campaign.h5") as campaign:
        found = campaign.points
    true_rays = model.vectors(*np.radians(truth[["t [deg]", "delta [deg]"]].to_numpy().T))
    return model.arcsec_between(model.vectors(found["t"], found["delta"]), true_rays).max()


def metres_off(folder):
    table = stations.read_stations("f", (folder / "stations.csv").read_bytes())
    truth = pd.read_csv(folder / "truth/stations.csv", index_col=0).loc[list(table.stations)]
    sites = np.array([station.site for station in table.stations.values()])
    found = inertial.xyz_of(sites * [180 / np.pi, 180 / np.pi, 1])
    return np.linalg.norm(found - inertial.xyz_of(truth.to_numpy()), axis=1), table


@pytest.mark.parametrize(
    ("name", "command", "status", "place"),
    [
        ("ut1-impossible", "run", 1, "earth_orientation.csv, line 2, column ut1_utc"),
        ("height-placeholder", "adjust", 1, "stations.csv, line 2, column height"),
        ("sea-level-pressure", "run", 0, "stations.csv, line 2, column pressure"),
        ("star-time-rounded", "run", 0, "stars/P1.csv, line 1, column time"),
        ("packed-dms", "adjust", 1, "stations.csv, line 1, column latitude: '# latitude and"),
        ("baseline-arc", "adjust", 1, "baselines.csv, line 1, column distance: '# distances"),
        ("pixel-origins", "run", 1, "measurements/P1.csv: "),
        ("time-scale-ut-1", "run", 1, "stars/P1.csv, line 3, column time: 'UT-1'"),
    ],
)
def test_a_case_is_named(name, command, status, place, tmp_path):
    assert place in quickly(command, case(name, tmp_path), status=status)


@pytest.mark.parametrize(
    ("name", "arcsec"),
    [("motion-unit-comment", 2.2), ("statement-behind-a-word", 5), ("r-row-names", 6)],
)
def test_a_case_is_read_rightly(name, arcsec, tmp_path):
    quickly("run", folder := case(name, tmp_path))
    assert arcsec_off(folder) < arcsec


def test_longitudes_from_ferro(tmp_path):
    folder = case("prime-meridian", tmp_path)
    assert metres_off(folder)[0].max() < 10
    wrong = stations.read_stations("f", (folder / "wrong/stations.csv").read_bytes())
    assert not wrong.stations
    assert all("outside" in problem.message for problem in errors_in(wrong.problems))


def test_another_countrys_transformation_is_covered_and_can_be_chosen(tmp_path):
    misses, table = metres_off(folder := case("datum-other-country", tmp_path))
    assert (misses < 1.1 * np.array([station.sigma for station in table.stations.values()])).all()
    advice = table.problems[0].message.rpartition("like '")[2].removesuffix("'.")
    edit(folder / "stations.csv", "# The stations are in Tunisia.", advice)
    assert metres_off(folder)[0].max() < 1
    edit(folder / "stations.csv", "(16)", "(7)")
    assert not stations.read_stations("f", (folder / "stations.csv").read_bytes()).stations


@pytest.mark.parametrize("kind", SCHEMAS)
def test_every_number_has_a_range(kind):
    for column in SCHEMAS[kind].columns:
        # The value of an error model has the range of its quantity.
        if column.units and not column.is_time and column.name not in ("value", "equinox"):
            table = table_of(kind, **{column.name: "-2e10"})
            table.numbers(column.name)
            assert [p.column for p in errors_in(table.problems)] == [column.name]


@pytest.mark.parametrize(
    ("kind", "column", "cell"),
    [
        ("earth_orientation", "ut1_utc", "-35.2"), ("earth_orientation", "ut1_utc", "312.5"),
        ("earth_orientation", "x", "1.9"), ("stations", "temperature", "288"),
        ("stations", "temperature", "-99.9"), ("stations", "humidity", "65"),
        ("stations", "pressure", "101325"), ("stations", "pressure", "29.92"),
        ("stations", "geoid", "-9999"), ("stars/", "pm_ra", "-19999"),
        ("stars/", "parallax", "9999"), ("stars/", "epoch", "2457388.5"),
        ("satellites", "radius", "20500"), ("directions/", "altitude", "-99"),
        ("plates", "sigma_image", "-1"), ("plates", "clock_offset", "3600"),
    ],
)  # fmt: skip
def test_usual_slips_are_out_of_range(kind, column, cell):
    table = table_of(kind, **{column: cell})
    assert np.isnan(table.numbers(column)[0])
    assert [(p.line, p.column) for p in errors_in(table.problems)] == [(3, column)]


@pytest.mark.parametrize(
    ("height", "sigma", "pressure", "outcome"),
    [
        (-9999, "", "", "height"), (-999, 0, "", "height"), (11_900, 5, "", "height"),
        (-1500, "", "", "height?"), (-410, 0, 1065, ""), (999, 0, 899, ""), (5100, 0, 555, ""),
        (2000, 0, 1013, "pressure?"), (20, 0, 760, "pressure?"), (0, 0, 960, ""),
    ],
)  # fmt: skip
def test_heights_and_pressures(height, sigma, pressure, outcome):
    text = f"station,latitude,longitude,height,sigma,pressure\nS,1,2,{height},{sigma},{pressure}"
    problems = stations.read_stations("f", text.encode()).problems
    assert "".join(p.column + "?" * p.warning for p in problems) == outcome


def test_a_pressure_is_checked_wherever_it_stands(tmp_path):
    text = f"xi,eta,time,ra,dec,pressure\n1,2,{WHEN},3,4,1013\n"
    assert read_stars("f", text.encode(), None, site=(0, 0, 3000)).warnings[0].column == "pressure"
    edit((folder := case("sea-level-pressure", tmp_path)) / "stations.csv", "1018.0", "")
    assert "hPa" not in quickly("run", folder)
    append(folder / "config.yaml", "pressure: 1018\n")
    assert "config.yaml: at Jungfraujoch" in quickly("run", folder)


@pytest.mark.parametrize(
    ("header", "cell", "is_coarse"),
    [
        ("time", "2021-02-28 21:54", True), ("time", "28.02.2021 21:54+01:00", True),
        ("MJD", "59273.9127", True), ("time", "2021-02-28T21:54:00", False),
        ("JD", "2459274.4126881", False), ("time [unix]", "1614549240", False),
    ],
)  # fmt: skip
def test_times_that_were_cut_earn_a_warning_in_every_file(header, cell, is_coarse):
    data = f"xi,eta,ra,dec,{header}\n1,2,30,40,{cell}\n".encode()
    for rows in (
        read_one("f", data, None),
        read_stars("f", data, None),
        read_directions("f", data, (1, 0)),
    ):
        assert any(p.column == "time" for p in rows.warnings) == is_coarse


def test_whole_seconds_matter_only_for_sharp_stars(tmp_path):
    for sigma in (0.0005, 0.005):
        random = np.random.default_rng(0)
        stars = raw.read(raw.stars(40, random)[0], {"": ()}, random, sigma=sigma)
        stars = stars.drop(columns="placement").assign(time="2021-03-04T22:10:00")
        tables = {"stars/K.csv": stars, "measurements/P.csv": raw.points(raw.trail())}
        quickly("run", raw.write_campaign(tmp_path, [{"plate": "P", "calibration": "K"}], tables))
        assert any("column time" in text for text in summary(tmp_path)["warnings"]) == (
            sigma < 1e-3
        )


@pytest.mark.parametrize(
    ("kind", "column", "comment"),
    [
        ("baselines", "distance", "arc lengths"),
        ("baselines", "distance", "reduced to sea level"),
        ("baselines", "distance", "horizontal distances"),
        ("baselines", "sigma", "errors are 95 %"),
        ("stations", "latitude", "NMEA, ddmm.mmmm"),
        ("stations", "pressure", "QNH"),
        ("stations", "clock_offset", "offsets are to be added"),
        ("stations", "latitude", "in degrees, minutes and seconds"),
        ("measurements/", "xi", "readings in 0.001 mm"),
        ("stars/", "pm_ra", "pm_ra without cos dec"),
        ("stars/", "pm_ra", 'proper motions in "/cy'),
        ("stars/", "pm_ra", "proper motions in 0.001 arcsec"),
        ("stars/", "ra", "hhmmss.ss"),
        ("directions/", "azimuth", "azimuths from the south"),
        ("directions/", "altitude", "zenith distances"),
        ("directions/", "azimuth", "corrected for refraction"),
        ("plates", "sigma_xi", "probable errors"),
        ("earth_orientation", "ut1_utc", "UTC-UT1"),
        ("satellites", "radius", "size is the diameter"),
        ("comparators/", "correction", "subtract from the reading"),
        ("measurements/", "xi", "coordinates in inches"),
        ("fiducials", "xi", "in thousandths of a mm"),
        ("calibrations", "valid_from", "dates are in local time"),
        ("measurements/", "xi", "all in cm"),
        ("satellites", "radius", "unit: furlong"),
    ],
)
def test_another_convention_is_refused_with_its_line(kind, column, comment):
    cells = {column: WHEN if column == "valid_from" else 0.5}
    with pytest.raises(InputError) as refusal:
        table_of(kind, f"# {comment}", **cells)
    assert [(p.line, comment in p.message) for p in refusal.value.problems] == [(1, True)]
    assert not table_of(kind, f"# note: {comment}", **cells).problems


def test_dms_needs_cells_that_are_so_written():
    for heading, comment in (("latitude [dms]", ""), ("latitude", "# in DMS")):
        text = f"{comment}\nstation,{heading},longitude,height\nS,47 30 00,15 00 00,0"
        assert stations.read_stations("f", text.encode()).stations["S"].site[0] == np.radians(47.5)
        with pytest.raises(InputError, match="column latitude"):
            stations.read_stations("f", text.replace("47 30 00", "47.3000").encode())


@pytest.mark.parametrize(
    ("of_stars", "of_trail", "status"),
    [
        ("", "", 1), ("", "# pixels are 1-based", 0), ("# first pixel is (0, 0)", "", 0),
        ("# origin at the top left", "# 1-indexed pixels; origin: lower left", 1),
    ],
)  # fmt: skip
def test_a_comment_outranks_the_headers_pixel_origin(of_stars, of_trail, status, tmp_path):
    folder = case("pixel-origins", tmp_path)
    for kind, comment in (("stars", of_stars), ("measurements", of_trail)):
        for file in (folder / kind).iterdir():
            file.write_text(f"{comment}\n" + file.read_text().partition("\n")[2])
    quickly("run", folder, status=status)


@pytest.fixture(scope="module")
def as_given(tmp_path_factory):
    quickly(
        "run", folder := copy_of(ROOT / "data/example", tmp_path_factory.mktemp("as") / "given")
    )
    return datasets(folder)


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("comparators.csv", "\nPSK", "\npsk"), ("comparators.csv", "\nPSK", "\nP SK"),
        ("measurements/P00021.csv", ",I", ",i"), ("plates.csv", "E0001,", "e0001,"),
    ],
)  # fmt: skip
def test_a_name_in_another_case_or_spacing_is_matched(as_given, file, old, new, tmp_path):
    folder = copy_of(ROOT / "data/example", tmp_path / "example")
    head, found, tail = (folder / file).read_text().partition(old)
    text = head + (found if file == "plates.csv" else new) + tail.replace(old, new)
    (folder / file).write_text(text.replace(",iI", ",ii"))
    assert (folder / file).read_text() != head + found + tail
    quickly("run", folder)
    for name in ("points/t", "points/delta", "plates/event"):
        np.testing.assert_array_equal(datasets(folder)[name], as_given[name])


@pytest.mark.parametrize(
    ("file", "row", "place"),
    [
        ("comparators.csv", "Zeiss,1,1,1", "column comparator"),
        ("stations.csv", "munich,1,2,3,0", "column station"),
        ("satellites.csv", "satellite,radius,surface\nEcho 9,20,specular", "column satellite"),
        ("calibrations.csv", "calibration,station\nK00002,Graz", "column station"),
    ],
)
def test_a_row_that_nothing_refers_to_earns_a_warning(file, row, place, tmp_path):
    folder = copy_of(ROOT / "data/example", tmp_path / "example")
    (folder / "satellites.csv").unlink(missing_ok=True)
    append(folder / file, f"{row}\n")
    line = len((folder / file).read_text().splitlines())
    assert f"{file}, line {line}, {place}" in quickly("check", folder)


def test_a_mark_in_another_case_is_refused():
    rows = raw.points(raw.trail(), {name.lower(): xy for name, xy in raw.MARKS.items()})
    with pytest.raises(platecov.PlatecovError, match="'f1' is like"):
        raw.reduced(rows, raw.exact_calibration(), fiducials=raw.MARKS)


def test_a_users_row_of_the_error_model_must_name_a_plate(tmp_path):
    quickly("blocks", folder := case("stray-last-point", tmp_path))
    kept = folder / shutil.copy(folder / "results/adjustment/error_model.csv", folder)
    append(kept, "plate e1a,removed,,,,clouds\n")
    assert "'E1A'" in quickly("blocks", folder, status=1)
    edit(kept, "plate e1a", "plate X")
    assert "error_model.csv, column subject" in quickly("blocks", folder)


def test_compare_matches_our_own_table_and_other_spellings(tmp_path):
    rows = "station,latitude,longitude,height\n{},47,15,0\n{},48,16,0\n"
    (tmp_path / "A.csv").write_text(rows.format("=1+1", "San Fernando"))
    (tmp_path / "B.csv").write_text(rows.format("'=1+1", "SANFERNANDO"))
    quickly("compare", tmp_path / "A.csv", tmp_path / "B.csv", "--output", tmp_path)
    assert list(pd.read_csv(tmp_path / "stations.csv")["station"]) == ["'=1+1", "San Fernando"]


def test_a_bad_cell_of_the_marks_is_reported_once(tmp_path):
    folder = copy_of(ROOT / "data/example", tmp_path / "example")
    append(folder / "fiducials.csv", "F9,x,1,\n")
    said = quickly("check", folder, status=1)
    assert (said.count("fiducials.csv, line"), said.count("stars/")) == (1, 0)


def test_a_leap_second_that_only_the_iers_data_know(tmp_path, monkeypatch):
    import astropy_iers_data

    shutil.copy(astropy_iers_data.IERS_LEAP_SECOND_FILE, table := tmp_path / "leaps")
    append(table, "    88069.0    1  1 2100       36\n")
    monkeypatch.setattr(astropy_iers_data, "IERS_LEAP_SECOND_FILE", table)
    monkeypatch.setattr(time_scales, "_leap_seconds", time_scales._leap_seconds.__wrapped__)
    days = np.array([50_000, 57_755, 88_069.5])
    assert list(time_scales.tai_minus_utc(days)) == [29, 37, 36]
