"""Mangled files are read or clearly refused. PLATECOV_FUZZ sets the number of each kind."""

import io
import os
import random
import tempfile
import warnings
from datetime import timedelta
from functools import partial
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pytest
from support.campaigns import REFERENCE, ROOT
from support.tables import DIALECTS, SEXTRACTOR, astropy_file, in_dialect, matched_stars, workbook

from platecov.formats.campaign.config import read_config
from platecov.formats.campaign.earth_orientation import read_earth_orientation
from platecov.formats.campaign.measurements import of_plate, read_many, read_one
from platecov.formats.campaign.normals import read_normals
from platecov.formats.campaign.plates import read_plates
from platecov.formats.campaign.satellites import read_satellites
from platecov.formats.campaign.stars import read_stars
from platecov.formats.campaign.stations import read_baselines, read_stations
from platecov.problems import InputError, raise_errors

pytestmark = pytest.mark.slow

ROUNDS = int(os.environ.get("PLATECOV_FUZZ", "1500"))
EXAMPLE = ROOT / "data/example"
SHEET = "xl/worksheets/sheet1.xml"
PIECES = [
    *(bytes([byte]) for byte in b",;\t \n\r\"'#.-+eED0:[]()|TZ\x00\xff\xb5"),
    *(b"nan", b"inf", b"1e999", b"1e-999", b"0x1p3", b"1_0", b"9" * 400, b"\xef\xbb\xbf", b"[px]"),
    *(b"1968-01-02", b"24:00", b"+01", b"\n# mirrored: x\n", b" deg", "−°′٣²".encode()),
    *(b"/", b" PM", b" UTC+", b"[JD]", b"\n# tz: CET\n", b"\n# date: 1.2.1968\n", b"!!", b"&a *a"),
]
NETWORK = read_stations("f", (EXAMPLE / "stations.csv").read_bytes())
TIMES = """frame,X_IMAGE,y,date,time,tz,plate
,px,um,DD/MM/YYYY,local,,
1,2.5,9.140,01/02/1968,10:38:31 PM,Europe/Vienna,A
2,3.5,8.125,21 Mar 1968,22h38m31.5s,UTC+1,B
"""
STAR = matched_stars(**{"DATE-OBS": "2018-05-08T22:50:08", "EXPTIME": 3})
MERGED = workbook([["xi", "eta", "note"], [1, 2, timedelta(hours=48)], [3]], merged=["B2:B3"])


def saved(text, dialects=DIALECTS):
    return [text.encode(), *(in_dialect(name, text) for name in dialects)]


def start_of(file, lines=4):
    return "".join(file.read_text().splitlines(keepends=True)[:lines])


def plate_a(file, data):
    return of_plate(file, read_one(file, data, 0.01), "A")


def stars(file, data):
    return read_stars(file, data, 0.01)


def config(file, data):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "config.yaml").write_bytes(data)
        raise_errors([p._replace(file=file) for p in read_config(Path(folder))[1]])


def in_merged_workbook(file, sheet):
    stream = io.BytesIO()
    with ZipFile(io.BytesIO(MERGED)) as old, ZipFile(stream, "w") as new:
        for name in old.namelist():
            new.writestr(name, sheet if name == SHEET else old.read(name))
    return plate_a(file, stream.getvalue())


# The files to start from, their reader, and its share of the rounds.
READERS = {
    "measurements": (saved(start_of(EXAMPLE / "measurements/P00001.csv")), plate_a, 1),
    "normals": (saved(start_of(REFERENCE / "calibrations/K0.csv", 10)), read_normals, 1),
    "plates": (saved(start_of(EXAMPLE / "plates.csv")), partial(read_plates, pixel_size=None), 1),
    "stars": (saved(start_of(EXAMPLE / "stars/K00001.csv")), stars, 1),
    "stations": (saved(start_of(EXAMPLE / "stations.csv")), read_stations, 1),
    "baselines": (
        saved(start_of(EXAMPLE / "baselines.csv")), partial(read_baselines, network=NETWORK), 1,
    ),
    "satellites": (saved("satellite,radius,surface\nEcho,20.5,specular\n"), read_satellites, 0.5),
    "orientation": (saved("MJD,ut1_utc,x,y\n36929,0.1,0.2,0.3\n"), read_earth_orientation, 0.5),
    "geocentric": (saved("name,X,Y,Z\nS,4177000.5,857000,4727000\n"), read_stations, 0.5),
    "times, units, plates": (saved(TIMES, ["semicolons", "tabs"]), plate_a, 1),
    "SExtractor": ([SEXTRACTOR.encode()], plate_a, 0.5),
    "config": ([b"pressure: 0750\nfixed: {c: 45.5}\npriors:\n  a: [0, 1e-6]\n"], config, 0.3),
    "FITS": ([astropy_file(STAR)], stars, 0.2),
    "ECSV": ([astropy_file(STAR, "ascii.ecsv")], stars, 0.2),
    "sheet": ([ZipFile(io.BytesIO(MERGED)).read(SHEET)], in_merged_workbook, 0.1),
}  # fmt: skip


def mangled(seeds, rounds):
    chance = random.Random(0)
    for _ in range(rounds):
        data = bytearray(chance.choice(seeds))
        for _ in range(chance.choice([1, 1, 2, 5])):
            at, length = chance.randrange(len(data) + 1), chance.choice([0, 0, 1, 1, 3, 20, 1000])
            copied = data[chance.randrange(len(data) + 1) :][:30]
            piece = chance.choice([b"", copied, *chance.choices(PIECES, k=4)])
            if data.startswith(b"SIMPLE") and length < 1000:  # a shifted card would spoil them all
                at, length = at - at % 80 + chance.randrange(30), len(piece)
            data[at : at + length] = piece
        yield bytes(data)


@pytest.mark.parametrize("kind", READERS)
def test_nothing_but_values_and_clear_refusals(kind):
    (seeds, read, share), refused = READERS[kind], 0
    for data in mangled(seeds, rounds := int(share * ROUNDS)):
        try:
            with warnings.catch_warnings(action="error"):
                read("f", data)
        except InputError as error:
            refused += 1
            assert error.problems, data
            for problem in error.problems:
                assert str(problem).startswith("f"), data
                assert str(problem).endswith((".", "?") if kind == "config" else "."), data
                assert str(problem).isprintable(), data
    assert 0 < refused < rounds


def test_the_fast_path_never_differs_from_the_tolerant_reader():
    seeds = saved(start_of(EXAMPLE / "measurements/P00001.csv"), ["CRLF"])
    files = {str(k): data for k, data in enumerate(mangled(seeds, ROUNDS))}
    for name, fast in read_many(files, None).items():
        if not isinstance(fast, InputError):
            slow = read_one(name, files[name], None)
            assert np.isfinite(fast.xy).all()
            for ours, theirs in zip(fast[:5], slow[:5], strict=True):
                np.testing.assert_array_equal(ours, theirs, err_msg=repr(files[name]))
