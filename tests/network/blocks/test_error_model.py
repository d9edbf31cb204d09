"""error_model.csv: kept as an input, edited, damaged, outdated and contradicted."""

import csv
import io
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from support import model
from support.campaigns import append, edit, platecov, summary
from support.centre import (
    MODEL,
    assert_blocks_as_from_scratch,
    by_event,
    contents,
    fixed_cameras,
    keep_model,
)
from support.quick import quickly

import platecov as library
from platecov.formats.campaign.error_model import read_error_model
from platecov.problems import InputError

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def estimated_example(adjusted_example, tmp_path_factory):
    folder = shutil.copytree(adjusted_example, tmp_path_factory.mktemp("blocks") / "example")
    assert f"To keep it, copy {folder / MODEL} into {folder}." in quickly("blocks", folder)
    return folder


@pytest.fixture
def kept(estimated_example, tmp_path):
    """The example with its blocks, and with its error model among the inputs."""
    folder = shutil.copytree(estimated_example, tmp_path / "example")
    keep_model(folder)
    return folder


def block_of(folder, plate):
    with library.open(folder / "results/blocks.h5") as blocks:
        return blocks[plate]


def change_readings(folder, plate, **columns):
    """Each function gives a column's new values from the table."""
    table = pd.read_csv(file := folder / f"measurements/{plate}.csv", comment="#")
    table.assign(**columns).to_csv(file, index=False)


def late(seconds):
    return lambda table: pd.to_datetime(table["time"]) + pd.Timedelta(seconds, "s")


def test_a_kept_model_gives_the_same_blocks_without_an_adjustment(kept, estimated_example):
    shutil.rmtree(kept / "results")
    assert "error model" not in quickly("blocks", kept)
    assert not (kept / "results/adjustment").exists()
    assert contents(kept) == contents(estimated_example)
    quickly("adjust", kept)
    assert (kept / MODEL).read_bytes() == (kept / "error_model.csv").read_bytes()


def test_a_changed_calibration_recomputes_its_event_alone(kept):
    before = by_event(kept)
    edit(kept / "calibrations/K00002.csv", "0.0818120179", "0.1818120179")
    said, after = quickly("blocks", kept), by_event(kept)
    assert "Recomputed 1 event: E0001." in said
    assert "Plate P00002 has changed since" in said
    assert summary(kept)["recomputed_events"] == ["E0001"]
    assert [event for event in before if before[event] != after[event]] == ["E0001"]
    assert_blocks_as_from_scratch(kept)
    assert "No event needed" in quickly("blocks", kept)


def edit_at_random(folder, random):
    """One edit. Returns the plates that it may touch."""
    plates = pd.read_csv(folder / "plates.csv", dtype=str)
    simple = plates[[(folder / f"calibrations/{name}.csv").exists() for name in plates.calibration]]
    row = simple[simple["comparator"].isna()].sample(random_state=random).iloc[0]
    of_station, factor = plates["plate"][plates["station"] == row.station], random.uniform(1, 1.1)

    def scale(file, pattern):
        text = (folder / file).read_text()
        scaled = re.sub(pattern, lambda m: f"{m[1]}{float(m[2]) * factor:.8f}", text, count=1)
        assert scaled != text
        (folder / file).write_text(scaled)

    match random.integers(9):
        case 0:
            scale(f"calibrations/{row.calibration}.csv", r"(sigma0: )(\S+)")
        case 1:
            change_readings(folder, row.plate, xi=lambda table: table["xi"] + factor / 1000)
        case 2:
            change_readings(folder, row.plate, time=late(0.001))
        case 3:
            plates.drop(row.name).to_csv(folder / "plates.csv", index=False)
        case 4:
            plates.loc[row.name, "satellite"] = None if pd.notna(row.satellite) else "PAGEOS-like"
            plates.to_csv(folder / "plates.csv", index=False)
        case 5:
            scale("stations.csv", rf"({row.station},[^,]*,[^,]*,)([^,]*)")
            return of_station
        case 6:
            scale("error_model.csv", rf"(station {row.station},clock_sigma,)([^,]*)")
            return of_station
        case 7:
            scale("baselines.csv", r"(,)(\d+\.\d+)")
            return []
        case 8:
            text = f"satellite,radius,surface\nPAGEOS-like,{factor},specular\n"
            (folder / "satellites.csv").write_text(text)
            return plates["plate"]
    return [row.plate]


@pytest.mark.parametrize("seed", range(3))
def test_random_edits_recompute_only_their_events_and_equal_a_run_from_scratch(kept, seed):
    random, events = (
        np.random.default_rng(seed),
        pd.read_csv(kept / "plates.csv", index_col=0).event,
    )
    for _ in range(8):
        before = by_event(kept)
        touched = {
            events[p] for _ in range(random.integers(1, 3)) for p in edit_at_random(kept, random)
        }
        quickly("blocks", kept)
        after, recomputed = by_event(kept), set(summary(kept)["recomputed_events"])
        assert {event for event in after if after[event] != before[event]} <= recomputed <= touched
        assert_blocks_as_from_scratch(kept)


def test_a_damaged_store_of_events_is_computed_anew(kept, estimated_example):
    (store,) = (kept / "results/work/events").iterdir()
    data = bytearray(store.read_bytes())
    data[len(data) // 2] ^= 1
    store.write_bytes(data)
    assert "Recomputed 9 events" in quickly("blocks", kept)
    assert contents(kept) == contents(estimated_example)


def test_saved_from_a_spreadsheet_it_gives_the_same_blocks(kept, estimated_example):
    header, *rows = csv.reader(io.StringIO((kept / "error_model.csv").read_text()))
    for row in rows:
        row[2] = (
            row[2]
            if row[1] in ("checksum", "settings")
            else f"{float(row[2]):.8G}".replace(".", ",")
        )
    lines = [";".join(row) + ";\r\n" for row in (header, *sorted(rows))]
    (kept / "error_model.csv").write_text("".join(lines), encoding="utf-8-sig")
    assert "No event needed" in quickly("blocks", kept)
    assert contents(kept) == contents(estimated_example)


@pytest.mark.parametrize(
    ("old", "new", "column", "words"),
    [
        (r"(?s)plate P00020.*", "", None, "cut off"),
        (r"campaign,pointing,.*\n", "", None, "campaign has no row for pointing"),
        (r"station Delft,clock_sigma.*\n", "", None, "Delft has no row for clock_sigma"),
        (r"(?:station Delft,(?!clock_corr).*\n)+", "", None, "Delft has no row for clock_offset"),
        (r"(Munich,clock_correlation,)[^,]*", r"\g<1>0.99", None, "contradict each other"),
        (r"(station Delft,along.*\n)", r"\1\1", "quantity", "an earlier row"),
        (r"Delft,along", "Delft,alnog", "quantity", "none of a station's"),
        (r"station Delft,along", "Delft,along", "subject", "no subject"),
        (r"(Delft,along,)", r"\1-", "value", "out of range"),
        (r"(Delft,along,)[^,]*", r"\1", "value", "not a finite number"),
        (r"(Delft,along,)[^,]*", r"\1#NUM!", "value", "not a finite number"),
        (r"(Delft,clock_offset,[^,]*,)ms", r"\1", "unit", "Write ms or s"),
        (r"(P00003,checksum,T).", r"\1", "value", "no checksum"),
        (r",station Delft,", ",,", "with", "no subject"),
        (r"format,1", "format,2", "value", "Upgrade"),
        (r"(campaign,format)", r"plate P00003,removed,no,,,\n\1", "value", "delete the row"),
    ],
)
def test_a_damaged_model_is_refused_with_its_place(estimated_example, old, new, column, words):
    text = re.sub(old, new, (estimated_example / MODEL).read_text(), count=1)
    with pytest.raises(InputError) as raised:
        read_error_model("error_model.csv", text.encode())
    (problem,) = raised.value.problems
    assert (problem.column, bool(problem.line)) == (column, bool(column))
    assert words in problem.message


def test_a_damaged_model_stops_only_what_needs_it_and_the_old_blocks_are_named(kept):
    edit(kept / "error_model.csv", "campaign,pointing,", "campaign,pointing,x")
    assert "error_model.csv, line 6, column value" in quickly("check", kept, status=1)
    assert "results/blocks.h5" in quickly("run", kept)
    said = quickly("blocks", kept, status=1)
    assert "error_model.csv, line 6, column value" in said
    assert "make them again: results/adjustment/adjustment.h5, results/blocks.h5" in said


def test_a_person_can_change_a_value_and_remove_a_plate(kept):
    before = block_of(kept, "P00002").covariance()
    text = (kept / "error_model.csv").read_text()
    (old,) = re.findall(r"campaign,pointing,([^,]*),arcsec", text)
    edit(kept / "error_model.csv", f"{old},arcsec", "0.1,arcmin")
    append(kept / "error_model.csv", "plate P00003,removed,,,,=cracked\n")
    assert "P00003: the error model removes it: =cracked" in quickly("blocks", kept, status=3)
    added = (block_of(kept, "P00002").covariance() - before)[1::2, 1::2] / model.ARCSEC**2
    np.testing.assert_allclose(added, 36 - float(old) ** 2, rtol=0.01)
    quickly("adjust", kept, status=3)
    text = (kept / MODEL).read_text()
    assert ",'=cracked\n" in text
    assert read_error_model("again", text.encode())[0].plates["P00003"].removed == "=cracked"


def test_what_the_model_does_not_know_gets_the_typical_values(kept):
    lines = (kept / "error_model.csv").read_text().splitlines(keepends=True)
    text = "".join(line for line in lines if "Delft" not in line and "P00003" not in line)
    (kept / "error_model.csv").write_text(text)
    said = quickly("blocks", kept)
    assert "does not know station Delft" in said
    assert "does not know plate P00003" in said
    found, (typical,) = contents(kept), re.findall(r"station_clock,([^,]*),ms", text)
    clock = [np.frombuffer(found[f"stations/clock_{name}"])[1] for name in ("offset", "sigma")]
    assert clock == pytest.approx([0, float(typical) / 1000])
    assert len(found["plates/id"]) == 24


def test_a_clock_that_the_station_table_now_gives_is_not_taken_out_twice(kept):
    table = pd.read_csv(kept / "stations.csv")
    table.loc[1, ["clock_offset", "clock_sigma"]] = 0.011, 0.001
    table.to_csv(kept / "stations.csv", index=False)
    assert "another clock or place for station Delft" in quickly("blocks", kept)
    found = contents(kept)
    clock = [np.frombuffer(found[f"stations/clock_{name}"])[1] for name in ("offset", "sigma")]
    assert clock == [0.011, 0.001]


def test_stated_errors_take_only_the_removals_from_a_model(kept):
    append(kept / "config.yaml", "errors: stated\n")
    assert "sigmas and clocks are not used" in quickly("blocks", kept)
    with_model = by_event(kept)
    (kept / "error_model.csv").unlink()
    assert "no adjustment has tested" in quickly("blocks", kept)
    assert by_event(kept) == with_model


def test_sigmas_that_were_lowered_since_do_not_give_too_small_a_block(kept):
    before = block_of(kept, "P00002").covariance()
    edit(kept / "plates.csv", "K00002,0.003,0.003", "K00002,0.0003,0.0003")
    assert "points of plate P00002" in quickly("blocks", kept)
    after = block_of(kept, "P00002").covariance()
    assert np.linalg.eigvalsh(after)[0] > 0.5 * np.linalg.eigvalsh(before)[0]


def test_a_plates_noise_lapses_when_its_sigma_is_mended(kept):
    before = block_of(kept, "P00002").covariance()
    edit(kept / "plates.csv", "K00002,0.003,0.003", "K00002,0.0003,0.0003")
    (kept / "error_model.csv").unlink()
    quickly("blocks", kept)
    assert "plate P00002,noise" in keep_model(kept).read_text()
    edit(kept / "plates.csv", "K00002,0.0003,0.0003", "K00002,0.003,0.003")
    assert "decision on plate P00002 has lapsed" in quickly("blocks", kept)
    assert np.trace(block_of(kept, "P00002").covariance()) / np.trace(before) < 10
    edit(kept / "plates.csv", "K00002,0.003,0.003", "K00002,0.03,0.03")
    assert re.search("plate [^.]*P00002[^.]* scatter far less", quickly("blocks", kept))


def test_a_model_of_other_settings_and_rows_that_name_nothing_earn_remarks(kept):
    append(kept / "config.yaml", "light_time: false\n")
    append(kept / "error_model.csv", "plate P0005,removed,,,,\nstation Munchen,along,5,,,\n")
    append(kept / "error_model.csv", "plate P00002,clock_offset,50,ms,,\n")
    append(kept / "error_model.csv", "plate P00002,clock_sigma,0,ms,,\n")
    said = quickly("blocks", kept)
    assert "does not hold under 'errors estimated with refraction true and light_time false" in said
    assert "names plate P0005, station Munchen, which the campaign lacks" in said
    assert np.frombuffer(contents(kept)["plates/clock_offset"])[1] == pytest.approx(0.05, abs=0.02)


def test_a_pair_comes_back_with_the_right_station(example):
    edit(example / "plates.csv", "P00012,Delft", "P00012,Munich")
    quickly("adjust", example, status=3)
    assert "plate P00011,removed,,,plate P00012," in keep_model(example).read_text()
    edit(example / "plates.csv", "P00012,Munich", "P00012,Delft")
    assert "plate P00011, P00012 has lapsed" in quickly("blocks", example)


def test_a_plate_comes_back_when_its_wrong_partner_is_replaced(tmp_path):
    fixed_cameras(tmp_path, 1)
    shutil.copy(tmp_path / "measurements/P2.2.csv", tmp_path / "measurements/new.csv")
    change_readings(tmp_path, "P2.2", xi=lambda table: table["xi"] + 0.3)
    quickly("adjust", tmp_path, status=3)
    keep_model(tmp_path)
    edit(tmp_path / "plates.csv", "P2.2,", "new,")
    assert "plate P2.3 has lapsed" in quickly("blocks", tmp_path)


def test_a_plate_that_has_gone_far_wrong_since_is_named(kept):
    change_readings(kept, "P00002", eta=lambda table: table["eta"] + 5)
    assert re.search(r"rays of plate [^.]*P00002 \(\d+ km\)", quickly("blocks", kept))


def test_with_stated_errors_a_clock_that_is_far_off_costs_its_plate(tmp_path):
    fixed_cameras(tmp_path, 1, events=3)
    append(tmp_path / "config.yaml", "errors: stated\n")
    change_readings(tmp_path, "P1.1", time=late(90))
    assert "P1.1: the rays meet only if" in quickly("blocks", tmp_path, status=3)
    assert contents(tmp_path)["rejected/id"] == ["P1.1"]


def test_a_removed_plate_comes_back_when_it_is_mended_and_so_does_its_only_partner(tmp_path):
    fixed_cameras(tmp_path, 1)
    wrong = {"P1.1": {"P1.1"}, "P2.2": {"P2.2", "P2.3"}}  # of four plates, and of two
    for plate in wrong:
        change_readings(tmp_path, plate, xi=lambda table: table["xi"] + 0.3)
    quickly("blocks", tmp_path, status=3)
    keep_model(tmp_path)
    for plate, status in (("P1.1", 3), ("P2.2", 0)):
        assert set(contents(tmp_path)["rejected/id"]) == set().union(*wrong.values())
        change_readings(tmp_path, plate, xi=lambda table: table["xi"] - 0.3)
        said = quickly("blocks", tmp_path, status=status)
        assert all(
            re.search(f"decision on plate [^;]*{p}.* has lapsed", said) for p in wrong.pop(plate)
        )
    assert contents(tmp_path)["rejected/id"] == []


def test_a_plates_clock_stays_in_doubt_until_its_times_are_mended(tmp_path):
    def clock_and_sigma():
        quickly("blocks", tmp_path)
        found, block = contents(tmp_path), block_of(tmp_path, "P1.1")
        offset = np.frombuffer(found["plates/clock_offset"])[found["plates/id"].index("P1.1")]
        motion = block.rate.ravel()
        return offset, (motion @ np.linalg.solve(block.covariance(), motion)) ** -0.5

    fixed_cameras(tmp_path, 1)
    change_readings(tmp_path, "P1.1", time=late(0.5))
    assert clock_and_sigma()[0] == pytest.approx(0.5, abs=0.03)
    keep_model(tmp_path)
    change_readings(tmp_path, "P1.1", xi=lambda table: table["xi"] + 1e-4)
    offset, sigma = clock_and_sigma()
    assert abs(offset - 0.5) < 1.1 * sigma
    change_readings(tmp_path, "P1.1", time=late(-0.5))
    assert np.abs(clock_and_sigma()).max() < 0.03


@pytest.fixture(scope="module")
def sound_campaign(tmp_path_factory):
    fixed_cameras(folder := tmp_path_factory.mktemp("sound"), 1)
    quickly("adjust", folder)
    keep_model(folder)
    append(folder / "config.yaml", "plate_significance: 0\n")
    assert "error model" not in quickly("adjust", folder)
    return folder


@pytest.mark.parametrize(
    ("fault", "pattern", "expected"),
    [
        ("clock", r"clock of station (\w+) differs by \+", ["S1"]),
        ("noise", r"noise of station (\w+) \w+ the trail is 2\.[0-4]", ["S1", "S1"]),  # √5
        ("pointing", r"[:;] (pointing) is about", ["pointing"]),
    ],
)
def test_the_adjustment_says_where_the_plates_contradict_a_kept_model(
    sound_campaign, tmp_path, fault, pattern, expected
):
    folder, random = shutil.copytree(sound_campaign, tmp_path / "copy"), np.random.default_rng(0)
    plates = pd.read_csv(folder / "plates.csv")
    for plate, is_s1 in zip(plates["plate"], plates["station"] == "S1", strict=True):
        errors = random.normal(0, 0.005 * (is_s1 and fault == "noise"), (2, 40))
        errors += random.normal(0, 0.002 * (fault == "pointing"), (2, 1))
        change_readings(
            folder,
            plate,
            time=late(0.1 * (is_s1 and fault == "clock")),
            xi=lambda table, errors=errors: table["xi"] + errors[0],
            eta=lambda table, errors=errors: table["eta"] + errors[1],
        )
    (said,) = (line for line in quickly("adjust", folder).splitlines() if "contradict" in line)
    assert re.findall(pattern, said) == expected


def test_another_processor_changes_no_plate_and_lets_no_decision_lapse(kept):
    """NumPy and OpenBLAS round otherwise without the wider instructions."""
    features = " ".join(np._core._multiarray_umath.__cpu_dispatch__)
    other = {"NPY_DISABLE_CPU_FEATURES": features, "OPENBLAS_CORETYPE": "Nehalem"}
    shutil.rmtree(kept / "results/work")
    assert "error model" not in platecov("blocks", kept, env=other)
    assert (len(summary(kept)["recomputed"]), summary(kept)["changed"]) == (24, [])
    assert "24 same" in quickly("compare", kept / "results/previous/campaign.h5", kept)
