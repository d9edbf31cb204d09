"""Places of other equinoxes, against astropy's own conversions."""

import numpy as np
import pytest
from astropy import units
from astropy.coordinates import FK4, FK5, SkyCoord
from support import model

from platecov.formats.campaign.stars import read_stars
from platecov.problems import InputError

RA, DEC = [10.0, 123.4, 250.0, 359.9], [20.0, -60.0, 88.5, -5.0]
B1950 = FK4(equinox="B1950")


def star_list(header="ra,dec", comment="", more="", hours=False):
    rows = [
        f"{k},{k},1,2023-10-14T03:20:00,{ra / 15 if hours else ra!r},{dec}{more}"
        for k, (ra, dec) in enumerate(zip(RA, DEC, strict=True))
    ]
    text = "\n".join([comment, f"star,xi,eta,time,{header}", *rows]) + "\n"
    return read_stars("stars/K.csv", text.encode(), None)


@pytest.mark.parametrize(
    ("form", "frame"),
    [
        ({"comment": "# equinox: B1950"}, B1950),
        ({"comment": "# SAO places, equinox 1950.0"}, B1950),
        ({"comment": "# RADESYS = 'FK4'"}, B1950),
        ({"comment": "# equinox: B1900"}, FK4(equinox="B1900")),
        ({"comment": "# equinox: J1975"}, FK5(equinox="J1975")),
        ({"comment": "# Gaia, epoch J2016, observed 1968"}, FK5()),
        ({"header": "ra,dec,equinox", "more": ",1950"}, B1950),
        ({"header": "ra,dec,equinox", "more": ",2023.8"}, FK5(equinox="J2023.8")),
        ({"header": "ra,dec,frame", "more": ",FK4"}, B1950),
        ({"header": "ra,dec,frame", "more": ",1950"}, FK5()),
        ({"header": "RA (B1950),Dec (B1950)"}, B1950),
        ({"header": "RA1950 [h],DE1950", "hours": True}, B1950),
        ({"header": "ra [h B1950],dec_B1950", "hours": True}, B1950),
        ({"header": "RA (J2000),Dec (J2000)"}, FK5()),
    ],
)
def test_a_stated_equinox_is_converted(form, frame):
    stars = star_list(**form)
    expected = SkyCoord(RA * units.deg, DEC * units.deg, frame=frame).icrs
    ours = model.vectors(stars.catalogue.ra, stars.catalogue.dec)
    # Far from 1950 the two treat the FK4's slow spin differently.
    bound = 0.3 if frame.equinox.jyear < 1940 else 0.05
    assert (
        model.arcsec_between(ours, model.vectors(expected.ra.rad, expected.dec.rad)).max() < bound
    )
    assert not stars.warnings


def test_an_fk4_proper_motion_is_carried_over():
    stars = star_list("ra,dec,pm_ra,pm_dec", "# equinox: B1950", ",0,2000").catalogue
    years = 1968 - stars.epoch
    ours = model.vectors(
        stars.ra + years * stars.pm_ra / np.cos(stars.dec), stars.dec + years * stars.pm_dec
    )
    then = RA * units.deg, (np.array(DEC) + 18 * 2 / 3600) * units.deg
    expected = SkyCoord(*then, frame=FK4(equinox="B1950", obstime="B1968")).icrs
    assert model.arcsec_between(ours, model.vectors(expected.ra.rad, expected.dec.rad)).max() < 0.2


def test_what_may_be_an_old_equinox_earns_a_warning():
    (warning,) = star_list("ra,dec,epoch", more=",1950").warnings
    assert "'# equinox: B1950'" in warning.message
    (warning,) = star_list(comment="# from the FK4 supplement").warnings
    assert warning.line == 1
    assert not star_list("ra,dec,epoch", "# equinox: J2000", ",1950").warnings


def test_equinoxes_that_disagree_are_refused():
    with pytest.raises(InputError, match=r"J2000, B1950.*disagree"):
        star_list("RA (J2000),Dec (J2000)", "# equinox: B1950")
