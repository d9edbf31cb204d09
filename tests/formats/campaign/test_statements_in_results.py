"""What the tables state, and a provisional Earth orientation, as they reach the results."""

import re

import h5py
import numpy as np
import pytest
from support.campaigns import CASES, ROOT, copy_of, edit
from support.model import ARCSEC
from support.quick import quickly
from support.rapid import predicted

from platecov import open as open_campaign
from platecov.formats.campaign.measurement_tables import shares_by_plate


def test_a_star_calibration_carries_the_predictions_error(tmp_path):
    """Against the same values from a supplied table, which count as exact."""
    folder = copy_of(CASES / "date-obs-at-end", tmp_path / "campaign")
    season = next(k for k in range(1, 367) if str(predicted(k)[1])[5:10] == "03-04")
    rows = [predicted(season + k) for k in (0, 1)]
    for file in ("stars/P1.csv", "measurements/P1.csv"):
        text = (folder / file).read_text()
        (folder / file).write_text(text.replace("2021-03-04", str(rows[0][1])[:10]))
    names = "UT1_UTC_A", "PM_x_A", "PM_y_A"
    lines = [",".join([str(time), *(str(row[n].value) for n in names)]) for row, time in rows]
    (folder / "earth_orientation.csv").write_text("\n".join(["time,ut1_utc,x,y", *lines, ""]))

    def reduced():
        said = quickly("run", folder)
        with open_campaign(folder / "results/campaign.h5") as campaign:
            return said, campaign["P1"]

    said, exact = reduced()
    assert "IERS" not in said
    (folder / "earth_orientation.csv").unlink()
    said, plate = reduced()
    assert re.search("prediction.*IERS", said)
    np.testing.assert_allclose(plate.t, exact.t, 0, 1e-4 * ARCSEC)
    sigma = 15.041 * rows[1][0]["e_UT1_UTC_A"].value
    added = (plate.covariance() - exact.covariance()) / ARCSEC**2
    along_t = np.tile([sigma, 0], len(plate))
    np.testing.assert_allclose(added, np.outer(along_t, along_t), 0, 1e-3 * sigma**2)


@pytest.mark.parametrize(
    ("old", "new"), [("TAI", "GPS"), ("03-21", "03-22"), ("time,", "TIME-OBS,"), (",4", ",5")]
)
def test_a_shared_tables_digest_follows_all_that_moves_a_time(old, new):
    text = "plate,xi,eta,time,date,time_scale,exposure\nP,1,2,22:15,1968-03-21,TAI,4\n"
    before, after = (
        shares_by_plate("f", version.encode(), None)["P"].digest
        for version in (text, text.replace(old, new))
    )
    assert before != after


@pytest.mark.slow
def test_heights_above_sea_level_are_called_so(tmp_path):
    folder = tmp_path / "night"
    quickly("import", folder, ROOT / "data/observers")
    assert "Heights are above sea level" in quickly("adjust", folder)
    quickly("report", folder)
    assert "Heights are above GRS80" not in (folder / "results/report.html").read_text()

    def heights():
        with h5py.File(folder / "results/adjustment/adjustment.h5") as file:
            return file["events/begin_height"][()]

    above_sea_level = heights()
    edit(folder / "stations.csv", "geoid: unknown", "geoid: 47")
    assert "Heights are above GRS80" in quickly("adjust", folder)
    np.testing.assert_allclose(heights() - above_sea_level, 47, atol=2)
