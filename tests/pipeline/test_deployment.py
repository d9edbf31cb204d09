"""Other ways to install and to run give the same arrays."""

import re
import shutil
import site
import sys
from pathlib import Path
from textwrap import dedent

import pytest
from support.campaigns import (
    ROOT,
    append,
    assert_same_arrays,
    copy_of,
    datasets,
    edit,
    execute,
    intermediates,
    platecov,
    summary,
)


@pytest.mark.slow
def test_plain_snakemake_in_the_checkout_runs_the_example(adjusted_example, tmp_path):
    checkout = copy_of(ROOT, tmp_path / "check out")
    execute("snakemake", "--cores", 2, cwd=checkout)
    assert_same_arrays(datasets(checkout / "data/example"), datasets(adjusted_example))
    assert summary(checkout / "data/example")["plates"] == 24
    assert "No plate needed recomputing" in platecov("run", checkout / "data/example")


def test_plain_snakemake_on_a_folder(reference, finished_reference):
    execute("snakemake", "results/campaign.h5", "--cores", 2, "--directory", reference, cwd=ROOT)
    assert_same_arrays(datasets(reference), datasets(finished_reference))


@pytest.mark.slow
def test_arguments_reach_snakemake(finished):
    before = {rule: intermediates(finished, rule) for rule in ("plate_covariance", "gather")}
    inverted = intermediates(finished, "invert_normals")
    platecov("run", finished, "--", "--forcerun", "read_measurements")
    assert len(summary(finished)["recomputed"]) == 3
    assert all(intermediates(finished, rule) != then for rule, then in before.items())
    assert intermediates(finished, "invert_normals") == inverted
    platecov("run", finished, "--", "--config", "jacobian=paper")
    assert len(summary(finished)["changed"]) == 3
    assert "Would recompute 3 plates" in platecov("run", finished, "--dry-run", "--", "--quiet")
    assert "--no-such-flag" in platecov("run", finished, "--", "--no-such-flag", status=1)


@pytest.mark.slow
def test_remote_execution(reference, finished_reference, tmp_path):
    submit = tmp_path / "submit"
    submit.write_text(f'#!/bin/sh\necho "$1" >> {tmp_path}/submitted\nsh "$1" >&2 &\necho $!\n')
    submit.chmod(0o755)
    platecov(
        "run", reference, "--", "--executor", "cluster-generic", "--jobs", 2,
        "--cluster-generic-submit-cmd", submit, "--seconds-between-status-checks", 1,
    )  # fmt: skip
    assert len((tmp_path / "submitted").read_text().splitlines()) == 5
    assert_same_arrays(datasets(reference), datasets(finished_reference))


@pytest.mark.parametrize("source", ["wheel", "git"])
@pytest.mark.slow
def test_an_installation_outside_the_checkout(source, finished, tmp_path):
    checkout = copy_of(ROOT, tmp_path / "checkout")
    if source == "wheel":
        execute(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, checkout)
        (requirement,) = tmp_path.glob("*.whl")
    else:
        git = "git", "-C", checkout, "-c", "user.name=test", "-c", "user.email=test@example.org"
        for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "All"]):
            execute(*git, *step)
        requirement = f"git+{checkout.as_uri()}"
    # The new environment borrows the dependencies, so that the test needs no network.
    execute(sys.executable, "-m", "venv", "--without-pip", tmp_path / "env")
    (packages,) = (tmp_path / "env").glob("lib/python*/site-packages")
    (packages / "borrowed.pth").write_text(site.getsitepackages()[0])
    python, program = tmp_path / "env/bin/python", tmp_path / "env/bin/platecov"
    flags = "--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"
    execute(python, "-m", "pip", "install", *flags, requirement)
    shutil.rmtree(checkout)

    home = execute(python, "-c", "import platecov; print(platecov.__file__)", cwd=tmp_path)
    assert Path(home.strip()).is_relative_to(packages)
    assert (packages / "platecov/bundled/data/example/plates.csv").exists()
    execute(program, "simulate", "new", "--plates", 4, "--points", 9, cwd=tmp_path)
    assert "4 plates, 36 points" in execute(program, "run", "new", cwd=tmp_path)
    assert "report.html" in execute(program, "report", "new", cwd=tmp_path)
    assert "No plate needed recomputing" in execute(program, "run", finished)


@pytest.mark.slow
def test_a_rule_is_added_as_the_manual_says(finished, tmp_path):
    checkout = copy_of(ROOT, tmp_path / "checkout")
    section = (ROOT / "docs/pipeline.md").read_text().split("## Adding a rule")[1]
    rule, script, step = map(dedent, re.findall(r"(?m)(?:^    .*\n+)+", section.split("##")[0]))
    append(checkout / "Snakefile", f"\n\n{rule}")
    (checkout / "scripts/census.py").write_text(script)
    (checkout / "src/platecov/pipeline/rules/census.py").write_text(step)
    for station in ("S2", "Graz"):
        edit(finished / "plates.csv", "P00002,S2", f"P00002,{station}")
        execute("snakemake", "results/census.csv", "-c2", "-d", finished, cwd=checkout)
        assert f"{station},1" in (finished / "results/census.csv").read_text()
