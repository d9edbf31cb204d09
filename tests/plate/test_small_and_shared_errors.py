"""Errors too small to prove on one plate, or shared by many. All campaigns here are simulated."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from support import model, raw, world
from support.campaigns import CASES, append, copy_of, summary
from support.centre import adjustment, chi_square, fixed_cameras, triangulated
from support.quick import quickly
from support.raw import CAMERA, MARKS, SIGMA

import platecov

EIGHT = MARKS | {"F5": (80, 80), "F6": (-80, 80), "F7": (80, -80), "F8": (-80, -80)}


def plates_of(folder, status=0):
    quickly("run", folder, status=status)
    with platecov.open(folder / "results/campaign.h5") as campaign:
        return dict(campaign)


def with_marks(folder, seed, error, stated):
    """Each camera's given marks are off by `error`, and each plate lies otherwise."""
    random, places = np.random.default_rng([seed, 2]), np.array(list(EIGHT.values()))
    plates, tables = pd.read_csv(folder / "plates.csv"), []
    for calibration in plates["calibration"].unique():
        xi, eta = (places + random.normal(0, error, places.shape)).T
        columns = {"xi": xi, "eta": eta, "sigma": stated, "calibration": calibration}
        tables.append(pd.DataFrame({"point": list(EIGHT), **columns}))
    pd.concat(tables).to_csv(folder / "fiducials.csv", index=False)
    for plate in plates["plate"]:
        rows = raw.with_marks(pd.read_csv(file := folder / f"measurements/{plate}.csv"), EIGHT)
        xy = rows[["xi", "eta"]].to_numpy(copy=True)
        xy[:8] += random.normal(0, 0.0025, (8, 2))
        rows[["xi", "eta"]] = raw.laid(xy, random.uniform(0, 360), random.uniform(0, 100, 2))
        rows.to_csv(file, index=False)


@pytest.mark.slow
def test_stations_have_honest_sigmas_where_plates_share_their_marks(tmp_path):
    squares = []
    for seed in range(8):
        truth = fixed_cameras(folder := tmp_path / str(seed), seed, stars=150)
        with_marks(folder, seed, 0.005, 0.005)
        assert "alike" not in quickly("blocks", folder)
        squares.append([chi_square(*way(folder), truth) for way in (adjustment, triangulated)])
    means = np.mean(squares, axis=0)
    assert ((means > 0.7) & (means < 1.4)).all()


def test_the_marks_errors_stand_between_plates_and_reach_a_centre(tmp_path):
    fixed_cameras(home := tmp_path / "home", 0, events=12)
    with_marks(home, 0, 0.005, 0.005)
    quickly("blocks", home)
    with platecov.open(home / "results/blocks.h5") as blocks:
        assert sum(name.startswith("marks K1 ") for name in blocks.shared_ids) == 16
    with platecov.open(home / "results/campaign.h5") as campaign:
        one, other, between = (
            campaign["P0.1"],
            campaign["P1.1"],
            campaign.cross_covariance("P0.1", "P1.1"),
        )
    # The same by moving each given coordinate, and reducing both plates again.
    given = pd.read_csv(home / "fiducials.csv").query("calibration == 'K1'")[["xi", "eta", "sigma"]]
    given, moves = given.to_numpy(), []
    for plate in (one, other):
        rows = pd.read_csv(home / f"measurements/{plate.id}.csv")
        steps = [np.pad(step, [(0, 0), (0, 1)]) for step in 0.0005 * np.eye(16).reshape(16, 8, 2)]
        marks = (dict(zip(EIGHT, given + step, strict=True)) for step in steps)
        again = (
            raw.reduced(rows.drop(columns="time"), plate.calibration, 0.0025, fiducials=m)
            for m in marks
        )
        moves.append(
            10 * np.array([raw.errors(p, np.column_stack([plate.t, plate.delta])) for p in again])
        )
    by_y = one.Y.reshape(80, -1) @ one.calibration.covariance @ other.Y.reshape(80, -1).T
    expected = moves[0].T @ moves[1]
    np.testing.assert_allclose(between - by_y, expected, atol=1e-3 * expected.max())

    (tmp_path / "centre/deliveries").mkdir(parents=True)
    shutil.copy(home / "results/campaign.h5", tmp_path / "centre/deliveries/A.h5")
    shutil.copy(home / "stations.csv", tmp_path / "centre")
    assert plates_of(tmp_path / "centre")["A.P0.1"].shared_rank == 16


@pytest.mark.parametrize("error", [0, 0.005])
def test_marks_without_a_sigma_that_miss_alike_earn_a_warning(tmp_path, error):
    fixed_cameras(tmp_path, 1, events=16)
    with_marks(tmp_path, 1, error, 0)
    plates_of(tmp_path)
    sigmas = re.findall(r"alike.*? about ([\d.]+) mm", "\n".join(summary(tmp_path)["warnings"]))
    assert len(sigmas) == (6 if error else 0)
    assert sum(map(float, sigmas)) / 6 == pytest.approx(error, rel=0.25)


def test_marks_with_optimistic_sigmas_are_all_used_and_widen_the_errors(tmp_path):
    folder = copy_of(CASES / "marks-optimistic-sigmas", tmp_path / "case")
    plates, truth = plates_of(folder), pd.read_csv(folder / "truth/sigmas.csv", index_col=0)
    with platecov.open(folder / "results/campaign.h5") as campaign:
        assert (len(campaign.warnings), campaign.marks["used"].sum()) == (8, 64)
    for name, scatter in truth["scatter_of_affine_fit [um]"].items():
        # Near the middle of eight marks, their fit has an eighth of their variance.
        of_fit = np.linalg.norm(plates[name].Z[:, 1], axis=1) / plates[name].D[:, 1, 1] ** 0.5
        assert 0.98 < of_fit.min() * 2 / (scatter / 8**0.5) < 1.15


@pytest.mark.filterwarnings("ignore:.*mark")
@pytest.mark.parametrize("marks", [MARKS, EIGHT])
def test_marks_that_scatter_three_times_as_much_are_hardly_ever_lost(marks, recwarn):
    random, things = np.random.default_rng(0), raw.points(raw.trail(), marks)
    for _ in range(100):
        rows = raw.read(things, {"I": (20, (3, 4))}, random, sigma=3 * SIGMA)
        raw.reduced(rows, raw.exact_calibration(), fiducials=marks)
    assert sum("left out" in str(warning.message) for warning in recwarn) <= 3


@pytest.mark.parametrize("placements", [({"I": ()}, {"I": ()}), ({"I": ()}, {"II": (180,)})])
def test_a_second_reading_does_not_lessen_the_error_of_the_image(placements, recwarn):
    random, trail = np.random.default_rng(0), raw.trail(200, bend=20)
    things = raw.points(trail + random.normal(0, 0.004, trail.shape))
    rows = pd.concat(raw.read(things, how, random) for how in placements)
    rows = rows if rows["placement"].nunique() > 1 else rows.drop(columns="placement")
    raw.reduced(rows, raw.exact_calibration())
    (advice,) = re.findall(r"sigma_image.* ([\d.]+) mm", str(recwarn.pop().message))
    assert float(advice) == pytest.approx(0.004, rel=0.15)
    plate = raw.reduced(rows, raw.exact_calibration(), sigma_image=0.004)
    assert not recwarn
    white = plate.whiten(raw.errors(plate, model.directions(CAMERA, trail)))
    assert np.mean(white**2) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("name", ["marks-optimistic-sigmas", "header-ra-j2000"])
def test_sigma_image_comes_from_the_plate_table_or_the_config(tmp_path, name):
    folder = copy_of(CASES / name, tmp_path / "case")
    before = plates_of(folder)
    append(folder / "config.yaml", "\nsigma_image: 0.01\n")
    table = pd.read_csv(folder / "plates.csv", comment="#")
    table.assign(**{"sigma_image [um]": [20] + [np.nan] * (len(table) - 1)}).to_csv(
        folder / "plates.csv", index=False
    )
    for k, (name, plate) in enumerate(plates_of(folder).items()):
        c = plate.calibration.y[2]
        added = (plate.D - before[name].D)[:, 1, 1].max() ** 0.5 * c
        assert added == pytest.approx(0.01 if k else 0.02, rel=0.03)


@pytest.fixture(scope="module")
def exact_worlds(tmp_path_factory):
    """The same passes almost without noise. The world's own air differs from ours by 0.3 %."""
    folders = [tmp_path_factory.mktemp("world") for _ in range(4)]
    for seed, folder in enumerate(folders):
        world.campaign(folder, seed, events=12, noise=0.001)
    return [plates_of(folder) for folder in folders]


@pytest.mark.slow
@pytest.mark.parametrize("errors", [{}, {"jerk": 1}, {"effects": ["emulsion"]}], ids=str)
def test_the_mean_of_a_trail_has_honest_sigmas(tmp_path, exact_worlds, errors):
    squares, widening = [], []
    for seed, exact in enumerate(exact_worlds):
        world.campaign(folder := tmp_path / str(seed), seed, events=12, **errors)
        for name, plate in plates_of(folder).items():
            error = raw.errors(plate, np.column_stack([exact[name].t, exact[name].delta]))
            squares.append(raw.square_of_mean(plate, error))
            mean = np.tile([0, 1.0], len(plate))
            whole = mean @ plate.multiply(mean)
            widening.append([whole, whole - (plate.Z[:, 1].sum(axis=0) ** 2).sum()])
        if not errors:
            assert not re.search("moved|pattern", str(summary(folder)["warnings"]))
    assert 0.7 < np.mean(squares) < 1.4
    assert errors or np.divide(*np.sum(widening, axis=0)) < 1.2**2
