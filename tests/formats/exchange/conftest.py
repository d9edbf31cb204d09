import pytest
from support.campaigns import ROOT, copy_of

from platecov.cli.main import main


@pytest.fixture
def raw(tmp_path):
    """A copy of the simulated cameras' files."""
    return copy_of(ROOT / "data/observers", tmp_path / "raw")


@pytest.fixture
def take(tmp_path, capsys):
    """Import into tmp_path/campaign; returns all that was said."""

    def run(*arguments, status=0):
        ended = main(["import", str(tmp_path / "campaign"), *map(str, arguments)])
        said = "".join(capsys.readouterr())
        assert ended == status, said
        return said

    return run
