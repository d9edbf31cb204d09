"""Every kind of statement on every kind of file: it is honoured, refused or warned of."""

import re
from typing import NamedTuple

import numpy as np
import pytest
from astropy.coordinates import FK4, SkyCoord
from astropy.time import Time
from astropy.utils import iers
from support.tables import workbook

from platecov.formats.campaign.comparators import read_comparators
from platecov.formats.campaign.corrections import read_corrections
from platecov.formats.campaign.directions import read_directions
from platecov.formats.campaign.earth_orientation import read_earth_orientation
from platecov.formats.campaign.fiducials import read_fiducials
from platecov.formats.campaign.measurements import read_one
from platecov.formats.campaign.normals import read_normals
from platecov.formats.campaign.plates import read_plates
from platecov.formats.campaign.satellites import read_satellites
from platecov.formats.campaign.stars import read_stars
from platecov.formats.campaign.stations import read_baselines, read_stations
from platecov.problems import InputError, raise_errors

WHEN = "2021-02-28T21:54:16.25"
START = np.datetime64(WHEN, "ns").astype(np.int64)


def seconds(time_ns):
    return (int(time_ns) - START) / 1e9


def measurements(data):
    rows = read_one("f", data, None)
    return {"time": seconds(rows.time[0]), "length": rows.xy[0, 0]}, rows.warnings


def stars(data):
    rows = read_stars("f", data, None)
    ra = np.degrees(rows.catalogue.ra[0])
    return {"time": seconds(rows.time[0]), "length": rows.xy[0, 0], "ra": ra}, rows.warnings


def directions(data):
    rows = read_directions("f", data, (1, 0))
    return {"time": seconds(rows.time[0]), "ra": np.degrees(rows.angles[0, 0])}, rows.warnings


def plates(data):
    table = read_plates("f", data, None)
    raise_errors([problem for problems in table.rejected.values() for problem in problems])
    return {
        "time": seconds(table.rows[0].star_time),
        "length": table.rows[0].noise[0],
    }, table.warnings


def orientation(data):
    series = read_earth_orientation("f", data, warnings := [])
    return {"time": (series.mjd[0] - Time(WHEN).mjd) * 86_400}, warnings


def stations(data):
    table = read_stations("f", data)
    raise_errors(table.problems)
    latitude, _, height = table.stations["S"].site
    return {"latitude": np.degrees(latitude), "height": height}, table.problems


def baselines(data):
    rows, warnings = read_baselines("f", data, None)
    return {"ground": rows[0].distance}, warnings


def satellites(data):
    rows, warnings = read_satellites("f", data)
    return {"ground": rows["echo"].radius}, warnings


def calibrations(data):
    normals, warnings = read_normals("f", data)
    return {"c": normals.approx[normals.names.index("c")]}, warnings


def fiducials(data):
    table = read_fiducials("f", data, None, ())
    return {"length": table.marks[""]["F"][0]}, table.warnings


def corrections(data):
    """A second row makes the table whole; it has the first one's further cells."""
    by_axis, warnings = read_corrections(
        "f", data + data.splitlines()[-1].replace(b"20", b"30"), None
    )
    return {"length": by_axis["xi"][0, 0]}, warnings


def comparators(data):
    table = read_comparators("f", data)
    return {"scale": 1e6 * table.errors["PSK"][0]}, table.warnings


class Kind(NamedTuple):
    read: object
    header: str
    row: str
    above: str = ""


_FIXED = "".join(f"\n{n},rad,0" for n in ("t0", "delta0", "alpha0"))
_FIXED += "\nxi0,mm,0\neta0,mm,0\na,1/mm2,0\nb,1/mm4,0"
KINDS = {
    "measurements": Kind(measurements, "point,xi,eta,time", f"1,20,30,{WHEN}"),
    "stars": Kind(stars, "star,xi,eta,time,ra,dec", f"1,20,30,{WHEN},150,57"),
    "directions": Kind(directions, "time,ra,dec", f"{WHEN},150,57"),
    "plates": Kind(plates, "plate,station,sigma_xi,star_time", f"P,S,20,{WHEN}"),
    "earth_orientation": Kind(orientation, "time,ut1_utc,x,y", f"{WHEN},0,0,0"),
    "stations": Kind(
        stations, "station,latitude,longitude,height", "S,47.1008357,15.5009376,501.49"
    ),
    "baselines": Kind(baselines, "from,to,distance,sigma", "A,B,20,1"),
    "satellites": Kind(satellites, "satellite,radius,surface", "Echo,20,specular"),
    "fiducials": Kind(fiducials, "point,xi,eta", "F,20,30"),
    "corrections": Kind(corrections, "axis,reading,correction", "xi,20,0"),
    "comparators": Kind(comparators, "comparator,scale_xi", "PSK,2e-5"),
    "calibrations": Kind(
        calibrations, "parameter,unit,approx,rhs,c", f"c,mm,450,0,1{_FIXED}", "# sigma0: 1\n"
    ),
}


def ut1_ahead():
    with iers.earth_orientation_table.set(iers.IERS_B.open()):
        return float(Time(WHEN).delta_ut1_utc)


def ra_of_b1950():
    return SkyCoord(150, 57, unit="deg", frame=FK4(equinox="B1950", obstime=WHEN)).icrs.ra.deg


# What each meaning does to the quantities that it touches.
TAI, TT, GPS = {"time": -37}, {"time": -69.184}, {"time": -18}
UT1, CET, LATER = {"time": -ut1_ahead()}, {"time": -3600}, {"time": 2}
B1950 = {"ra": pytest.approx(ra_of_b1950(), abs=0.2 / 3600)}
# The simulated station of the case datum-line-ed50.
ED50 = {"latitude": pytest.approx(47.1, abs=1e-6), "height": pytest.approx(540, abs=0.05)}
SEA = {"height": 549.49}
CM = {"length": 200, "ground": 0.2, "height": 5.0149}

HONOURED = [
    *((line, TAI) for line in (
        "# time scale: TAI", "# TIMESYS = 'TAI' / atomic", "# Times are in TAI.", "# time: TAI",
        "Time system;TAI", "# Zeitskala: tai", "# Graz, all times TAI", "# timescale: TAI, not UTC",
        "time_scale=TAI", "timesys=TAI", "# note: time scale: TAI", "# NB: times are in TAI",
        "# time scale: TAI, plate now in Graz",
    )),
    ("# time scale: TT", TT), ("# times are Terrestrial Time", TT), ("# GPS time", GPS),
    ("# TIME_SYSTEM = GPS", GPS), ("# time scale: UT1", UT1), ("# times in CET", CET),
    ("# times: start of exposure\n# EXPTIME: 4", LATER),
    ("# Times are the start of each exposure\n# exposure [ms]: 4000", LATER),
    *((line, B1950) for line in (
        "# equinox: B1950", "# frame: FK4", "# EQUINOX = 1950.0", "# B1950 places",
        "# coordinates: FK4 B1950", "equinox=B1950",
    )),
    *((line, ED50) for line in (
        "# datum: ED50", "# Coordinates are on ED 50", "# crs: EPSG:4230", "# ED50",
        "# datum: European Datum 1950\n# ellipsoid: Hayford", "datum=ED50", "epsg=4230",
        "# Remark: datum: ED50",
    )),
    *((line, SEA) for line in (
        "geoid=48", "# geoid: 48 m\n# heights in m above sea level", "# height: MSL\n# geoid: 48",
        "# note: geoid: 48",
    )),
    *((line, CM) for line in ("# unit: cm", "# Units: centimetres", "unit=cm")),
]  # fmt: skip
REFUSED = [
    ("# time scale: TDB", "time"), ("# time scale: A.S", "time"), ("time_scale=UT0", "time"),
    ("# time scale: TAI\n# TIMESYS: GPS", "time"), ("# time scale: TAI\n# time zone: CET", "time"),
    ("# times: end of exposure", "time"), ("# frame: TEME", "ra"), ("# equinox: of date", "ra"),
    ("# equinox: B1950\n# frame: ICRS", "ra"), ("# datum: XY1999", "latitude"),
    ("# datum: ED50\n# ellipsoid: Bessel", "latitude"), ("# ellipsoid: Hayford", "latitude"),
    ("# datum: ED50\n# crs: WGS84", "latitude"), ("# crs: EPSG:23032", "latitude"),
    ("# heights are above sea level", "height"), ("# vertical datum: NHN", "height"),
    ("height_system=orthometric", "height"), ("# time scale: the station's own", "time"),
    ("# times are local time", "time"), ("# times are UTC + 1 h", "time"),
    ("# datum: local", "latitude"),
    ("# longitudes are west-positive", "latitude"),
    ("# Plate 7 time scale TAI throughout", "time"), ("# the clock shows sidereal time", "time"),
    ("# times were read off; the clock keeps TT", "time"), ("# note: time scale: A.S", "time"),
    ("# time of the shutter at the start of each exposure", "time"),
    ("# places taken straight off the SAO, FK4 system", "ra"),
    ("# surveyed coordinates, ED50 throughout", "latitude"),
    ("# geocentric latitudes", "latitude"),
    ("# heights in fathoms", "height"), ("# heights taken off the map, NN", "height"),
]  # fmt: skip
DOUBTFUL = [
    ("# the clock ran on GPS", "time"), ("# times in TAI, converted to something", "time"),
    ("# sidereal time 5h12m", "time"), ("# measured by TT", "time"), ("# local time 23:15", "time"),
    ("# time scale: UTC by the radio signal", "time"), ("# times converted from TAI", "time"),
    ("# precessed from FK4", "ra"), ("# epoch 1950", "ra"),
    ("# taken from the ED50 sheet", "latitude"), ("# stations near Potsdam", "latitude"),
    ("# the pillar is 353 m above sea level", "height"), ("# focal length in cm: 45", "length"),
    ("# time: GPS, synchronised", "time"), ("# readings converted from values in cm", "length"),
    ("# add the geoid", "height"), ("# apparent", "ra"),
]  # fmt: skip
HARMLESS = [
    "# time scale: UTC", "# times in UTC (from GPS)", "# equinox: J2000", "# datum: WGS84",
    "# frame: ICRS", "# ellipsoid: GRS80", "# heights: ellipsoidal", "# Datum: 21.03.1968",
    "# UT1-UTC from Bulletin B", "# note: the clock ran on GPS", "# EXPTIME: 4", "# scale: 1:100",
    "# Heights count as above the\n# ellipsoid; if they are above sea level, so is all",
    "# converted from dd.mmss", "# straight distances, not geodesics", "# errors of 1 arc second",
    "# clear sky, some wind from the south", "# measured by H. Kai in 1968, 3 minutes a point",
]  # fmt: skip


def saved(kind, statement="", header=None):
    """'name=value' stands for a column."""
    _, usual_header, rows, above = KINDS[kind]
    header = header or usual_header
    if statement and statement[0] != "#" and "=" in statement:
        name, value = statement.split("=")
        first, line_end, rest = rows.partition("\n")
        return f"{above}{header},{name}\n{first},{value}{line_end}{rest}\n".encode()
    return f"{above}{statement}\n{header}\n{rows}\n".encode()


def read(kind, *arguments, **keywords):
    return KINDS[kind].read(saved(kind, *arguments, **keywords))


def assert_honoured(kind, outcome, meaning):
    expected = {**read(kind)[0]}
    expected |= {name: value for name, value in meaning.items() if name in expected}
    assert outcome[0] == {
        name: pytest.approx(value, abs=2e-6) if np.isscalar(value) else value
        for name, value in expected.items()
    }
    assert [p for p in outcome[1] if "EPSG transformation" not in p.message] == []


def assert_warned_of(kind, statement):
    values, warnings = read(kind, statement)
    assert values == read(kind)[0]
    assert warnings


@pytest.mark.parametrize("kind", KINDS)
def test_a_statement_is_honoured_or_said_to_be_out_of_place(kind):
    for statement, meaning in HONOURED:
        print(statement)
        if meaning.keys() & read(kind)[0].keys():
            assert_honoured(kind, read(kind, statement), meaning)
        elif (kind, statement) == ("calibrations", "unit=cm"):  # it has that column already
            with pytest.raises(InputError, match="Keep one"):
                read(kind, statement)
        elif re.match("(?i)# (note|remark)", statement):
            assert read(kind, statement) == read(kind)
        else:
            assert_warned_of(kind, statement)


@pytest.mark.parametrize("kind", KINDS)
def test_what_cannot_be_honoured_is_refused(kind):
    for statement, quantity in REFUSED:
        print(statement)
        if quantity in read(kind)[0]:
            with pytest.raises(InputError, match=r"^f, line \d"):
                read(kind, statement)
        else:
            assert read(kind, statement)[0] == read(kind)[0]


@pytest.mark.parametrize("kind", KINDS)
def test_what_only_looks_like_a_statement_earns_a_warning(kind):
    for statement, quantity in DOUBTFUL:
        print(statement)
        if quantity in read(kind)[0]:
            assert_warned_of(kind, statement)


@pytest.mark.parametrize("kind", KINDS)
def test_what_is_assumed_anyway_may_be_said(kind):
    for statement in HARMLESS:
        print(statement)
        assert_honoured(kind, read(kind, statement), {})


@pytest.mark.parametrize(
    ("old", "new", "statement", "meaning"),
    [
        ("time", "time [TAI]", "", TAI), ("time", "time_tai", "", TAI),
        ("time", "time (GPS time)", "", GPS), ("time", "time [UT1]", "", UT1),
        ("ra,dec", "RA (B1950),Dec (B1950)", "", B1950), ("ra,dec", "RA1950,DE1950", "", B1950),
        ("latitude,longitude", "lat (ED50),lon (ED50)", "", ED50),
        ("latitude,longitude", "lat_ED50,lon_ED50", "", ED50),
        ("height", "height [m a.s.l.]", "geoid=48", SEA), ("height", "alt_msl", "geoid=48", SEA),
        ("height", "Height above sea level (m)", "# geoid: 48", SEA),
    ],
)  # fmt: skip
def test_a_header_states_the_same_in_every_file(old, new, statement, meaning):
    kinds = [kind for kind in KINDS if old in KINDS[kind].header]
    assert kinds
    for kind in kinds:
        header = KINDS[kind].header.replace(old, new)
        assert_honoured(kind, read(kind, statement, header), meaning)


@pytest.mark.parametrize("kind", ["measurements", "stars", "directions", "earth_orientation"])
def test_times_have_the_same_names_and_forms_in_every_file(kind):
    reader, header, row, _ = KINDS[kind]
    for name, cell, meaning in [
        ("JD", "2459274.412688078704", {}), ("MJD [TT]", "59273.912688078704", TT),
        ("JD_TAI", "2459274.412688078704", TAI), ("time", f"{WHEN} TAI", TAI), ("TAI", WHEN, TAI),
        ("UT,time_scale", f"{WHEN},UT1", UT1), ("DATE-OBS,exptime", f"{WHEN},4", LATER),
    ]:  # fmt: skip
        text = f"{header.replace('time', name)}\n{row.replace(WHEN, cell)}\n"
        assert_honoured(kind, reader(text.encode()), meaning)
    for name, cell in [("utc", WHEN), ("time", f"{WHEN}Z"), ("time [UTC+1]", WHEN)]:
        text = f"# time scale: TT\n{header.replace('time', name)}\n{row.replace(WHEN, cell)}\n"
        with pytest.raises(InputError, match="in TT and in UTC"):
            reader(text.encode())


def test_a_bare_gps_may_mean_the_clock():
    values, (warning,) = read("measurements", "# time: GPS")
    assert values["time"] == -18
    assert "a clock that GPS keeps on UTC" in warning.message


def test_a_workbook_states_it_in_cells():
    rows = [["Time scale:", "TAI"], [], ["xi", "eta", "time"], [20, 30, WHEN]]
    assert_honoured("measurements", measurements(workbook(rows)), TAI)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (f"1,2,{WHEN},\n# time scale: TAI\n1,2,{WHEN},", "line 3: the time scale is stated amid"),
        (f"1,2,{WHEN},TAI\n1,2,{WHEN},", "line 3.*names no time scale"),
        (f"1,2,{WHEN} TAI,\n1,2,{WHEN},", "line 3.*names no scale"),
        ("1,2,2017-01-01T00:00:36.5,TAI", "leap second"),
        ("1,2,1958-01-01T00:00:00,TAI", "before 1960"),
        ("1,2,1958-01-01T00:00:00,UT1", "no final UT1 - UTC"),
    ],
)
def test_a_scale_that_does_not_fit_every_row_is_refused(rows, message):
    with pytest.raises(InputError, match=message):
        measurements(f"xi,eta,time,timesys\n{rows}\n".encode())


@pytest.mark.parametrize("scale", ["tai", "tt", "ut1"])
@pytest.mark.parametrize("utc", ["1968-03-21T22:15:07.25", "2016-12-30T23:59:59.5", WHEN])
def test_scales_against_astropy(scale, utc):
    with iers.earth_orientation_table.set(iers.IERS_B.open()):
        cell = getattr(Time(utc, precision=9), scale).isot
    time = read_one("f", f"xi,eta,time [{scale}]\n1,2,{cell}\n".encode(), None).time[0]
    # astropy holds TAI - UTC of before 1972 constant through a day when it goes to UT1.
    bound = 3_000_000 if (scale, utc[:2]) == ("ut1", "19") else 1000
    assert abs(time - np.datetime64(utc, "ns").astype(np.int64)) < bound


def test_a_calibrations_reference_time_takes_its_scale_on_its_own_line():
    normals, warnings = read_normals("f", saved("calibrations", f"# reference_time: {WHEN} TAI"))
    assert (seconds(normals.reference_time), warnings) == (-37, [])
    with pytest.raises(InputError, match="write TAI after the reference_time"):
        read("calibrations", f"# time scale: TAI\n# reference_time: {WHEN}")


@pytest.mark.parametrize(
    ("kind", "statement", "meaning"),
    [
        ("measurements", "# xi and eta in µm", {"length": 0.02}),
        ("measurements", "# - {name: xi, unit: um}\n# - {name: eta, unit: um}", {"length": 0.02}),
        ("stations", "# Heights in feet.", {"height": 501.49 * 0.3048}),
        ("stations", "# units: deg, m", {}),
        ("stations", "# angles in gon", {"latitude": 47.1008357 * 0.9}),
    ],
)
def test_a_comment_may_name_the_columns_of_a_unit(kind, statement, meaning):
    assert_honoured(kind, read(kind, statement), meaning)


def test_a_headers_unit_outranks_a_comments():
    values, warnings = read("measurements", "# unit: um", "point,xi [cm],eta [cm],time")
    assert values["length"] == 200
    assert "the header holds" in warnings[0].message
