"""A simulated night of meteor cameras in their programs' formats. It shares no code with platecov.

    python tests/support/observers.py DIR [CAMERAS METEORS SEED]

Without the numbers it writes data/observers.
"""

import json
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from astropy import units
from astropy.coordinates import AltAz, EarthLocation, SkyCoord
from astropy.coordinates.erfa_astrom import ErfaAstromInterpolator, erfa_astrom
from astropy.table import Table
from astropy.time import Time
from astropy.utils import iers

MIDNIGHT = np.datetime64("2022-11-18T00:00:00", "us")
FPS, FRAMES = 25, 256
SIZE, FOCAL_PX = np.array([1280, 720]), 900.0


class Meteor(NamedTuple):
    start: float  # s after MIDNIGHT
    duration: float
    begin: np.ndarray  # Earth-fixed, m
    velocity: np.ndarray


class Camera(NamedTuple):
    name: str
    site: EarthLocation
    axes: np.ndarray  # rows: the image's x, y and the line of sight, Earth-fixed
    clock: float  # s fast


class Seen(NamedTuple):
    meteor: int
    seconds: np.ndarray  # by the camera's clock
    pixels: np.ndarray


def xyz(site):
    return np.array([value.to_value(units.m) for value in site.geocentric])


def horizon(site):
    """Rows north, east and up."""
    b, a = site.lat.rad, site.lon.rad
    up = np.array([np.cos(b) * np.cos(a), np.cos(b) * np.sin(a), np.sin(b)])
    east = np.array([-np.sin(a), np.cos(a), 0])
    return np.array([np.cross(up, east), east, up])


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def place_cameras(count, chance, clocks):
    cameras = []
    for k in range(count):
        turn, radius = 2 * np.pi * k / count, chance.uniform(0.5, 1.1)
        site = EarthLocation.from_geodetic(
            round(10 + 1.5 * radius * np.sin(turn), 5),
            round(49 + radius * np.cos(turn), 5),
            round(chance.uniform(50, 400)),
        )
        sight = unit(xyz(EarthLocation.from_geodetic(10, 49, 90e3)) - xyz(site))
        right = unit(np.cross(sight, horizon(site)[2]))
        axes = np.array([right, np.cross(sight, right), sight])
        cameras.append(Camera(f"XX{k + 1:04d}", site, axes, clocks[k]))
    return cameras


def draw_meteors(count, chance, hours, reach):
    """`reach` is in degrees of latitude about the middle of the network."""
    meteors = []
    for start in np.sort(chance.uniform(60, 3600 * hours, count)):
        north, east = chance.uniform(-reach, reach, 2)
        above = EarthLocation.from_geodetic(
            10 + 1.5 * east, 49 + north, chance.uniform(85e3, 110e3)
        )
        heading, slope = chance.uniform(0, 2 * np.pi), chance.uniform(0.3, 1.2)
        local = np.cos(slope) * np.array([np.cos(heading), np.sin(heading), -np.tan(slope)])
        speed = chance.uniform(15e3, 70e3)
        duration = chance.uniform(12e3, 25e3) / speed
        meteors.append(Meteor(start, duration, xyz(above), speed * local @ horizon(above)))
    return meteors


def observe(camera, number, meteor, chance):
    """An equidistant lens sees a part of the path, refracted, with 0.3 pixels of noise."""
    first, last = meteor.duration * np.array([chance.uniform(0, 0.15), chance.uniform(0.85, 1)])
    clock = meteor.start + camera.clock
    seconds = np.arange(np.ceil((clock + first) * FPS), (clock + last) * FPS) / FPS
    rays = unit(meteor.begin + np.outer(seconds - clock, meteor.velocity) - xyz(camera.site))
    up = horizon(camera.site)[2]
    x, y, z = camera.axes @ unit(rays + 2.6e-4 * up / (rays @ up)[:, None]).T
    pixels = SIZE / 2 + (FOCAL_PX * np.arccos(z) / np.hypot(x, y) * [x, y]).T
    inside = ((pixels > 0) & (pixels < SIZE)).all(axis=1)
    return Seen(number, seconds[inside], pixels[inside] + chance.normal(0, 0.3, (inside.sum(), 2)))


def sky(camera, seconds, pixels):
    """ra and dec, and from them by the camera's clock the airless azimuth and altitude; (n, 4)."""
    offset = (pixels - SIZE / 2) / FOCAL_PX
    angle = np.hypot(*offset.T)
    rays = np.column_stack([offset * (np.sin(angle) / angle)[:, None], np.cos(angle)]) @ camera.axes
    north, east, up = horizon(camera.site) @ rays.T
    time = Time(moments(seconds))
    air = {"pressure": 990 * units.hPa, "temperature": 13 * units.deg_C, "obswl": 0.55 * units.um}
    frame = AltAz(obstime=Time(moments(seconds - camera.clock)), location=camera.site, **air)
    with (
        iers.earth_orientation_table.set(iers.IERS_B.open()),
        erfa_astrom.set(ErfaAstromInterpolator(300 * units.s)),
    ):
        place = SkyCoord(np.arctan2(east, north), np.arcsin(up), unit="rad", frame=frame).icrs
        local = place.transform_to(
            AltAz(obstime=time, location=camera.site), merge_attributes=False
        )
    return np.column_stack([place.ra.deg, place.dec.deg, local.az.deg, local.alt.deg])


def moments(seconds):
    return MIDNIGHT + np.round(np.multiply(seconds, 1e6)).astype("timedelta64[us]")


def write_rms(folder, camera, trails, chance, stars):
    span = FRAMES / FPS
    starts = [np.floor(trail.seconds[0] / span) * span for trail in trails]
    frames = {start: chance.uniform(0, SIZE, (stars, 2)) for start in starts}
    seconds = [np.full(stars, start + span / 2) for start in frames] + [t.seconds for t in trails]
    pixels = [*frames.values(), *(trail.pixels for trail in trails)]
    angles = sky(camera, np.concatenate(seconds), np.concatenate(pixels))
    angles = np.split(angles, np.cumsum([len(times) for times in seconds]))

    def ff_name(start):
        text = moments(start).item().strftime("%Y%m%d_%H%M%S_%f")[:-3]
        return f"FF_{camera.name}_{text}_{round(start * FPS):07d}.fits"

    platepars = {}
    for (start, true), places in zip(frames.items(), angles, strict=False):
        jd, measured = Time(moments(start + span / 2)).jd, true + chance.normal(0, 0.2, true.shape)
        platepars[ff_name(start)] = {
            "F_scale": round(np.radians(FOCAL_PX), 4), "X_res": 1280, "Y_res": 720,
            "auto_recalibrated": True, "elev": round(camera.site.height.value, 1),
            "lat": round(camera.site.lat.deg, 6), "lon": round(camera.site.lon.deg, 6),
            "star_list": [
                [jd, round(y, 2), round(x, 2), 300, round(ra, 5), round(dec, 5), 4]
                for (x, y), (ra, dec, _, _) in zip(measured, places, strict=True)
            ],
            "station_code": camera.name,
        }  # fmt: skip
    lines = [f"Meteor Count = {len(trails):06d}", "-" * 53, "Simulated", "-" * 53]
    lines += ["FF  folder = .", "CAL folder = .", "-" * 53, "FF  file processed"]
    lines += ["CAL file processed", "Cam# Meteor# #Segments fps hnr mle bin Pix/fm Rho Phi"]
    lines += ["Per segment:  Frame# Col Row RA Dec Azim Elev Inten Mag"]
    for k, (start, trail) in enumerate(zip(starts, trails, strict=True)):
        head = f"{starts[: k + 1].count(start):04d} {len(trail.seconds):04d} {FPS:07.2f}"
        lines += ["-" * 55, ff_name(start), "Simulated", f"{camera.name} {head} 0 0 0 0 0 0"]
        rows = zip(
            (trail.seconds - start) * FPS, trail.pixels, angles[len(frames) + k], strict=True
        )
        form = "{:.4f} {:07.2f} {:07.2f} {:08.4f} {:+08.4f} {:08.4f} {:+08.4f} 000500 2.00"
        lines += [form.format(frame, *pixel, *direction) for frame, pixel, direction in rows]
    night = folder / f"{camera.name}_20221117_170000_000000"
    night.mkdir(parents=True)
    (night / f"FTPdetectinfo_{night.name}.txt").write_text("\n".join([*lines, ""]))
    (night / "platepars_all_recalibrated.json").write_text(json.dumps(platepars) + "\n")


def write_exchange(folder, camera, trail):
    site, times = camera.site, np.datetime_as_string(moments(trail.seconds), "ms")
    meta = {
        "obs_latitude": round(float(site.lat.deg), 6),
        "obs_longitude": round(float(site.lon.deg), 6),
        "obs_elevation": round(float(site.height.value), 1), "origin": "simulated",
        "camera_id": camera.name,
    }  # fmt: skip
    columns = [
        times,
        *sky(camera, trail.seconds, trail.pixels).round(5).T,
        *trail.pixels.round(2).T,
    ]
    names = ["datetime", "ra", "dec", "azimuth", "altitude", "x_image", "y_image"]
    table = Table(columns, names=names, meta=meta, units=dict.fromkeys(names[1:5], "deg"))
    table.write(folder / f"{times[0][:19].replace(':', '_')}_{camera.name}.ecsv", delimiter=",")


def simulate(folder, clocks, count, seed, *, hours=5, reach=0.3, share=1, stars=40, exchange=0):
    """Each camera sees a `share` of the meteors in its field; the last ones write `exchange` files.

    Returns the meteors, and by camera and first time the number of the meteor of each trail.
    """
    chance = np.random.default_rng(seed)
    cameras = place_cameras(len(clocks), chance, clocks)
    meteors, truth = draw_meteors(count, chance, hours, reach), {}
    for k, camera in enumerate(cameras):
        trails = [observe(camera, *pair, chance) for pair in enumerate(meteors)]
        trails = [trail for trail in trails if len(trail.seconds) > 3 and chance.random() < share]
        if k < len(cameras) - exchange:
            write_rms(folder, camera, trails, chance, stars)
        else:
            for trail in trails:
                write_exchange(folder, camera, trail)
        for trail in trails:
            first = moments(trail.seconds[0]).item().strftime("%Y%m%d_%H%M%S_%f")[:-3]
            plate = f"{camera.name}_{first}"
            truth[plate + "_2" * (plate in truth)] = trail.meteor
    return meteors, truth


SAMPLE = {"clocks": [0, 0.02, -0.01, 3.0], "count": 3, "seed": 1, "exchange": 1}

if __name__ == "__main__":
    if numbers := list(map(int, sys.argv[2:])):
        offsets = np.random.default_rng(numbers[2]).uniform(-5, 5, numbers[0])
        simulate(Path(sys.argv[1]), offsets, *numbers[1:], reach=1.2, share=0.3)
    else:
        simulate(Path(sys.argv[1]), **SAMPLE)
