"""The numbers in campaign.h5, against values that come by another route."""

import hashlib

import erfa
import h5py
import numpy as np
import pandas as pd
import pytest
from support import model
from support.campaigns import REFERENCE, copy_of, datasets, edit, scaled_difference, summary
from support.campaigns import platecov as command
from support.quick import quickly

import platecov


@pytest.mark.parametrize(("jacobian", "runner"), [("exact", command), ("paper", quickly)])
def test_the_reference_campaign(jacobian, runner, reference):
    (reference / "config.yaml").write_text(f"jacobian: {jacobian}\n")
    runner("run", reference)
    directions = pd.read_csv(REFERENCE / "expected/directions.csv")
    with platecov.open(reference / "results/campaign.h5") as campaign:
        assert list(campaign) == ["P00000", "P00001", "P00002"]
        for name, expected in directions.groupby("plate"):
            plate = campaign[name]
            assert np.abs(plate.t - expected["t"]).max() < 1e-12
            assert np.abs(plate.delta - expected["delta"]).max() < 1e-12
            matrix = np.loadtxt(REFERENCE / f"expected/{name}.{jacobian}.csv", delimiter=",")
            assert scaled_difference(plate.covariance(), matrix) < 1e-9
            digest = hashlib.sha256((reference / f"measurements/{name}.csv").read_bytes())
            assert campaign.plates.loc[name, "sha256"] == digest.hexdigest()


@pytest.mark.parametrize(
    ("name", "camera_model", "low", "high"),
    [
        ("normals", "naebauer", 106, 110),
        ("stars", "naebauer", 0, 115),
        ("stars", "extended", 0, 50),
    ],
)
def test_real_meteors_come_near_the_published(name, camera_model, low, high, real, tmp_path):
    folder = copy_of(real / f"meteor-{name}", tmp_path / "campaign")
    (folder / "config.yaml").write_text(f"camera_model: {camera_model}\n")
    quickly("run", folder)
    with platecov.open(folder / "results/campaign.h5") as campaign:
        ours = campaign.points
    published = pd.read_csv(real / "meteor-published.csv", dtype={"point": str})
    both = ours.merge(published, on=["plate", "point"], suffixes=("", "_published"))
    assert both["plate"].nunique() == 45
    assert len(both) == len(ours)
    both["miss"] = model.arcsec_between(
        model.vectors(both["t"], both["delta"]),
        model.vectors(both["t_published"], both["delta_published"]),
    )
    assert low < both.groupby("plate")["miss"].median().median() <= high


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.slow
def test_a_monte_carlo_of_calibration_and_measurement(mirrored, tmp_path):
    """Each trial measures the stars and two plates anew; the two share the calibration."""
    random, trials, star_sigma = np.random.default_rng(1968), 1500, 0.004
    sigmas, rho = np.array([0.0015, 0.001]), 0.5
    noise = np.outer(sigmas, sigmas) * [[1, rho], [rho, 1]]
    y = model.camera(xi0=0.2, eta0=-0.1, c=50, a=5e-5, b=-1e-8, t0=6.2, delta0=-0.6, alpha0=2)
    star_rays = model.rays_of(y, random.uniform(-25, 25, (15, 2)))
    design = model.design(y, star_rays, mirrored)
    trails = {"A": np.array([[-20.0, -15], [0, -3], [22, 9]]), "B": np.array([[5.0, 20], [9, -21]])}

    for name in ("calibrations", "measurements"):
        (tmp_path / name).mkdir()
    rows = ["plate,station,calibration,sigma_xi,sigma_eta,rho"]
    facts = f"# sigma0: {star_sigma}\n# mirrored: {mirrored}"
    for trial in range(trials):
        rhs = design.T @ random.normal(0, star_sigma, len(design))
        text = model.normals_text(y, design.T @ design, rhs, facts)
        (tmp_path / f"calibrations/K{trial}.csv").write_text(text)
        for name, points in trails.items():
            xy = model.reading_of(y, points, mirrored)
            xy += random.multivariate_normal([0, 0], noise, len(xy))
            (tmp_path / f"measurements/{name}{trial}.csv").write_text(model.readings_text(xy))
            rows.append(f"{name}{trial},S,K{trial},{sigmas[0]},{sigmas[1]},{rho}")
    (tmp_path / "plates.csv").write_text("\n".join(rows))
    (tmp_path / "config.yaml").write_text("dense_blocks: never\nbatch_size: 3000\n")
    quickly("run", tmp_path)

    with platecov.open(tmp_path / "results/campaign.h5") as campaign:
        found = np.array([d for p in campaign.values() for d in zip(p.t, p.delta, strict=True)])
        predicted = np.block(
            [[campaign.cross_covariance(a, b) for b in ("A0", "B0")] for a in ("A0", "B0")]
        )
        assert not campaign.cross_covariance("A0", "B1").any()
    truth = model.angles(model.rays_of(y, np.vstack(list(trails.values()))))
    errors = model.wrapped(found.reshape(trials, -1) - truth.ravel())
    observed = errors.T @ errors / trials

    def miss(matrix):
        """Of the whitened sample covariance from the identity, in its standard errors."""
        white = np.linalg.inv(np.linalg.cholesky(matrix))
        unit = np.eye(len(matrix))
        return np.abs((white @ observed @ white.T - unit) / np.sqrt((1 + unit) / trials)).max()

    assert miss(predicted) < 4
    # Without the blocks between points, or those between plates, the same test fails.
    for group in (np.arange(10) // 2, np.arange(10) // 6):
        assert miss(predicted * (group[:, None] == group)) > 8


def one_plate(folder, readings, facts="# sigma0: 0.002"):
    y = model.camera(c=300, t0=1, delta0=0.5, alpha0=0.3)
    design = model.design(y, model.rays_of(y, np.random.default_rng(2).uniform(-80, 80, (40, 2))))
    for name in ("calibrations", "measurements"):
        (folder / name).mkdir(parents=True)
    text = model.normals_text(y, design.T @ design, np.zeros(8), facts)
    (folder / "calibrations/K.csv").write_text(text)
    (folder / "measurements/P.csv").write_text(readings)
    (folder / "plates.csv").write_text(
        "plate,station,calibration,sigma_xi,sigma_eta\nP,S,K,.003,.003"
    )
    return y, design.T @ design


def reduced(folder):
    quickly("run", folder)
    with platecov.open(folder / "results/campaign.h5") as campaign:
        return campaign["P"], campaign.calibrations.loc["K"]


def test_repeated_settings_are_averaged_by_weight(tmp_path):
    rows = "b,10.000,5.000,,\na,-3,7,,\nb,10.005,5.005,0.006,0.006\nc,1,1,,\nc,1.2,1,,\n"
    y, _ = one_plate(tmp_path / "twice", "point,xi,eta,sigma_xi,sigma_eta\n" + rows)
    plate, _ = reduced(tmp_path / "twice")
    assert plate.point_ids == ["b", "a"]  # the two settings of c contradict each other
    expected = model.directions(y, np.array([[10.001, 5.001], [-3, 7]]))
    np.testing.assert_allclose(np.column_stack([plate.t, plate.delta]), expected, 0, 1e-12)
    by_reading = model.derivative(
        lambda xy: model.directions(y, xy[None])[0], np.array([10.001, 5.001]), np.full(2, 1e-3)
    )
    variance = 1 / (0.003**-2 + 0.006**-2)
    assert scaled_difference(plate.D[0], variance * by_reading @ by_reading.T) < 1e-8
    (warning,) = summary(tmp_path / "twice")["warnings"]
    assert "measurements/P.csv" in warning
    assert "'c'" in warning


def test_sigma0_a_posteriori_and_the_condition_number(tmp_path):
    facts = "# observations: 80\n# lpl: 0.000648"
    _, matrix = one_plate(tmp_path, "point,xi,eta\n1,2,3\n", facts)
    plate, calibration = reduced(tmp_path)
    assert calibration["sigma0"] == pytest.approx(np.sqrt(0.000648 / 72), rel=1e-12)
    scale = np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))
    assert scaled_difference(plate.calibration.Q_yy, np.linalg.inv(matrix / scale) / scale) < 1e-9
    assert calibration["condition"] == pytest.approx(np.linalg.cond(matrix / scale), rel=1e-6)


def test_a_parameter_without_a_column_is_fixed(tmp_path):
    _, matrix = one_plate(tmp_path, "point,xi,eta\n1,2,3\n")
    path = tmp_path / "calibrations/K.csv"
    table = pd.read_csv(path, comment="#", dtype=str).drop(columns=["xi0", "b"])
    path.write_text("# sigma0: 0.002\n" + table.to_csv(index=False))
    edit(path, "xi0,mm,0.0", "xi0,mm,250 um")
    calibration = reduced(tmp_path)[0].calibration
    assert calibration.y[0] == 0.25
    assert not calibration.Q_yy[[0, 4]].any()
    free = np.ix_(*[[1, 2, 3, 5, 6, 7]] * 2)
    assert scaled_difference(calibration.Q_yy[free], np.linalg.inv(matrix[free])) < 1e-8


def test_extended_calibrations_stand_beside_those_of_eight_parameters(example):
    with platecov.open(example / "results/campaign.h5") as campaign:
        before = campaign["P00002"]
    (example / "config.yaml").write_text("camera_model: extended\n")
    quickly("run", example)
    with platecov.open(example / "results/campaign.h5") as campaign:
        formed, supplied = campaign["P00001"], campaign["P00002"]
    assert formed.calibration.parameters[8:13] == ("k3", "p1", "p2", "b1", "b2")
    assert np.diag(formed.calibration.Q_yy)[:13].all()
    assert scaled_difference(supplied.covariance(), before.covariance()) < 1e-12


def test_the_file_names_all_that_went_in(example):
    before = datasets(example)
    edit(example / "plates.csv", "0.003", "0.004")
    edit(example / "stations.csv", "48.1", "48.2")
    quickly("run", example)
    then, now = (
        dict(zip(contents["inputs/file"], contents["inputs/sha256"], strict=True))
        for contents in (before, datasets(example))
    )
    assert {name for name in now if now[name] != then[name]} == {b"plates.csv", b"stations.csv"}
    files = [example / f"{name}.csv" for name in ("plates", "stations", "fiducials", "comparators")]
    files += example.glob("[cms]*/*.csv")
    assert now == {
        bytes(file.relative_to(example)): hashlib.sha256(file.read_bytes()).hexdigest().encode()
        for file in files
    }
    with h5py.File(example / "results/campaign.h5") as file:
        assert file.attrs["erfa_version"] == erfa.__version__
