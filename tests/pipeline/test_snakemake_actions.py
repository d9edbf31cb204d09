"""What Snakemake does besides running jobs."""

import subprocess

import pytest
from support.campaigns import COMMAND, ENVIRONMENT, ROOT, edit, execute, platecov

from platecov.pipeline.run.arguments import _OTHER_ACTIONS, Arguments

pytestmark = pytest.mark.slow


def state(folder):
    files = [folder / "results", *(folder / "results").rglob("*")]
    return {file: file.stat().st_ctime_ns for file in files}


def snakemake(folder, *arguments, **options):
    return execute("snakemake", "--directory", folder, *arguments, cwd=ROOT, **options)


def test_looking_changes_nothing(finished):
    edit(finished / "calibrations/K1.csv", "c,um,305000.0", "c,um,305001.0")
    before = state(finished)
    said = snakemake(finished, "-n")
    assert "input: calibrations, " in said
    assert "normal equations changed: P00001\nWould recompute 1 calibration: K1\n" in said
    assert "rule gather" in snakemake(finished, "-n", "--config", "batch_size=1")
    assert "results/steps/invert_normals.parquet" in snakemake(
        finished, "-n", "invert_normals", status=1
    )
    assert "Ask for results/blocks.h5" in snakemake(finished, "-n", "a/results/blocks.h5", status=1)
    assert "'foo' is not known" in snakemake(finished, "-n", "--config", "foo=1", status=1)
    assert "update pending" in snakemake(finished, "--summary")
    snakemake(finished, "--lint")
    said = platecov("run", finished, "--", "-np", "--config", "jacobian=paper")
    assert "config key jacobian changed" in said
    assert state(finished) == before


def test_the_graph_is_all_that_is_printed(reference):
    command = [*COMMAND, "adjust", reference, "--", "--dag"]
    dot = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True)
    assert dot.returncode == 0, dot.stderr
    assert dot.stdout.startswith("digraph")
    assert dot.stdout.rstrip().endswith("}")
    assert '"adjust"' in dot.stdout
    assert not (reference / "results").exists()


def test_deleting_all_output_takes_the_products(example):
    (example / "results/notes.txt").write_text("the user's")
    before = state(example)
    said = snakemake(example, "--delete-all-output", "-n")
    assert "Would delete results/adjustment/stations.csv" in said
    assert state(example) == before
    platecov("run", example, "--", "--delete-all-output")
    left = {file.name for file in (example / "results").rglob("[!.]*.*")}
    assert {name for name in left if not name.endswith((".json", ".log", "name.txt"))} == {
        "notes.txt"
    }
    assert "summary.json" not in left


def test_snakemakes_own_report(finished, tmp_path):
    platecov("run", finished, "--", "--report", tmp_path / "snakemake.html")
    page = (tmp_path / "snakemake.html").read_text()
    assert "plate_covariance" in page
    assert "results/report.html" in page
    # The tests' environment has pygments anyway; a user's gets it through this extra.
    assert '"snakemake[reports]' in (ROOT / "pyproject.toml").read_text()


@pytest.mark.parametrize(
    ("words", "runs_jobs"),
    [
        ("--report r.html", False), ("--report r.html --report-after-run", True),
        ("--rulegr", False), ("--help", False), ("-kn", False), ("-k --forcerun gather", True),
    ],
)  # fmt: skip
def test_which_arguments_run_jobs(words, runs_jobs):
    arguments = Arguments(words.split())
    assert (arguments.is_dry_run or arguments.is_other_action) != runs_jobs
    assert not arguments._given or set(_OTHER_ACTIONS) <= arguments._given.keys()


def test_touching_neither_voids_a_result_nor_passes_a_stale_one(finished):
    snakemake(finished, "--touch", "-F", "-c1")
    assert "Nothing to do" in platecov("run", finished, "--dry-run")
    edit(finished / "plates.csv", "P00002,S2", "P00002,Graz")
    snakemake(finished, "--touch", "-c1")
    assert "written anew" in platecov("run", finished, "--dry-run")
