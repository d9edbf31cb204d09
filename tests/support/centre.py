"""A computing centre, which keeps an error model and adjusts blocks.h5 with its own program."""

import runpy
import shutil
import sys
from unittest.mock import patch

import h5py
import numpy as np
import pandas as pd

import platecov
from support import inertial, model, world
from support.campaigns import ROOT, copy_of
from support.manual import blocks as code_blocks
from support.quick import quickly

MODEL = "results/adjustment/error_model.csv"


def triangulated(folder):
    """The stations and their covariance, by the manual's program."""
    pieces = code_blocks(ROOT / "docs/tutorial.md")
    (text,) = (text for _, name, text in pieces if name == "triangulate.py")
    (folder / "triangulate.py").write_text(text)
    with patch.object(sys, "argv", ["", str(folder / "results/blocks.h5")]):
        found = runpy.run_path(str(folder / "triangulate.py"))
    found["file"].close()
    return found["xyz"], found["covariance"]


def adjustment(folder):
    result = platecov.open(folder / "results/adjustment/adjustment.h5")
    return result.stations[list("xyz")].to_numpy(), result.covariance


def chi_square(xyz, covariance, truth):
    """Over its degrees of freedom. The first station is fixed."""
    error = (xyz - truth).ravel()[3:]
    return error @ np.linalg.solve(covariance[3:, 3:], error) / len(error)


def keep_model(folder):
    return folder / shutil.copy(folder / MODEL, folder)


def contents(folder):
    """The datasets of blocks.h5 as bytes, less the digests of its inputs."""
    found = {}

    def note(name, item):
        if isinstance(item, h5py.Dataset) and not name.startswith("inputs"):
            found[name] = list(item.asstr()) if item.dtype.kind == "O" else item[()].tobytes()

    with h5py.File(folder / "results/blocks.h5") as file:
        file.visititems(note)
    return found


def by_event(folder):
    """The bytes of each event's times, directions and blocks."""
    found = {}
    with platecov.open(folder / "results/blocks.h5") as blocks:
        for block in blocks.values():
            arrays = block.time, block.t, block.delta, block.covariance()
            found.setdefault(block.event, {})[block.id] = [array.tobytes() for array in arrays]
    return found


def assert_blocks_as_from_scratch(folder, status=0):
    fresh = copy_of(folder, folder.with_name("scratch"))
    quickly("blocks", fresh, status=status)
    ours, theirs = contents(folder), contents(fresh)
    assert [name for name in ours | theirs if ours.get(name) != theirs.get(name)] == []
    shutil.rmtree(fresh)


def balloon_world(folder, seed, effects, **options):
    world.campaign(folder, seed, effects, config=["dense_blocks: never"], **options)
    sizes = world.SATELLITES | world.FLASHING
    radii = {name: size[2] * ("phase" in effects) for name, size in sizes.items()}
    rows = "".join(f"{name},{radius},specular\n" for name, radius in radii.items())
    (folder / "satellites.csv").write_text(f"satellite,radius,surface\n{rows}")
    return folder


def fixed_cameras(folder, seed, events=30, stars=12):
    """One wide camera and one calibration for each station. Returns their places."""
    random, sigma, cameras = np.random.default_rng(seed), 0.0025, []
    for name in ("measurements", "calibrations"):
        (folder / name).mkdir(parents=True)
    for station, (latitude, longitude, _) in enumerate(np.radians(inertial.SITES)):
        cameras.append(y := model.camera(c=100, t0=longitude, delta0=latitude, alpha0=station))
        design = model.design(y, model.rays_of(y, random.uniform(-100, 100, (stars, 2))))
        rhs = design.T @ random.normal(0, sigma, len(design))
        text = model.normals_text(y, design.T @ design, rhs)
        (folder / f"calibrations/K{station}.csv").write_text(text)
    rows = ["plate,station,calibration,sigma_xi,sigma_eta,event"]
    for seen in inertial.observations(seed, 6, events, 40, corrections=True, off_degrees=10):
        xy = model.readings(cameras[seen.station], seen.rays) + random.normal(0, sigma, (40, 2))
        (folder / f"measurements/{seen.plate}.csv").write_text(model.readings_text(xy, seen.time))
        rows.append(f"{seen.plate},S{seen.station},K{seen.station},{sigma},{sigma},{seen.event}")
    (folder / "plates.csv").write_text("\n".join(rows))
    rough = inertial.SITES + random.normal(0, [0.01, 0.01, 0], (6, 3)) * (np.arange(6) > 0)[:, None]
    table = pd.DataFrame(rough, columns=["latitude", "longitude", "height"])
    table = table.assign(station=[f"S{k}" for k in range(6)], sigma=[0] + [np.nan] * 5)
    table.to_csv(folder / "stations.csv", index=False)
    xyz = inertial.xyz_of(inertial.SITES)
    length = np.linalg.norm(xyz[2] - xyz[4]) + random.normal()
    (folder / "baselines.csv").write_text(f"from,to,distance,sigma\nS2,S4,{length:.3f},1\n")
    return xyz


def station_folders(whole, archive):
    """A campaign of the world, split by station: each numbers from 1, and knows no events.

    Returns the centre's folder, and by its id there each plate's id in the whole.
    """
    plates, ids = pd.read_csv(whole / "plates.csv", dtype=str), {}
    centre = archive / "centre"
    (centre / "deliveries").mkdir(parents=True)
    for name in ("stations", "baselines", "satellites", "earth_orientation"):
        shutil.copy(whole / f"{name}.csv", centre)
    shutil.copy(whole / "config.yaml", centre)
    for station, rows in plates.groupby("station"):
        home, numbers = archive / station, [str(k + 1) for k in range(len(rows))]
        for kind in ("measurements", "stars"):
            (home / kind).mkdir(parents=True)
            for plate, number in zip(rows["plate"], numbers, strict=True):
                shutil.copy(whole / f"{kind}/{plate}.csv", home / f"{kind}/{number}.csv")
                ids[f"{station}.{number}"] = plate
        rows = rows.assign(plate=numbers, calibration=numbers).drop(columns="event")
        rows.to_csv(home / "plates.csv", index=False)
        for name in ("stations.csv", "earth_orientation.csv", "config.yaml"):
            shutil.copy(whole / name, home)
        deliver(home, centre)
    return centre, ids


def deliver(home, centre, name=None, status=0):
    quickly("run", home, status=status)
    (centre / "deliveries").mkdir(parents=True, exist_ok=True)
    return shutil.copy(home / "results/campaign.h5", centre / f"deliveries/{name or home.name}.h5")
