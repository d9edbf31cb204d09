"""Real fireballs and meteors, and a real asteroid seen by telescopes."""

import shutil
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import CubicSpline
from support import inertial
from support.campaigns import copy_of
from support.quick import quickly

pytestmark = pytest.mark.slow


def adjusted(folder):
    quickly("adjust", folder)
    return (pd.read_csv(folder / f"results/adjustment/{n}.csv") for n in ("events", "plates"))


@pytest.mark.parametrize("cameras", [(0, 1), (0, 2), (1, 2), (0, 1, 2)])
@pytest.mark.parametrize("source", ["fireball/files", "winchcombe"])
def test_every_pair_and_triple_of_a_fireball_gives_one_path(real, tmp_path, source, cameras):
    files = sorted((real / source).glob("*.ecsv"))
    quickly("import", tmp_path / "c", *(files[k] for k in cameras))
    events, plates = adjusted(tmp_path / "c")
    (event,) = events.itertuples()
    assert (plates["status"] == "used").all()
    assert plates["points_removed"].max() < 10
    assert 25_000 < event.end_height < 33_000 < 55_000 < event.begin_height < 90_000
    assert 12_500 < event.begin_speed < 15_000


@pytest.mark.parametrize(("cameras", "clocks"), [("346", ""), ("346", 0), ("36", 0)])
def test_the_desert_fireball_lies_on_its_published_line(real, tmp_path, cameras, clocks):
    names = {"3": "36", "6": "38", "4": "40"}
    files = (real / f"fireball/files/DFNSMALL{names[k]}.ecsv" for k in cameras)
    quickly("import", folder := tmp_path / "c", *files)
    stations = (folder / "stations.csv").read_text().splitlines()
    header = next(k for k, line in enumerate(stations) if not line.startswith("#"))
    rows = [f"{line},{clocks}" for line in stations[header + 1 :]]
    lines = [*stations[:header], f"{stations[header]},clock_sigma", *rows]
    (folder / "stations.csv").write_text("\n".join(lines))
    event = next(adjusted(folder)).iloc[0]
    line = pd.read_csv(real / "fireball/published.csv")[list("xyz")].to_numpy()
    heading = (line[-1] - line[0]) / np.linalg.norm(line[-1] - line[0])
    for end in ("begin", "end"):
        place = event[[f"{end}_{name}" for name in ("latitude", "longitude", "height")]]
        off = np.cross(inertial.xyz_of(place.to_numpy(float)[None])[0] - line[0], heading)
        assert np.linalg.norm(off) < 3 * event[f"{end}_sigma"]
    if len(cameras) == 3:  # the values of WesternMeteorPyLib
        assert event[["azimuth", "slope"]].tolist() == pytest.approx([228.9, 26.9], abs=0.5)
        assert event["begin_speed"] == pytest.approx(13_550, abs=400)


def differences(events):
    """In sigmas, between each two: of the radiant's two angles and of the first speed."""
    names = ["radiant_ra", "radiant_dec", "begin_speed"]
    values, sigmas = (
        events[[f"{prefix}{n}" for n in names]].to_numpy() for prefix in ("", "sigma_")
    )
    each = combinations(range(len(events)), 2)
    return [(values[a] - values[b]) / np.hypot(sigmas[a], sigmas[b]) for a, b in each]


@pytest.mark.parametrize("source", ["fireball/files", "winchcombe"])
def test_the_pairs_of_a_fireball_agree_within_their_sigmas(real, tmp_path, source):
    events = []
    for k, files in enumerate(combinations(sorted((real / source).glob("*.ecsv")), 2)):
        quickly("import", tmp_path / str(k), *files)
        events.append(next(adjusted(tmp_path / str(k))))
    assert np.abs(differences(pd.concat(events))).max() < 3


@pytest.fixture(scope="module")
def night(real, tmp_path_factory):
    """With all stations fixed where the whole night puts them."""
    folder = copy_of(real / "meteor-network", tmp_path_factory.mktemp("real") / "night")
    quickly("adjust", folder)
    stations = pd.read_csv(folder / "results/adjustment/stations.csv")
    fixed = stations[["station", "latitude", "longitude", "height"]].assign(sigma=0)
    fixed.to_csv(folder / "stations.csv", index=False)
    return folder


def alone(night, names, status=0):
    """Adjust these plates, and no others."""
    plates = pd.read_csv(night / "plates.csv")
    plates["event"] = plates["plate"].str[:3].where(plates["plate"].isin(names))
    plates.to_csv(night / "plates.csv", index=False)
    return quickly("adjust", night, status=status)


def test_a_path_that_an_unseen_clock_error_shrinks_is_no_result(night):
    assert "far shorter" in alone(night, ["E22C08", "E22C10", "E22C12"], status=1)


def test_disjoint_pairs_of_a_meteor_agree_when_each_is_adjusted_alone(night):
    names, found = pd.read_csv(night / "plates.csv")["plate"], []
    for _, plates in names.groupby(names.str[:3]):
        events = []
        for one, other in zip(plates[::2], plates[1::2], strict=False) if len(plates) > 3 else ():
            # The first two cameras share a site, and the other two trails share no time.
            if (one[3:], other[3:]) != ("C13", "C14") and (one, other) != ("E15C17", "E15C19"):
                alone(night, [one, other])
                events.append(pd.read_csv(night / "results/adjustment/events.csv"))
        found += differences(pd.concat(events)) if events else []
    assert len(found) == 57
    assert np.sqrt(np.mean(np.square(found), axis=0)).max() < 2


def in_events_of_ten_minutes(folder, shift):
    rows = ["plate,station,event,sigma_common"]
    for file in sorted(folder.glob("directions/*")):
        points, station = pd.read_csv(file, dtype=str), file.stem[2:]
        file.unlink()
        time = pd.to_datetime(points["time"]) - pd.Timedelta(minutes=shift)
        for event, trail in points.groupby(time.dt.floor("10min").dt.strftime("E%H%M")):
            trail.to_csv(file.with_name(f"{event}_{station}.csv"), index=False)
            rows.append(f"{event}_{station},{station},{event},0.2")
    (folder / "plates.csv").write_text("\n".join(rows))


@pytest.mark.parametrize("shift", [None, 0, 3, 6])
def test_the_asteroid_follows_its_orbit(real, tmp_path, shift):
    folder = copy_of(real / "asteroid", tmp_path / "c")
    shutil.rmtree(folder / "truth")
    if shift is not None:
        in_events_of_ten_minutes(folder, shift)
    events, plates = adjusted(folder)
    assert "removed" not in set(plates["status"])
    unused = plates.query("status == 'unused'")["reason"]
    assert unused.str.contains("one station|not overlap").all()
    assert (len(events), len(unused)) == (1, 0) if shift is None else len(events) >= 8
    clocks = pd.read_csv(folder / "results/adjustment/clocks.csv", index_col=0)["clock_offset"]
    assert clocks["G18"] == pytest.approx(-3.8, abs=0.5)

    orbit = pd.read_csv(real / "asteroid/truth/path.csv", parse_dates=["time"])
    targets = pd.read_csv(folder / "results/adjustment/targets.csv", parse_dates=["time"])
    known, ours = (
        (track["time"] - orbit["time"][0]).dt.total_seconds() for track in (orbit, targets)
    )
    path = CubicSpline(known, orbit[list("xyz")])
    squares = ((targets[list("xyz")] - path(ours)) ** 2).sum(axis=1)
    variances = (targets.filter(regex="sigma_[neu]") ** 2).sum(axis=1)
    variances += (np.linalg.norm(path(ours, 1), axis=1) * targets["sigma_time"]) ** 2
    assert np.sqrt((squares / variances).mean()) < 1.5
