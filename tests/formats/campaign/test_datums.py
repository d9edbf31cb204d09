"""Stations on other datums and above sea level."""

import re
import subprocess
import sys

import erfa
import numpy as np
import pytest
from support.campaigns import CASES, copy_of
from support.imported import table
from support.quick import quickly

from platecov.formats.campaign import datums
from platecov.formats.campaign.stations import read_stations
from platecov.formats.outputs.adjustment import read_adjustment
from platecov.problems import InputError, SetupError

ED50 = CASES / "datum-line-ed50"
HAYFORD = 6_378_388.0, 1 / 297
SHIFT = [-87, -98, -121]  # m, EPSG's transformation 1133


def read(text):
    return read_stations("f", text.encode())


def xyz_of(site):
    return erfa.gd2gc(erfa.GRS80, site[1], site[0], site[2])


def on_hayford(latitude, longitude, height):
    return erfa.gd2gce(*HAYFORD, np.radians(longitude), np.radians(latitude), height)


def test_ed50_is_shifted_and_the_transformation_named():
    found = read((ED50 / "stations.csv").read_text())
    for name, row in table(ED50 / "stations.csv").iterrows():
        expected = on_hayford(*row[["latitude", "longitude", "height"]]) + SHIFT
        np.testing.assert_allclose(xyz_of(found.stations[name].site), expected, 0, 0.001)
    (warning,) = found.problems
    assert warning.warning
    for term in ("'ED50 to WGS 84 (1)'", "A, B, C, D", "GRS80", " 10 m"):
        assert term in warning.message
    assert found.stations["A"].sigma == 10
    assert np.isnan(found.stations["B"].sigma)


@pytest.mark.slow
def test_an_ed50_campaign_is_adjusted_to_its_true_places(tmp_path):
    folder = copy_of(ED50, tmp_path / "campaign")
    assert "ED50 to WGS 84 (1)" in quickly("adjust", folder)
    result = read_adjustment(folder / "results/adjustment/adjustment.h5")
    truth = table(folder / "truth/stations.csv").loc[list(result.stations)].to_numpy()
    errors = result.xyz - [xyz_of([*np.radians(site[:2]), site[2]]) for site in truth]
    assert np.abs(errors).max() < 10
    assert result.sigmas().min() > 9.9


def test_geocentric_places_and_a_datum_for_each_row():
    xyz = on_hayford(48.1, 11.6, 500)
    cells = ",".join(map(str, xyz))
    found = read(f"station,x,y,z,datum\nold,{cells},ED50\nnew,{cells},ITRF2020\n").stations
    np.testing.assert_allclose(xyz_of(found["old"].site), xyz + SHIFT, 0, 0.001)
    np.testing.assert_allclose(xyz_of(found["new"].site), xyz, 0, 0.001)


def test_the_airy_transit_circle_lies_102_m_west_of_zero():
    """Malys and others (2015) give 5.3 arcsec; on OSGB36 it has the longitude 0.418 arcsec."""
    text = "# datum: OSGB 1936\n# ellipsoid: Airy\nstation,lat,lon,h\nS,51 28 38.265,0 0 0.418,0\n"
    assert np.degrees(read(text).stations["S"].site[1]) * 3600 == pytest.approx(-5.3, abs=0.15)


def test_a_place_outside_its_datum_is_refused():
    found = read("# datum: ED50\nstation,lat,lon,h\nGraz,47,15,0\nSydney,-33,151,0\n")
    assert list(found.stations) == ["Graz"]
    error = found.rejected["Sydney"][0]
    assert (error.line, error.warning) == (4, False)
    assert re.search("ED50.*no transformation", error.message)


def test_a_geoid_on_a_local_datum_must_name_its_ellipsoid():
    text = "# datum: ED50\nstation,lat,lon,h,geoid{}\nS,48.1,11.6,500,{}\n"
    with pytest.raises(InputError, match=r"'geoid \(ED50\)'.*'geoid \(GRS80\)'"):
        read(text.format("", 47))
    assert read(text.format(" (GRS80)", 47)).stations["S"].site[2] == 547
    site = read(text.format(" (ED50)", 3)).stations["S"].site
    np.testing.assert_allclose(xyz_of(site), on_hayford(48.1, 11.6, 503) + SHIFT, 0, 0.001)


def test_an_unknown_geoid_leaves_the_heights_above_sea_level():
    found = read("# heights: above sea level\n# geoid: unknown\nstation,lat,lon,h\nS,48,11,500\n")
    assert (found.stations["S"].site[2], found.problems) == (500, [])
    assert found.has_sea_level_heights()


@pytest.mark.parametrize(
    ("header", "cells", "heights", "term"),
    [
        ("h,geoid", ("47", ""), [547, 500], "of B .*ellipsoidal"),
        ("h,geoid", ("47", "unknown"), [547, 500], "of B .*unknown"),
        ("ellipsoidal_height,geoid", ("47", "47"), [500, 500], "geoid.*ignored"),
    ],
)
def test_heights_of_two_kinds_earn_a_warning(header, cells, heights, term):
    found = read("station,lat,lon,{}\nA,48,11,500,{}\nB,48,12,500,{}\n".format(header, *cells))
    assert [station.site[2] for station in found.stations.values()] == heights
    (warning,) = found.problems
    assert warning.warning
    assert re.search(term, warning.message)


def test_a_missing_pyproj_is_no_fault_of_the_file(monkeypatch):
    datums._crs.cache_clear()
    monkeypatch.setitem(sys.modules, "pyproj", None)
    with pytest.raises(SetupError, match="pip install pyproj"):
        read((ED50 / "stations.csv").read_text())


def test_a_plain_table_loads_nothing_heavy():
    code = (
        "import sys; from platecov.formats.campaign.stations import read_stations as read;"
        r"read('f', b'# datum: WGS84\nstation,lat,lon,h,geoid\nS,1,2,30,47');"
        "sys.exit(bool({'numpy', 'pyproj', 'erfa'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
