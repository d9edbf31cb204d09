"""The adjustment and the blocks on several cores."""

import os
import shutil

import h5py
import numpy as np
import pytest
from support import world
from support.quick import quickly

from platecov.numerics import parallel

pytestmark = pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")


@pytest.fixture
def workers(monkeypatch):
    monkeypatch.setattr(parallel, "_LEAST_ITEMS", 2)
    monkeypatch.setattr(parallel, "_PIECE", 2)
    return lambda count: monkeypatch.setenv(parallel.WORKERS, str(count))


@pytest.mark.slow
def test_the_results_do_not_depend_on_the_number_of_cores(tmp_path, workers):
    world.campaign(tmp_path, 1, world.EFFECTS, events=12, config=["dense_blocks: never"])
    found = []
    for count in (1, 3):
        workers(count)
        shutil.rmtree(tmp_path / "results", ignore_errors=True)
        quickly("blocks", tmp_path)
        results = {
            path.name: path.read_bytes() for path in tmp_path.glob("results/adjustment/*.csv")
        }
        with h5py.File(tmp_path / "results/blocks.h5") as file:
            for group in ("points", "blocks"):
                results |= {
                    name: np.array(dataset).tobytes() for name, dataset in file[group].items()
                }
        found.append(results)
    assert [name for name in found[0] if found[0][name] != found[1][name]] == []


def test_workers_keep_the_order_and_their_errors_reach_the_caller(workers):
    workers(3)
    squares, processes = zip(
        *parallel.mapped(lambda k: (k * k, os.getpid()), range(11)), strict=True
    )
    assert squares == tuple(k * k for k in range(11))
    assert len(set(processes) - {os.getpid()}) == 3
    with pytest.raises(ZeroDivisionError):
        list(parallel.mapped(lambda k: 1 / (k - 7), range(11)))
    with pytest.raises(ChildProcessError):
        os.waitpid(processes[0], os.WNOHANG)
