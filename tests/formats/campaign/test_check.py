"""Bad input, as `platecov check` reports it: the file, the place, what was found, and the mend."""

import os
import re
import shutil

import pytest
from support.campaigns import REFERENCE, ROOT, append, copy_of, edit
from support.tables import workbook

from platecov.cli.main import main
from platecov.pipeline.plan.inspection import inspect

M, K = "measurements/P00001.csv", "calibrations/K1.csv"
HEADER = "point,xi,eta"


def check(folder, capsys, status=1):
    assert main(["check", str(folder)]) == status
    return capsys.readouterr().out


def reported(folder, capsys, status=1):
    """The problems, each of which the command must have printed."""
    lines, problems = check(folder, capsys, status).splitlines(), inspect(folder)[1]
    for problem in problems:
        assert f"{'warning' if problem.warning else 'error'}: {problem}" in lines
    return problems


def assert_has(problems, file, line, column, term, warning=False):
    place = file, line, column, warning
    there = [p.message for p in problems if (p.file, p.line, p.column, p.warning) == place]
    assert any(re.search(term, message) for message in there), problems


def normals(rows="", columns="c", facts="# sigma0: 0.002", c="c,mm,300,0,1"):
    fixed = {"xi0": "mm", "eta0": "mm", "a": "1/mm2", "b": "1/mm4"}
    fixed |= dict.fromkeys(("t0", "delta0", "alpha0"), "rad")
    held = "".join(f"{name},{unit},0\n" for name, unit in fixed.items() if f"{name}," not in rows)
    return f"{facts}\nparameter,unit,approx,rhs,{columns}\n{c}\n{rows}{held}"


# The file and its content; the error's line and column, and a pattern that tells its kind.
BAD_FILES = {
    "NaN": (M, f"{HEADER}\n1,0,0\n2,nan,0\n", 3, "xi", "'nan'.*finite"),
    "infinity": (M, f"{HEADER}\n1,0,-inf\n", 2, "eta", "'-inf'.*finite"),
    "overflow": (M, f"{HEADER}\n1,1e999,0\n", 2, "xi", "'1e999'.*large"),
    "typing error": (M, f"{HEADER}\n1,1O.5,0\n", 2, "xi", "'1O.5'"),
    "empty cell": (M, f"{HEADER}\n1,,0\n", 2, "xi", "empty"),
    "zero sigma": (M, f"{HEADER},sigma_xi\n1,0,0,0\n", 2, "sigma_xi", "'0'.*positive"),
    "negative sigma": (M, f"{HEADER},sigma_eta\n1,0,0,-1\n", 2, "sigma_eta", "'-1'.*positive"),
    "rho": (M, f"{HEADER},rho\n1,0,0,-1\n", 2, "rho", "'-1'.*-1 and 1"),
    "cut off": (M, f"{HEADER},rho\n1,0,0,0\n2,0,0,0\n3,0,-3", 4, None, "cut off"),
    "row above the header": (M, f"1,0,0\n{HEADER}\n2,0,0\n", 1, None, "above"),
    "zone": (M, f"{HEADER},time\n1,0,0,1968-01-02T03:04+01:99\n", 2, "time", "zone"),
    "code page": (M, f"{HEADER}\nРига,0,0\n".encode("cp1251"), 2, None, "1252.*UTF-8"),
    "empty file": (M, "", None, None, "empty"),
    "no rows": (M, f"{HEADER}\n", 1, None, "no rows"),
    "no header": (M, "1,2,3\n", None, None, "no header"),
    "missing column": (M, "point,xi\n1,2\n", 1, None, "lacks eta"),
    "doubled column": (M, f"{HEADER},XI\n1,2,3,4\n", 1, "xi", "'xi'.*'XI'"),
    "unknown unit": (M, "point,xi [kg],eta\n1,2,3\n", 1, "xi", "'kg'"),
    "pixels": (M, "point,xi [px],eta\n1,2,3\n", 1, "xi", "pixel_size"),
    "micrometres": (M, f"{HEADER}\n1,-80000,23127\n", 2, None, r"implausible.*xi \[um\]"),
    "commas both ways": (M, f"{HEADER}\n1,2,5,3,5\n", 2, None, "semicolons"),
    "thousands or decimals": (M, "point;xi;eta\n1;1.234;2,5\n", 2, "xi", "thousands"),
    "American date": (M, f"{HEADER},time\n1,0,0,01/02/1968 10:00\n", 1, "time", "ambiguous"),
    "bare date": (M, f"{HEADER},time\n1,0,0,1968-01-02\n", 2, "time", "time of day"),
    "no such day": (M, f"{HEADER},time\n1,0,0,1968-02-30T10:00:00\n", 2, "time", "02-30"),
    "two times": (M, f"{HEADER},time\n1,0,0,1968-01-02T10:00\n1,0,0,1968-01-02T10:01\n",
                  2, "time", "another time"),
    "open quote": (M, f'{HEADER}\n"1,0,0\n2,0,0\n', 2, None, "quote"),
    "binary": (M, bytes(range(256)), None, None, "text table"),
    "mixed encodings": (M, f"{HEADER}\nü,0,0\n".encode() + b"\xfc,0,0\n", 3, None, "encodings"),
    "broken workbook": (M, workbook([["point"]])[:200], None, None, "workbook"),
    "too many readings": (M, HEADER + "\n1,0,0" * 100_001, None, None, "100,000"),
    "too many lines": (M, HEADER + "\n" * 500_002, None, None, "500,000 lines"),
    "bare matrix": (K, "1,0\n0,1\n", None, None, "no header.*'c,mm,450.1,0'"),
    "no sigma0": (K, normals(facts=""), None, None, "sigma0.*not given"),
    "negative sigma0": (K, normals(facts="# sigma0: -1"), 1, None, "sigma0: '-1'"),
    "lpl too small": (K, normals(facts="# observations: 9\n# lpl: 1", c="c,mm,300,2,1"),
                      None, None, "lpl = 1"),
    "no redundancy": (K, normals(facts="# observations: 1\n# lpl: 1"),
                      None, None, "more observations"),
    "mirrored": (K, normals(facts="# sigma0: 1\n# mirrored: maybe"), 2, None, "mirrored: 'maybe'"),
    "unit of a parameter": (K, normals(c="c,deg,300,0,1"), 3, "unit", "'deg'"),
    "unknown parameter": (K, normals("zeta,mm,0\n"), 4, "parameter", "'zeta'"),
    "missing row": (K, normals(c=""), None, None, r"row for c\b"),
    "negative c": (K, normals(c="c,mm,-300,0,1"), None, None, "-300.*positive"),
    "misspelt column": (K, normals("xi0,mm,0,0,0,1\n", "c,xi9", c="c,mm,300,0,1,0"),
                        2, "'xi9'", "xi0"),
    "renamed column": (K, normals("xi0,mm,0,0,0,1\n", "c,u", c="c,mm,300,0,1,0"),
                       2, "'u'", "for xi0"),
    "mirrored, unclear": (K, normals(facts="# sigma0: 1\n# plate 7, mirrored"),
                          2, None, "'# mirrored:"),
    "weather, unclear": (K, normals(facts="# sigma0: 1\n# pressure [Pa]: 9"),
                         2, None, "'# pressure:"),
    "misnamed config": ("Config.yaml.txt", "jacobian: paper\n", None, None, "config.yaml"),
    "tiny sigma": ("stations.csv", "station,lat,lon,h,sigma\nS0,0,0,0,1e-200\n",
                   2, "sigma", r"small.*\b0\b"),
    "singular": (K, normals("a,1/mm2,0,0,2,4\n", "c,a"), None, None, "singular.* c, a"),
    "indefinite": (K, normals("a,1/mm2,0,0,3,4\n", "c,a"), None, None, "definite.* c, a"),
    "asymmetric": (K, normals("a,1/mm2,0,0,1,4\n", "c,a", c="c,mm,300,0,1,0.5"),
                   None, None, "symmetric.* c, a"),
    "unknown key": ("config.yaml", "rho: 0\njacobain: paper\n", 2, None, "'jacobain'.*jacobian"),
    "bad choice": ("config.yaml", "jacobian: best\n", 1, None, "'best'.*exact.*paper"),
    "bad number": ("config.yaml", "batch_size: 0\n", 1, None, "batch_size.*'0'"),
    "doubled key": ("config.yaml", "rho: 0\nrho: 0.1\n", 2, None, "'rho'.*twice"),
    "wrong tag": ("config.yaml", "rho: !!bool x\n", None, None, "YAML"),
    "no YAML": ("config.yaml", "rho: [\n", 2, None, "YAML"),
    "latitude": ("stations.csv", "station,latitude,longitude,height\nS0,95,0,0\n",
                 2, "latitude", "'95'"),
    "baseline": ("baselines.csv", "from,to,distance,sigma\nS0,X,5,1\n", 2, "to", "'X'"),
}  # fmt: skip


@pytest.mark.parametrize("fault", BAD_FILES)
def test_a_bad_file(reference, capsys, fault):
    file, content, line, column, term = BAD_FILES[fault]
    (reference / file).write_bytes(content if isinstance(content, bytes) else content.encode())
    assert_has(reported(reference, capsys), file, line, column, term)


@pytest.mark.parametrize(
    ("row", "place", "term"),
    [
        ("P00001,S,K0,1,1", ("plates.csv", 5, "plate"), "'P00001'.*also.*line 3"),
        ("p00001,S,K0,1,1", ("plates.csv", 5, "plate"), "'p00001'.*share"),
        ("Q,S,k0,1,1", ("plates.csv", 5, "calibration"), "'k0'.*share"),
        ("../P00001,S,K0,1,1", ("plates.csv", 5, "plate"), "'../P00001'.*outside"),
        ("Q,S,/etc/K,1,1", ("plates.csv", 5, "calibration"), "'/etc/K'.*outside"),
        ("Q,S,K0,1,1", ("measurements/Q.csv", None, None), "missing"),
        ("Q,S,K9,1,1", ("calibrations/K9.csv", None, None), "missing"),
        ("Q,S,K0,0,1", ("plates.csv", 5, "sigma_xi"), "'0'"),
        ("Q,S,K0,1,1,1.0", ("plates.csv", 5, "rho"), "'1.0'"),
        (",S,K0,1,1", ("plates.csv", 5, "plate"), "empty"),
        ("Q\x1b[2J,S,K0,1,1", ("plates.csv", 5, "plate"), "control character"),
    ],
)
def test_a_bad_row(reference, capsys, row, place, term):
    append(reference / "plates.csv", row + "\n")
    problems = reported(reference, capsys)
    assert_has(problems, *place, term)
    if "\x1b" in row:
        assert any(r"'Q\x1b[2J'" in str(problem) for problem in problems)


def link_to_nothing(path):
    path.symlink_to("nowhere")


def huge(path):
    with open(path, "wb") as stream:
        stream.truncate(20 * 2**30)


@pytest.mark.parametrize(
    ("make", "term"),
    [
        (os.mkdir, "regular file"),
        (os.mkfifo, "regular file"),
        (link_to_nothing, "cannot be read"),
        (huge, "21,474,836,480.*32 MiB"),
    ],
)
def test_something_else_in_a_files_place(reference, capsys, make, term):
    (reference / M).unlink()
    make(reference / M)
    assert_has(reported(reference, capsys), M, None, None, term)


def test_points_without_a_direction(reference, capsys):
    (reference / K).write_text(normals("a,1/mm2,0.001\n"))
    (reference / "calibrations/K0.csv").write_text(normals("delta0,deg,90\n"))
    (reference / "measurements/P00000.csv").write_text(f"{HEADER}\nnear,1,1\npole,0,0\n")
    problems = reported(reference, capsys)
    assert_has(problems, M, 2, None, "folds back")
    assert_has(problems, "measurements/P00000.csv", 3, None, "'pole'.* pole")


def test_a_file_or_calibration_given_twice(reference, capsys):
    shutil.copy(reference / M, reference / "measurements/P00001.txt")
    (reference / "stars").mkdir()
    shutil.copy(ROOT / "data/example/stars/K00001.csv", reference / "stars/K0.csv")
    problems = reported(reference, capsys)
    assert_has(problems, M, None, None, "also.*measurements/P00001.txt")
    assert_has(problems, "calibrations/K0.csv", None, None, "also.*stars/K0.csv")


S, STATIONS, BASELINES = "stars/K00001.csv", "stations.csv", "baselines.csv"
BAD_EDITS = [
    (STATIONS, "Munich,", "München,", (STATIONS, None, None), "'Munich'.*missing.*star list"),
    (STATIONS, "Munich,48", "Munich,-48", ("stars/K00013.csv", None, None), "horizon"),
    (S, ",1968-", ",1950-", (S, 2, "time"), "earth_orientation.csv"),
    (S, ",ra,", ",remark,", (S, 1, None), r"\bra\b.*dec.*hip"),
    (S, "star,", "star,equinox,", (S, 2, "equinox"), "no equinox"),
    (BASELINES, "1484169.", "1484.169", (BASELINES, 2, "distance"), r"\[km\]"),
]
POSSIBLE_SLIPS = [
    (STATIONS, "570.000,", "", (STATIONS, 2, None), "4 cells"),
    (BASELINES, "sigma\n", "sigma\n#A,B,1,1\n", (BASELINES, 2, None), "comment"),
    (S, "dec\n", "dec,mu_alpha\n", (S, 1, None), "pm_ra.*as 0"),
    ("plates.csv", "K00001,0.003", "K00001,0.2", (M, None, None), "0.2 mm.*stars"),
]


@pytest.mark.parametrize(
    ("file", "old", "new", "place", "term", "status"),
    [*((*case, 1) for case in BAD_EDITS), *((*case, 0) for case in POSSIBLE_SLIPS)],
)
def test_an_edited_example(tmp_path, capsys, file, old, new, place, term, status):
    folder = copy_of(ROOT / "data/example", tmp_path / "example")
    edit(folder / file, old, new)
    assert_has(reported(folder, capsys, status), *place, term, warning=status == 0)


def test_an_unused_column_earns_a_note(tmp_path, capsys):
    folder = copy_of(ROOT / "data/example", tmp_path / "example")
    edit(folder / S, "dec\n", "dec,Wetter\n")
    assert re.search(f"(?m)^note: .*'Wetter'.*{S}", check(folder, capsys, status=0))


def test_all_problems_come_at_once_and_nothing_is_written(reference, capsys):
    (reference / "config.yaml").write_text("rho: 2\n")
    edit(reference / "plates.csv", "K1,0.003", "K1,-1")
    (reference / M).write_text(f"{HEADER}\n1,x,0\n2,0,y\n")
    edit(reference / K, "# sigma0", "# sigma")
    (reference / "measurements/P00002.csv").write_text("")
    before = sorted(reference.rglob("*"))
    assert re.search(r"\b3 plates.* 6 errors.* 0 warnings", check(reference, capsys))
    assert sorted(reference.rglob("*")) == before


def test_warnings_alone_are_no_failure(reference, capsys):
    shutil.copy(reference / M, reference / "measurements/P9.csv")
    (reference / M).write_text(f"{HEADER}\n1,5,5\n1,5.001,5\n1,5.1,5\n1,5,5\n")
    problems = reported(reference, capsys, status=0)
    assert_has(problems, "measurements/P9.csv", None, None, "no row", warning=True)
    assert_has(problems, M, 4, None, r"'1'.* \d+ sigma", warning=True)


def test_a_misnamed_table_is_pointed_out(reference, capsys):
    (reference / "Baseline.csv").touch()
    problems = reported(reference, capsys, status=0)
    assert_has(problems, "Baseline.csv", None, None, "baselines.csv", warning=True)


def test_clean_campaigns_have_no_problems(capsys):
    for folder in (REFERENCE, ROOT / "data/example"):
        assert "no problems" in check(folder, capsys, status=0)
