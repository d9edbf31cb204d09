"""The sigmas that a Global Fireball Exchange file states for its points."""

import numpy as np
import pytest
from astropy import units
from astropy.table import Table
from support.imported import table

from platecov.pipeline.plan.inspection import inspect

EXCHANGE = "2022-11-18T00_09_17_XX0004.ecsv"


@pytest.fixture
def imported(raw, take, tmp_path):
    """Imports the sample with these columns added. Gives it, and the directions that it became."""

    def run(**columns):
        exchange = Table.read(raw / EXCHANGE)
        for name, value in columns.items():
            exchange[name] = np.ones(len(exchange)) * value
        exchange.write(raw / "changed.ecsv", delimiter=",")
        take(raw / "changed.ecsv")
        assert inspect(tmp_path / "campaign") == (1, [])
        return exchange, table(next((tmp_path / "campaign/directions").iterdir()))

    return run


def both_sides(**sigmas):
    return {f"err_{side}_{n}": sigma for n, sigma in sigmas.items() for side in ("minus", "plus")}


def test_errors_of_azimuth_and_altitude_become_sigmas_on_the_sky(imported):
    exchange, found = imported(**both_sides(azimuth=0.2, altitude=6 * units.arcmin))
    np.testing.assert_allclose(found["sigma_altitude"], 360)
    on_sky = 720 * np.cos(np.radians(exchange["altitude"].value))
    np.testing.assert_allclose(found["sigma_azimuth"], on_sky, 1e-3)


def test_errors_of_ra_and_dec_with_unequal_sides(imported):
    exchange, found = imported(**both_sides(ra=1.0), err_minus_dec=-0.1, err_plus_dec=0.7)
    np.testing.assert_allclose(found["sigma_dec"], 1800)
    np.testing.assert_allclose(found["sigma_ra"], 3600 * np.cos(np.radians(exchange["dec"].value)))


@pytest.mark.parametrize("nothing", [0.0, np.nan])
def test_empty_error_columns_leave_the_scatter(imported, tmp_path, nothing):
    _, found = imported(**both_sides(azimuth=nothing, altitude=nothing))
    assert list(found) == ["time", "ra", "dec"]
    assert table(tmp_path / "campaign/plates.csv")["sigma_point"].item() > 30


def test_no_sigma_lies_below_the_trails_scatter(imported):
    _, found = imported(**both_sides(azimuth=1e-4, altitude=1e-4))
    assert found["sigma_altitude"].min() > 30  # the sample has 0.3 pixels of noise


def test_the_real_files_keep_their_point_sigmas(real, take, tmp_path):
    take(real / "fireball/files")
    for file in (real / "fireball/files").iterdir():
        exchange = Table.read(file, format="ascii.csv", comment="#")
        exchange.sort("datetime")
        found = table(next((tmp_path / "campaign/directions").glob(f"{file.stem}_*")))
        np.testing.assert_allclose(found["sigma_altitude"], 3600 * exchange["err_plus_altitude"])
