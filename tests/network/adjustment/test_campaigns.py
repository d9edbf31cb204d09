"""Whole campaigns that another simulator made, and a real night, from their files."""

import re

import h5py
import numpy as np
import pandas as pd
import pytest
from support import inertial, model, world
from support.campaigns import CASES, append, copy_of, edit
from support.centre import balloon_world
from support.quick import quickly

from platecov.pipeline.run import supervisor


def table(folder, name):
    return pd.read_csv(folder / f"results/adjustment/{name}.csv", index_col=0)


def stations(folder):
    with h5py.File(folder / "results/adjustment/adjustment.h5") as file:
        return file["stations/xyz"][()], file["stations/covariance"][()]


def case(name, tmp_path):
    folder = copy_of(CASES / name, tmp_path / name)
    return folder, quickly("adjust", folder)


@pytest.mark.slow
def test_the_sigmas_hold_in_a_world_with_all_errors(tmp_path):
    squares, errors = [], []
    for seed in (1, 2):
        folder = tmp_path / str(seed)
        truth = world.campaign(folder, seed, world.EFFECTS, config=["dense_blocks: never"])
        rows = (f"{name},{radius},specular\n" for name, (*_, radius) in world.SATELLITES.items())
        (folder / "satellites.csv").write_text("satellite,radius,surface\n" + "".join(rows))
        quickly("adjust", folder)
        xyz, covariance = stations(folder)
        errors.append((xyz - world.XYZ).ravel()[3:])
        squares.append(errors[-1] @ np.linalg.solve(covariance[3:, 3:], errors[-1]) / 21)

        clocks, plates = table(folder, "clocks"), table(folder, "plates")
        miss = clocks["clock_offset"] - truth["offset"]
        assert (np.abs(miss - miss.mean()) < 4 * clocks["relative_sigma"]).all()
        mended = plates.index[plates["reason"].str.contains("miscounted", na=False)]
        assert set(mended) == set(truth["miscount"])
        points = pd.read_parquet(folder / "results/adjustment/residuals.parquet").query("not used")
        planted = {(plate, str(k)) for plate, numbers in truth["gross"].items() for k in numbers}
        lost = set(zip(points["plate"], points["point"], strict=True))
        assert len(lost - planted) <= 1
        assert len(lost) > 0.7 * len(planted)
    assert 0.6 < np.mean(squares) < 1.6
    assert np.sqrt(np.mean(np.square(errors))) < 9


@pytest.mark.slow
def test_the_phase_is_taken_out(tmp_path):
    plain, lit = tmp_path / "plain", tmp_path / "lit"
    config = ["errors: stated", "star_sigma: 0.0025", "dense_blocks: never"]
    for folder, effects in ((plain, []), (lit, ["phase"])):
        world.campaign(folder, 3, effects, ["echo2"], events=12, stars=20, noise=0, config=config)
        assert re.search("echo2.*no phase", quickly("adjust", folder))
    biased = np.abs(stations(lit)[0] - stations(plain)[0]).max()
    (lit / "satellites.csv").write_text("satellite,radius,surface\necho2,20.5,Specular\n")
    assert " 7 stations moved" in quickly("adjust", lit)
    assert np.abs(stations(lit)[0] - stations(plain)[0]).max() < 0.01 < 2 < biased


@pytest.mark.slow
def test_a_real_night(real, tmp_path):
    folder = copy_of(real / "meteor-network", tmp_path / "night")
    quickly("adjust", folder)
    assert table(folder, "plates")["status"].isin(["used", "suspect"]).sum() == 137
    owners = pd.read_csv(folder / "truth/stations.csv", index_col=0).drop(["C13", "C17"])
    rows = table(folder, "stations").index.get_indexer(owners.index)
    xyz, covariance = stations(folder)
    miss = xyz[rows] - inertial.xyz_of(owners.to_numpy())
    unknowns = (3 * rows[:, None] + np.arange(3)).ravel()
    assert np.median(np.linalg.norm(miss, axis=1)) < 137
    assert (
        miss.ravel() @ np.linalg.solve(covariance[np.ix_(unknowns, unknowns)], miss.ravel())
        < 2.2 * miss.size
    )


def test_a_clock_that_the_geometry_cannot_check_shows_in_the_sigmas(tmp_path):
    folder, said = case("in-plane-clock", tmp_path)
    targets = table(folder, "targets")
    assert (np.abs(targets["height"] - 95_000) < 2 * targets["sigma_up"]).all()
    assert "few plates" in said
    assert re.search("event M .*hardly.*clocks", said)
    edit(folder / "stations.csv", "sigma\n", "sigma,clock_offset,clock_sigma\n")
    edit(folder / "stations.csv", "100.0,0", "100.0,0,,0")
    edit(folder / "stations.csv", "50.0,0", "50.0,0,0.1,0")
    append(folder / "config.yaml", "clock_jitter: 0\n")
    assert "hardly" not in quickly("adjust", folder)
    assert np.abs(table(folder, "targets")["height"] - 95_000).max() < 50


def test_stations_clocks_are_found(tmp_path):
    folder, said = case("meteor-clocks", tmp_path)
    assert table(folder, "clocks")["clock_offset"].tolist() == pytest.approx(
        [0, 0.06, -0.11], abs=0.002
    )
    assert table(folder, "events")[["begin_sigma", "end_sigma"]].max(axis=None) < 30
    assert re.search(r"(?m)^M3 .* 3 .* ± ", said)
    assert "sigma N" not in said


def test_a_date_kept_past_midnight_costs_only_its_points(tmp_path):
    folder, said = case("midnight-date-kept", tmp_path)
    assert re.search("M_A: without.*'14', '15', '16'.* 9 more", said)
    assert re.search(r"back.* 1\.00 days", said)
    heights = table(folder, "events")["begin_height"]
    assert heights["M"] == pytest.approx(heights["OK"], abs=60)


def test_a_leap_second_is_counted(tmp_path):
    folder, _ = case("pass-over-leap-second", tmp_path)
    plates = table(folder, "plates")
    assert (plates["status"] == "used").all()
    assert plates["reason"].isna().all()
    assert plates["noise_factor"].between(0.85, 1.15).all()


@pytest.mark.slow
def test_cameras_at_one_site_are_unused(tmp_path):
    folder, said = case("two-cameras-one-site", tmp_path)
    assert re.search("M_A2: event M:.* 0 m apart", said)
    # Without parallax, where the iteration goes is a matter of chance. So several are tried.
    near = [(f"{51 + metres / 111_250:.7f}", f"{metres} m") for metres in (4, 5, 10)]
    for latitude, apart in (("51.000027", "3 m"), *near, ("51.009", "1,001 m")):
        text = re.sub(r"A2,[\d.]+", f"A2,{latitude}", (folder / "stations.csv").read_text())
        (folder / "stations.csv").write_text(text)
        assert f" {apart} apart" in quickly("adjust", folder)


@pytest.mark.slow
def test_stated_errors_end_and_their_messages_agree(tmp_path):
    """Clock noise fails the tests of single plates, while the points scatter less than stated."""
    config = ["errors: stated", "dense_blocks: never"]
    world.campaign(tmp_path, 3, ["jitter"], stars=30, stated=0.0033, config=config)
    said = quickly("adjust", tmp_path)
    assert re.search(r"factor 0\.5.*test fails.*scatter less", said)
    assert "Used although" in said
    assert "too small" not in said


@pytest.mark.slow
def test_errors_that_merely_differ_between_stations_cost_no_plates_and_blame_none(tmp_path):
    world.campaign(tmp_path / "a", 1, ["sigmas"], config=["errors: stated", "dense_blocks: never"])
    quickly("adjust", tmp_path / "a", status=3)
    assert (table(tmp_path / "a", "plates")["status"] == "removed").sum() <= 2
    folder = balloon_world(tmp_path / "b", 1, world.EFFECTS)
    assert "errors of their own" not in quickly("adjust", folder)


@pytest.mark.slow
def test_progress_reaches_the_terminal(example, monkeypatch):
    shown = []
    monkeypatch.setattr(supervisor, "_POLL_S", 0.005)
    edit(example / "baselines.csv", ",0.3", ",0.4")
    with supervisor.Supervisor(example, 1, (), lambda *state: shown.append(state[2])) as run:
        run.make("adjust")
    assert any(re.match(r"adjust: .*\d/9 events", text or "") for text in shown)


def test_the_chords_follow_from_the_stations(adjusted_example):
    xyz, covariance = stations(adjusted_example)
    names = table(adjusted_example, "stations").index
    chord = table(adjusted_example, "chords").reset_index().iloc[-1]
    a, b = names.get_indexer(chord[["from", "to"]])

    def elements(flat):
        line = flat.reshape(-1, 3)[b] - flat.reshape(-1, 3)[a]
        return np.array([np.linalg.norm(line), *model.angles(line[None])[0]])

    jacobian = model.derivative(elements, xyz.ravel(), np.ones(xyz.size))
    length, t, delta = elements(xyz.ravel())
    expected = jacobian @ covariance @ jacobian.T
    sigmas = np.sqrt(expected.diagonal())
    assert chord[["length", "t", "delta"]].tolist() == pytest.approx(
        [length, *np.degrees([t, delta])], rel=1e-9
    )
    ours = chord[["sigma_length", "sigma_t", "sigma_delta"]].tolist()
    assert ours == pytest.approx(sigmas / [1, model.ARCSEC, model.ARCSEC], rel=1e-3)
    assert chord["correlation"] == pytest.approx(expected[1, 2] / sigmas[1:].prod(), abs=1e-3)


def test_the_example_shows_its_clocks_and_noise(adjusted_example):
    truth = pd.read_csv(adjusted_example / "truth/errors.csv", index_col=0)
    clocks, components = table(adjusted_example, "clocks"), table(adjusted_example, "components")
    assert (
        np.abs(clocks["clock_offset"] - truth["clock_offset"]) < 4 * clocks["relative_sigma"]
    ).all()
    assert (truth["clock_offset"].abs() > 5 * clocks["relative_sigma"]).any()
    noise = components.loc["across", "over_stated"].tolist()
    assert noise == pytest.approx(truth["noise_factor"].tolist(), rel=0.12)
