"""Directions as they were published: other frames, t and delta, and a sigma for each coordinate."""

import numpy as np
import pytest
from astropy import units
from astropy.coordinates import FK4, FK5, TETE, SkyCoord
from astropy.time import Time
from astropy.utils import iers
from support.campaigns import CASES, copy_of
from support.model import ARCSEC
from support.quick import quickly

from platecov import open as open_campaign
from platecov.formats.campaign.directions import read_directions
from platecov.problems import InputError

WHEN = "1968-03-21T22:15:07"


def read(comment="", header="time,ra,dec", cells=f"{WHEN},153.7576,57.2043"):
    return read_directions("f", f"{comment}\n{header}\n{cells}\n".encode(), (2, 0))


def reduced(tmp_path, **directions):
    (tmp_path / "directions").mkdir()
    (tmp_path / "plates.csv").write_text(
        "plate,station,sigma_point,sigma_common\n" + "".join(f"{p},S,2,0\n" for p in directions)
    )
    (tmp_path / "stations.csv").write_text("station,latitude,longitude,height\nS,48,11,500\n")
    (tmp_path / "config.yaml").write_text("refraction: false\n")
    for plate, text in directions.items():
        (tmp_path / f"directions/{plate}.csv").write_text(text)
    quickly("run", tmp_path)
    with open_campaign(tmp_path / "results/campaign.h5") as campaign:
        return dict(campaign.items())


def test_a_line_with_b1950_gives_the_directions_of_the_converted_places(tmp_path):
    folder = copy_of(CASES / "equinox-line", tmp_path / "campaign")
    quickly("run", folder)
    with open_campaign(folder / "results/campaign.h5") as campaign:
        old, new = campaign["B1950"], campaign["ICRS"]
        np.testing.assert_allclose([old.t, old.delta], [new.t, new.delta], 0, 0.001 * ARCSEC)


@pytest.mark.parametrize(
    ("form", "frame", "bound"),
    [
        ({"comment": "# equinox: 1950.0"}, FK4(equinox="B1950", obstime=WHEN), 0.01),
        ({"comment": "# equinox: J1968.2"}, FK5(equinox="J1968.2"), 0.01),
        ({"comment": "# frame: FK5 apparent"}, TETE(obstime=WHEN), 0.002),
        ({"comment": "# apparent places"}, TETE(obstime=WHEN), 0.002),
        ({"header": "time,RA (apparent),delta_app"}, TETE(obstime=WHEN), 0.002),
    ],
)
def test_other_frames_against_astropy(form, frame, bound):
    with iers.earth_orientation_table.set(iers.IERS_B.open()):
        expected = SkyCoord(153.7576, 57.2043, unit="deg", frame=frame)
        # platecov takes the FK5 of J2000 for the ICRS, which it matches to 0.03".
        ours = "icrs" if frame.name == "tete" else "fk5"
        found = SkyCoord(*read(**form).angles[:, 0], unit="rad", frame=ours)
        assert found.separation(expected.transform_to(found.frame, False)).arcsec < bound


def test_apparent_places_of_the_fk4_keep_their_hour_angle():
    """They were used with Newcomb's sidereal time, which lags today's by the equinox's error."""
    time = Time(WHEN, scale="ut1")
    centuries, day = (time.jd - 2_415_020) / 36_525, (time.jd - 0.5) % 1
    newcomb = 23_925.836 + 8_640_184.542 * centuries + 0.0929 * centuries**2 + 86_400 * day
    today = time.sidereal_time("mean", "greenwich", "IAU1982").hour * 3600
    ra = 153.7576 + (today - newcomb % 86_400) / 240
    expected = read("# frame: FK5 apparent", cells=f"{WHEN},{ra},57.2043").angles
    np.testing.assert_allclose(read("# frame: FK4 apparent").angles, expected, 0, 0.01 * ARCSEC)
    assert "FK4 apparent" in read("# frame: apparent").warnings[0].message


def test_t_and_delta_are_taken_as_they_stand(tmp_path):
    text = "JD,t,δ,sigma_t,sigma_delta\n2439937.5,20 30 00°,60,6,3\n".replace("20 30 00°", "20°30'")
    plate = reduced(tmp_path, P=text)["P"]
    np.testing.assert_allclose(np.degrees([plate.t, plate.delta]), [[20.5], [60]], 0, 1e-12)
    assert plate.time[0] == np.datetime64("1968-03-22")
    np.testing.assert_allclose(plate.covariance() / ARCSEC**2, np.diag([36, 9]), atol=1e-9)


def test_a_sigma_for_each_coordinate(tmp_path):
    """Against the directions of points that are moved by one sigma in each coordinate."""
    sky, local = SkyCoord(100, 89, unit="deg"), SkyCoord(70, 40, unit="deg")
    files = {}
    for name, place, first, second in (("sky", sky, "ra", "dec"), ("local", local, "az", "alt")):
        moved = place.spherical_offsets_by([0, 5, 0] * units.arcsec, [0, 0, 2] * units.arcsec)
        rows = "".join(
            f"{WHEN},{point.ra.deg:.10f},{point.dec.deg:.10f},5,2,0.6\n" for point in moved
        )
        header = f"time,{first},{second},sigma_{first},sigma_{second},correlation"
        files[name] = f"# equinox: B1950\n{header}\n{rows}"
    for plate in reduced(tmp_path, **files).values():
        angles = np.array([plate.t * np.cos(plate.delta[0]), plate.delta]) / ARCSEC
        shifts = angles[:, 1:] - angles[:, :1]
        expected = shifts @ [[1, 0.6], [0.6, 1]] @ shifts.T
        to_sky = np.diag([np.cos(plate.delta[0]), 1]) / ARCSEC
        found = to_sky @ plate.covariance()[:2, :2] @ to_sky
        np.testing.assert_allclose(found, expected, atol=0.05)


@pytest.mark.parametrize(
    ("comment", "header", "cells", "line", "column", "term"),
    [
        ("", "time,t,delta", "0.3,0.9", 3, "t", "in rad"),
        ("", "time,t,delta", "1 30 00,50", 3, "t", "hours or degrees"),
        ("", "time,az,alt,sigma_ra", "100,50,2", 2, "sigma_ra", "no ra"),
        ("# frame: apparent\n# equinox: B1950", "time,ra,dec", "100,50", 2, None, "no year"),
        ("", "time,ra,dec,equinox", f"100,50,B1950\n{WHEN},100,50,", 4, None, "names no"),
        ("", "time,ra,dec,frame", "100,50,TEME", 3, "frame", "TEME"),
    ],
)
def test_refusals(comment, header, cells, line, column, term):
    with pytest.raises(InputError) as caught:
        read(comment, header, f"{WHEN},{cells}")
    problems = caught.value.problems
    assert (line, column, False) in [
        (p.line, p.column, p.warning) for p in problems if term in p.message
    ]
