"""Stations deliver their campaign.h5, and a centre combines them."""

import hashlib
import re
import shutil
import tarfile

import h5py
import numpy as np
import pandas as pd
import pytest
from support import campaigns
from support.campaigns import ROOT, append, copy_of, edit, summary
from support.centre import (
    adjustment,
    assert_blocks_as_from_scratch,
    balloon_world,
    by_event,
    deliver,
    keep_model,
    station_folders,
)
from support.quick import quickly

import platecov
from platecov.pipeline.plan.inspection import inspect

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def combined(tmp_path_factory):
    top = tmp_path_factory.mktemp("archive")
    effects, satellites = {"clock", "phase", "gross"}, ("echo2", "pageos", "geos2")
    whole = balloon_world(top / "whole", 3, effects, satellites=satellites, events=18, stars=40)
    centre, ids = station_folders(whole, top / "archive")
    quickly("blocks", centre)
    return whole, top / "archive", ids


@pytest.fixture
def archive(combined, tmp_path):
    return shutil.copytree(combined[1], tmp_path / "archive")


@pytest.fixture
def centre(archive):
    return archive / "centre"


def events(folder):
    with platecov.open(folder) as campaign:
        return campaign.plates["event"].to_dict()


def doubts(folder):
    """The centre's own warnings, without those that came with the plates."""
    return [w for w in summary(folder)["warnings"] if not re.search(": (stars|measurements)/", w)]


def test_the_centre_gets_the_stations_and_events_of_the_single_folder(combined):
    whole, archive, ids = combined
    quickly("adjust", whole)
    assert np.abs(adjustment(whole)[0] - adjustment(archive / "centre")[0]).max() < 0.1
    named, found = events(whole), events(archive / "centre")
    assert len({(named[ids[plate]], event) for plate, event in found.items()}) == 18
    assert len(set(found.values())) == 18
    assert (summary(archive / "centre")["unpaired"], doubts(archive / "centre")) == ([], [])


def test_a_delivered_plate_is_whole_beside_the_centres_own(example, reference, tmp_path):
    """The example has marks, placements and stars, and the reference a shared calibration."""
    edit(reference / "plates.csv", "K1", "K0")
    deliver(example, reference, "ex")
    quickly("run", reference)
    top = tmp_path / "top"
    deliver(reference, top, "sub")
    campaigns.platecov("run", top)
    with platecov.open(example) as sent, platecov.open(top) as taken:
        assert list(taken) == [f"sub.P0000{k}" for k in range(3)] + [f"sub.ex.{p}" for p in sent]
        for plate in sent.values():
            same = taken[f"sub.ex.{plate.id}"]
            assert (same.event, same.calibration.id) == (
                plate.event,
                f"sub.ex.{plate.calibration.id}",
            )
            np.testing.assert_array_equal(same.covariance(), plate.covariance())
            np.testing.assert_array_equal([same.t, same.delta], [plate.t, plate.delta])
        assert taken.cross_covariance("sub.P00000", "sub.P00001").all()
        for table in ("stars", "marks", "placements"):
            ours, theirs = (
                getattr(c, table).select_dtypes(exclude=[object, "str"]) for c in (taken, sent)
            )
            assert len(theirs)
            pd.testing.assert_frame_equal(ours, theirs)


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0", "0.3.0"])
def test_a_delivery_of_an_earlier_release_is_read(release, tmp_path):
    with tarfile.open(ROOT / f"tests/data/release-{release}.tar.xz") as stored:
        stored.extractall(tmp_path / "old", filter="data")
    file = min((tmp_path / "old").rglob("results/campaign.h5"), key=lambda path: len(path.parts))
    (tmp_path / "deliveries").mkdir()
    shutil.copy(file, tmp_path / "deliveries/old.h5")
    assert "checksum" not in quickly("run", tmp_path)
    assert summary(tmp_path)["deliveries"]["old"]["software_version"] == release
    with platecov.open(file) as sent, platecov.open(tmp_path) as taken:
        assert len(taken) == len(sent)
        for plate in sent.values():
            np.testing.assert_array_equal(taken[f"old.{plate.id}"].covariance(), plate.covariance())


def test_a_delivery_recomputes_only_its_events_and_the_run_says_what_happened(archive, centre):
    keep_model(centre)
    quickly("blocks", centre)
    before, names = by_event(centre), events(centre)
    # A richer camera model adds columns to every plate of the centre's file.
    append(archive / "S1/config.yaml", "camera_model: extended\n")
    deliver(archive / "S1", centre)
    assert "changed: S1" in quickly("run", centre, "--dry-run")
    assert "changed: S1" in quickly("blocks", centre)
    touched = {event for plate, event in names.items() if plate.startswith("S1.")}
    assert set(summary(centre)["recomputed_events"]) == touched
    assert {
        event for event, blocks in by_event(centre).items() if blocks != before[event]
    } == touched
    assert_blocks_as_from_scratch(centre)

    (centre / "deliveries/S1.h5").rename(archive / "S1.h5")
    said = quickly("adjust", centre)
    assert summary(centre)["delivery_changes"] == {"came": [], "went": ["S1"], "changed": []}
    assert "station S1" in said
    assert all(
        names[plate] == event
        for plate, event in events(centre).items()
        if names[plate] not in touched
    )


def test_each_result_names_its_deliveries(centre):
    digest = hashlib.sha256((centre / "deliveries/S2.h5").read_bytes()).hexdigest()
    for name in ("campaign.h5", "adjustment/adjustment.h5", "blocks.h5"):
        row = ["S2", platecov.__version__, digest]
        assert row in map(str.split, quickly("show", centre / "results" / name).splitlines())
        assert (
            "S2.1" not in quickly("show", centre / "results" / name, "S3.1").partition("event")[0]
        )
    quickly("report", centre)
    assert '"S2.1"' in (centre / "results/report.html").read_text()


@pytest.mark.parametrize("config", ["", "jacobian: paper\n"])
def test_plates_that_come_twice_count_once(archive, centre, config):
    plates = events(centre)
    append(archive / "S1/config.yaml", config)
    deliver(archive / "S1", centre, "S1-again")
    quickly("run", centre, status=3)
    assert events(centre) == plates
    why = summary(centre)["rejected"]["S1-again.1"]
    assert "S1.1 of deliveries/S1.h5" in why
    assert ("otherwise" in why) == bool(config)


def test_a_calibration_that_comes_twice_is_shared(reference, tmp_path):
    edit(reference / "plates.csv", "S1,K1", "S0,K0")
    table, centre = pd.read_csv(reference / "plates.csv", dtype=str), tmp_path / "centre"
    for row in (0, 1):
        table[row : row + 1].to_csv(reference / "plates.csv", index=False)
        deliver(reference, centre, f"196{row}")
    quickly("run", centre)
    with platecov.open(centre) as campaign:
        assert campaign.cross_covariance("1960.P00000", "1961.P00001").all()


def truncated(file):
    file.write_bytes(file.read_bytes()[:-5000])


def later(file):
    with h5py.File(file, "r+") as content:
        content.attrs["format_version"] = 99


def without_points(file):
    with h5py.File(file, "r+") as content:
        del content["points/D"]


def of_another_kind(file):
    shutil.copy(file.parents[1] / "results/blocks.h5", file)


def flipped(file):
    with h5py.File(file, "r+") as content:
        content["points/t"][0] += 1e-5


def with_another_clock(file):
    with h5py.File(file, "r+") as content:
        content["plates/clock_offset"][0] = 0.004


def with_zeroed_text(file):
    """HDF5 then walks its heap of strings for ever."""
    data = bytearray(file.read_bytes())
    start = data.index(b"GCOL") + 1024
    data[start : start + 512] = bytes(512)
    file.write_bytes(data)


@pytest.mark.parametrize(
    ("spoil", "lost", "term"),
    [
        (truncated, "deliveries/S1.h5", "truncated"),
        (later, "deliveries/S1.h5", "99"),
        (without_points, "deliveries/S1.h5", "damaged"),
        (lambda file: file.write_text("plate\n1\n"), "deliveries/S1.h5", "not HDF5"),
        (of_another_kind, "deliveries/S1.h5", "blocks"),
        (flipped, "S1.1", "checksum"),
        (with_another_clock, "deliveries/S1.h5", "checksum"),
        (with_zeroed_text, "deliveries/S1.h5", "damaged"),
    ],
)  # fmt: skip
def test_a_bad_file_costs_only_itself(centre, spoil, lost, term):
    others = [plate for plate in events(centre) if not plate.startswith("S1.")]
    spoil(centre / "deliveries/S1.h5")
    assert [p.file for p in inspect(centre)[1] if not p.warning] == ["deliveries/S1.h5"]
    quickly("run", centre, status=3)
    assert list(summary(centre)["rejected"]) == [lost]
    assert term in summary(centre)["rejected"][lost]
    assert set(others) <= events(centre).keys()


@pytest.mark.parametrize(("cells", "status"), [("withdrawn,", 0), (",0.05", 3)])
def test_the_centre_can_withdraw_a_delivered_plate_but_not_change_it(centre, cells, status):
    plates = set(events(centre))
    (centre / "plates.csv").write_text(f"plate,station,status,clock_offset\nS1.1,S1,{cells}\n")
    quickly("run", centre, status=status)
    assert plates - set(events(centre)) == {"S1.1"} == set(summary(centre)["rejected"])


def redelivered(archive, name, change):
    table = pd.read_csv(archive / "S1/plates.csv", dtype=str)
    change(table).to_csv(archive / "S1/plates.csv", index=False)
    deliver(archive / "S1", archive / "centre", name)


@pytest.mark.parametrize(
    ("change", "term"),
    [
        (lambda table: table.assign(timing="flash"), "timing flash"),
        (lambda table: table.assign(satellite=""), "a satellite"),
        (lambda table: table.assign(event=["E1"] + [""] * (len(table) - 1)), "names events"),
    ],
)
def test_a_station_that_labels_its_plates_unlike_their_partners_is_named(archive, change, term):
    redelivered(archive, "S1", change)
    quickly("run", archive / "centre")
    assert any(term in doubt for doubt in doubts(archive / "centre"))


def test_a_satellite_may_be_spelt_otherwise(archive, centre):
    quickly("adjust", centre)
    before = adjustment(centre)[0]
    redelivered(archive, "S1", lambda table: table.assign(satellite=table["satellite"].str.upper()))
    quickly("adjust", centre)
    assert np.abs(adjustment(centre)[0] - before).max() < 1e-3


def test_a_corrected_plate_under_another_name_is_named(archive, centre):
    file = next((archive / "S1/measurements").glob("1.*"))
    file.write_text("".join(file.read_text().splitlines(keepends=True)[:-1]))
    redelivered(archive, "S1b", lambda table: table[:1])
    quickly("run", centre)
    assert any("S1.1 and S1b.1" in doubt for doubt in doubts(centre))


def test_an_unlisted_station_is_named_and_the_rest_adjusted(centre):
    edit(centre / "stations.csv", "S1,", "Malvern,")
    quickly("adjust", centre, status=3)
    assert "'S1' is not in stations.csv" in summary(centre)["rejected"]["S1.1"]
    assert len(adjustment(centre)[0]) == 7


def test_what_a_station_left_out_is_listed_and_is_no_fault_of_the_centre(archive, centre):
    (archive / "S1/measurements/1.csv").write_text("")
    deliver(archive / "S1", centre, status=3)
    quickly("run", centre)
    assert summary(centre)["rejected"]["S1.1"].startswith("not delivered: measurements/1.csv")


def with_station(home, **cells):
    table = pd.read_csv(home / "stations.csv", index_col=0)
    for column, value in cells.items():
        table.loc[home.name, column] = table.get(column, {}).get(home.name, 0) + value
    table.to_csv(home / "stations.csv")


def with_ut1(home, seconds):
    table = pd.read_csv(home / "earth_orientation.csv")
    table.assign(ut1_utc=table["ut1_utc"] + seconds).to_csv(
        home / "earth_orientation.csv", index=False
    )


@pytest.mark.parametrize(
    ("change", "term"),
    [
        (lambda home: with_station(home, latitude=0.3), "33,"),
        (lambda home: with_station(home, latitude=0.02), None),
        (lambda home: with_station(home, pressure=800), "800 hPa"),
        (lambda home: with_station(home, pressure=990), None),
        (lambda home: with_station(home, clock_offset=0.5), "0.5 s"),
        (lambda home: edit(home / "config.yaml", "true", "false"), "refraction: false"),
        (lambda home: with_ut1(home, 0.1), "1.5 arcsec"),
        (lambda home: with_ut1(home, 0.001), None),
    ],
)
def test_other_circumstances_are_named_where_they_matter(archive, centre, change, term):
    before = adjustment(centre)[0]
    change(archive / "S1")
    deliver(archive / "S1", centre)
    quickly("run", centre)
    named = [w.startswith("deliveries/S1.h5") and str(term) in w for w in doubts(centre)]
    assert named == [True] * bool(term)
    if not term:
        quickly("adjust", centre)
        assert np.abs(adjustment(centre)[0] - before).max() < 1  # 0.1 arcsec at 2,000 km


def test_variants_stand_side_by_side(reference):
    quickly("run", reference)
    first = (reference / "results/campaign.h5").read_bytes()
    campaigns.platecov("run", reference, "--", "--config", "results=variants/b", "jacobian=paper")
    (reference / "config.yaml").write_text("results: results/c\nrho: 0.5")
    campaigns.execute("snakemake", "-c1", "-s", ROOT / "Snakefile", "-d", reference)
    assert "out of date" not in quickly("show", reference)
    assert "No plate needed" in quickly("run", reference)
    assert (reference / "results/campaign.h5").read_bytes() == first
    assert "3 changed" in quickly("compare", reference / "results", reference / "variants/b")
    with platecov.open(reference) as campaign:
        assert campaign.config["rho"] == 0.5


@pytest.mark.parametrize("name", ["..", "/tmp/x", "measurements", "results/work", "''", "a{b}"])
def test_results_cannot_lie_just_anywhere(reference, name):
    (reference / "config.yaml").write_text(f"results: {name}")
    assert [(p.file, p.line, p.warning) for p in inspect(reference)[1]] == [
        ("config.yaml", 1, False)
    ]


def test_compare_notices_times(archive, tmp_path):
    home = copy_of(archive / "S1", tmp_path / "later")
    table = pd.read_csv(home / "plates.csv")
    table.assign(clock_offset=[0.25] + [None] * (len(table) - 1)).to_csv(
        home / "plates.csv", index=False
    )
    points = pd.read_csv(home / "measurements/2.csv", parse_dates=["time"])
    points.assign(time=points["time"] + pd.Timedelta("2s")).to_csv(
        home / "measurements/2.csv", index=False
    )
    quickly("run", home)
    quickly("compare", archive / "S1", home, "--output", tmp_path / "out")
    found = pd.read_csv(tmp_path / "out/plates.csv")[["status", "seconds"]][:3]
    assert found.to_numpy().tolist() == [["changed", -0.25], ["changed", 2], ["same", 0]]
