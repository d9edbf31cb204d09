"""The middle of a star list's exposure, from its keywords."""

import numpy as np
import pytest
from astropy import units
from astropy.coordinates import Distance, SkyCoord
from astropy.table import Table
from astropy.time import Time
from support.campaigns import CASES, copy_of
from support.imported import table
from support.model import ARCSEC
from support.quick import quickly
from support.tables import astropy_file, matched_stars

from platecov import open as open_campaign
from platecov.formats.campaign.stars import read_stars
from platecov.problems import InputError

DAY = "2021-03-04T22:"
MIDDLE = np.datetime64(f"{DAY}10:00", "ns").astype(np.int64)


def read(keywords):
    lines = "".join(f"# {line.replace('@', DAY)}\n" for line in keywords.split("; "))
    return read_stars("f", f"{lines}xi,eta,ra,dec\n1,2,30,40\n".encode(), None)


@pytest.mark.parametrize(
    "keywords",
    [
        "DATE-BEG: @09:55; DATE-END: @10:05",
        "DATE-BEG: @09:55; DATE-END: @10:05; DATE-OBS: @10:00; EXPTIME: 10",
        "DATE-END: @10:05; DATE-OBS: @10:05; EXPTIME: 10",
        "DATE-OBS: @09:55; DATE-END: @10:05",
        "DATE-OBS: @09:55.250; DATE-END: @10:04; EXPTIME: 9.5",
        "DATE-OBS: @09:59; MJD-OBS: 59277.92360532407; exposure: 1000 ms",
        "DATE-OBS= '@09:00' / start of the exposure; exposure time: 2 min",
        "DATE-OBS: @10:32; EXPTIME: 10; TIMESYS: TAI",
        "MJD-AVG: 59277.92381944444; time scale: GPS",
        "time: @10:37 TAI",
        "DATE-OBS: 2021-03-04; DATE-AVG: @10:00; EXPTIME: 10",
        "time: TAI; DATE-AVG: @10:37",
        "time: @10:05; times: end of exposure; EXPTIME: 10",
    ],
)
def test_keywords_that_agree_give_the_middle(keywords):
    stars = read(keywords)
    assert abs(stars.time[0] - MIDDLE) < 1000
    assert stars.warnings == []


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ("DATE-BEG: @09:55; DATE-END: @10:05; EXPTIME: 30", "DATE-BEG.*DATE-END.* 20 s"),
        ("DATE-OBS: @11:00; DATE-BEG: @09:55; EXPTIME: 10", "DATE-BEG and DATE-OBS"),
        ("DATE-OBS: @09:55; MJD-OBS: 59277.9652199; EXPTIME: 10", "MJD-OBS and DATE-OBS"),
        ("DATE-BEG: @10:05; DATE-END: @09:55", "DATE-END lies before"),
        ("DATE-OBS: @10:05; DATE-END: @10:05", "is not before"),
        ("DATE-OBS: @09:55; EXPTIME: 10; EXPOSURE: 20", r"\b10\b.*\b20\b"),
        ("DATE-END: @10:05", "needs the exposure"),
        ("DATE-OBS: @09:55; EXPTIME: 10 frames", "is no time"),
    ],
)
def test_keywords_that_disagree_are_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        read(keywords)


def test_a_stated_middle_outranks_the_rest_with_a_warning():
    stars = read("DATE-AVG: @10:00; DATE-OBS: @10:20; EXPTIME: 10")
    assert stars.time[0] == MIDDLE
    assert "DATE-AVG is taken" in stars.warnings[0].message


def test_a_date_obs_at_the_end_gives_the_true_directions(tmp_path):
    folder = copy_of(CASES / "date-obs-at-end", tmp_path / "campaign")
    quickly("run", folder)
    truth = np.radians(table(folder / "truth/directions.csv")[["t [deg]", "delta [deg]"]])
    with open_campaign(folder / "results/campaign.h5") as campaign:
        plate = campaign["P1"]
        errors = np.column_stack([plate.t, plate.delta]) - truth.to_numpy()
        assert np.abs(errors.ravel() / np.sqrt(np.diag(plate.covariance()))).max() < 3.5
    assert np.abs(errors).max() < 6 * ARCSEC


def test_fits_keywords_and_comment_cards_state_the_scale():
    for keywords in ({"TIMESYS": "TT"}, {"comments": ["All times are in TT."]}):
        star_list = matched_stars(**{"DATE-AVG": f"{DAY}11:09.184"}, **keywords)
        for kind in ("fits", "ascii.ecsv"):
            assert read_stars("f", astropy_file(star_list, kind), 0.01).time[0] == MIDDLE


def test_a_skycoord_keeps_its_motion_distance_and_epoch():
    mas, degrees = units.mas / units.yr, units.deg
    place = SkyCoord(
        [187.5] * degrees, [60.0] * degrees, pm_ra_cosdec=[800] * mas, pm_dec=[-1500] * mas,
        distance=Distance(parallax=[250] * units.mas), obstime=Time("J2016"),
    )  # fmt: skip
    star_list = Table(
        {"x": [1], "y": [2], "place": place, "time": Time([f"{DAY}10:37"], scale="tai")}
    )
    stars = read_stars("f", astropy_file(star_list, "ascii.ecsv"), None)
    *motions, epoch = np.ravel(stars.catalogue)[2:]
    assert np.divide(motions, ARCSEC) == pytest.approx([0.8, -1.5, 0.25])
    assert (epoch, stars.time[0], stars.warnings) == (2016, MIDDLE, [])


def test_a_line_gives_the_epoch_of_places_with_motions():
    text = f"# epoch: J2016.0\nxi,eta,ra,dec,pm_ra,pm_dec,time\n1,2,30,40,5,6,{DAY}10:00\n"
    assert read_stars("f", text.encode(), None).catalogue.epoch == 2016
