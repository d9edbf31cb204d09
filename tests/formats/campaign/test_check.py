"""Bad input, as `platecov check` reports it: the file, the place, what was found, and the mend."""

import os
import re
import shutil

import pytest
from support.campaigns import REFERENCE, ROOT, append, copy_of, edit
from support.tables import workbook

from platecov.cli.main import main

M, K = "measurements/P00001.csv", "calibrations/K1.csv"
HEADER = "point,xi,eta"


def check(folder, capsys, status=1):
    assert main(["check", str(folder)]) == status
    return capsys.readouterr().out


def normals(rows="", columns="c", facts="# sigma0: 0.002", c="c,mm,300,0,1"):
    fixed = {"xi0": "mm", "eta0": "mm", "a": "1/mm2", "b": "1/mm4"}
    fixed |= dict.fromkeys(("t0", "delta0", "alpha0"), "rad")
    held = "".join(f"{name},{unit},0\n" for name, unit in fixed.items() if f"{name}," not in rows)
    return f"{facts}\nparameter,unit,approx,rhs,{columns}\n{c}\n{rows}{held}"


BAD_FILES = {
    "NaN": (M, f"{HEADER}\n1,0,0\n2,nan,0\n",
            "line 3, column xi: 'nan' is not a finite number. Write"),
    "infinity": (M, f"{HEADER}\n1,0,-inf\n", "line 2, column eta: '-inf' is not a finite"),
    "overflow": (M, f"{HEADER}\n1,1e999,0\n", "line 2, column xi: '1e999' is too large"),
    "typing error": (M, f"{HEADER}\n1,1O.5,0\n", "line 2, column xi: '1O.5'"),
    "empty cell": (M, f"{HEADER}\n1,,0\n", "line 2, column xi: the cell is empty"),
    "zero sigma": (M, f"{HEADER},sigma_xi\n1,0,0,0\n", "line 2, column sigma_xi: '0'.*positive"),
    "negative sigma": (M, f"{HEADER},sigma_eta\n1,0,0,-1\n", "column sigma_eta: '-1'.*positive"),
    "rho": (M, f"{HEADER},rho\n1,0,0,-1\n", "column rho: '-1'.*between -1 and 1"),
    "cut off": (M, f"{HEADER},rho\n1,0,0,0\n2,0,0,0\n3,0,-3", "line 4: .*as if cut off"),
    "row above the header": (M, f"1,0,0\n{HEADER}\n2,0,0\n", "line 1: .*above the header"),
    "zone": (M, f"{HEADER},time\n1,0,0,1968-01-02T03:04+01:99\n", "line 2, column time"),
    "code page": (M, f"{HEADER}\nРига,0,0\n".encode("cp1251"), "line 2: .*Save the file as UTF-8"),
    "empty file": (M, "", "the file is empty"),
    "no rows": (M, f"{HEADER}\n", "line 1: there are no rows"),
    "no header": (M, "1,2,3\n", "no header"),
    "missing column": (M, "point,xi\n1,2\n", "line 1: .*lacks eta"),
    "doubled column": (M, f"{HEADER},XI\n1,2,3,4\n", "column xi: both"),
    "unknown unit": (M, "point,xi [kg],eta\n1,2,3\n", "column xi: the unit 'kg'"),
    "pixels": (M, "point,xi [px],eta\n1,2,3\n", "pixel_size"),
    "micrometres": (M, f"{HEADER}\n1,-80000,23127\n", r"line 2: .*implausible.*xi \[um\]"),
    "commas both ways": (M, f"{HEADER}\n1,2,5,3,5\n", "line 2: .*semicolons"),
    "thousands or decimals": (M, "point;xi;eta\n1;1.234;2,5\n", "line 2, column xi: .*thousands"),
    "American date": (M, f"{HEADER},time\n1,0,0,01/02/1968 10:00\n", "column time: .*unambiguous"),
    "bare date": (M, f"{HEADER},time\n1,0,0,1968-01-02\n", "column time: .*time of day"),
    "no such day": (M, f"{HEADER},time\n1,0,0,1968-02-30T10:00:00\n", "line 2, column time"),
    "two times": (
        M, f"{HEADER},time\n1,0,0,1968-01-02T10:00\n1,0,0,1968-01-02T10:01\n", "another time",
    ),
    "open quote": (M, f'{HEADER}\n"1,0,0\n2,0,0\n', "line 2: .*quote"),
    "binary": (M, bytes(range(256)), "not a text table"),
    "mixed encodings": (M, "point,xi,eta\nü,0,0\n".encode() + b"\xfc,0,0\n", "line 3: .*encodings"),
    "broken workbook": (M, workbook([["point"]])[:200], "workbook cannot be read"),
    "too many readings": (M, HEADER + "\n1,0,0" * 100_001, "limit of 100,000"),
    "too many lines": (M, HEADER + "\n" * 500_002, "more than 500,000 lines"),
    "bare matrix": (K, "1,0\n0,1\n", "no header.*like 'c,mm,450.1,0' followed by its row of N"),
    "no sigma0": (K, normals(facts=""), "sigma0 is not given"),
    "negative sigma0": (K, normals(facts="# sigma0: -1"), "line 1: sigma0: '-1'"),
    "lpl too small": (K, normals(facts="# observations: 9\n# lpl: 1", c="c,mm,300,2,1"), "lpl"),
    "no redundancy": (K, normals(facts="# observations: 1\n# lpl: 1"), "more observations"),
    "mirrored": (K, normals(facts="# sigma0: 1\n# mirrored: maybe"), "line 2: mirrored: 'maybe'"),
    "unit of a parameter": (K, normals(c="c,deg,300,0,1"), "line 3, column unit"),
    "unknown parameter": (K, normals("zeta,mm,0\n"), "line 4, column parameter: 'zeta'"),
    "missing row": (K, normals(c=""), "no row for c"),
    "negative c": (K, normals(c="c,mm,-300,0,1"), "must be positive"),
    "misspelt column": (K, normals("xi0,mm,0,0,0,1\n", "c,xi9", c="c,mm,300,0,1,0"), "'xi9'"),
    "renamed column": (K, normals("xi0,mm,0,0,0,1\n", "c,u", c="c,mm,300,0,1,0"), "'u'.* for xi0"),
    "mirrored, unclear": (K, normals(facts="# sigma0: 1\n# plate 7, mirrored"), "line 2: .*Write"),
    "weather, unclear": (K, normals(facts="# sigma0: 1\n# pressure [Pa]: 9"), "line 2: .*Write"),
    "misnamed config": ("Config.yaml.txt", "jacobian: paper\n", "Rename it to config.yaml"),
    "tiny sigma": ("stations.csv", "station,lat,lon,h,sigma\nS0,0,0,0,1e-200\n", "Give 0 to fix"),
    "singular": (K, normals("a,1/mm2,0,0,2,4\n", "c,a"), "singular.* c, a"),
    "indefinite": (K, normals("a,1/mm2,0,0,3,4\n", "c,a"), "not positive definite in c, a"),
    "asymmetric": (K, normals("a,1/mm2,0,0,1,4\n", "c,a", c="c,mm,300,0,1,0.5"),
                   "not symmetric in c, a"),
    "unknown key": ("config.yaml", "rho: 0\njacobain: paper\n", "line 2: .*Did you mean jacobian"),
    "bad choice": ("config.yaml", "jacobian: best\n", "line 1: .*Choose exact or paper"),
    "bad number": ("config.yaml", "batch_size: 0\n", "line 1: batch_size cannot be '0'"),
    "doubled key": ("config.yaml", "rho: 0\nrho: 0.1\n", "line 2: 'rho' is set twice"),
    "wrong tag": ("config.yaml", "rho: !!bool x\n", "not valid YAML"),
    "no YAML": ("config.yaml", "rho: [\n", "not valid YAML"),
    "latitude": ("stations.csv", "station,latitude,longitude,height\nS0,95,0,0\n",
                 "column latitude"),
    "baseline": ("baselines.csv", "from,to,distance,sigma\nS0,X,5,1\n", "column to: 'X'"),
}  # fmt: skip


@pytest.mark.parametrize("fault", BAD_FILES)
def test_a_bad_file(reference, capsys, fault):
    file, content, message = BAD_FILES[fault]
    (reference / file).write_bytes(content if isinstance(content, bytes) else content.encode())
    assert re.search(f"(?m)^error: {file}.*{message}", check(reference, capsys))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("P00001,S,K0,1,1", "plates.csv, line 5, column plate: 'P00001' stands also in line 3"),
        ("p00001,S,K0,1,1", "line 5, column plate: 'p00001' would share its file"),
        ("Q,S,k0,1,1", "line 5, column calibration: 'k0' would share its file"),
        ("../P00001,S,K0,1,1", "line 5, column plate: '../P00001' would name a file outside"),
        ("Q,S,/etc/K,1,1", "line 5, column calibration: '/etc/K' would name a file outside"),
        ("Q,S,K0,1,1", "measurements/Q.csv: the file is missing. Add it"),
        ("Q,S,K9,1,1", "calibrations/K9.csv: the file is missing"),
        ("Q,S,K0,0,1", "line 5, column sigma_xi: '0'"),
        ("Q,S,K0,1,1,1.0", "line 5, column rho: '1.0'"),
        (",S,K0,1,1", "line 5, column plate: the cell is empty"),
        ("Q\x1b[2J,S,K0,1,1", "'Q\\x1b[2J' holds a control character"),
    ],
)
def test_a_bad_row(reference, capsys, row, message):
    append(reference / "plates.csv", row + "\n")
    assert message in check(reference, capsys)


def link_to_nothing(path):
    path.symlink_to("nowhere")


def huge(path):
    with open(path, "wb") as stream:
        stream.truncate(20 * 2**30)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (os.mkdir, "not a regular file"),
        (os.mkfifo, "not a regular file"),
        (link_to_nothing, "cannot be read"),
        (huge, "has 21,474,836,480 bytes; the limit is 32 MiB"),
    ],
)
def test_something_else_in_a_files_place(reference, capsys, make, message):
    (reference / M).unlink()
    make(reference / M)
    assert re.search(f"{M}: .*{message}", check(reference, capsys))


def test_points_without_a_direction(reference, capsys):
    (reference / K).write_text(normals("a,1/mm2,0.001\n"))
    (reference / "calibrations/K0.csv").write_text(normals("delta0,deg,90\n"))
    (reference / "measurements/P00000.csv").write_text(f"{HEADER}\nnear,1,1\npole,0,0\n")
    said = check(reference, capsys)
    assert re.search(f"{M}, line 2: .*folds back", said)
    assert "P00000.csv, line 3: point 'pole' lies at the pole" in said


def test_a_file_or_calibration_given_twice(reference, capsys):
    shutil.copy(reference / M, reference / "measurements/P00001.txt")
    (reference / "stars").mkdir()
    shutil.copy(ROOT / "data/example/stars/K00001.csv", reference / "stars/K0.csv")
    said = check(reference, capsys)
    assert "there is also measurements/P00001.txt. Keep one." in said
    assert "the calibration is also given as stars/K0.csv. Keep one." in said


BAD_EDITS = [
    ("stations.csv", "Munich,", "München,", "station 'Munich' is missing, but has a star list"),
    ("stations.csv", "Munich,48", "Munich,-48", "K00013.csv: most of these stars were below"),
    ("stars/K00001.csv", ",1968-", ",1950-", "line 2, column time: .*earth_orientation.csv"),
    ("stars/K00001.csv", ",ra,", ",remark,", "K00001.csv, line 1: .*ra and dec, or hip"),
    ("stars/K00001.csv", "star,", "star,equinox,", "line 2, column equinox: .* no equinox"),
    ("baselines.csv", "1484169.", "1484.169", "line 2, column distance: .*distance .km."),
]
POSSIBLE_SLIPS = [
    ("stations.csv", "570.000,", "", "warning: stations.csv, line 2: the row has 4 cells"),
    ("baselines.csv", "sigma\n", "sigma\n#A,B,1,1\n", "warning: baselines.csv, line 2: "),
    ("stars/K00001.csv", "dec\n", "dec,mu_alpha\n", "warning: .*motion is taken as 0"),
    ("stars/K00001.csv", "dec\n", "dec,Wetter\n", "note: the column 'Wetter' is not used"),
    ("plates.csv", "K00001,0.003", "K00001,0.2", "warning: .*0.2 mm, but the stars fit to"),
]


@pytest.mark.parametrize(
    ("file", "old", "new", "message", "status"),
    [*((*case, 1) for case in BAD_EDITS), *((*case, 0) for case in POSSIBLE_SLIPS)],
)
def test_an_edited_example(tmp_path, capsys, file, old, new, message, status):
    folder = copy_of(ROOT / "data/example", tmp_path / "example")
    edit(folder / file, old, new)
    assert re.search(message, check(folder, capsys, status))


def test_all_problems_come_at_once_and_nothing_is_written(reference, capsys):
    (reference / "config.yaml").write_text("rho: 2\n")
    edit(reference / "plates.csv", "K1,0.003", "K1,-1")
    (reference / M).write_text(f"{HEADER}\n1,x,0\n2,0,y\n")
    edit(reference / K, "# sigma0", "# sigma")
    (reference / "measurements/P00002.csv").write_text("")
    before = sorted(reference.rglob("*"))
    assert "Checked 3 plates: 6 errors, 0 warnings." in check(reference, capsys)
    assert sorted(reference.rglob("*")) == before


def test_warnings_alone_are_no_failure(reference, capsys):
    shutil.copy(reference / M, reference / "measurements/P9.csv")
    (reference / M).write_text(f"{HEADER}\n1,5,5\n1,5.001,5\n1,5.1,5\n1,5,5\n")
    said = check(reference, capsys, status=0)
    assert "warning: measurements/P9.csv: no row of the plate table names this file" in said
    assert re.search(f"warning: {M}, line 4: point '1' lies \\d+ sigma from its other", said)


def test_a_misnamed_table_is_pointed_out(reference, capsys):
    (reference / "Baseline.csv").touch()
    assert "Baseline.csv: this name is not read" in check(reference, capsys, status=0)


def test_clean_campaigns_have_no_problems(capsys):
    for folder in (REFERENCE, ROOT / "data/example"):
        assert "no problems" in check(folder, capsys, status=0)
