"""Flashes, timed by their satellite's clock, alone and among trails."""

import h5py
import numpy as np
import pandas as pd
import pytest
from support import world
from support.centre import adjustment, balloon_world, chi_square, triangulated
from support.quick import quickly

import platecov


def errors(folder):
    return [
        np.linalg.norm(xyz - world.XYZ, axis=1).max()
        for xyz, _ in (adjustment(folder), triangulated(folder))
    ]


def exact_flashes(folder, effects=(), seed=1):
    balloon_world(
        folder,
        seed,
        effects,
        satellites=("geos2",),
        noise=0.01,
        stated=world.SIGMA / 100,
        stars=30,
        events=24,
    )
    return folder


@pytest.mark.slow
def test_almost_exact_flashes_give_almost_exact_stations(tmp_path):
    folder = exact_flashes(tmp_path)
    (folder / "config.yaml").write_text("block_points: 3")
    # A log may round a flash's time in its own way.
    points = pd.read_csv(file := next(folder.glob("measurements/*")), parse_dates=["time"])
    points.assign(time=points["time"] - pd.Timedelta("2ms")).to_csv(file, index=False)
    quickly("blocks", folder)
    assert max(errors(folder)) < 0.5
    with platecov.open(folder) as campaign, platecov.open(folder / "results/blocks.h5") as blocks:
        assert len(blocks) == len(campaign)
        for plate in campaign.values():
            assert np.abs(blocks[plate.id].time - plate.time).max() <= np.timedelta64(2, "ms")
    with h5py.File(folder / "results/campaign.h5") as file:
        assert file.attrs["format_version"] == 3


@pytest.mark.slow
def test_a_stated_clock_turns_the_stars_and_leaves_the_flashes(tmp_path):
    folder = exact_flashes(tmp_path)
    for file in folder.glob("stars/*S2.csv"):
        stars = pd.read_csv(file, parse_dates=["time"])
        stars.assign(time=stars["time"] + pd.Timedelta("3s")).to_csv(file, index=False)
    stations = pd.read_csv(folder / "stations.csv", dtype=str)
    stations.assign(clock_offset=3 * (stations["station"] == "S2"), clock_sigma=0).to_csv(
        folder / "stations.csv", index=False
    )
    quickly("blocks", folder)
    assert max(errors(folder)) < 0.5
    quickly("export", folder, "--format", "tdm", "--corrected", "--plate", file.stem)
    text = next(folder.glob("results/export/*.tdm")).read_text()
    first = pd.read_csv(folder / "measurements" / file.name)["time"][0]
    assert "TIMETAG_REF = TRANSMIT" in text
    assert f"START_TIME = {first}" in text


@pytest.mark.slow
def test_flashes_given_as_ra_and_dec_owe_nothing_to_the_stations_clock(tmp_path):
    """A star's place and a flash's time need no clock at the station."""
    folder = exact_flashes(tmp_path)
    quickly("run", folder)
    table = pd.read_csv(folder / "plates.csv").assign(
        calibration="", sigma_point=0.015, sigma_common=0
    )
    (folder / "directions").mkdir()
    with platecov.open(folder) as campaign:
        places = places_among_stars(campaign, folder)
    for plate, rows in places.items():
        rows.to_csv(folder / f"directions/{plate}.csv", index=False)
        (folder / f"measurements/{plate}.csv").unlink()
    table.assign(clock_offset=np.arange(len(table)) % 5).to_csv(folder / "plates.csv", index=False)
    quickly("blocks", folder)
    assert max(errors(folder)) < 0.5


def places_among_stars(campaign, folder):
    """As a station finds them: at the light's arrival, which comes the light time later."""
    quickly("adjust", folder)
    targets = platecov.open(folder / "results/adjustment/adjustment.h5").targets.groupby("event")
    quickly("export", folder, "--format", "parquet")
    places = {}
    for plate, rows in pd.read_parquet(folder / "results/export/points.parquet").groupby("plate"):
        station, event = world.XYZ[int(campaign[plate].station[1])], campaign[plate].event
        delay = (
            np.linalg.norm(targets.get_group(event)[list("xyz")] - station, axis=1) / 299_792_458
        )
        ra = (rows["ra"].to_numpy() + world.SPIN * delay) % (2 * np.pi)
        places[plate] = pd.DataFrame(
            {"time": rows["time"].to_numpy(), "ra [rad]": ra, "dec [rad]": rows["dec"].to_numpy()}
        )
    return places


@pytest.mark.slow
def test_one_event_may_have_flashes_and_a_trail(tmp_path):
    """One plate of each event is timed at arrival, as if a shutter had chopped it."""
    folder = exact_flashes(tmp_path)
    quickly("adjust", folder)
    targets = platecov.open(folder / "results/adjustment/adjustment.h5").targets.groupby("event")
    table = pd.read_csv(folder / "plates.csv", index_col=0)
    for plate, row in table.drop_duplicates("event").iterrows():
        xyz = targets.get_group(row["event"])[list("xyz")] - world.XYZ[int(row["station"][1])]
        points = pd.read_csv(file := folder / f"measurements/{plate}.csv", parse_dates=["time"])
        points["time"] += pd.to_timedelta(np.linalg.norm(xyz, axis=1) / 299_792_458, "s")
        points.to_csv(file, index=False)
        table.loc[plate, "timing"] = "shutter"
    table.to_csv(folder / "plates.csv")
    quickly("blocks", folder)
    assert max(errors(folder)) < 0.5
    with platecov.open(folder / "results/blocks.h5") as blocks:
        assert {len(blocks[plate].t) for plate in table.query("timing == 'flash'").index} == {7}


@pytest.mark.slow
def test_the_sigmas_hold_for_flashes_among_trails_with_wrong_clocks(tmp_path):
    squares = []
    for seed in range(1, 7):
        folder = balloon_world(
            tmp_path / str(seed),
            seed,
            {"clock", "jitter"},
            satellites=("echo2", "geos2"),
            events=30,
            stars=50,
        )
        quickly("blocks", folder)
        squares.append(
            [chi_square(*found, world.XYZ) for found in (adjustment(folder), triangulated(folder))]
        )
    print(np.mean(squares, axis=0))
    assert ((np.mean(squares, axis=0) > 0.6) & (np.mean(squares, axis=0) < 1.6)).all()
