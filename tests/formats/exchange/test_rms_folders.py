"""What real RMS folders hold: copies, manual reductions, repeated stars and shifted stars."""

import json
import re
import shutil

import numpy as np
import pytest
from astropy.table import Table
from support.campaigns import edit
from support.imported import contents, table

from platecov.formats.campaign.stations import read_stations
from platecov.pipeline.plan.inspection import inspect

NIGHT = "XX0001_20221117_170000_000000"
TRAILS = f"{NIGHT}/FTPdetectinfo_{NIGHT}.txt"
PLATEPARS = f"{NIGHT}/platepars_all_recalibrated.json"
EXCHANGE = "2022-11-18T00_09_17_XX0004.ecsv"


def stations(tmp_path):
    return read_stations("f", (tmp_path / "campaign/stations.csv").read_bytes())


def write_manual(raw, degrees):
    """The night's first trail, less its first two points and moved in declination."""
    lines = (raw / TRAILS).read_text().splitlines()
    end = next(k for k in range(15, len(lines)) if lines[k].startswith("---"))
    points = [line.split() for line in lines[17:end]]
    points = [" ".join([*p[:4], f"{float(p[4]) + degrees:.4f}", *p[5:]]) for p in points]
    name = f"FTPdetectinfo_{lines[12][3:-5]}_manual.txt"
    (raw / NIGHT / name).write_text("\n".join(["Meteor Count = 000001", *lines[1:15], *points, ""]))
    return len(points)


def first_trail(tmp_path):
    return table(min((tmp_path / "campaign/measurements").glob("XX0001_*")))


@pytest.mark.parametrize("is_named", [False, True])
def test_an_uncalibrated_backup_is_no_second_plate(raw, take, tmp_path, is_named):
    exchange = Table.read(raw / EXCHANGE)
    exchange["dec"] += 0.5
    exchange.write(raw / EXCHANGE.replace(".ecsv", "_uncalibrated.ecsv"), delimiter=",")
    said = take(*raw.glob("*.ecsv")) if is_named else take(raw)
    assert "3 as directions" in said
    first = table(min((tmp_path / "campaign/directions").iterdir()))
    np.testing.assert_allclose(first["dec"], exchange["dec"] - 0.5)


def test_the_copy_for_cams_is_no_fault(raw, take):
    text = (raw / TRAILS).read_text().replace("XX0001", "003814").replace(".fits", ".bin")
    (raw / NIGHT / f"FTPdetectinfo_{NIGHT.replace('XX0001', '003814')}.txt").write_text(text)
    said = take(raw)
    assert "Took 12 plates" in said
    assert "for CAMS" in said


@pytest.mark.parametrize("degrees", [0, 1])
def test_a_manual_reduction_replaces_the_automatic_one(raw, take, tmp_path, degrees):
    count = write_manual(raw, degrees)
    assert "Took 12 plates" in take(raw)
    assert len(first_trail(tmp_path)) == count
    before = contents(tmp_path / "campaign")
    assert "Doubtful" not in take(raw)
    assert contents(tmp_path / "campaign") == before


def test_a_later_manual_reduction_is_offered_and_then_taken(raw, take, tmp_path):
    take(raw)
    count, folder = write_manual(raw, 1), tmp_path / "campaign"
    old = min((folder / "measurements").glob("XX0001_*"))
    assert re.search(f"manual reduction.* {re.escape(old.stem)}", take(raw))
    rows = (folder / "plates.csv").read_text().splitlines(keepends=True)
    (folder / "plates.csv").write_text("".join(r for r in rows if not r.startswith(old.stem)))
    old.unlink()
    assert "Took 1 plate" in take(raw)
    assert len(first_trail(tmp_path)) == count


def of_commit(raw, day):
    lines = (raw / TRAILS).read_text().split("\n")
    lines[2] = f"Processed with RMS 1.0 {day}_120000 {'0' * 40} on 2025-04-01 06:50:51.186899 UTC"
    (raw / TRAILS).write_text("\n".join(lines))


@pytest.mark.parametrize(
    ("day", "is_shifted"),
    [("20240729", False), ("20240730", True), ("20250303", True), ("20250304", False)],
)
def test_a_version_with_shifted_stars_is_named_and_its_error_held(
    raw, take, tmp_path, day, is_shifted
):
    of_commit(raw, day)
    assert (f"XX0001, commit of {day[:4]}-{day[4:6]}-{day[6:]}" in take(raw)) == is_shifted
    pixels_a_degree = min(json.loads((raw / PLATEPARS).read_text()).items())[1]["F_scale"]
    sigmas = [stations(tmp_path).stations[name].pointing_sigma for name in ("XX0001", "XX0002")]
    expected = [1800 / pixels_a_degree if is_shifted else np.nan, np.nan]
    np.testing.assert_allclose(sigmas, expected, 5e-3)


@pytest.mark.parametrize(("cell", "is_kept"), [("", False), ("5", True)])
def test_a_known_station_gains_the_pointing_sigma_unless_it_has_one(
    raw, take, tmp_path, cell, is_kept
):
    of_commit(raw, "20241001")
    (tmp_path / "campaign").mkdir()
    (tmp_path / "campaign/stations.csv").write_text(
        f"station,latitude,longitude,height,pointing_sigma\nXX0001,49.80709,10,383,{cell}\n"
    )
    assert bool(re.search("pointing_sigma.*too small", take(raw / NIGHT))) == is_kept
    assert (stations(tmp_path).stations["XX0001"].pointing_sigma > 50) != is_kept


def test_a_star_that_rms_lists_twice_earns_no_warning(raw, take, tmp_path):
    content = json.loads((raw / PLATEPARS).read_text())
    stars = content[min(content)]["star_list"]
    stars.insert(5, stars[2])
    (raw / PLATEPARS).write_text(json.dumps(content))
    take(raw)
    assert inspect(tmp_path / "campaign") == (12, [])


@pytest.mark.parametrize(
    ("first", "line", "second", "geoids"),
    [
        ((), "unknown", (), (None, None)),
        ((), "47", (), (47, 47)),
        ((), "47", ("--geoid", 45), (47, 45)),
        (("--geoid", 47), None, ("--geoid", 45), (47, 45)),
    ],
)
def test_heights_say_what_they_are(raw, take, tmp_path, first, line, second, geoids):
    take(raw / NIGHT, *first)
    if line:
        edit(tmp_path / "campaign/stations.csv", "geoid: unknown", f"geoid: {line}")
    take(raw / EXCHANGE, *second)
    found = stations(tmp_path)
    above_sea = (
        min(json.loads((raw / PLATEPARS).read_text()).items())[1]["elev"],
        Table.read(raw / EXCHANGE).meta["obs_elevation"],
    )
    expected = [height + (geoid or 0) for height, geoid in zip(above_sea, geoids, strict=True)]
    assert [station.site[2] for station in found.stations.values()] == pytest.approx(expected)
    assert (found.has_sea_level_heights(), found.problems) == (None in geoids, [])


def test_an_exchange_files_time_scale_is_honoured_and_another_datum_refused(raw, take, tmp_path):
    exchange = Table.read(raw / EXCHANGE)
    utc = np.array(exchange["datetime"], "datetime64[ms]")
    exchange["datetime"] = (utc + np.timedelta64(18, "s")).astype(str)
    exchange.meta["time_scale"] = "GPS"
    exchange.write(raw / "gps.ecsv", delimiter=",")
    take(raw / "gps.ecsv")
    times = table(next((tmp_path / "campaign/directions").iterdir()))["time"]
    assert (np.array(times, "datetime64[ms]") == utc).all()
    shutil.rmtree(tmp_path / "campaign")
    exchange.meta["datum"] = "ED50"
    exchange.write(raw / "old.ecsv", delimiter=",")
    assert "names the datum 'ED50'" in take(raw / "old.ecsv", status=1)
