"""Bad plates, killed runs, full disks and damaged intermediates lose nothing."""

import os
import resource
import shutil
import signal
import subprocess
import time
from contextlib import contextmanager, suppress

import h5py
import pytest
from support import campaigns
from support.campaigns import (
    COMMAND,
    ENVIRONMENT,
    append,
    assert_same_arrays,
    datasets,
    edit,
    summary,
)
from support.campaigns import platecov as command
from support.quick import quickly

import platecov
from platecov.cli.main import main
from platecov.formats.outputs.batch_file import read_columns, read_entries
from platecov.formats.outputs.batch_records import Solutions, StarListEntry


def test_a_bad_plate_or_calibration_is_left_out_until_it_is_mended(finished):
    good = datasets(finished)
    edit(finished / "measurements/P00000.csv", "-80.0", "-8O.0")
    edit(finished / "calibrations/K2.csv", "sigma0: ", "sigma0: -")
    for _ in range(2):
        said = quickly("run", finished, status=3)
        assert "P00000: measurements/P00000.csv, line 2, column xi: '-8O" in said
        assert "P00002: calibrations/K2.csv, line 1: sigma0" in said
        assert (summary(finished)["plates"], len(summary(finished)["rejected"])) == (1, 2)
    stored = datasets(finished)
    assert stored["rejected/id"].tolist() == [b"P00000", b"P00002"]
    assert [name for name in stored if name.startswith("blocks")] == ["blocks/P00001"]
    assert (stored["points/t"] == good["points/t"][5:10]).all()
    assert stored["calibrations/id"].tolist() == [b"K1"]
    with (
        platecov.open(finished / "results/campaign.h5") as campaign,
        pytest.raises(KeyError, match="left out"),
    ):
        campaign["P00000"]

    edit(finished / "measurements/P00000.csv", "-8O.0", "-80.0")
    edit(finished / "calibrations/K2.csv", "sigma0: -", "sigma0: ")
    quickly("run", finished)
    assert_same_arrays(datasets(finished), good)


@pytest.mark.parametrize(
    ("config", "spoilt", "words"),
    [
        ("on_error: stop", ["P00001"], "on_error is stop"),
        ("", ["P00000", "P00001", "P00002"], "no plate is usable"),
        ("jacobian: best", [], "config.yaml, line 1"),
    ],
)
def test_a_fatal_error_leaves_the_previous_result(finished, config, spoilt, words):
    before = (finished / "results/campaign.h5").read_bytes()
    (finished / "config.yaml").write_text(config)
    for plate in spoilt:
        (finished / f"measurements/{plate}.csv").write_text("")
    said = command("run", finished, status=1)
    assert words in said
    assert all(f"{plate}.csv: the file is empty" in said for plate in spoilt)
    assert (finished / "results/campaign.h5").read_bytes() == before
    assert summary(finished)["status"] == "failed"
    assert "out of date" in quickly("show", finished)


@pytest.fixture(scope="module")
def states(tmp_path_factory):
    """A campaign with a result that is out of date, and the arrays before and after a rerun."""
    folder = tmp_path_factory.mktemp("faults") / "campaign"
    command("simulate", folder, "--plates", 6, "--points", 400)
    command("run", folder)
    old = datasets(folder)
    edit(folder / "plates.csv", "0.003", "0.004")
    edit(folder / "calibrations/K00002.csv", "0.0025", "0.0035")
    renewed = campaigns.copy_of(folder, folder.with_name("renewed"))
    command("run", renewed)
    return folder, old, datasets(renewed)


@pytest.fixture
def due(states, tmp_path):
    return shutil.copytree(states[0], tmp_path / "campaign")


@contextmanager
def running_until(folder, moment):
    """The run, frozen as soon as a new file matches the pattern."""

    def files():
        with suppress(OSError):  # the run may remove one meanwhile
            return {(file, file.stat().st_mtime_ns) for file in folder.glob(moment)}
        return set()

    known = files()
    with subprocess.Popen(
        [*COMMAND, "run", folder], env=ENVIRONMENT, start_new_session=True, text=True,
        stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
        # A suite that was started in the background ignores Ctrl-C, and so would its children.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:  # fmt: skip
        try:
            while not files() - known:
                assert process.poll() is None, "the run ended before that moment"
                time.sleep(0.001)
            os.killpg(process.pid, signal.SIGSTOP)
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


GATHERING = "results/work/gather/.*.partial"


@pytest.mark.parametrize(
    ("moment", "sign"),
    [
        ("results/work/tasks/*.json", signal.SIGKILL),
        (".snakemake/log/*", signal.SIGKILL),
        ("results/logs/read_measurements/*", signal.SIGKILL),
        ("results/work/reduce_plates/*", signal.SIGKILL),
        (GATHERING, signal.SIGKILL),
        ("results/work/gather/*.json", signal.SIGKILL),
        ("results/logs/reduce_plates/*", signal.SIGINT),
        (GATHERING, signal.SIGINT),
    ],
)
@pytest.mark.slow
def test_the_same_command_finishes_a_stopped_run(states, due, moment, sign):
    _, old, new = states
    with running_until(due, moment) as process:
        os.killpg(process.pid, sign)
        os.killpg(process.pid, signal.SIGCONT)
        said = process.communicate(timeout=60)[0]
    assert process.returncode == (130 if sign == signal.SIGINT else -sign)
    assert "Traceback" not in said
    left = datasets(due)
    assert_same_arrays(left, old if (left["points/D"] == old["points/D"]).all() else new)
    command("run", due)
    assert_same_arrays(datasets(due), new)
    assert not list(due.rglob("*.partial"))


def test_a_second_run_is_refused(states, due):
    with running_until(due, "results/logs/reduce_plates/*") as process:
        assert "another run is already working there" in command("run", due, status=1)
        os.killpg(process.pid, signal.SIGCONT)
        assert process.wait(60) == 0
    assert_same_arrays(datasets(due), states[2])


def test_an_open_reader_neither_blocks_a_rerun_nor_sees_it_and_inputs_are_untouched(states, due):
    def inputs():
        files = (f for f in due.rglob("*.csv") if "results" not in f.parts)
        return {file: (file.stat().st_ctime_ns, file.read_bytes()) for file in files}

    before = inputs()
    with platecov.open(due / "results/campaign.h5") as campaign:
        command("run", due)
        assert (states[1]["points/D"][:400] == campaign["P00001"].D).all()
    assert_same_arrays(datasets(due), states[2])
    assert inputs() == before


@pytest.mark.parametrize("largest_file", [500, 200_000, 5_000_000])
@pytest.mark.slow
def test_writes_that_fail_as_on_a_full_disk(states, due, largest_file):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file))

    assert "disk" in command("run", due, status=1, preexec_fn=limit)
    assert_same_arrays(datasets(due), states[1])
    command("run", due)
    assert_same_arrays(datasets(due), states[2])


def test_too_little_disk_is_refused_beforehand(reference, monkeypatch, capsys):
    usage = shutil.disk_usage(reference)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=100))
    assert main(["run", str(reference)]) == 1
    assert "not enough free disk" in capsys.readouterr().err


def flip_a_byte(path):
    data = bytearray(path.read_bytes())
    data[120] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize(
    ("pattern", "harm"),
    [
        ("work/reduce_plates/*", os.unlink),
        ("work/read_measurements/*", lambda path: os.truncate(path, 300)),
        ("work/invert_normals/*", flip_a_byte),
        ("work/**/*.json", lambda path: os.truncate(path, 10)),
        ("campaign.h5", lambda path: os.truncate(path, 3000)),
    ],
)
def test_damaged_files_are_rebuilt(finished, pattern, harm):
    good = datasets(finished)
    for path in list((finished / "results").glob(pattern)):
        harm(path)
    if harm is flip_a_byte:  # it is found only when the file is needed
        append(finished / "config.yaml", "dense_blocks: always\n")
    command("run", finished)
    assert_same_arrays(datasets(finished), good)


@pytest.mark.slow
def test_limits_hold_under_a_cap_on_memory(reference):
    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (1_500_000_000, 1_500_000_000))

    def readings(count):
        return "point,xi,eta\n" + "".join(f"{k},{k / 2000},1\n" for k in range(count))

    (reference / "measurements/P00000.csv").write_text(readings(100_000))
    (reference / "measurements/P00001.csv").write_text(readings(100_001))
    os.truncate(reference / "measurements/P00002.csv", 20 * 2**30)
    said = command("run", reference, status=3, preexec_fn=cap)
    assert "1 plate, 100,000 points" in said
    assert "dense /blocks are left out" in said
    assert "exceed the limit of 100,000" in said
    assert "the limit is 32 MiB" in said
    with platecov.open(reference / "results/campaign.h5") as campaign:
        plate = campaign["P00000"]
        assert plate.solve(plate.multiply(plate.t.repeat(2))) == pytest.approx(
            plate.t.repeat(2), rel=1e-4
        )
        with pytest.raises(platecov.PlatecovError, match="the limit is 2 GiB"):
            plate.covariance()
    (reference / "config.yaml").write_text("dense_blocks: always\n")
    assert "the limit is 2 GiB" in command("run", reference, status=1, preexec_fn=cap)


def test_a_mistake_of_the_program_deletes_no_sound_file(finished):
    (file,) = finished.glob("results/work/reduce_plates/*")
    with pytest.raises(KeyError):
        read_columns(file, Solutions)
    with pytest.raises(TypeError):
        read_entries(file, StarListEntry)
    assert file.exists()


def test_a_result_that_was_altered_in_place_is_made_anew(reference):
    quickly("run", reference)
    good = datasets(reference)
    with h5py.File(reference / "results/campaign.h5", "r+") as file:
        file["points/t"][0] = 0
    assert "out of date" in quickly("show", reference)
    quickly("run", reference)
    assert_same_arrays(datasets(reference), good)
