"""Simulated observations dressed as the adjustment's input."""

import numpy as np

from platecov.network.adjustment.adjustment import adjust
from platecov.network.adjustment.reasons import words
from platecov.network.adjustment.targets import adjusted_path
from platecov.network.model.inputs import Network, Options, Trail
from platecov.reduction.covariance import FactoredCovariance
from platecov.sky.atmosphere import Weather
from support import inertial, model

SIGMA = 1.2 * model.ARCSEC


def network(
    stations=4,
    off_m=2000.0,
    sigma=None,
    baselines=((0, 2),),
    seed=0,
    baseline_noise=0.0,
    clock_sigma=None,
):
    """Station 0 is fixed, and those without a sigma are far off."""
    random, truth = np.random.default_rng(seed), inertial.xyz_of(inertial.SITES[:stations])
    sigma = np.array(sigma or [0] + [np.nan] * (stations - 1), dtype=float)
    given = truth + random.normal(size=truth.shape) * np.nan_to_num(sigma, nan=off_m)[:, None]
    lines = [
        (a, b, np.linalg.norm(truth[a] - truth[b]) + random.normal(0, baseline_noise), 0.5)
        for a, b in baselines
    ]
    clocks = np.zeros(stations), np.array(clock_sigma or [np.nan] * stations, dtype=float)
    pointing = np.full(stations, np.nan)
    return Network(
        [f"S{k}" for k in range(stations)], given, sigma, lines, *clocks, pointing
    ), truth


def trails(observations, seed=None, shared=(), noise=(1,) * 6):
    """With a seed, noise that follows the covariance but for each station's factor.

    `shared` stations have one calibration.
    """
    random, errors, made = np.random.default_rng(seed), {}, {}
    for seen in observations:
        count, along = len(seen.time), np.linspace(-1, 1, len(seen.time))
        calibration = f"K{seen.station}" if seen.station in shared else seen.plate
        factor = np.zeros((count, 2, 4))
        factor[:, 0, 0] = factor[:, 1, 1] = 0.8 * SIGMA
        factor[:, 0, 2], factor[:, 1, 3] = 0.5 * SIGMA * along, 0.4 * SIGMA * along**2
        root = SIGMA * np.array([[1.3, 0], [0.3, 0.9]])
        angles = model.angles(seen.rays)
        if seed is not None:
            z = errors.setdefault(calibration, random.normal(size=4))
            angles += factor @ z + random.normal(size=(count, 2)) @ root.T * noise[seen.station]
        covariance = FactoredCovariance(
            np.tile(root @ root.T, (count, 1, 1)), factor.reshape(-1, 4)
        )
        made[seen.plate] = Trail(
            seen.plate, seen.station, calibration, np.arange(count).astype("S"), seen.time,
            *angles.T, covariance, Weather(), None,
        )  # fmt: skip
    return made


def events_of(observations):
    events = {}
    for seen in observations:
        events.setdefault(seen.event, []).append(seen.plate)
    return events


def adjusted(given, events, by_plate, **options):
    """As stated, with a fixed degree and without corrections, unless the options say otherwise."""
    plain = {"path": "polynomial", "path_degree": 5, "errors": "stated", "clock_jitter": None}
    plain |= {"refraction": False, "light_time": False, "weights": "full"}
    options = {**plain, "plate_significance": 0.001, **options}
    with np.errstate(all="ignore"):
        return adjust(given, events, by_plate.__getitem__, Options(**options))


def estimated(given, seen, by_plate, **options):
    options = {"errors": "estimated", "path_degree": None, **options}
    return adjusted(given, events_of(seen), by_plate, **options)


def targets_of(result):
    decisions = result.solution.decisions
    return {
        solved.event.name: result.targets_on(
            adjusted_path(solved, solved.covariance(), decisions), solved
        )
        for solved in result.solution.events
    }


def absent(result):
    """Each excluded plate's reason in words. Plate P3.1 is of event E3."""
    excluded = result.solution.decisions.excluded
    return {p: words(why, f"E{p[1:].partition('.')[0]}") for p, why in excluded.items()}


def removed(result):
    excluded = result.solution.decisions.excluded
    return {plate: why for plate, why in absent(result).items() if excluded[plate].cause.is_gross}


def contradicted(result):
    return [result.solution.constraints[k].name for k in result.solution.decisions.contradicted]


def strays_of(result):
    points = result.solution.decisions.points
    return {plate: decided.strays for plate, decided in points.items() if decided.strays}


def shifted(trail, t=0.0, delta=0.0):
    return trail._replace(t=trail.t + t / np.cos(trail.delta), delta=trail.delta + delta)


def late(trail, seconds):
    return trail._replace(time=trail.time + np.round(np.multiply(seconds, 1e6)).astype("m8[us]"))


def write_plates(folder, seen):
    """The readings and normal equations of noise-free plates, and their table."""
    rows = ["plate,station,calibration,sigma_xi,sigma_eta,event"]
    for name in ("measurements", "calibrations"):
        (folder / name).mkdir(parents=True)
    for observed in seen:
        t0, delta0 = model.angles(observed.rays)[len(observed.rays) // 2]
        y = model.camera(c=450, a=2e-8, t0=t0, delta0=delta0, alpha0=1)
        stars = model.rays_of(y, np.random.default_rng(0).uniform(-80, 80, (30, 2)))
        design = model.design(y, stars)
        normals = model.normals_text(y, design.T @ design, np.zeros(8))
        (folder / f"calibrations/{observed.plate}.csv").write_text(normals)
        readings = model.readings_text(model.readings(y, observed.rays), observed.time)
        (folder / f"measurements/{observed.plate}.csv").write_text(readings)
        rows.append(
            f"{observed.plate},S{observed.station},{observed.plate},0.003,0.003,{observed.event}"
        )
    (folder / "plates.csv").write_text("\n".join(rows))
