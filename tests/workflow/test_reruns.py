"""Reruns follow content. There is one job a calibration."""

import os
import shutil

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

ALL = ["P00000", "P00001", "shared", "P00002"]


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = copy_of(REFERENCE, tmp_path_factory.mktemp("reruns") / "campaign")
    (folder / "config.yaml").write_text("batch_size: 1\n")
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


def test_also_a_large_file_whose_size_stays_and_whose_date_goes_back(folder, monkeypatch):
    from platecov.workflow import digests, plan

    # Have the digests remembered, as they are for files that have settled.
    monkeypatch.setattr(digests, "_SETTLED_NS", 0)
    plan.make_plan(folder)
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
    append(code / "src/platecov/commands/show.py", "# no rule uses this\n")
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
    (folder / "config.yaml").write_text("batch_size: 1\n")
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


def test_batches_stay_when_a_plate_is_added():
    from platecov.workflow.batches import Load, assign

    loads = {name: Load(1, 10) for name in "bcdef"}
    before = assign(loads, 2)
    assert before == [["b", "c"], ["d", "e"], ["f"]]
    assert assign({"a": Load(1, 10), **loads}, 2, before) == [*before, ["a"]]
