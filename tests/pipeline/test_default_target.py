"""Plain Snakemake ends with blocks.h5, or says why it does not."""

import pytest
from support.campaigns import ROOT, append, edit, execute, platecov, summary
from support.centre import assert_blocks_as_from_scratch, keep_model

pytestmark = pytest.mark.slow


def snakemake(folder, *arguments, **options):
    place = "--snakefile", ROOT / "Snakefile", "--directory", folder
    return execute("snakemake", *arguments, *place, "--cores", 2, **options)


def test_it_makes_the_blocks_and_names_what_it_leaves_out_of_date(example):
    keep_model(example)
    edit(example / "calibrations/K00002.csv", "sigma0: 0.0025", "sigma0: 0.005")
    said = snakemake(example)
    assert "rule adjust" not in said
    assert "make them again: results/adjustment/adjustment.h5\n" in said
    assert len(summary(example)["recomputed_events"]) == 9
    assert_blocks_as_from_scratch(example)
    assert "Nothing to be done" in snakemake(example)

    edit(example / "calibrations/K00002.csv", "sigma0: 0.005", "sigma0: 0.004")
    assert "rule blocks" not in platecov("run", example, "--", "-n")
    assert "adjustment.h5, results/blocks.h5" in snakemake(example, "results/campaign.h5")
    append(example / "config.yaml", "jacobian: neither\n")
    assert "make them again: results/campaign.h5" in snakemake(example, status=1)


def test_a_campaign_without_stations_ends_with_its_directions(reference):
    assert "No blocks.h5 was made: there is no stations.csv" in snakemake(reference)
    assert (summary(reference)["status"], summary(reference)["plates"]) == ("done", 3)


def test_blocks_that_cannot_be_made_fail_only_a_run_that_names_them(example):
    snakemake(example)
    (example / "baselines.csv").unlink()
    said = snakemake(example, "all", "report")
    assert "No blocks.h5 was made: the network of" in said
    assert "make them again: results/adjustment/adjustment.h5, results/blocks.h5" in said
    assert (example / "results/report.html").exists()
    assert summary(example)["status"] == "done"
    snakemake(example, "all", "blocks", status=1)
    assert "has no scale" in snakemake(example, "all", "results/blocks.h5", status=1)
