"""Plates that name no event are paired by their times, satellites and rays."""

import numpy as np
import pandas as pd
import pytest
from support import inertial
from support.campaigns import copy_of, summary
from support.quick import quickly

import platecov
from platecov.network.events.pairing import Sighting, outline, paired

PLACES = dict(zip("ABCDEF", inertial.xyz_of(inertial.SITES), strict=False))
ABOVE = 1.25 * np.mean(list(PLACES.values()), axis=0)


def seen(plate, start=0, aside=0.0, fast=0.0, satellite="", event=""):
    """A minute of a pass, from the station that the plate's id begins with."""
    seconds = start + np.arange(60.0)
    sights = ABOVE + np.outer(seconds % 1000, [-3e3, 5e3, 3e3]) + [0, 0, aside] - PLACES[plate[0]]
    rays = sights / np.linalg.norm(sights, axis=1)[:, None]
    return Sighting(plate, plate[0], satellite, event, "", seconds + fast, rays)


def groups(*sightings, places=PLACES):
    events, doubts = paired(sightings, places)
    by_event = pd.Series(list(events), dtype=str).groupby(list(events.values())) if events else ()
    return sorted(" ".join(sorted(plates)) for _, plates in by_event), len(doubts)


def test_overlapping_trails_chain_and_others_stay_alone():
    assert groups(seen("A1"), seen("B1", 55), seen("C1", 110), seen("D1", 171)) == (["A1 B1 C1"], 0)
    assert groups(seen("A1"), seen("A2")) == ([], 0)


def test_rough_places_and_clocks_do_not_part_a_pair():
    rough = {name: xyz + 5e3 * (-1) ** k for k, (name, xyz) in enumerate(PLACES.items())}
    assert groups(seen("A1"), seen("B1", fast=8), seen("C1", fast=-1), places=rough)[0] == [
        "A1 B1 C1"
    ]


def test_satellites_and_rays_part_two_passes_at_one_time():
    echo = seen("A1", satellite="Echo 2"), seen("B1", satellite="ECHO2")
    assert groups(*echo, seen("C1", satellite="PAGEOS")) == (["A1 B1"], 2)
    other = seen("C1", aside=9e5), seen("D1", aside=9e5)
    assert groups(*echo, *other) == (["A1 B1", "C1 D1"], 0)
    assert groups(echo[0], other[0]) == ([], 1)


def test_a_name_owes_nothing_to_other_events():
    pair = seen("B1"), seen("C1")
    others = seen("A1", aside=9e5), seen("D1", aside=9e5), seen("A2", -2000), seen("B2", -2000)
    assert paired(pair, PLACES)[0].items() < paired([*others, *pair], PLACES)[0].items()


def test_a_plate_joins_a_named_event_but_joins_no_two():
    events, _ = paired([seen("A1", event="X"), seen("B1"), seen("C1", 1, event="Y")], PLACES)
    assert len(events) == 2
    assert events["B1"] in ("X", "Y")


def test_a_wrong_hour_does_not_lengthen_a_trail():
    time = 10**9 * (np.arange(20) + 3600 * (np.arange(20) == 19))
    assert outline(time, np.linspace(1, 1.1, 20), np.zeros(20))[0][-1] == 18


def test_a_stated_clock_counts_and_the_summary_lists_the_lonely(example, tmp_path):
    folder = copy_of(example, tmp_path / "unnamed")
    plates = pd.read_csv(folder / "plates.csv", index_col=0, dtype=str)
    points = pd.read_csv(folder / "measurements/P00002.csv", parse_dates=["time"])
    points["time"] += pd.Timedelta("400s")
    points.to_csv(folder / "measurements/P00002.csv", index=False)
    for offset in (None, 400):
        clocks = pd.Series({"P00002": offset})
        plates.drop(columns="event").assign(clock_offset=clocks).to_csv(folder / "plates.csv")
        quickly("run", folder)
        assert ("P00002" in summary(folder)["unpaired"]) == (not offset)
    with platecov.open(folder) as campaign:
        pairs = set(zip(campaign.plates["event"], plates["event"], strict=True))
    assert len(pairs) == len(dict(pairs)) == plates["event"].nunique()


@pytest.mark.slow
def test_the_real_nights_trails_are_paired_only_within_their_meteors(real, tmp_path):
    """Its clocks are seconds apart, so many trails do not overlap."""
    folder = copy_of(real / "meteor-network", tmp_path / "c")
    plates = pd.read_csv(folder / "plates.csv", dtype=str, index_col="plate")
    plates.drop(columns="event").to_csv(folder / "plates.csv")
    quickly("run", folder)
    with platecov.open(folder) as campaign:
        found = campaign.plates["event"].loc[lambda events: events != ""]
    assert (plates["event"][found.index].groupby(found).nunique() == 1).all()
    assert len(found) > len(plates) / 2
    assert [w for w in summary(folder)["warnings"] if "rays miss" in w] == []
