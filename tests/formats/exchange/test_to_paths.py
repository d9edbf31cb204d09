"""From the cameras' files to paths, with no edit between."""

import numpy as np
import pandas as pd
import pytest
from astropy.coordinates import EarthLocation
from support.campaigns import ROOT
from support.observers import SAMPLE, simulate, unit, xyz
from support.quick import quickly


def adjusted(folder):
    """The points of each event's path, the plates and the clocks."""
    quickly("adjust", folder)
    targets, plates, clocks = (
        pd.read_csv(folder / f"results/adjustment/{name}.csv")
        for name in ("targets", "plates", "clocks")
    )
    paths = [points[["x", "y", "z"]].to_numpy() for _, points in targets.groupby("event")]
    return paths, plates, clocks.set_index("station")["clock_offset"]


def distances(points, start, heading):
    """From a straight line."""
    return np.linalg.norm(np.cross(points - start, unit(heading)), axis=-1)


def test_the_simulated_sample_gives_its_truth(take, tmp_path):
    meteors, _ = simulate(tmp_path, **SAMPLE)
    take(ROOT / "data/observers")
    paths, plates, clocks = adjusted(tmp_path / "campaign")
    assert set(plates["status"]) == {"used"}
    for path, meteor in zip(paths, meteors, strict=True):
        assert distances(path, meteor.begin, meteor.velocity).max() < 100
    offsets = clocks.sort_index() - clocks["XX0001"]
    assert list(offsets) == pytest.approx(SAMPLE["clocks"], abs=0.003)


def test_a_real_night_gives_the_networks_own_paths(take, tmp_path, real):
    take(real / "rms-night")
    paths, plates, _ = adjusted(tmp_path / "campaign")
    assert (len(paths), (plates["status"] == "used").sum()) == (5, 14)
    ends = pd.read_csv(real / "meteor-network/truth/paths.csv")
    ends = xyz(EarthLocation.from_geodetic(ends["longitude"], ends["latitude"], ends["height"]))
    ends = ends.T.reshape(-1, 2, 3)
    misses = []
    for path in paths:
        nearest = ends[np.linalg.norm(ends.mean(axis=1) - path.mean(axis=0), axis=1).argmin()]
        misses.append(distances(path[[0, -1]], nearest[0], nearest[1] - nearest[0]))
    assert np.median(misses) < 150
    assert np.max(misses) < 500


def test_winchcombe_gives_one_path_and_the_fast_clock(take, tmp_path, real):
    take(real / "winchcombe")
    paths, plates, _ = adjusted(tmp_path / "campaign")
    assert (len(paths), list(plates["status"])) == (1, ["used"] * 3)
    # With one plate a station, only the sum of a station's and its plate's clock error shows.
    clocks = plates.set_index("station")["clock_error"]
    assert clocks["UK000X"] - clocks["DFNEXT065"] == pytest.approx(3.6, abs=0.15)
    # One station alone saw the first second. The rest falls at the rate of the middle part.
    results = tmp_path / "campaign/results/adjustment"
    (event,) = pd.read_csv(results / "events.csv", parse_dates=["begin_time"]).itertuples()
    targets = pd.read_csv(results / "targets.csv", parse_dates=["time"])
    seconds = (targets["time"] - event.begin_time).dt.total_seconds()
    middle = seconds.between(1, 3)
    _, start = np.polyfit(seconds[middle], targets["height"][middle], 1)
    assert event.begin_height == pytest.approx(start, abs=3 * event.begin_sigma)
    assert event.begin_sigma < 1000
