"""blocks.h5, as another program takes it."""

import hashlib
import re
import shutil
from collections import Counter
from itertools import combinations

import h5py
import numpy as np
import pandas as pd
import pytest
from support import inertial, model, world
from support.campaigns import ROOT, append, copy_of, edit, execute, scaled_difference
from support.centre import (
    adjustment,
    balloon_world,
    chi_square,
    contents,
    fixed_cameras,
    keep_model,
    triangulated,
)
from support.networks import write_plates
from support.quick import quickly

import platecov

PAGE = ROOT / "docs/blocks.md"


@pytest.mark.slow
@pytest.mark.parametrize("stagger", [0, 40])
@pytest.mark.parametrize("effects", [(), world.EFFECTS], ids=["none", "all"])
def test_the_manuals_program_agrees_with_the_adjustment_and_the_truth(tmp_path, effects, stagger):
    shifts, ratios, squares = [], [], []
    for seed in range(1, 7):
        folder = balloon_world(tmp_path / str(seed), seed, effects, stagger=stagger)
        quickly("blocks", folder)
        (xyz, covariance), (ours, of_ours) = triangulated(folder), adjustment(folder)
        sigmas = [
            np.sqrt(matrix.diagonal()[3:].reshape(-1, 3).sum(axis=1))
            for matrix in (covariance, of_ours)
        ]
        shifts.append(np.linalg.norm(xyz - ours, axis=1)[1:] / sigmas[1])
        ratios.append(sigmas[0].mean() / sigmas[1].mean())
        squares.append(chi_square(xyz, covariance, world.XYZ))
    assert np.max(shifts) < 0.6
    assert np.abs(np.subtract(ratios, 1)).max() < 0.2
    assert 0.6 < np.mean(squares) < 1.6

    estimated = contents(folder)
    keep_model(folder)
    quickly("blocks", folder)
    assert [name for name, kept in contents(folder).items() if kept != estimated[name]] in (
        [],
        ["remarks"],
    )
    assert "error model" not in quickly("adjust", folder)
    assert (np.linalg.norm(adjustment(folder)[0] - ours, axis=1)[1:] < 0.1 * sigmas[1]).all()


@pytest.mark.slow
def test_one_calibration_for_each_station_needs_the_shared_errors_and_no_more(tmp_path):
    squares = []
    for seed in range(1, 7):
        truth = fixed_cameras(folder := tmp_path / str(seed), seed)
        quickly("blocks", folder)
        squares.append([chi_square(*triangulated(folder), truth)])
        with h5py.File(folder / "results/blocks.h5", "r+") as file:
            del file["shared"]
        squares[-1].append(chi_square(*triangulated(folder), truth))
    with_shared, without = np.mean(squares, axis=0)
    assert 0.6 < with_shared < 1.6 < without


def test_the_shared_matrix_is_the_three_kinds_of_shared_error(tmp_path):
    fixed_cameras(tmp_path, 1, events=8)
    shutil.copy(tmp_path / "calibrations/K0.csv", tmp_path / "calibrations/alone.csv")
    edit(tmp_path / "plates.csv", "S0,K0", "S0,alone")
    quickly("blocks", tmp_path)
    assert_shared_as_documented(tmp_path / "results/blocks.h5")
    with platecov.open(tmp_path / "results/blocks.h5") as blocks:
        kinds = Counter(name.split()[0] for name in blocks.shared_ids)
        assert kinds == {"calibration": 6 * 8, "pointing": 6 * 3, "clock": 5}
        assert "calibration K0 xi0" in blocks.shared_ids


def test_the_library_forms_the_shared_matrix_of_a_file_without_one():
    assert_shared_as_documented(ROOT / "tests/data/format1/blocks.h5")


def assert_shared_as_documented(path):
    with platecov.open(path) as blocks, h5py.File(path) as file:
        plates, matrix = list(blocks.values()), blocks.shared.toarray()
        station, calibration = (
            [list(file[f"{group}s/id"]).index(name) for name in file[f"plates/{group}"]]
            for group in ("station", "calibration")
        )
        by_y, by_pointing = (
            file[f"points/{name}"][()].reshape(len(matrix), -1) for name in ("Y", "by_pointing")
        )
        by_clock = [
            (-plate.rate - [7.292115e-5 * turns, 0]).ravel()
            for plate, turns in zip(plates, file["plates/turns_with_clock"], strict=True)
        ]
        c_yy = file["calibrations/sigma0"][()][:, None, None] ** 2 * file["calibrations/Q_yy"]
        pointing, clocks = (
            file[f"stations/{n}"][()] for n in ("pointing_sigma", "clock_covariance")
        )
    for (i, p), (k, q) in combinations(enumerate(plates), 2):
        expected = clocks[station[i], station[k]] * np.outer(by_clock[i], by_clock[k])
        if calibration[i] == calibration[k]:
            expected += by_y[p.rows] @ c_yy[calibration[i]] @ by_y[q.rows].T
        if station[i] == station[k]:
            expected += pointing[station[i]] ** 2 * by_pointing[p.rows] @ by_pointing[q.rows].T
        found = matrix[p.rows] @ matrix[q.rows].T
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-3 * np.abs(expected).max())
    for plate in plates:
        rest = plate.covariance() - matrix[plate.rows] @ matrix[plate.rows].T
        assert np.linalg.eigvalsh(rest).min() > 0
    assert np.sum([matrix[plate.rows].any(axis=0) for plate in plates], axis=0).min() >= 2


@pytest.mark.slow
@pytest.mark.parametrize(("effects", "column"), [((), "latitude"), (world.EFFECTS, "height")])
def test_a_station_that_is_fixed_wrongly_leaves_no_trace(tmp_path, effects, column):
    folder = balloon_world(tmp_path, 2, effects)
    quickly("blocks", folder)
    expected, _ = triangulated(folder)
    table = pd.read_csv(folder / "stations.csv")
    table.loc[3, ["latitude", "longitude", "sigma"]] = *world.SITES[3], 0
    table.loc[3, column] += 40 if column == "height" else 40 / 111_000
    table.to_csv(folder / "stations.csv", index=False)
    assert "the fixed station S" in quickly("blocks", folder)
    with h5py.File(folder / "results/blocks.h5", "r+") as file:
        assert len(file["plates/id"]) == 120
        file["stations/sigma"][3] = np.nan
    assert np.linalg.norm(triangulated(folder)[0] - expected, axis=1).max() < 1


def test_too_few_events_let_the_given_stations_serve_and_the_kept_model_says_so_too(tmp_path):
    from_inertial(tmp_path, inertial.observations(3, 4, 2, corrections=True), 4, "")
    keep_model(tmp_path)
    assert "an error of theirs may be in the blocks" in quickly("blocks", tmp_path)


def test_a_height_that_is_far_off_does_not_give_the_blocks_its_air(tmp_path):
    truth = fixed_cameras(tmp_path, 2)
    edit(tmp_path / "stations.csv", ",700.0,", ",3700.0,")
    assert "place of station S2 is too rough" in quickly("blocks", tmp_path)
    assert chi_square(*triangulated(tmp_path), truth) < 2.5


def from_inertial(folder, seen, stations, config, off_degrees=0):
    """Noise-free plates, with air and light time."""
    write_plates(folder, seen)
    table = pd.DataFrame(inertial.SITES[:stations], columns=["latitude", "longitude", "height"])
    table["longitude"] += off_degrees * (-1) ** np.arange(stations)
    table.assign(station=[f"S{k}" for k in range(stations)], sigma=0).to_csv(
        folder / "stations.csv"
    )
    (folder / "config.yaml").write_text(config)
    quickly("blocks", folder)


@pytest.mark.parametrize("path", ["polynomial", "points"])
@pytest.mark.parametrize(("off_degrees", "arcsec"), [(0, 0.002), (0.02, 0.05)])
def test_the_directions_are_the_straight_lines_to_the_target(tmp_path, path, off_degrees, arcsec):
    """Stations 1.5 km off would turn the lines by 60". Only their verticals count, in the air."""
    seen = inertial.observations(3, 4, 3, points=30, corrections=True, in_step=path == "points")
    from_inertial(tmp_path, seen, 4, f"errors: stated\npath: {path}\npath_degree: 6\n", off_degrees)
    assert not (tmp_path / "results/adjustment").exists()
    with (
        platecov.open(tmp_path / "results/blocks.h5") as blocks,
        h5py.File(tmp_path / "results/blocks.h5") as file,
    ):
        rates = np.split(file["points/rate"][()], file["plates/start"][1:])
        for observed, rate in zip(seen, rates, strict=True):
            block = blocks[observed.plate]
            seconds, at = (
                (time - observed.time[0]) / np.timedelta64(1, "s")
                for time in (observed.time, block.time)
            )
            curves = [np.polynomial.Legendre.fit(seconds, axis, 8) for axis in observed.target.T]

            def direction(at, curves=curves, observed=observed):
                target = np.column_stack([curve(at) for curve in curves])
                return model.angles(target - inertial.xyz_of(inertial.SITES[[observed.station]]))

            assert len(at) == 7
            assert seconds[0] - 0.1 < at.min() < at.max() <= seconds[-1]
            miss = model.wrapped(np.column_stack([block.t, block.delta]) - direction(at))
            assert np.abs(miss).max() < arcsec * model.ARCSEC
            expected = model.wrapped(direction(at + 0.5) - direction(at - 0.5))
            np.testing.assert_allclose(rate, expected, rtol=0, atol=1e-3 * np.abs(expected).max())


def test_a_stated_block_is_the_papers_covariance_smoothed(tmp_path):
    """By dense algebra in t and delta, which is the same but for terms of the third order."""
    seen = inertial.observations(3, 4, 2, points=40, duration=40, corrections=True)
    from_inertial(tmp_path, seen, 4, "errors: stated\nblock_points: 4\n")
    with platecov.open(tmp_path / "results/campaign.h5") as campaign:
        plate = campaign[seen[0].plate]
    with h5py.File(tmp_path / "results/blocks.h5") as file:
        block, by_y = file["blocks"][plate.id][()], file["points/Y"][:4].reshape(8, -1)
        instants = file["points/time"][:4].view("M8[ns]")
        c_yy = file["calibrations/sigma0"][0] ** 2 * file["calibrations/Q_yy"][0]
    seconds, at = (
        (time - plate.time[0]) / np.timedelta64(40, "s") for time in (plate.time, instants)
    )
    design = np.kron(np.vander(seconds, 4) @ np.linalg.inv(np.vander(at, 4)), np.eye(2))
    weighted = np.linalg.solve(plate.covariance(), design).T
    expected = np.linalg.inv(weighted @ design)
    assert scaled_difference(block, expected) < 0.01
    smoothed = expected @ weighted @ plate.Y.reshape(80, -1)
    assert scaled_difference(by_y @ c_yy @ by_y.T, smoothed @ c_yy @ smoothed.T) < 0.01


def test_every_plate_is_a_block_or_is_listed_and_a_changed_calibration_is_followed(example):
    edit(example / "plates.csv", "P00024,", "absent,Munich,K00002,0.003,0.003,,\nP00024,")
    quickly("blocks", example, status=3)
    file = example / "results/blocks.h5"
    with platecov.open(file) as blocks:
        assert (len(blocks), list(blocks.rejected)) == (24, ["absent"])
        before = blocks["P00002"].covariance()
        instants = pd.DataFrame(
            [(b.event, time, b.station) for b in blocks.values() for time in b.time]
        )
    assert instants.groupby([0, 1])[2].nunique().min() >= 2
    assert instants.groupby(0)[1].nunique().max() == 7

    edit(example / "calibrations/K00002.csv", "sigma0: 0.0025", "sigma0: 0.025")
    assert "make them again: results/adjustment/adjustment.h5, results/blocks.h5" in quickly(
        "run", example, status=3
    )
    quickly("blocks", example, status=3)
    with h5py.File(file) as new:
        assert np.trace(new["blocks/P00002"]) > 2 * np.trace(before)
        inputs = dict(zip(new["inputs/file"].asstr(), new["inputs/sha256"].asstr(), strict=True))
        names = []
        new.visit(names.append)
    for name, digest in inputs.items():
        assert hashlib.sha256((example / name).read_bytes()).hexdigest() == digest
    assert {"results/campaign.h5", "stations.csv", "baselines.csv"} <= inputs.keys()
    for group, dataset in (
        name.split("/") for name in names if "/" in name and name[:6] != "blocks"
    ):
        assert re.search(rf"(?m)^\| `/{group}/([^|]*`)?{dataset}`", PAGE.read_text()), dataset


@pytest.mark.slow
def test_a_users_rule_can_name_the_blocks(example):
    append(
        example / "Snakefile",
        'import platecov\nrule mine:\n  input: "results/blocks.h5"\n  output: "mine"\n'
        '  shell: "cp {input} {output}"\nmodule own:\n  snakefile: platecov.SNAKEFILE\n'
        "use rule * from own as platecov_*\n",
    )
    execute("snakemake", "--cores", 2, cwd=example)
    with platecov.open(example / "mine") as blocks:
        assert len(blocks) == 24


@pytest.mark.slow
def test_the_real_night_gives_blocks(real, tmp_path):
    folder = copy_of(real / "meteor-network", tmp_path / "night")
    quickly("blocks", folder)
    with platecov.open(folder / "results/blocks.h5") as blocks:
        assert len(blocks) + len(blocks.rejected) == 137
        assert all("none of its event's instants" in why for why in blocks.rejected.values())
    (xyz, _), (ours, covariance) = triangulated(folder), adjustment(folder)
    assert (np.abs(xyz - ours).ravel() <= np.sqrt(covariance.diagonal()) + 1e-3).all()


def test_the_stored_file_of_format_1_opens_and_adjusts(tmp_path):
    (tmp_path / "results").mkdir()
    (tmp_path / "results/blocks.h5").write_bytes(
        (ROOT / "tests/data/format1/blocks.h5").read_bytes()
    )
    with platecov.open(tmp_path / "results/blocks.h5") as blocks:
        assert (len(blocks), blocks["P00001"].covariance().shape) == (24, (14, 14))
    xyz, covariance = triangulated(tmp_path)
    truth = pd.read_csv(ROOT / "data/example/truth/stations.csv")[
        ["latitude", "longitude", "height"]
    ]
    errors = np.abs(xyz - inertial.xyz_of(truth.to_numpy())).ravel()
    assert (errors <= 3.5 * np.sqrt(covariance.diagonal()) + 1e-3).all()


def test_blocks_of_a_free_network_say_if_they_have_no_datum(example):
    append(example / "config.yaml", "datum: free\n")
    assert "datum of its own" not in quickly("blocks", example)
    (example / "baselines.csv").unlink()
    assert "datum of its own" in quickly("blocks", example)
    with h5py.File(example / "results/blocks.h5") as file:
        assert "datum of its own" in file["remarks"].asstr()[-1]
