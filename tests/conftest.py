import os
import shutil
from pathlib import Path

# As in the commands, and before NumPy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings
from support.campaigns import REFERENCE, ROOT, copy_of, platecov

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real():
    folder = Path(os.environ.get("PLATECOV_REAL_DATA", ROOT.parent / "shared" / "real"))
    if not folder.is_dir():
        pytest.skip("the real data are not distributed; name their folder in PLATECOV_REAL_DATA")
    return folder


@pytest.fixture
def reference(tmp_path):
    """A copy of the reference campaign that has not been run."""
    return copy_of(REFERENCE, tmp_path / "campaign")


@pytest.fixture(scope="session")
def finished_reference(tmp_path_factory):
    folder = copy_of(REFERENCE, tmp_path_factory.mktemp("finished") / "campaign")
    platecov("run", folder)
    return folder


@pytest.fixture
def finished(finished_reference, tmp_path):
    """A copy of the reference campaign with its results."""
    return shutil.copytree(finished_reference, tmp_path / "campaign")


@pytest.fixture(scope="session")
def adjusted_example(tmp_path_factory):
    folder = copy_of(ROOT / "data/example", tmp_path_factory.mktemp("adjusted") / "example")
    (folder / "config.yaml").unlink()
    platecov("adjust", folder)
    return folder


@pytest.fixture
def example(adjusted_example, tmp_path):
    """A copy of the example, in one batch, with its results and adjustment."""
    return shutil.copytree(adjusted_example, tmp_path / "example")
