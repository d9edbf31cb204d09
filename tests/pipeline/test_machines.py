"""Batch systems, file systems without locks, and installations that lack something."""

import errno
import fcntl
import json
import os
import shutil
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import h5py
import pandas as pd
import psutil
import pytest
from support.campaigns import COMMAND, ENVIRONMENT, append, edit, execute, summary
from support.campaigns import platecov as command
from support.quick import quickly

import platecov
from platecov.cli.main import main
from platecov.formats.campaign.config import load_config
from platecov.formats.outputs import lock
from platecov.pipeline.plan.tasks import batch_tasks
from platecov.pipeline.rules.invert_normals import invert_normals
from platecov.pipeline.run import interpreter
from platecov.pipeline.run.supervisor import Supervisor
from platecov.pipeline.survey.campaign import Survey
from platecov.problems import SetupError


def job_of(process, script):
    while True:
        assert process.poll() is None, "the run ended before that job"
        for child in process.children(recursive=True):
            with suppress(psutil.Error):
                if any(word.endswith(script) for word in child.cmdline()):
                    return child
        time.sleep(0.005)


def test_sigterm_ends_snakemake_and_its_job(example):
    edit(example / "baselines.csv", "sigma\n", "sigma\n# checked\n")
    before = (example / "results/adjustment/adjustment.h5").read_bytes()
    process = psutil.Popen([*COMMAND, "adjust", example], env=ENVIRONMENT, start_new_session=True)
    try:
        job_of(process, "scripts/adjust.py").suspend()  # so it cannot end by itself
        family = process.children(recursive=True)
        process.terminate()
        assert process.wait(60) == -signal.SIGTERM
        assert [member for member in family if lock._is_alive(member.pid)] == []
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    assert (example / "results/adjustment/adjustment.h5").read_bytes() == before


def test_a_supervisor_leaves_the_signals_as_they_were_and_works_in_any_thread(finished):
    def make():
        with Supervisor(finished, 1, [], lambda *_: None) as supervisor:
            return supervisor.make("gather").summary["plates"]

    before = signal.getsignal(signal.SIGTERM)
    with ThreadPoolExecutor(1) as thread:
        assert thread.submit(make).result() == make() == 3
    assert signal.getsignal(signal.SIGTERM) is before


def test_a_run_with_nothing_to_do_leaves_no_process_and_keeps_the_last_log(finished):
    log, before = finished / "results/logs/snakemake.log", psutil.Process().children()
    said = log.read_text()
    platecov.run(finished).close()
    assert set(psutil.Process().children()) <= set(before)
    assert "rule gather" in said
    assert log.read_text() == said


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK])
def without_flock(request, monkeypatch):
    def flock(*_):
        raise OSError(request.param, os.strerror(request.param))

    def file(name, mode, locking=True, usual=h5py.File):
        return flock() if locking else usual(name, mode, locking=False)

    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(h5py, "File", file)
    monkeypatch.setattr(lock, "_PATIENCE_S", 0)


def test_without_flock_one_run_works_at_a_time(finished, without_flock, capsys):
    with lock.Lock(finished / "results"):
        assert main(["run", str(finished)]) == 1
    assert "another run is already working there" in capsys.readouterr().err

    with subprocess.Popen(["true"]) as gone:
        claim = finished / "results/.claim-old"
    claim.write_text(json.dumps(["another-node", [gone.pid]]))
    assert main(["run", str(finished)]) == 1
    assert f"delete {claim}" in capsys.readouterr().err

    claim.write_text(json.dumps([os.uname().nodename, [gone.pid]]))
    assert main(["run", str(finished)]) == main(["show", str(finished)]) == 0
    assert not list(finished.glob("results/.claim*"))


def test_a_missing_catalogue_is_not_held_against_the_plate(example, tmp_path):
    stars = pd.read_csv(example / "stars/K00001.csv", dtype=str).assign(hip="")
    stars.loc[0, ["ra", "dec", "hip"]] = "", "", "11767"  # Polaris, an outlier here
    stars.to_csv(example / "stars/K00001.csv", index=False)
    append(tmp_path / "hipparcos_catalog.py", "raise ImportError\n")
    lacking = {"PYTHONPATH": f"{tmp_path}:{os.environ.get('PYTHONPATH', '')}"}
    said = command("run", example, status=1, env=lacking)
    assert "stars/K00001.csv, column hip: hip numbers need a catalogue" in said
    command("run", example)
    assert summary(example)["plates"] == 24


def test_a_snakemake_that_cannot_be_loaded_says_why(reference, tmp_path):
    append(tmp_path / "snakemake.py", "raise ImportError('a broken installation')\n")
    # The plan is made late, as that of a large campaign is.
    append(
        tmp_path / "sitecustomize.py",
        "import sys, time\n"
        "sys.addaudithook(lambda _, words: 'plates.csv' in str(words[:1]) and time.sleep(1))\n",
    )
    env = {**ENVIRONMENT, "PYTHONPATH": f"{tmp_path}:{os.environ.get('PYTHONPATH', '')}"}
    done = subprocess.run([*COMMAND, "run", reference], env=env, capture_output=True, text=True)
    assert done.returncode == 1
    assert "a broken installation" in done.stderr


def test_a_conda_job_gets_the_code_and_the_tables_of_the_plan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    python = interpreter.python_command(in_conda=True)
    code = "import platecov, astropy_iers_data, hipparcos_catalog; print(platecov.__file__)"
    # Without the site packages, as in an environment that has none of the three.
    said = execute("sh", "-c", f"{python} -S -c '{code}'", env={"PYTHONPATH": ""}, cwd=tmp_path)
    assert os.path.samefile(said.strip(), platecov.__file__)


def test_a_file_that_a_job_cannot_read_fails_the_job_and_rejects_no_plate(reference):
    survey = Survey(reference, load_config(reference))
    task = batch_tasks(survey, list(survey.plates.values()))["invert_normals"]
    (reference / "calibrations/K1.csv").unlink()
    with pytest.raises(SetupError, match=r"K1\.csv: the file cannot be read"):
        invert_normals(task)


@pytest.mark.slow
def test_killing_the_command_alone_ends_snakemake_and_its_job(example):
    append(example / "config.yaml", "light_time: false\n")
    process = psutil.Popen([*COMMAND, "adjust", example], env=ENVIRONMENT, start_new_session=True)
    try:
        job_of(process, "scripts/adjust.py").suspend()  # so it cannot end by itself
        family = process.children(recursive=True)
        assert f"as process {process.pid} on" in quickly("run", example, status=1)
        process.kill()
        deadline = time.monotonic() + 60
        while any(lock._is_alive(member.pid) for member in family):
            assert time.monotonic() < deadline
            time.sleep(0.05)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
    quickly("adjust", example)


@pytest.mark.slow
@pytest.mark.parametrize("has_results", [True, False])
def test_a_run_that_is_killed_after_gathering_leaves_no_stale_summary(example, has_results):
    if not has_results:
        shutil.rmtree(example / "results")
    (example / "measurements/P00002.csv").unlink()
    process = psutil.Popen([*COMMAND, "adjust", example], env=ENVIRONMENT, start_new_session=True)
    job_of(process, "scripts/adjust.py")
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    quickly("adjust", example, status=3)
    assert (summary(example)["plates"], list(summary(example)["rejected"])) == (23, ["P00002"])
    assert summary(example)["removed"] == ["P00002"] * has_results


@pytest.mark.slow
def test_no_room_for_snakemakes_records_and_a_storage_plug_in_are_refused_in_a_line(reference):
    (reference / ".snakemake").touch()  # root could write to a read-only folder
    (said,) = command("run", reference, status=1).splitlines()
    assert "cannot write to" in said
    (said,) = command(
        "run", reference, "--", "--default-storage-provider", "fs", status=1
    ).splitlines()
    assert "cannot use a storage plug-in" in said
