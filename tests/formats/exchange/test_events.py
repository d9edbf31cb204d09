"""Grouping trails into events."""

import re

import numpy as np
import pytest
from astropy.coordinates import EarthLocation
from support.imported import events, groups
from support.observers import simulate, unit, xyz

from platecov.formats.exchange.imports.events import group_tracks
from platecov.formats.exchange.imports.outline import Outline
from platecov.formats.exchange.imports.pairing import Track, link


def place(longitude, latitude, height=0):
    return xyz(EarthLocation.from_geodetic(longitude, latitude, height))


SITES = {"A": place(9, 49), "B": place(11, 49), "C": place(10, 50), "a": place(9.0001, 49)}
BEGIN, END = place(10, 49.3, 100e3), place(10.1, 49.5, 85e3)


def track(plate, start=0.0, begin=BEGIN, end=END, seconds=1.0):
    """The plate's first letter is its station."""
    rays = unit(np.linspace(begin, end, 9) - SITES[plate[0]])
    return Track(plate, plate[0], SITES[plate[0]], Outline(start, start + seconds, rays, 1e-3))


def grouped(*tracks):
    found, doubts = group_tracks(tracks, {}, {track.plate for track in tracks})
    return sorted(found), "\n".join(doubts)


def test_a_night_with_wrong_clocks_and_unrelated_trails(take, tmp_path):
    clocks = np.linspace(-5, 5, 8)
    _, truth = simulate(tmp_path / "raw", clocks, 60, 1, hours=1, reach=1, share=0.4, stars=20)
    take(tmp_path / "raw")
    assert len(groups(truth)) > 20
    assert len(truth) - sum(map(len, groups(truth))) > 5
    assert events(tmp_path / "campaign") == groups(truth)


def test_the_clocks_offset_is_found_from_a_part_of_the_path():
    second_half = track("B", 9.5, (BEGIN + END) / 2, seconds=0.5)
    assert link(track("A"), second_half).offset == pytest.approx(9, abs=0.01)


def test_a_satellite_and_a_path_along_the_baseline_are_matched():
    for path in (
        {"begin": place(8, 47, 900e3), "end": place(9, 49, 900e3), "seconds": 36},
        {"begin": BEGIN, "end": BEGIN + 0.2 * (SITES["B"] - SITES["A"])},
    ):
        assert grouped(track("A", **path), track("B", 4, **path)) == ([["A", "B"]], "")


@pytest.mark.parametrize(
    "other",
    [
        track("B", 12),
        track("B", 0, END, BEGIN),
        track("B", 0, place(10, 49.8, 100e3), place(10.1, 50, 85e3)),
        track("B", seconds=0.4),
        track("a"),
    ],
    ids=["late", "backwards", "elsewhere", "faster", "at one site"],
)
def test_no_event_is_made_of(other):
    assert grouped(track("A"), other)[0] == []


def test_an_aircraft_makes_no_event():
    path = {"begin": place(10, 49, 10e3), "end": place(10, 49.02, 10e3), "seconds": 9}
    assert grouped(track("A", **path), track("B", **path))[0] == []


def test_a_site_with_two_cameras_and_a_trail_in_two_files():
    middle = (BEGIN + END) / 2
    halves = track("B1", 0, BEGIN, middle, 0.5), track("B2", 0.5, middle, END, 0.5)
    assert grouped(track("A"), track("a", 2), *halves) == ([["A", "B1", "B2", "a"]], "")


def test_a_trail_that_fits_one_camera_but_not_the_event_is_reported():
    nearer = [SITES["A"] + 0.8 * (point - SITES["A"]) for point in (BEGIN, END)]
    found, doubts = grouped(track("A"), track("B"), track("C", 0, *nearer))
    assert list(map(len, found)) == [2]
    assert re.search("other plates.*Kept apart", doubts)


def test_a_poor_fit_and_an_unusual_clock_are_reported():
    found, doubts = grouped(track("A"), track("B", seconds=1.07))
    assert found == [["A", "B"]]
    assert re.search("as one.*rays miss", doubts)
    usual = [track(f"{s}{k}", 100 * k + 2 * (s == "B")) for k in (1, 2, 3) for s in "AB"]
    found, doubts = grouped(*usual, track("A9", 900), track("B9", 907))
    assert found == [["A1", "B1"], ["A2", "B2"], ["A3", "B3"]]
    assert re.search(r"\+7\.0 s.*\+2\.0 s.*Kept apart", doubts)
