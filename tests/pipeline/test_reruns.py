"""Reruns follow content, and recompute exactly what has changed."""

import filecmp
import os
import re
import shutil
from unittest.mock import patch

import h5py
import numpy as np
import pandas as pd
import pytest
from support.campaigns import (
    REFERENCE,
    ROOT,
    append,
    assert_as_from_scratch,
    copy_of,
    datasets,
    edit,
    intermediates,
    platecov,
    summary,
)
from support.quick import quickly

from platecov.pipeline.plan.batches import Load, assign
from platecov.pipeline.rules import (
    form_normals,
    invert_normals,
    plate_covariance,
    reduce_plates,
)
from platecov.pipeline.survey import code_digest

ALL = ["P00000", "P00001", "shared", "P00002"]


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = copy_of(REFERENCE, tmp_path_factory.mktemp("reruns") / "campaign")
    (folder / "config.yaml").touch()
    append(folder / "plates.csv", "shared,S1,K1,0.003,0.002,0\n")
    shutil.copy(folder / "measurements/P00001.csv", folder / "measurements/shared.csv")
    append(folder / "calibrations/K2.csv", "# a long protocol\n" * 70_000)
    platecov("run", folder)
    assert summary(folder)["recomputed"] == ALL
    return folder


@pytest.fixture
def folder(first_run, tmp_path):
    return shutil.copytree(first_run, tmp_path / "campaign")


def rerun(folder, command=quickly, **options):
    command("run", folder, **options)
    return summary(folder)["recomputed"]


def test_a_changed_calibration_recomputes_exactly_its_plates(folder):
    parsed = intermediates(folder, "read_measurements")
    edit(folder / "calibrations/K1.csv", "c,um,305000.0", "c,um,305001.0")
    before = (folder / "results/campaign.h5").read_bytes()
    foreseen = platecov("run", folder, "--dry-run")
    assert "Would recompute 2 plates:\n  normal equations changed: P00001, shared\n" in foreseen
    assert (folder / "results/campaign.h5").read_bytes() == before

    said = platecov("run", folder)
    assert "Recomputed 2 plates:\n  normal equations changed: P00001, shared\n" in said
    assert summary(folder)["recomputed"] == summary(folder)["changed"] == ["P00001", "shared"]
    assert intermediates(folder, "read_measurements") == parsed
    # 1 µm in 305 mm, at the outermost point some 85 mm off the axis.
    assert summary(folder)["shifts"]["P00001"]["arcsec"] == pytest.approx(0.18, abs=0.02)
    assert_as_from_scratch(folder)


@pytest.mark.slow
def test_also_a_large_file_whose_size_stays_and_whose_date_goes_back(folder, monkeypatch):
    from platecov.pipeline.plan import planner as plan
    from platecov.pipeline.survey import digests

    # Have the digests remembered, as they are for files that have settled.
    monkeypatch.setattr(digests, "_SETTLED_NS", 0)
    plan.Planner(folder).prepare()
    file = folder / "calibrations/K2.csv"
    status = file.stat()
    assert status.st_size > 2**20
    assert "calibrations/K2.csv" in (folder / "results/work/digests.json").read_text()
    for sigma0, years_back in (("0.0025", 0), ("0.0026", 20)):
        edit(file, f"sigma0: {sigma0}", f"sigma0: {float(sigma0) + 0.0001:.4f}")
        os.utime(
            file, ns=(status.st_atime_ns, status.st_mtime_ns - years_back * 31_557_600 * 10**9)
        )
        assert rerun(folder) == summary(folder)["changed"] == ["P00002"]
    assert_as_from_scratch(folder)


def test_touched_files_recompute_nothing(folder):
    for file in folder.glob("[!r]*/*.csv"):
        file.touch()
    written = (folder / "results/campaign.h5").stat().st_mtime_ns
    assert rerun(folder, platecov) == summary(folder)["changed"] == []
    assert (folder / "results/campaign.h5").stat().st_mtime_ns == written


def test_a_new_comment_recomputes_but_changes_nothing(folder):
    append(folder / "measurements/P00000.csv", "# checked\n")
    assert rerun(folder) == ["P00000"]
    assert summary(folder)["changed"] == []


def test_code_counts_by_its_content(folder, tmp_path):
    code = copy_of(ROOT, tmp_path / "elsewhere")
    elsewhere = {"command": platecov, "env": {"PYTHONPATH": str(code / "src")}}
    append(code / "src/platecov/cli/show.py", "# no rule uses this\n")
    assert rerun(folder, **elsewhere) == []

    reduced, before = intermediates(folder, "reduce_plates"), datasets(folder)["points/D"]
    edit(
        code / "src/platecov/reduction/derivatives.py",
        "    return blocks\n",
        "    return 4 * blocks\n",
    )
    assert rerun(folder, **elsewhere) == ALL
    assert set(summary(folder)["reasons"].values()) == {"platecov's code changed"}
    assert intermediates(folder, "reduce_plates") == reduced
    assert (datasets(folder)["points/D"] == 4 * before).all()


def test_a_row_or_config_value_recomputes_what_depends_on_it(folder):
    edit(folder / "plates.csv", "K0,0.003", "K0,0.004")
    assert rerun(folder) == summary(folder)["changed"] == ["P00000"]

    edit(folder / "plates.csv", "P00002,S2", "P00002,Graz")
    append(folder / "config.yaml", "dense_blocks: never\nsigma_xi: 0.1\n")
    assert rerun(folder) == []
    assert b"Graz" in datasets(folder)["plates/station"]
    assert "blocks/P00000" not in datasets(folder)

    reduced = intermediates(folder, "reduce_plates")
    append(folder / "config.yaml", "jacobian: paper\n")
    assert rerun(folder) == ALL
    assert set(summary(folder)["reasons"].values()) == {"config key jacobian changed"}
    assert intermediates(folder, "reduce_plates") == reduced
    assert_as_from_scratch(folder)


def test_plates_appear_and_vanish(folder):
    shutil.copy(folder / "measurements/P00000.csv", folder / "measurements/007.csv")
    shutil.copy(folder / "calibrations/K0.csv", folder / "calibrations/A.csv")
    edit(folder / "plates.csv", "P00000,", "007,S0,A,0.001,0.001,0\nP00000,")
    assert rerun(folder) == ["007"]

    edit(folder / "plates.csv", "P00000,", "# P00000,")
    assert rerun(folder) == []
    assert summary(folder)["removed"] == ["P00000"]
    assert datasets(folder)["plates/id"].tolist() == [b"007", b"P00001", b"P00002", b"shared"]

    (folder / "measurements/P00002.csv").unlink()
    assert rerun(folder, status=3) == []
    assert list(summary(folder)["rejected"]) == ["P00002"]
    assert_as_from_scratch(folder, status=3)


def test_a_star_list_or_its_station_recomputes_only_its_plates(tmp_path):
    folder = tmp_path / "stars"
    quickly("simulate", folder, "--plates", 3, "--points", 5, "--star-lists", 2)
    rerun(folder)
    parsed, first = intermediates(folder, "read_measurements"), datasets(folder)

    edit(folder / "stars/K00002.csv", "\n7,", "\n# 7,")
    assert rerun(folder) == summary(folder)["changed"] == ["P00002"]
    edit(folder / "stations.csv", ",570.000,0", ",900,0")
    assert rerun(folder) == summary(folder)["changed"] == ["P00001"]
    assert summary(folder)["reasons"] == {"P00001": "station changed"}
    assert intermediates(folder, "read_measurements") == parsed
    assert_as_from_scratch(folder)

    # The formed equations serve as a supplied file.
    formed = datasets(folder)
    assert (formed["points/t"] != first["points/t"]).any()
    shutil.copy(folder / "results/normals/K00001.csv", folder / "calibrations")
    (folder / "stars/K00001.csv").unlink()
    assert rerun(folder) == ["P00001"]
    assert summary(folder)["changed"] == []
    assert not (folder / "results/normals/K00001.csv").exists()


def test_batches_stay_and_fill_up():
    loads = {name: Load(1, 10) for name in "bcdef"}
    before = assign(loads, 2)
    assert before == [["b", "c"], ["d", "e"], ["f"]]
    assert assign({"a": Load(1, 10), **loads}, 2, before) == [*before[:2], ["f", "a"]]


def test_batches_that_have_shrunk_are_merged():
    before = assign({str(k): Load(1, 10) for k in range(100)}, 10)
    assert len(assign({str(k): Load(1, 10) for k in range(0, 100, 10)}, 10, before)) == 1


def computed(folder, status=0):
    """How many star lists, calibrations, directions and covariances a run really computes."""
    with (
        patch.object(form_normals, "read_stars", wraps=form_normals.read_stars) as stars,
        patch.object(invert_normals, "invert_all", wraps=invert_normals.invert_all) as inverted,
        patch.object(reduce_plates, "directions_of", wraps=reduce_plates.directions_of) as reduced,
        patch.object(plate_covariance, "rms_sigmas", wraps=plate_covariance.rms_sigmas) as factors,
    ):
        rerun(folder, status=status)
    return (
        stars.call_count,
        sum(len(call.args[0]) for call in inverted.call_args_list),
        sum(len(call.args[1].rows) for call in reduced.call_args_list),
        factors.call_count,
    )


@pytest.fixture
def mixed(tmp_path):
    folder = tmp_path / "mixed"
    quickly("simulate", folder, "--plates", 8, "--points", 5, "--star-lists", 4, "--stars", 40)
    assert computed(folder) == (4, 8, 8, 8)
    return folder


def test_only_what_has_changed_is_computed(mixed):
    edit(mixed / "calibrations/K00006.csv", "0.0025", "0.0035")
    assert computed(mixed) == (0, 1, 1, 1)
    edit(mixed / "stars/K00001.csv", "\n7,", "\n# 7,")
    assert computed(mixed) == (1, 1, 1, 1)
    edit(mixed / "measurements/P00003.csv", "\n2,", "\n# 2,")
    assert computed(mixed) == (0, 0, 1, 1)
    assert summary(mixed)["reasons"] == {"P00003": "measurements changed"}
    append(mixed / "config.yaml", "batch_size: 3\n")
    assert computed(mixed) == (0, 0, 0, 0)
    assert_as_from_scratch(mixed)


def test_only_the_formed_normals_that_changed_are_written_anew(mixed):
    def files():
        return {f.name: (f.stat().st_ino, f.read_text()) for f in mixed.glob("results/normals/*")}

    before = files()
    edit(mixed / "results/normals/K00003.csv", "c,mm,4", "c,mm,5")
    edit(mixed / "stars/K00001.csv", "\n7,", "\n# 7,")
    rerun(mixed)
    after = files()
    assert after["K00005.csv"] == before["K00005.csv"]
    assert after["K00001.csv"][1] != before["K00001.csv"][1]
    assert after["K00003.csv"][1] == before["K00003.csv"][1]


def test_a_calibration_may_gain_and_lose_a_parameter(mixed):
    file = mixed / "calibrations/K00006.csv"
    before = file.read_text()
    for text, parameters in ((before + "p2,1/mm,1e-7" + "," * 9 + "\n", 9), (before, 8)):
        file.write_text(text)
        assert computed(mixed) == (0, 1, 1, 1)
        assert datasets(mixed)["points/Y"].shape[2] == parameters
        assert_as_from_scratch(mixed)


def test_in_a_shared_table_only_the_plates_own_rows_count(mixed):
    def drop_a_row():
        """That moves the lines of all later plates."""
        header, _, *rest = table.read_text().splitlines(keepends=True)
        table.write_text("".join([header, *rest]))

    files = sorted(mixed.glob("measurements/*"))
    rows = pd.concat(pd.read_csv(file, dtype=str).assign(plate=file.stem) for file in files)
    rows.to_csv(table := mixed / "measurements.csv", index=False)
    shutil.rmtree(mixed / "measurements")
    rerun(mixed)
    drop_a_row()
    assert computed(mixed) == (0, 0, 1, 1)
    assert summary(mixed)["recomputed"] == summary(mixed)["changed"] == ["P00001"]
    assert_as_from_scratch(mixed)

    append(table, "far,9000,0,,P00008\n")
    assert computed(mixed, status=3)[2] == 1
    assert "line 41" in summary(mixed)["rejected"]["P00008"]
    drop_a_row()
    rerun(mixed, status=3)
    assert "line 40" in summary(mixed)["rejected"]["P00008"]
    assert_as_from_scratch(mixed, status=3)


def test_the_work_folder_does_not_grow_with_edits(mixed):
    def files():
        return len([path for path in (mixed / "results/work").rglob("*") if path.is_file()])

    before = files()
    for k in range(6):
        shutil.copy(mixed / "measurements/P00008.csv", mixed / f"measurements/new{k}.csv")
        shutil.copy(mixed / "calibrations/K00008.csv", mixed / f"calibrations/new{k}.csv")
        last = (mixed / "plates.csv").read_text().splitlines()[8]
        append(mixed / "plates.csv", re.sub("[PK]00008", f"new{k}", last) + "\n")
        assert rerun(mixed) == [f"new{k}"]
    assert files() == before
    append(mixed / "config.yaml", "on_error: stop\n")
    for k in range(4):
        append(mixed / "measurements/P00001.csv", f"x,{k}x,0,\n")
        quickly("run", mixed, status=1)
    assert files() < before + 10


def test_the_report_follows_the_folders_name(finished):
    quickly("report", finished)
    folder = finished.rename(finished.with_name("Echo 1968"))
    quickly("report", folder)
    assert "Echo 1968" in (folder / "results/report.html").read_text()


@pytest.mark.parametrize("line", ["import platecov.limits", "import os, platecov.limits as own"])
def test_the_code_digest_follows_a_plain_import(line, tmp_path):
    (script := tmp_path / "script.py").write_text(line)
    assert str(ROOT / "src/platecov/limits.py") in code_digest._read(str(script))[1]


def test_the_adjustment_is_redone_only_for_a_value_that_it_uses(example):
    stations = example / "results/adjustment/stations.csv"
    first = stations.stat().st_ino
    append(example / "config.yaml", "block_points: 5\n")
    append(example / "calibrations/K00002.csv", "# checked\n")
    append(example / "baselines.csv", "# checked\n")
    quickly("adjust", example)
    assert stations.stat().st_ino == first

    quickly("adjust", fresh := copy_of(example, example.with_name("fresh")))
    with (
        h5py.File(example / "results/adjustment/adjustment.h5") as kept,
        h5py.File(fresh / "results/adjustment/adjustment.h5") as anew,
    ):
        assert dict(kept.attrs) == dict(anew.attrs)
        for group in set(anew) - {"remarks"}:
            for name in set(anew[group]) - {"shift"}:
                np.testing.assert_array_equal(kept[group][name], anew[group][name], name)
        assert not kept["stations/shift"][()].any()

    for file, old, new in (
        ("baselines.csv", ",0.3", ",0.4"),
        ("satellites.csv", ",0,", ",15,"),
        ("calibrations/K00002.csv", "sigma0: 0.0025", "sigma0: 0.003"),
        ("config.yaml", "block_points: 5", "light_time: false"),
    ):
        before = stations.read_bytes()
        edit(example / file, old, new)
        quickly("adjust", example)
        assert stations.read_bytes() != before


def test_the_bytes_of_the_file_do_not_depend_on_the_batches_of_earlier_runs(example):
    append(example / "config.yaml", "batch_size: 6\n")
    quickly("run", example)
    for old, new in (("K00002", "Z"), ("K00020", "A")):
        (example / f"calibrations/{old}.csv").rename(example / f"calibrations/{new}.csv")
        edit(example / "plates.csv", old, new)
    quickly("run", example)
    quickly("run", fresh := copy_of(example, example.with_name("fresh")))
    assert filecmp.cmp(*(folder / "results/campaign.h5" for folder in (example, fresh)), False)
