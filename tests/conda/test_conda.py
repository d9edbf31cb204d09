import os

import numpy as np
import pandas as pd
import pytest
from support.campaigns import ROOT, copy_of, datasets, platecov


@pytest.mark.skipif("PLATECOV_TEST_CONDA" not in os.environ, reason="'make test-conda' runs it")
def test_a_real_conda_environment_gives_the_results_of_a_local_run(adjusted_example, tmp_path):
    folder = copy_of(ROOT / "data/example", tmp_path / "example")
    (folder / "config.yaml").unlink()
    for command in (["adjust"], ["report"], ["export", "--format", "tdm"]):
        platecov(command[0], folder, *command[1:], "--", "--sdm", "conda")
        assert "Activating conda environment" in (folder / "results/logs/snakemake.log").read_text()

    ours, theirs = datasets(folder), datasets(adjusted_example)
    assert ours.keys() == theirs.keys()
    # Another build of NumPy rounds differently.
    for name in ("points/t", "points/delta"):
        np.testing.assert_allclose(ours[name], theirs[name], rtol=0, atol=1e-12)
    for name in (name for name in ours if name.startswith("blocks/")):
        np.testing.assert_allclose(ours[name], theirs[name], atol=1e-9 * theirs[name].max())
    table = "results/adjustment/stations.csv"
    tables = (pd.read_csv(campaign / table) for campaign in (folder, adjusted_example))
    pd.testing.assert_frame_equal(*tables, rtol=0, atol=1e-3)
