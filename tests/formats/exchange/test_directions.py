"""Plates that come as directions, held against astropy."""

import re

import numpy as np
import pytest
from astropy import units
from astropy.coordinates import EarthLocation, HADec, SkyCoord
from astropy.time import Time
from astropy.utils import iers
from scipy.spatial.transform import Rotation
from support.campaigns import REFERENCE, copy_of, edit, summary
from support.model import ARCSEC
from support.quick import quickly

from platecov import open as open_campaign
from platecov.cli.main import main
from platecov.pipeline.plan.inspection import inspect

STATIONS = "station,latitude,longitude,height,pressure,temperature\nS,48.1,11.6,560,950,4\n"
TIMES = ["2021-02-28T21:54:16.25", "2021-02-28T21:55:20", "2021-02-28T21:57:00.5"]
RA, DEC = [153.7, 200.0, 60.0], [77.2, 20.0, 25.0]
CELESTIAL = "time,ra,dec,sigma,sigma_common\n" + "".join(
    f"{time},{ra},{dec},{sigma},7\n"
    for time, ra, dec, sigma in zip(TIMES, RA, DEC, (2, 3, 4), strict=True)
)
# Due south on the equator, and due east on the horizon.
LOCAL = f"point,time,azimuth,altitude\nS,{TIMES[0]},180,41.9\nE,{TIMES[1]},90,0\n"


def lay_out(folder, plates, **directions):
    (folder / "directions").mkdir(parents=True)
    (folder / "plates.csv").write_text(plates)
    (folder / "stations.csv").write_text(STATIONS)
    for plate, text in directions.items():
        (folder / f"directions/{plate}.csv").write_text(text)
    return folder


def places_of(term, problems):
    return [(p.file, p.line, p.column, p.warning) for p in problems if re.search(term, p.message)]


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """The reference campaign with two such plates in its batch."""
    folder = copy_of(REFERENCE, tmp_path_factory.mktemp("mixed") / "campaign")
    header, *rows = (folder / "plates.csv").read_text().splitlines()
    blanks = "," * (header.count(",") - 1)
    rows = [f"sky,S{blanks},,", *(f"{row},," for row in rows), f"local,S{blanks},5,0"]
    table = "\n".join([f"{header},sigma_point,sigma_common", *rows, ""])
    quickly("run", lay_out(folder, table, sky=CELESTIAL, local=LOCAL))
    return folder


def test_ra_and_dec_become_the_ray_along_which_such_a_star_is_seen(mixed):
    site = EarthLocation.from_geodetic(11.6, 48.1, 560)
    air = {"pressure": 950 * units.hPa, "temperature": 4 * units.deg_C, "obswl": 0.55 * units.um}
    with iers.earth_orientation_table.set(iers.IERS_B.open()):
        frame = HADec(obstime=Time(TIMES), location=site, **air)
        seen = SkyCoord(RA, DEC, unit="deg").transform_to(frame)
    with open_campaign(mixed / "results/campaign.h5") as campaign:
        plate = campaign["sky"]
    t = (np.radians(11.6) - seen.ha.rad) % (2 * np.pi)
    np.testing.assert_allclose([plate.t, plate.delta], [t, seen.dec.rad], 0, 0.02 * ARCSEC)
    assert plate.calibration.weather == (950, 4, 0)
    assert plate.point_ids == ["1", "2", "3"]


def test_azimuth_and_altitude_are_only_turned(mixed):
    with open_campaign(mixed / "results/campaign.h5") as campaign:
        plate = campaign["local"]
    np.testing.assert_allclose(np.degrees([plate.t, plate.delta]), [[11.6, 101.6], [0, 0]], 0, 1e-9)
    np.testing.assert_allclose(plate.covariance() / ARCSEC**2, 25 * np.eye(4), atol=1e-9)
    assert np.isnan(plate.calibration.weather).all()  # so t does not follow the station's clock


def test_the_common_error_is_a_rotation_of_the_sky(mixed):
    with open_campaign(mixed / "results/campaign.h5") as campaign:
        plate = campaign["sky"]
        assert not campaign.cross_covariance("sky", "local").any()
    rays = SkyCoord(plate.t, plate.delta, unit="rad").cartesian.xyz.value.T
    shifts = []
    for axis in np.eye(3):
        x, y, z = Rotation.from_rotvec(7e-3 * ARCSEC * axis).apply(rays).T
        moved = np.arctan2(y, x) % (2 * np.pi) - plate.t, np.arcsin(z) - plate.delta
        shifts.append(1e3 * np.transpose(moved).ravel())
    sigmas = np.transpose([[2, 3, 4] / np.cos(plate.delta), [2, 3, 4]]).ravel() * ARCSEC
    expected = np.transpose(shifts) @ shifts + np.diag(sigmas**2)
    np.testing.assert_allclose(plate.covariance() / ARCSEC**2, expected / ARCSEC**2, atol=1e-3)


def test_the_measured_plates_of_the_batch_keep_their_values(mixed, finished_reference):
    with (
        open_campaign(mixed / "results/campaign.h5") as ours,
        open_campaign(finished_reference / "results/campaign.h5") as alone,
    ):
        assert list(ours) == ["sky", *alone, "local"]
        for name, plate in alone.items():
            np.testing.assert_array_equal(ours[name].t, plate.t)
            np.testing.assert_array_equal(ours[name].covariance(), plate.covariance())
    assert summary(mixed)["warnings"] == []


@pytest.mark.parametrize(
    ("file", "old", "new", "reason"),
    [
        ("directions/sky.csv", "153.7", "153.8", "directions changed"),
        ("plates.csv", ",5,0", ",5,1", "sigmas changed"),
        ("stations.csv", "950", "940", "station changed"),
    ],
)
def test_a_change_is_noticed_and_named(mixed, file, old, new, reason, capsys):
    edit(mixed / file, old, new)
    main(["run", "-n", str(mixed)])
    edit(mixed / file, new, old)
    assert reason in capsys.readouterr().out


@pytest.mark.parametrize(
    ("file", "old", "new", "line", "column", "term", "is_warning"),
    [
        ("directions/P.csv", ",dec,", ",x,", 1, None, "no directions", False),
        ("directions/P.csv", "153.7", "", 2, "ra", "empty", False),
        ("directions/P.csv", "153.7", "10 14 48", 2, "ra", "hours", False),
        ("directions/P.csv", "20.0", "-60", 3, None, "horizon", False),
        ("directions/P.csv", ",3,7", ",,7", 3, "sigma", "no sigma", False),
        ("directions/P.csv", ",3,7", ",3,8", 3, "sigma_common", "differs", False),
        ("directions/P.csv", "sigma_common", "note", 1, None, "independent", True),
        ("directions/P.csv", "2021", "2150", 2, "time", "orientation.*2150-02-28", False),
        ("stations.csv", "S,", "T,", None, None, "'S'.*missing.*directions", False),
        ("plates.csv", "P,S\n", "P,S\nQ,S\n", 3, "calibration", "directions/Q.csv", False),
    ],
)
def test_a_fault_is_named(tmp_path, file, old, new, line, column, term, is_warning):
    folder = lay_out(tmp_path, "plate,station\nP,S\n", P=CELESTIAL)
    assert inspect(folder) == (1, [])
    edit(folder / file, old, new)
    assert (file, line, column, is_warning) in places_of(term, inspect(folder)[1])


def test_a_plate_has_one_source_and_its_own_calibration(reference):
    table = (reference / "plates.csv").read_text() + "K1,S,,,,\n"
    lay_out(reference, table, P00000=CELESTIAL, K1=CELESTIAL)
    problems = inspect(reference)[1]
    assert places_of("also.*measurements/P00000.csv", problems) == [
        ("directions/P00000.csv", None, None, False)
    ]
    assert places_of(r"\bid\b.*calibration", problems) == [("plates.csv", 5, "plate", False)]
