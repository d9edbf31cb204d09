"""RMS's and the fireball networks' files, as their programs write them and as they go wrong."""

import json
import re
import shutil

import numpy as np
import pytest
from astropy.table import Table
from support.campaigns import edit
from support.imported import contents, events, table

from platecov.formats.exchange.imports.detection import Account
from platecov.formats.exchange.imports.fireball_exchange import read_exchange
from platecov.formats.exchange.imports.scatter import point_scatter
from platecov.pipeline.plan.inspection import inspect

NIGHT = "XX0001_20221117_170000_000000"
TRAILS = f"{NIGHT}/FTPdetectinfo_{NIGHT}.txt"
PLATEPARS = f"{NIGHT}/platepars_all_recalibrated.json"
EXCHANGE = "2022-11-18T00_09_17_XX0004.ecsv"


def with_platepars(raw, change):
    """`change` takes the file's content and its first frame's name, and alters the content."""
    content = json.loads((raw / PLATEPARS).read_text())
    change(content, min(content))
    (raw / PLATEPARS).write_text(json.dumps(content))


def first(folder, name):
    return table(min((folder / name).iterdir()))


def test_trails_stars_and_station_are_the_files_own(raw, take, tmp_path):
    said = take(raw, "--geoid", 48)
    assert re.search(" 12 plates.* 4 stations.* 9 .*stars.* 3 .*directions", said)
    folder, lines = tmp_path / "campaign", (raw / TRAILS).read_text().splitlines()
    assert inspect(folder)[0] == 12
    assert [problem for problem in inspect(folder)[1] if not problem.warning] == []

    frame, x, y = map(float, lines[15].split()[:3])
    start = np.datetime64(
        re.sub(r".*_(\d\d)(\d\d)(\d\d)_(\d{3})_.*", r"2022-11-18T\1:\2:\3.\4", lines[12])
    )
    point = first(folder, "measurements").iloc[0]
    assert np.datetime64(point["time"]) == start + np.timedelta64(round(40 * frame), "ms")
    assert [point["xi"], point["eta"]] == pytest.approx([(x - 640) / 200, (y - 360) / 200])

    platepar = json.loads((raw / PLATEPARS).read_text())[lines[12]]
    (_, y, x, _, ra, dec, _), star = platepar["star_list"][0], first(folder, "stars").iloc[0]
    assert list(star[1:]) == pytest.approx([(x - 640) / 200, (y - 360) / 200, ra, dec])
    assert np.datetime64(star["time"]) == start + np.timedelta64(5120, "ms")
    site = [platepar["lat"], platepar["lon"], platepar["elev"] + 48, 0]
    assert list(table(folder / "stations.csv").loc["XX0001"]) == pytest.approx(site)


@pytest.mark.parametrize("is_marked", [True, False])
def test_a_single_platepar_has_x_before_y(raw, take, tmp_path, is_marked):
    take(raw / NIGHT)
    expected = first(tmp_path / "campaign", "stars")
    shutil.rmtree(tmp_path / "campaign")
    platepar = min(json.loads((raw / PLATEPARS).read_text()).items())[1]
    platepar["star_list"] = [[jd, x, y, *rest] for jd, y, x, *rest in platepar["star_list"]]
    platepar["auto_recalibrated"] = not is_marked  # then only the trail shows the order
    (raw / PLATEPARS).unlink()
    (raw / NIGHT / "platepar_cmn2010.cal").write_text(json.dumps(platepar, indent=4))
    assert "3 with stars" in take(raw / NIGHT)
    assert first(tmp_path / "campaign", "stars").equals(expected)
    assert table(tmp_path / "campaign/plates.csv")["calibration"].nunique() == 1


STARLESS = {
    "absent": lambda content, name: content.pop(name),
    "null": lambda content, name: content.update({name: None}),
    "empty": lambda content, name: content[name].update(star_list=[]),
    "failed": lambda content, name: content[name].update(auto_recalibrated=False),
    "stale": lambda content, name: content.update({name: content[max(content)]}),
}


@pytest.mark.parametrize("kind", STARLESS)
def test_a_frame_without_stars_of_its_own_gives_directions(raw, take, tmp_path, kind):
    with_platepars(raw, STARLESS[kind])
    assert "RMS's ra" in take(raw)
    folder, line = tmp_path / "campaign", (raw / TRAILS).read_text().splitlines()[15]
    assert list(first(folder, "directions").iloc[0][1:]) == list(map(float, line.split()[3:5]))
    assert sorted(map(len, events(folder))) == [4, 4, 4]


def test_two_meteors_of_one_frame_share_its_stars(raw, take, tmp_path):
    head, one, *others = (raw / TRAILS).read_text().split("-" * 55 + "\n")
    lines = one.splitlines(keepends=True)
    later = [f"{float(line.split()[0]) + 60:.4f} {line.split(' ', 1)[1]}" for line in lines[3:]]
    blocks = [head.replace("000003", "000004"), one, "".join(lines[:3] + later), *others]
    (raw / TRAILS).write_text(("-" * 55 + "\n").join(blocks))
    take(raw / NIGHT)
    assert list(table(tmp_path / "campaign/plates.csv")["calibration"].value_counts()) == [2, 1, 1]


def test_copies_and_foreign_files_are_skipped_and_named(raw, take):
    shutil.copy(raw / TRAILS, raw / NIGHT / "FTPdetectinfo_unfiltered.txt")
    shutil.copytree(raw / NIGHT, raw / "again")
    named = (raw / TRAILS).read_text().replace("folder = .", "folder = C:/Метеоры")
    (raw / TRAILS).write_bytes(named.encode("cp1251"))
    (raw / EXCHANGE).rename(raw / "no-ending")
    (raw / "stack.jpg").write_bytes(b"\xff\xd8\xff")
    said = take(raw, raw / TRAILS)
    assert "Took 12 plates" in said
    for words in ("side copy", "stands twice", "stack.jpg"):
        assert words in said


@pytest.mark.parametrize(
    ("file", "old", "new", "term", "plates"),
    [
        (TRAILS, " 000500 2.00\n", "\n", "line 16: '", 11),
        (TRAILS, "0025.00", "0000.00", "line 15: 'XX0001", 11),
        (TRAILS, "000003", "000005", "line 1: .* 5 trails.* 3", 12),
        (PLATEPARS, "]]", "]", "line 1: .*JSON", 9),
        (PLATEPARS, '"lat"', '"lot"', "lacks 'lat'", 12),
        (EXCHANGE, "obs_elevation", "height", "no number.*obs_elevation", 11),
        (EXCHANGE, "obs_longitude: ", "obs_longitude: -", "from azimuth", 11),
        (EXCHANGE, "unit: deg", "unit: m", "column ra: .*'m'.*angle", 11),
        (EXCHANGE, "# %ECSV", "# ", "neither", 11),
    ],
)
def test_a_fault_is_named_and_the_rest_taken(raw, take, file, old, new, term, plates):
    edit(raw / file, old, new)
    said = take(*raw.iterdir(), status=3)
    assert re.search(term, said)
    assert f"Took {plates} plates" in said


def test_nothing_is_written_where_nothing_is_found(raw, take, tmp_path):
    (raw / PLATEPARS).unlink()
    assert "no platepar" in take(raw / NIGHT, status=1)
    assert "does not exist" in take(raw, raw / "typo", status=1)
    assert not (tmp_path / "campaign").exists()


@pytest.mark.parametrize("name", ["../../escape", "/tmp/x", "..", "=cmd|' /C calc'!A0", "Ł" * 300])
def test_names_stay_inside_the_folder(raw, take, tmp_path, name):
    edit(raw / EXCHANGE, "camera_id: XX0004", f"camera_id: {name}")
    with_platepars(raw, lambda content, frame: content[frame].update(station_code=name))
    before = set(contents(tmp_path))
    take(raw)
    written = r"campaign/((directions|measurements|stars|results)/)?[\w.][\w.-]*"
    assert all(re.fullmatch(written, file) for file in contents(tmp_path).keys() - before)
    count, problems = inspect(tmp_path / "campaign")
    assert (count, [problem for problem in problems if not problem.warning]) == (12, [])


def rewritten(raw, change, **options):
    """The exchange file's own table, and what is read of it after a change."""
    original = Table.read(raw / EXCHANGE)
    change(changed := original.copy())
    changed.write(raw / "changed.ecsv", **options)
    return original, read_exchange("f", (raw / "changed.ecsv").read_bytes(), Account())


def test_an_exchange_file_in_other_units_and_with_fragments(raw):
    def change(exchange):
        exchange["ra"], exchange["dec"] = exchange["ra"].to("hourangle"), exchange["dec"].to("rad")
        exchange.rename_columns(["datetime", "ra", "dec"], ["datetime0", "ra0", "dec0"])
        exchange["ra1"], exchange["trajectory_use"] = 1.0, np.arange(len(exchange)) != 1
        exchange["dec0"][0] = np.nan

    original, read = rewritten(raw, change)
    np.testing.assert_allclose(read.places, [original["ra"][2:], original["dec"][2:]])


def test_azimuth_and_altitude_alone_are_free_of_refraction(raw):
    original, read = rewritten(raw, lambda exchange: exchange.remove_columns(["ra", "dec"]))
    # The sample's are the true ones, which differ from the networks' by aberration and nutation.
    misses = (read.places - [original["ra"], original["dec"]]) * 3600
    assert np.hypot(misses[0] * np.cos(np.radians(original["dec"])), misses[1]).max() < 30


def test_the_networks_two_pairs_differ_by_precession_and_sidereal_time_alone(real, tmp_path):
    for file in (real / "winchcombe").iterdir():
        text = file.read_text()
        both = read_exchange("f", text.encode(), Account())
        local = read_exchange("f", text.replace(",ra,dec,", ",p,q,").encode(), Account())
        np.testing.assert_allclose(local.places, both.places, 0, 0.5 / 3600)


def test_the_scatter_is_found_on_an_uneven_and_bent_trail():
    chance = np.random.default_rng(0)
    seconds = np.cumsum(chance.choice([0.04, 0.08, 0.2], 4000))
    along, across = 2e-3 * seconds + 1e-6 * seconds**2 + chance.normal(0, 1e-4, (2, 4000))
    across = across - 2e-3 * seconds - 1e-6 * seconds**2
    rays = np.column_stack([np.cos(along), np.sin(along), across])
    assert point_scatter((seconds * 1e9).astype(int), rays) == pytest.approx(1e-4, rel=0.05)
