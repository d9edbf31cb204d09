"""A user's Snakefile, with platecov as a module and with none of its profile."""

import os
import resource
import shutil
import time

import pytest
from support.campaigns import (
    REFERENCE,
    append,
    assert_same_arrays,
    copy_of,
    datasets,
    edit,
    execute,
    platecov,
    summary,
)
from support.quick import quickly

from platecov.pipeline.plan.graph import publisher

pytestmark = pytest.mark.slow

SNAKEFILE = """
import platecov

rule mine:
    input: {inputs}
    output: "mine"
    shell: "cat {{input}} {prefix}results/summary.json > {{output}}; echo ran >> runs"

module directions:
    snakefile: platecov.SNAKEFILE
    prefix: "{prefix}"

use rule * from directions as platecov_*

use rule gather from directions as platecov_gather with:
    priority: 1

onsuccess:
    print("the user's own handler")
"""


def write_snakefile(folder, *files, prefix=""):
    inputs = [f"{prefix}results/{file}" for file in files]
    (folder / "Snakefile").write_text(SNAKEFILE.format(inputs=inputs, prefix=prefix))


def runs_after(folder, *arguments, **options):
    """How often the user's rule has run by then."""
    execute("snakemake", "--cores", 2, *arguments, cwd=folder, **options)
    return len((folder / "runs").read_text().splitlines())


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = copy_of(REFERENCE, tmp_path_factory.mktemp("module") / "campaign")
    write_snakefile(folder, "campaign.h5")
    assert runs_after(folder) == 1
    return folder


@pytest.fixture
def folder(first_run, tmp_path):
    return shutil.copytree(first_run, tmp_path / "campaign")


def test_the_users_rule_follows_content(folder, finished_reference):
    assert_same_arrays(datasets(folder), datasets(finished_reference))
    assert b'"plates": 3' in (folder / "mine").read_bytes()
    calibration = folder / "calibrations/K1.csv"
    for file in (calibration, *folder.glob("results/work/*/*.parquet")):
        file.touch()
    assert runs_after(folder) == 1
    assert summary(folder)["recomputed"] == []

    for runs, date in ((2, None), (3, (0, 0))):
        edit(calibration, f"c,um,30500{runs - 2}.0", f"c,um,30500{runs - 1}.0")
        os.utime(calibration, date)
        assert runs_after(folder) == runs
        assert summary(folder)["changed"] == ["P00001"]
        result = (folder / "results/campaign.h5").read_bytes()
        assert (folder / "mine").read_bytes().startswith(result)
    assert "Nothing to do" in platecov("run", folder, "--dry-run")


def test_a_failed_run_keeps_the_last_good_file_and_stops_the_users_rule(folder):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (status.st_size // 2,) * 2)

    status = (folder / "results/campaign.h5").stat()
    append(folder / "config.yaml", "dense_blocks: always\n")
    assert runs_after(folder, status=1, preexec_fn=limit) == 1
    assert summary(folder)["status"] == "failed"
    left = (folder / "results/campaign.h5").stat()
    assert (left.st_ino, left.st_ctime_ns) == (status.st_ino, status.st_ctime_ns)


def test_the_adjustment_and_the_report_of_a_campaign_in_a_subfolder(example):
    home = example.parent
    files = "report.html", "adjustment/stations.csv"
    write_snakefile(home, *files, prefix="example/")
    edit(example / "baselines.csv", "sigma\n", "sigma\n# checked\n")
    stations = example / "results/adjustment/stations.csv"
    before = stations.stat().st_mtime_ns
    assert runs_after(home) == 1
    assert stations.stat().st_mtime_ns != before
    assert "Variance factor" in (home / "mine").read_text()
    assert summary(example)["outdated"] == []
    assert runs_after(home) == 1
    assert not (home / "results").exists()

    said = execute("snakemake", "-c1", "example/results/normals/none.csv", cwd=home, status=1)
    assert "does not write example/results/normals/none.csv" in said


UPSTREAM = """
import platecov

rule all:
    input: "campaign/plates.csv", "campaign/results/campaign.h5"

rule convert:
    input: "raw/plates.csv"
    output: "campaign/plates.csv"
    shell: "cp -r raw/. campaign/"

module directions:
    snakefile: platecov.SNAKEFILE
    prefix: "campaign"
    config: {config}

use rule * from directions as platecov_*
"""


def upstream(home, config):
    """Returns what drops the last plate."""
    plates = copy_of(REFERENCE, home / "raw") / "plates.csv"
    (home / "Snakefile").write_text(UPSTREAM.format(config=config))
    return lambda: plates.write_text("".join(plates.read_text().splitlines(keepends=True)[:-1]))


def test_the_users_rules_make_the_campaign(tmp_path):
    drop_a_plate = upstream(tmp_path, {"inputs": ["campaign/plates.csv"]})
    execute("snakemake", "-n", cwd=tmp_path)
    for plates in (3, 2):
        execute("snakemake", "--cores", 2, cwd=tmp_path)
        assert len(datasets(tmp_path / "campaign")["plates/id"]) == plates
        assert "Nothing to be done" in execute("snakemake", "--cores", 2, cwd=tmp_path)
        drop_a_plate()


def test_unnamed_inputs_block_no_other_target_and_never_pass_as_current(tmp_path):
    drop_a_plate = upstream(tmp_path, {})
    assert '"inputs"' in execute("snakemake", "--cores", 2, cwd=tmp_path, status=1)
    execute("snakemake", "convert", "--cores", 2, cwd=tmp_path)
    platecov("run", tmp_path / "campaign")
    drop_a_plate()
    said = execute("snakemake", "--cores", 2, cwd=tmp_path, status=1)
    assert "changed during the run" in said
    assert summary(tmp_path / "campaign")["status"] == "failed"


def test_a_mistake_in_the_input_stops_the_users_rule(folder):
    (folder / "config.yaml").write_text("jacobian: best\n")
    assert runs_after(folder, status=1) == 1
    assert "config.yaml, line 1" in summary(folder)["error"]


def test_a_lost_name_and_lost_metadata_are_restored(folder):
    before = (folder / "results/campaign.h5").read_bytes()
    (folder / "results/campaign.h5").unlink()
    shutil.rmtree(folder / ".snakemake")
    assert runs_after(folder) == 2
    assert (folder / "results/campaign.h5").read_bytes() == before
    assert summary(folder)["recomputed"] == []


def test_a_first_report_waits_for_the_adjustment_whose_folder_is_named(example):
    shutil.rmtree(example / "results/work/adjust")
    (notes := example / "results/adjustment/notes.txt").write_text("the user's")
    write_snakefile(example, "report.html", "adjustment")
    edit(example / "Snakefile", "cat {input}", "cat {input[0]} {input[1]}/stations.csv")
    assert runs_after(example) == runs_after(example) == 1
    assert "Variance factor" in (example / "mine").read_text()
    assert notes.exists()


def test_a_run_fails_if_the_patch_does_not_apply(folder):
    (folder / "results/campaign.h5").unlink()
    append(folder / "Snakefile", "del workflow.execute\n")
    assert runs_after(folder, status=1) == 1


def test_the_users_rule_runs_after_a_command_has_renewed_the_results(folder):
    edit(folder / "calibrations/K1.csv", "c,um,305000.0", "c,um,305001.0")
    platecov("run", folder)
    assert runs_after(folder) == runs_after(folder) == 2
    assert (folder / "mine").read_bytes().startswith((folder / "results/campaign.h5").read_bytes())


@pytest.mark.parametrize("has_results", [False, True])
def test_a_later_target_gets_a_current_result_too(folder, has_results):
    """Snakemake lists the folders of the first target's inputs before it looks at the second."""
    shutil.rmtree(folder / ".snakemake")
    if not has_results:
        shutil.rmtree(folder / "results")
    edit(folder / "calibrations/K1.csv", "c,um,305000.0", "c,um,305001.0")
    edit(folder / "Snakefile", "rule mine:", "rule own:")  # files come after rules as targets
    assert runs_after(folder, "platecov_gather", "mine") == 2
    assert (folder / "mine").read_bytes().startswith((folder / "results/campaign.h5").read_bytes())


@pytest.mark.parametrize("has_run", [False, True])
def test_a_named_input_that_nothing_makes_stops_the_run(tmp_path, has_run):
    upstream(tmp_path, {"inputs": ["campaign/plates.csv"]})
    execute("snakemake", *([] if has_run else ["convert"]), "--cores", 2, cwd=tmp_path)
    quickly("run", tmp_path / "campaign")
    edit(tmp_path / "Snakefile", "['campaign/plates.csv']", "['campaign/plate.csv']")
    assert "campaign/plate.csv" in execute("snakemake", "--cores", 2, cwd=tmp_path, status=1)


def test_a_named_input_that_is_temporary_is_called_so(tmp_path):
    upstream(tmp_path, {"inputs": ["campaign/plates.csv"]})
    edit(tmp_path / "Snakefile", 'input: "campaign/plates.csv", ', "input: ")
    edit(tmp_path / "Snakefile", '"campaign/plates.csv"', 'temp("campaign/plates.csv")')
    assert "do not mark the file as temp()" in execute("snakemake", "-c2", cwd=tmp_path, status=1)
    assert "temp()" in summary(tmp_path / "campaign")["error"]


def test_a_named_input_that_was_deleted_is_made_again(tmp_path):
    derived = "campaign/measurements/P00001.csv"
    upstream(tmp_path, {"inputs": ["campaign/plates.csv", derived]})
    rule = f'rule one:\n    output: "{derived}"\n    shell: "cp protocol {{output}}"\n'
    append(tmp_path / "Snakefile", rule)
    (tmp_path / "raw/measurements/P00001.csv").rename(tmp_path / "protocol")
    for _ in range(2):
        execute("snakemake", "--cores", 2, cwd=tmp_path)
        assert len(datasets(tmp_path / "campaign")["plates/id"]) == 3
        (tmp_path / derived).unlink()


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("campaign.h5", 'prefix: ""', "prefix: os.getcwd()"),
        ("campaign.h5", "use rule * from directions", "use rule read_measurements from directions"),
        ("summary.json", "", ""),
        ("export/points.csv", "", ""),
    ],
)
def test_a_result_that_snakemake_takes_for_a_source_must_be_current(folder, file, old, new):
    quickly("export", folder, "--format", "csv")
    write_snakefile(folder, file)
    edit(folder / "Snakefile", old, new)
    runs_after(folder)
    edit(folder / "calibrations/K1.csv", "c,um,305000.0", "c,um,305001.0")
    assert f"{file} was out of date" in execute("snakemake", "-c1", cwd=folder, status=1)


def test_a_link_to_a_result_and_an_export_that_is_renewed_too_late(folder):
    quickly("export", folder, "--format", "parquet")
    (folder / "latest.h5").symlink_to("results/campaign.h5")
    edit(folder / "calibrations/K1.csv", "c,um,305000.0", "c,um,305001.0")
    edit(folder / "Snakefile", "results/campaign.h5", "latest.h5")
    assert "--forcerun mine" in execute("snakemake", "-c1", cwd=folder, status=1)
    write_snakefile(folder, "export/points.parquet")
    said = execute("snakemake", "-c1", "mine", "platecov_export", cwd=folder, status=1)
    assert "points.parquet was out of date" in said


@pytest.mark.parametrize("waits", [False, True])
def test_a_rule_that_names_the_summary_must_wait_for_the_run_that_renews_it(folder, waits):
    inputs = ["results/summary.json", *(["mine"] if waits else [])]
    append(folder / "Snakefile", f'rule told:\n    input: {inputs}\n    output: touch("note")\n')
    edit(folder / "calibrations/K1.csv", "c,um,305000.0", "c,um,305001.0")
    said = execute("snakemake", "-c2", "mine", "told", cwd=folder, status=0 if waits else 1)
    assert ("summary.json was out of date" in said) != waits


def test_a_file_that_the_users_rule_makes_in_results_is_the_users(folder):
    write_snakefile(folder, "campaign.h5", "report.html")
    append(folder / "Snakefile", 'rule page:\n    output: touch("results/report.html")\n')
    assert runs_after(folder) == 2


def test_a_rule_that_names_the_adjustments_folder_follows_a_command(example):
    write_snakefile(example, "adjustment")
    edit(example / "Snakefile", "cat {input}", "cat {input}/stations.csv")
    assert runs_after(example) == 1
    append(example / "config.yaml", "refraction: false\n")
    quickly("adjust", example)
    assert runs_after(example) == runs_after(example) == 2


def test_a_failure_that_was_undone_leaves_no_failed_summary_for_the_users_rule(folder):
    (config := folder / "config.yaml").write_text("jacobian: best\n")
    quickly("run", folder, status=1)
    config.unlink()
    assert runs_after(folder, "--forcerun", "mine") == 2
    assert b'"status": "done"' in (folder / "mine").read_bytes()


def test_results_that_are_dated_ahead_hide_no_edit(folder):
    for path in (folder / "results").rglob("*"):
        os.utime(path, (time.time() + 7200,) * 2)
    edit(folder / "calibrations/K1.csv", "c,um,305000.0", "c,um,305001.0")
    assert runs_after(folder) == 2
    assert summary(folder)["changed"] == ["P00001"]


def test_a_rule_may_name_each_file_of_the_adjustment_and_one_of_the_users_own(example):
    files = [
        file.relative_to(example / "results") for file in (example / "results/adjustment").iterdir()
    ]
    assert {publisher(str(file)) for file in files} == {"adjust"}
    (notes := example / "results/adjustment/notes.csv").write_text("the user's")
    write_snakefile(example, "adjustment/notes.csv")
    assert runs_after(example) == 1
    assert notes.read_text() == "the user's"


def test_a_report_that_a_later_adjustment_outdates_fails_the_run(example):
    shutil.rmtree(example / "results/work/adjust")
    write_snakefile(example, "report.html")
    later = "lambda _: checkpoints.choose.get() and 'results/adjustment/stations.csv'"
    edit(example / "Snakefile", "['results/report.html']", f"'results/report.html', {later}")
    choose = 'checkpoint choose:\n    input: "results/report.html"\n    output: touch("chosen")\n'
    append(example / "Snakefile", choose)
    assert "report.html was out of date" in execute("snakemake", "-c2", cwd=example, status=1)
