"""A second import adds to a campaign, and leaves the user's edits alone."""

import re
import shutil

import pytest
from astropy.coordinates import EarthLocation
from astropy.table import Table
from support.campaigns import REFERENCE, copy_of, edit
from support.imported import contents, events, table
from support.observers import xyz

from platecov.cli.main import main
from platecov.formats.campaign.plates import read_plates
from platecov.formats.campaign.stations import read_stations


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "campaign"


def nights(raw):
    return sorted(path for path in raw.iterdir() if path.is_dir())


def test_camera_by_camera_gives_the_events_of_one_import(raw, take, folder):
    take(raw)
    at_once, before = events(folder), contents(folder)
    assert "no new trail" in take(raw)
    assert contents(folder) == before
    shutil.rmtree(folder)
    for path in sorted(raw.iterdir(), reverse=True):
        take(path)
    assert events(folder) == at_once
    assert sorted(map(len, at_once)) == [4, 4, 4]


def test_edits_are_kept(raw, take, folder):
    take(*nights(raw)[:2])
    plates = table(folder / "plates.csv")
    (renamed, _, _), (deleted, emptied) = plates["event"].unique(), plates.index[[2, 4]]
    text = (folder / "plates.csv").read_text().replace(renamed, "mine")
    text = re.sub(f"{deleted},.*\n", "# no good\n", text)
    (folder / "plates.csv").write_text(re.sub(rf"({emptied},\w+,)\w+", r"\1", text))
    (folder / f"measurements/{deleted}.csv").unlink()
    edit(folder / f"measurements/{emptied}.csv", "\n1,", "\n# 1,")
    edit(folder / "stations.csv", ",0\n", ",25\n")
    before = contents(folder)

    take(raw)
    after, plates = contents(folder), table(folder / "plates.csv")
    assert all(after[file] == before[file] for file in before if "/" in file)
    assert after["stations.csv"].startswith(before["stations.csv"])
    assert b"# no good\n" in after["plates.csv"]
    assert deleted not in plates.index
    assert plates.loc[emptied, "event"] == ""
    assert (plates["event"] == "mine").sum() == 4


def test_tables_keep_their_dialect_and_units(raw, take, folder):
    folder.mkdir()
    mine = "Station;Lat [deg];Lon;Höhe [km];Notiz\r\nMünchen;48,1;11,6;0,56;alt\r\n"
    (folder / "stations.csv").write_bytes(mine.encode("cp1252"))
    (folder / "plates.csv").write_text(
        "plate\tstation\tcalibration\tsigma_xi [um]\nA\tMünchen\tK\t3\n"
    )
    take(raw)
    text = (folder / "stations.csv").read_bytes().decode("utf-8-sig")
    assert text.startswith(mine.replace("Notiz", "Notiz;geoid;sigma").replace("alt", "alt;;"))
    assert re.search(r"\r\nXX0001;49,\d+;10;0,\d+;;unknown;0\r\n", text)
    assert 50 < read_stations("f", text.encode()).stations["XX0001"].site[2] < 400
    rows = read_plates("f", (folder / "plates.csv").read_bytes(), None).rows
    assert {row.noise for row in rows if row.calibration} == {
        (0.003, None, None),
        (0.0025, 0.0025, None),
    }


def test_a_geocentric_station_table_stays_so(raw, take, folder):
    folder.mkdir()
    (folder / "stations.csv").write_text("station,X,Y,Z\nA,4194424,1162702,4647245\n")
    take(file := min(raw.glob("*.ecsv")))
    meta = Table.read(file).meta
    site = EarthLocation.from_geodetic(
        *(meta[f"obs_{k}"] for k in ("longitude", "latitude", "elevation"))
    )
    row = table(folder / "stations.csv").loc["XX0004", ["X", "Y", "Z"]]
    assert list(row) == pytest.approx(xyz(site), abs=0.001)


@pytest.mark.parametrize("start", ["init", "reference"])
def test_an_ordinary_campaign_is_extended(raw, take, folder, start):
    main(["init", str(folder)]) if start == "init" else copy_of(REFERENCE, folder)
    take(raw)
    assert len(events(folder)) == 3
    assert main(["check", str(folder)]) == 0


def test_a_table_that_cannot_be_extended_stops_all(raw, take, folder):
    folder.mkdir()
    (folder / "plates.txt").write_text("plate station calibration\nA S K\n")
    assert re.search("plates.txt: .*cannot be added", take(raw, status=1))
    assert set(contents(folder)) == {"plates.txt", "results/.lock"}


@pytest.mark.parametrize("lost", [["imported.json"], ["imported.json", "plates.csv"]])
def test_an_import_that_was_cut_short_is_completed(raw, take, folder, lost):
    take(*nights(raw)[:2])
    for file in lost:
        (folder / file).unlink()
    take(raw)
    assert sorted(map(len, events(folder))) == [4, 4, 4]


def test_a_file_in_the_way_is_not_replaced(raw, take, folder):
    take(raw)
    file = min((folder / "directions").iterdir())
    shutil.rmtree(folder)
    file.parent.mkdir(parents=True)
    file.write_text("mine")
    assert f"would replace directions/{file.name}" in take(raw, status=3)
    assert file.read_text() == "mine"


def test_a_camera_that_has_moved_is_a_new_station(raw, take, folder):
    last = max(raw.glob("*.ecsv"))
    last.write_text(re.sub(r"obs_elevation: [\d.]+", "obs_elevation: 700", last.read_text()))
    assert re.search("new station.*XX0004_2", take(raw))
    assert table(folder / "stations.csv").loc["XX0004_2", "height"] == 700


def test_a_known_clock_error_is_taken_out_for_the_match(raw, take, folder):
    for file in raw.glob("*.ecsv"):
        text = file.read_text().replace(",azimuth,altitude,", ",p,q,")
        file.write_text(re.sub(r"(?<=T\d\d:\d\d:)\d", lambda ten: str(int(ten[0]) + 2), text))
    take(raw)
    assert sorted(map(len, events(folder))) == [3, 3, 3]
    row = (folder / "stations.csv").read_text().partition("XX0004")[2].splitlines()[0]
    shutil.rmtree(folder)
    folder.mkdir()
    header = "station,latitude,longitude,height,sigma,clock_offset"
    (folder / "stations.csv").write_text(f"{header}\nXX0004{row},20\n")
    take(raw)
    assert sorted(map(len, events(folder))) == [4, 4, 4]
