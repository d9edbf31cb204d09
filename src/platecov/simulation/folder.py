"""Writing a simulated campaign folder, plate by plate."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from platecov import layout, parameters
from platecov.numerics.arrays import Array, angles_of, norms
from platecov.simulation import cameras, passes, raw
from platecov.simulation.errors import Errors
from platecov.simulation.sites import SITES
from platecov.sky import ellipsoid
from platecov.sky.light_time import LIGHT_SPEED

READING_SIGMA = 0.003  # mm
_STATION_ERROR_M, _HEIGHT_ERROR_M = 1000.0, 3.0  # a height is levelled, and the air needs it
_BASELINE_SIGMA_M = 0.3
_NEIGHBOURS = 12
_SATELLITE, _FLASHING = "PAGEOS-like", "flashing"
_FLASHES_US = 4_000_000 * np.arange(-3, 4)  # as those of GEOS
_FIRST_EVENING = int(np.datetime64("1968-01-01T21:00", "s").astype(np.int64))


class Recipe(NamedTuple):
    plates: int
    points: int
    stations: int
    stars: int  # of a calibration
    star_lists: int
    seed: int
    errors: Sequence[str]
    raw: int = 0  # plates that are written as raw readings
    flashes: bool = False
    archive: bool = False


class _Exposure(NamedTuple):
    event: int
    station: int
    middle_ns: int
    time_ns: Array
    rays: Array
    is_flash: bool


def write_campaign(folder: Path, recipe: Recipe) -> None:
    random = np.random.default_rng(recipe.seed)
    names = list(SITES)[: recipe.stations]
    sites = np.array([SITES[name] for name in names]) * [np.pi / 180, np.pi / 180, 1]
    for name in ("measurements", "calibrations", "truth", *(["stars"] * bool(recipe.star_lists))):
        (folder / name).mkdir()
    from_stars = set(np.linspace(0, recipe.plates, recipe.star_lists, endpoint=False, dtype=int))
    # From the last plate back, and those with star lists first.
    as_raw = set(
        sorted(range(recipe.plates), key=lambda k: (k not in from_stars, -k))[: recipe.raw]
    )
    plates = ["plate,station,calibration,sigma_xi,sigma_eta,event,satellite"]
    plates[0] += ",comparator" * bool(as_raw) + ",timing" * recipe.flashes
    calibrations = [",".join(["calibration", *parameters.PAPER])]
    used, errors = set(), Errors(recipe.errors, recipe.stations, recipe.seed)
    with open(folder / "truth/directions.csv", "w") as truth:
        truth.write("plate,point,t [deg],delta [deg]\n")
        for number, exposure in enumerate(_exposures(recipe, sites, errors, random)):
            plate, calibration = f"P{number + 1:05d}", f"K{number + 1:05d}"
            camera = cameras.aimed_camera(exposure.rays.mean(axis=0), random)
            sigma, fast_ns = (
                READING_SIGMA * errors.noise[exposure.station],
                errors.clock_ns(exposure.station),
            )
            xy = cameras.readings(camera, exposure.rays, sigma, random)
            xy = errors.displaced(xy, float(camera["c"]))
            glass = raw.RawPlate(recipe.seed, number) if number in as_raw else None
            text = _readings_text(xy, exposure.time_ns + fast_ns * (not exposure.is_flash))
            text = glass.read(text, sigma) if glass else text
            (folder / f"measurements/{plate}.csv").write_text(text)
            if number in from_stars:
                site = sites[exposure.station]
                text = cameras.star_list_text(
                    camera, recipe.stars, site, exposure.middle_ns, fast_ns, random
                )
                text = glass.read(text, cameras.STAR_SIGMA) if glass else text
                (folder / f"stars/{calibration}.csv").write_text(text)
            else:
                text = cameras.normals_text(camera, recipe.stars, random)
                (folder / f"calibrations/{calibration}.csv").write_text(text)
                if recipe.archive and exposure.station not in used:
                    (folder / "recalibrated").mkdir(exist_ok=True)
                    text = cameras.normals_text(
                        camera, 4 * recipe.stars, np.random.default_rng([recipe.seed, 2, number])
                    )
                    (folder / f"recalibrated/{calibration}.csv").write_text(text)
            used.add(exposure.station)
            stated = round(READING_SIGMA * 2**0.5, 6) if glass else READING_SIGMA
            plates.append(
                f"{plate},{names[exposure.station]},{calibration},{stated},{stated},"
                f"E{exposure.event + 1:04d},{_FLASHING if exposure.is_flash else _SATELLITE}"
                + (f",{raw.COMPARATOR}" if glass else "," * bool(as_raw))
                + (",flash" if exposure.is_flash else ",shutter") * recipe.flashes
            )
            calibrations.append(",".join([calibration, *map(repr, camera.y[:8].tolist())]))
            angles = zip(*np.degrees(angles_of(*exposure.rays.T)).tolist(), strict=True)
            truth.writelines(f"{plate},{k},{t:.9f},{d:.9f}\n" for k, (t, d) in enumerate(angles, 1))
    if as_raw:
        raw.write_instruments(folder, [f"K{number + 1:05d}" for number in sorted(as_raw)])
    _write_network(folder, [names[k] for k in sorted(used)], sites[sorted(used)], random)
    _write_lines(folder / "truth/calibrations.csv", calibrations)
    clocks = [
        f"{names[k]},{errors.station_clock[k]:z.5f},{errors.noise[k]:.3f}" for k in sorted(used)
    ]
    _write_lines(folder / "truth/errors.csv", ["station,clock_offset,noise_factor", *clocks])
    radius = errors.balloon.radius if errors.balloon else 0
    satellites = [f"{_SATELLITE},{radius},specular", *[f"{_FLASHING},0,diffuse"] * recipe.flashes]
    _write_lines(folder / "satellites.csv", ["satellite,radius,surface", *satellites])
    _write_lines(folder / "README.md", [_label(recipe)])
    # Last, so that an interrupted simulation does not pass for a campaign.
    _write_lines(folder / "plates.csv", plates)


def _exposures(
    recipe: Recipe, sites: Array, errors: Errors, random: np.random.Generator
) -> Iterator[_Exposure]:
    xyz, left, event = ellipsoid.cartesian(*sites.T), recipe.plates, 0
    while left:
        sizes = [n for n in (2, 3, 4) if n <= min(left, len(sites))]
        size = int(random.choice([n for n in sizes if left - n != 1] or sizes or [1]))
        leader = event % len(sites)
        neighbours = np.argsort(norms(xyz - xyz[leader]))[1 : _NEIGHBOURS + 1]
        stations = [leader, *random.choice(neighbours, size - 1, replace=False)]
        orbit = passes.pass_over(xyz[stations], random)
        middle = _FIRST_EVENING + 86_400 * (event % 1400) + int(random.integers(5 * 3600))
        is_flash = recipe.flashes and event % 3 == 2
        for station in stations:
            # Each shutter has its own phase.
            share = (np.arange(recipe.points) + random.random()) / recipe.points - 0.5
            microseconds = np.round(share * passes.DURATION_S * 1e6).astype(np.int64)
            microseconds = _FLASHES_US if is_flash else microseconds
            time_ns, seconds = middle * 10**9 + 1000 * microseconds, microseconds / 1e6
            if is_flash:  # it arrives later than it is timed
                seconds = seconds + norms(orbit.at(seconds) - xyz[station]) / LIGHT_SPEED
            balloon = None if is_flash else errors.balloon
            rays = passes.arriving_rays(orbit, sites[station], seconds, time_ns, balloon)
            yield _Exposure(event, station, middle * 10**9, time_ns, rays, is_flash)
        left, event = left - size, event + 1


def _readings_text(xy: Array, time_ns: Array) -> str:
    clocks = np.datetime_as_string(time_ns.view("datetime64[ns]"), "us").tolist()
    rows = enumerate(zip(*xy.T.tolist(), clocks, strict=True), 1)
    return "point,xi,eta,time\n" + "".join(f"{k},{x:.5f},{y:.5f},{t}\n" for k, (x, y, t) in rows)


def _write_network(
    folder: Path, names: list[str], sites: Array, random: np.random.Generator
) -> None:
    """The first station is fixed; the others are given about a kilometre off."""
    xyz = ellipsoid.cartesian(*sites.T)
    given = sites.copy()
    spread = [_STATION_ERROR_M / 6.4e6, _STATION_ERROR_M / 4.2e6, _HEIGHT_ERROR_M]
    given[1:] += random.normal(0, spread, (len(sites) - 1, 3))

    def rows(places: Array) -> list[str]:
        return [
            f"{name},{np.degrees(latitude):.8f},{np.degrees(longitude):.8f},{height:.3f}"
            for name, (latitude, longitude, height) in zip(names, places, strict=True)
        ]

    header, (fixed, *unknown) = "station,latitude,longitude,height", rows(given)
    _write_lines(folder / layout.TRUE_STATIONS, [header, *rows(sites)])
    _write_lines(
        folder / "stations.csv", [f"{header},sigma", f"{fixed},0", *(f"{row}," for row in unknown)]
    )
    if unknown:
        far = int(norms(xyz - xyz[0]).argmax())
        distance = random.normal(norms(xyz[far] - xyz[0]), _BASELINE_SIGMA_M)
        baseline = f"{names[0]},{names[far]},{distance:.3f},{_BASELINE_SIGMA_M}"
        _write_lines(folder / "baselines.csv", ["from,to,distance,sigma", baseline])


def _label(recipe: Recipe) -> str:
    values = recipe._asdict() | {"errors": " ".join(recipe.errors), "raw": recipe.raw or ""}
    given = ((k.replace("_", "-"), v) for k, v in values.items() if v != "" and v is not False)
    flags = " ".join(f"--{flag}" + f" {value}" * (value is not True) for flag, value in given)
    return (
        "# A simulated campaign\n\nNothing here was observed. It was made by\n\n"
        f"    platecov simulate DIR {flags}\n\n"
        "`truth/` holds the true stations, their clocks and noise, the true arriving directions,\n"
        "and the true camera parameters in mm and rad."
    )


def _write_lines(path: Path, lines: list[str]) -> None:
    path.write_text("\n".join(lines) + "\n")
