"""Any valid edit of the Snakefile runs, or fails with a plain message."""

import hashlib
import json
import re
import subprocess
import sys

import pytest
from support.campaigns import ROOT, assert_same_arrays, copy_of, datasets, execute


def test_the_kept_graph_is_that_of_the_snakefile():
    """Any command renews the file after an edit; commit it with the Snakefile."""
    file = "src/platecov/pipeline/plan/graph.json"
    staged = subprocess.run(["git", "show", f":{file}"], cwd=ROOT, capture_output=True).stdout
    kept = json.loads(staged or (ROOT / file).read_bytes())
    assert kept["snakefile"] == hashlib.sha256((ROOT / "Snakefile").read_bytes()).hexdigest()


def run_edited(folder, change, status=0):
    checkout = copy_of(ROOT, folder.with_name("checkout"))
    (checkout / "Snakefile").write_text(change((ROOT / "Snakefile").read_text()))
    command = sys.executable, "-m", "platecov", "run", folder
    return execute(*command, env={"PYTHONPATH": str(checkout / "src")}, status=status)


@pytest.mark.slow
def test_comments_quotes_variables_and_another_order_change_nothing(reference, finished_reference):
    def change(text):
        text = re.sub(r"(?m)^(rule \w+:)$", r"\1  # a remark (with brackets)", text)
        text = text.replace('=jobs.batch("form_normals")', " = jobs.batch(STARS)")
        text = text.replace('jobs.batch("invert_normals")', "jobs.batch(\n'invert' + '_normals')")
        head, everything, *rules = re.split(r"(?m)^(?=rule )", text)
        mine = 'rule mine:\n    output: touch("mine")\n\n'
        return "".join([head, 'STARS = "form_normals"\n\n', everything, mine, *rules[::-1]])

    run_edited(reference, change)
    assert_same_arrays(datasets(reference), datasets(finished_reference))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("rule gather:", "rule collect:", "needs the rule gather"),
        ("cameras=jobs.batch(", "lenses=jobs.batch(", "the input lenses"),
        ('stars=jobs.batch("form_normals")', 'stars=jobs.batch("reduce_plates")', "wait for each"),
        ("rule gather:", "rule gather", "Snakemake cannot read"),
    ],
)
def test_an_edit_that_cannot_work_is_explained(reference, old, new, words):
    assert words in run_edited(reference, lambda text: text.replace(old, new, 1), status=1)
