"""Star lists as catalogues and plate solvers write them."""

import sys

import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import MaskedColumn, Table
from astropy.time import Time
from support.campaigns import CASES, copy_of
from support.tables import astropy_file, matched_stars

from platecov.formats.campaign.stars import read_stars
from platecov.pipeline.plan.inspection import inspect
from platecov.problems import InputError, SetupError, errors_in

WHEN = np.datetime64("2018-05-08T22:50:09.5", "ns")
VIZIER = """#   VizieR Astronomical Server
#Column\tRA_ICRS\t(F15.11)\tRight ascension (ICRS) at Ep=2016.0\t[ucd=pos.eq.ra;meta.main]
# time: 2018-05-08T22:50:09.5
Source\tRA_ICRS\tDE_ICRS\tpmRA\tpmDE\tx\ty
 \tdeg\tdeg\tmas/yr\tmas/yr\tpix\tpix
------\t------\t------\t----\t----\t---\t---
7\t187.5\t-0.5\t1000\t0\t250\t-500
"""


def read(data):
    return read_stars("f", data.encode() if isinstance(data, str) else data, 0.01)


def assert_is_the_star(stars):
    assert stars.xy.tolist() == [[2.5, -5]]
    assert np.degrees(stars.catalogue[:2]).ravel() == pytest.approx([187.5, -0.5], abs=1e-12)
    assert stars.time.view("datetime64[ns]") == WHEN
    assert stars.warnings == []


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("RA (J2000),Dec (J2000)", "187.5,-0.5"),
        ("RA (J2000) [h],Dec [deg; ICRS]", "12.5,-0.5"),
        ("_RAJ2000,_DEJ2000,name", "187.5,-0.5,γ Vir"),
        ("RAhms,DEdms", "12 30 00,-00 30 00"),
        ("field_ra,field_dec,index_ra,index_dec", "1,2,187.5,-0.5"),
        ("source_id,ra,dec,pmra,pmdec,ref_epoch", "7,187.5,-0.5,1,,2016.0"),
        ("star,ra,dec,RAJ2000,name,date", "7,187.5,-0.5,1,x,2001-01-01"),
    ],
)
def test_headers(header, row):
    assert_is_the_star(read(f"x,y,time,{header}\n2.5,-5,{WHEN},{row}\n"))


def test_the_epoch_of_a_vizier_table_is_taken_or_asked_for():
    assert_is_the_star(stars := read(VIZIER))
    assert (list(stars.id), stars.catalogue.epoch) == (["7"], 2016)
    (warning,) = read(VIZIER.replace("Ep=", "")).warnings
    assert "column epoch" in warning.message


def test_hip_numbers_outrank_foreign_places():
    alone, beside = (
        read(f"x,y,time,hip{names}\n0,0,{WHEN},32349{cells}\n").catalogue
        for names, cells in (("", ""), (",RAJ2000,DEJ2000", ",101.3,-16.7"))
    )
    np.testing.assert_array_equal(alone, beside)


@pytest.mark.parametrize("kind", ["fits", "ascii.ecsv"])
@pytest.mark.parametrize(
    "keywords",
    [
        {"DATE-AVG": "2018-05-08T22:50:09.5", "DATE-OBS": "2018-05-08T22:50:08"},
        {"DATE-OBS": "2018-05-08", "TIME-OBS": "22:50:08", "EXPTIME": 3.0},
        {"MJD-OBS": 58246.9375, "EXPTIME": 2419.0, "TIMESYS": "UTC"},
    ],
)
def test_fits_and_ecsv_with_one_time(kind, keywords):
    table = matched_stars(**keywords)
    table["parallax"] = MaskedColumn([1.0], mask=[True], unit="mas")
    table["vector"] = [[1, 2]]
    assert_is_the_star(stars := read(astropy_file(table, kind)))
    assert stars.catalogue.parallax == 0


def test_astropys_times_and_coordinates():
    def file(frame="icrs", scale="utc"):
        place = SkyCoord([187.5], [-0.5], unit="deg", frame=frame)
        columns = {"x": [0.25], "y": [-5], "place": place, "time": Time([str(WHEN)], scale=scale)}
        return astropy_file(Table(columns, units={"x": "cm"}), "ascii.ecsv")

    assert_is_the_star(read(file()))
    with pytest.raises(InputError, match="frame fk4"):
        read(file(frame="fk4"))
    with pytest.raises(InputError, match="'tdb'"):
        read(file(scale="tdb"))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (astropy_file(matched_stars(DATE="2018-05-09T01:00:00")), "no time.*star_time"),
        (astropy_file(matched_stars(TIME=str(WHEN), TIMESYS="TDB")), "'TDB'.*converted"),
        (astropy_file(matched_stars())[:5770], "cannot be read|cut off"),
        (fits.PrimaryHDU().header.tostring().encode(), "holds no table"),
    ],
    ids=range(4),
)
def test_refusals(data, message):
    with pytest.raises(InputError, match=message):
        read(data)


def test_a_missing_astropy_is_no_fault_of_the_file(monkeypatch):
    data = astropy_file(matched_stars())
    monkeypatch.setitem(sys.modules, "astropy.table", None)
    with pytest.raises(SetupError, match="pip install astropy"):
        read(data)


def test_a_fits_list_in_a_campaign(tmp_path):
    folder = copy_of(CASES / "header-ra-j2000", tmp_path / "campaign")
    (folder / "stars/K1.fits").write_text("an image, which a table of that name outranks")
    assert inspect(folder) == (1, [])
    table = Table.read(folder / "stars/K1.csv")
    table.remove_column("star")
    (folder / "stars/K1.fits").write_bytes(astropy_file(table))
    (folder / "stars/K1.csv").unlink()
    assert inspect(folder) == (1, [])


def test_a_real_corr_file(real):
    with fits.open(real / "formats/astrometry-net.corr") as parts:
        parts[1].header["DATE-AVG"] = str(WHEN)
        stars, matches = read(astropy_file(parts)), parts[1].data
        assert len(stars.id) == 22
        np.testing.assert_allclose(
            stars.xy.T, [matches["field_x"] / 100, matches["field_y"] / 100], 1e-15
        )
        np.testing.assert_allclose(np.degrees(stars.catalogue.ra), matches["index_ra"], 1e-15)
        assert stars.warnings == []


def test_a_real_corr_file_with_its_time_in_the_plate_table(real, tmp_path):
    for name in ("stars", "measurements"):
        (tmp_path / name).mkdir()
    (tmp_path / "stars/K.corr").write_bytes((real / "formats/astrometry-net.corr").read_bytes())
    (tmp_path / "measurements/P.csv").write_text("X_IMAGE,Y_IMAGE\n400,400\n")
    (tmp_path / "config.yaml").write_text("pixel_size: 0.005\nsigma_xi: 0.001\nsigma_eta: 0.001\n")
    (tmp_path / "stations.csv").write_text("station,lat,lon,h\nS,19,305,0\n")
    (tmp_path / "plates.csv").write_text("plate,station,calibration\nP,S,K\n")
    errors = errors_in(inspect(tmp_path)[1])
    assert [error.file for error in errors if "star_time" in error.message] == ["stars/K.corr"]
    (tmp_path / "plates.csv").write_text(f"plate,station,calibration,star_time\nP,S,K,{WHEN}\n")
    assert errors_in(inspect(tmp_path)[1]) == []
