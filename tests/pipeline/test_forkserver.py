"""A job that is forked from the server acts as one that was started by itself."""

import os
import subprocess
import sys

import psutil
import pytest

from platecov.pipeline.run import forkserver
from platecov.pipeline.run.interpreter import serving_forks

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has the server")


@pytest.fixture
def start(tmp_path, monkeypatch):
    def started(code, *arguments):
        (tmp_path / "job.py").write_text(f"import os, sys, time\n{code}")
        return subprocess.Popen(
            [sys.executable, "-S", "-P", forkserver.__file__, "job.py", *arguments],
            cwd=tmp_path, env=os.environ | {"WORD": "Graz"}, text=True,
            stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
        )  # fmt: skip

    monkeypatch.setenv(forkserver.ADDRESS, "")
    with serving_forks():
        yield started


def test_it_has_the_arguments_folder_environment_and_status(start, tmp_path):
    shown = "print(sys.argv[1], os.getcwd(), os.environ['WORD'], 'numpy' in sys.modules)"
    for code, status, said in (
        (shown, 0, f"a b {tmp_path} Graz True"),
        ("sys.exit('no plate')", 1, "no plate"),
        ("1 / 0", 1, "ZeroDivisionError"),
        ("os.kill(os.getpid(), 9)", 1, "killed"),
    ):
        with start(code, "a b") as job:
            assert said in job.stdout.read()
        assert job.returncode == status


def test_the_fork_ends_with_its_job(start):
    with start("print(os.getpid(), flush=True); time.sleep(200); print('lived on')") as job:
        fork = psutil.Process(int(job.stdout.readline()))
        assert fork.pid != job.pid
        job.kill()
        assert job.stdout.read() == ""
