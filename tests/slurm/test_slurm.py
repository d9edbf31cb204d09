import re
from importlib.util import find_spec

import pytest
from support.campaigns import ROOT, assert_same_arrays, datasets, edit
from support.manual import checkout_in, follow


@pytest.mark.skipif(
    not find_spec("snakemake_executor_plugin_slurm"), reason="'make test-slurm' runs this one"
)
def test_a_real_slurm_gives_the_arrays_of_a_local_run(adjusted_example, tmp_path):
    checkout = checkout_in(tmp_path)
    folder = checkout / "data/example"
    edit(folder / "config.yaml", "batch_size: 6", "batch_size: 12")
    said = follow(ROOT / "docs/cluster.md", checkout, ROOT / "tests/slurm/with-cluster")
    # Five rules for each of two batches, then gather and adjust.
    assert re.search(r"by state:\s+12 COMPLETED\s*$", said)
    assert_same_arrays(datasets(folder), datasets(adjusted_example))
    table = "results/adjustment/stations.csv"
    assert (folder / table).read_text() == (adjusted_example / table).read_text()
