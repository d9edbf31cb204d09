"""Mangled files are read or clearly refused. PLATECOV_FUZZ sets the number of each kind."""

import os
import random
import warnings

import numpy as np
import pytest
from support.campaigns import REFERENCE, ROOT
from support.tables import DIALECTS, in_dialect

from platecov.inputs.measurements import read_many, read_one
from platecov.inputs.normals import read_normals
from platecov.inputs.plates import read_plates
from platecov.inputs.stars import read_stars
from platecov.inputs.stations import read_baselines, read_stations
from platecov.problems import InputError

ROUNDS = int(os.environ.get("PLATECOV_FUZZ", "1500"))
EXAMPLE = ROOT / "data/example"
PIECES = [
    *(bytes([byte]) for byte in b",;\t \n\r\"'#.-+eED0:[]()|TZ\x00\xff\xb5"),
    *(b"nan", b"inf", b"1e999", b"1e-999", b"0x1p3", b"1_0", b"9" * 400, b"\xef\xbb\xbf", b"[px]"),
    *(b"1968-01-02", b"24:00", b"+01", b"\n# mirrored: x\n", b" deg", "−°′٣²".encode()),
]
NETWORK = read_stations("f", (EXAMPLE / "stations.csv").read_bytes())
READERS = {
    "measurements": (EXAMPLE / "measurements/P00001.csv", lambda d: read_one("f", d, None)),
    "normals": (REFERENCE / "calibrations/K0.csv", lambda d: read_normals("f", d)),
    "plates": (EXAMPLE / "plates.csv", lambda d: read_plates("f", d, None)),
    "stars": (EXAMPLE / "stars/K00001.csv", lambda d: read_stars("f", d, None)),
    "stations": (EXAMPLE / "stations.csv", lambda d: read_stations("f", d)),
    "baselines": (
        EXAMPLE / "baselines.csv",
        lambda d: read_baselines("f", d, NETWORK),
    ),
}


def mangled(file, dialects):
    chance, lines = random.Random(0), file.read_text().splitlines(keepends=True)
    text = "".join(lines[: 10 if "calibrations" in file.parts else 4])
    seeds = [text.encode(), *(in_dialect(name, text) for name in dialects)]
    for _ in range(ROUNDS):
        data = bytearray(chance.choice(seeds))
        for _ in range(chance.choice([1, 1, 2, 5])):
            at, length = chance.randrange(len(data) + 1), chance.choice([0, 0, 1, 1, 3, 20, 1000])
            copied = data[chance.randrange(len(data) + 1) :][:30]
            data[at : at + length] = chance.choice([b"", copied, *chance.choices(PIECES, k=4)])
        yield bytes(data)


@pytest.mark.parametrize("kind", READERS)
def test_nothing_but_values_and_clear_refusals(kind):
    (file, read), refused = READERS[kind], 0
    for data in mangled(file, DIALECTS):
        try:
            with warnings.catch_warnings(action="error"):
                read(data)
        except InputError as error:
            refused += 1
            assert error.problems, data
            for problem in error.problems:
                assert str(problem).startswith("f"), data
                assert str(problem).endswith("."), data
                assert str(problem).isprintable(), data
    assert 0 < refused < ROUNDS


def test_the_fast_path_never_differs_from_the_tolerant_reader():
    files = {str(k): data for k, data in enumerate(mangled(READERS["measurements"][0], ["CRLF"]))}
    for name, fast in read_many(files, None).items():
        if not isinstance(fast, InputError):
            slow = read_one(name, files[name], None)
            assert np.isfinite(fast.xy).all()
            for ours, theirs in zip(fast[:5], slow[:5], strict=True):
                np.testing.assert_array_equal(ours, theirs, err_msg=repr(files[name]))
