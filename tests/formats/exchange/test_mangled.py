"""Mangled files of other programs are read or clearly refused. PLATECOV_FUZZ sets the rounds."""

import json
import os
import random
import warnings

import pytest
from support.campaigns import ROOT

from platecov.formats.campaign.directions import read_directions
from platecov.formats.exchange.imports.detection import FEWEST_POINTS, Account
from platecov.formats.exchange.imports.fireball_exchange import read_exchange
from platecov.formats.exchange.imports.ftp_detectinfo import read_trails
from platecov.formats.exchange.imports.outline import outline_of
from platecov.formats.exchange.imports.plate_files import files_of
from platecov.formats.exchange.imports.platepars import read_platepars
from platecov.formats.exchange.imports.rms import detections_of
from platecov.problems import InputError

ROUNDS = int(os.environ.get("PLATECOV_FUZZ", "1500")) // 3
SAMPLES = ROOT / "data/observers"
TRAILS = b"".join(min(SAMPLES.glob("*/FTP*")).read_bytes().splitlines(True)[:21]).replace(
    b"3\n", b"1\n", 1
)
FRAME, PLATEPAR = min(json.loads(min(SAMPLES.glob("*/*.json")).read_text()).items())
PLATEPARS = json.dumps({FRAME: PLATEPAR | {"star_list": PLATEPAR["star_list"][:20]}}).encode()
PIECES = [
    *(bytes([byte]) for byte in b",; \n\r\"'#.-+e0:[]{}/_\x00\xff"),
    *(b"nan", b"NaN", b"Infinity", b"null", b"true", b"1e999", b"1e-999", b"1e30", b"9" * 5000),
    *(b"[" * 2000, b"../", b"-----\n", b"\xef\xbb\xbf", b"!!python/object", "−°٣²".encode()),
]


def rms(trails, platepars, account):
    (found, faults), (frames, more) = read_trails("f", trails), read_platepars("f", platepars)
    account.faults += faults + more
    return list(detections_of("f", found, frames, account))


def directions(data, account):
    assert read_directions("f", data).errors.sigma.min() > 0
    return []


READERS = {
    "trails": (TRAILS, lambda data, account: rms(data, PLATEPARS, account)),
    "platepars": (PLATEPARS, lambda data, account: rms(TRAILS, data, account)),
    "exchange": (
        min(SAMPLES.glob("*.ecsv")).read_bytes(),
        lambda data, account: [read_exchange("f", data, account)],
    ),
    "directions": (
        b"time,ra,dec,sigma,sigma_common\n" + b"2021-02-28T21:54:16.25,153.7,77.2,2,7\n" * 3,
        directions,
    ),
}


@pytest.mark.parametrize("kind", READERS)
def test_nothing_but_trails_and_clear_refusals(kind):
    (seed, read), chance, refused = READERS[kind], random.Random(0), 0
    for _ in range(ROUNDS):
        data, account = bytearray(seed), Account()
        for _ in range(chance.choice([1, 1, 2, 5])):
            at, length = chance.randrange(len(data) + 1), chance.choice([0, 0, 1, 1, 3, 20, 1000])
            copied = data[chance.randrange(len(data) + 1) :][:30]
            data[at : at + length] = chance.choice([b"", copied, *chance.choices(PIECES, k=4)])
        try:
            with warnings.catch_warnings(action="error"):
                for detection in read(bytes(data), account):
                    if len(set(detection.time)) >= FEWEST_POINTS:
                        assert abs(outline_of(detection).rays).max() <= 1, data
                        assert not any("nan" in text for text in files_of("p", detection).values())
        except InputError as error:
            assert error.problems, data
            account.faults += error.problems
        refused += bool(account.faults)
        for problem in map(str, account.faults):
            assert problem.startswith("f") and problem.endswith(".") and problem.isprintable(), data
    assert 0 < refused < ROUNDS
