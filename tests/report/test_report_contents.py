"""What the report says of notes, marks, events, errors and fixed stations."""

import re
import shutil
from dataclasses import replace

import h5py
import numpy as np
import pandas as pd
import pytest
from support.browser import in_browser
from support.campaigns import append
from support.quick import quickly

import platecov
from platecov.formats.outputs.adjustment import read_adjustment
from platecov.report import tables
from platecov.report.attention import Circumstances, topics
from platecov.report.components import component_sentences, component_table
from platecov.report.event_view import event_overview, event_properties
from platecov.report.plate_view import view_of

pytestmark = pytest.mark.slow
ADJUSTMENT = "results/adjustment/adjustment.h5"
LONG_NAME = "E19680101_223213"


def report_of(folder):
    quickly("report", folder)
    return (folder / "results/report.html").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def folder(adjusted_example, tmp_path_factory):
    """The example with a repeated star, a misread mark, and an event's name as imports give it."""
    folder = shutil.copytree(adjusted_example, tmp_path_factory.mktemp("contents") / "example")
    stars = folder / "stars/K00001.csv"
    append(stars, stars.read_text().splitlines()[-1] + "\n")
    readings = pd.read_csv(file := folder / "measurements/P00021.csv", dtype={"point": str})
    readings.loc[(readings["point"] == "F2").idxmax(), "xi"] += 0.5
    readings.to_csv(file, index=False)
    plates = folder / "plates.csv"
    plates.write_text(plates.read_text().replace("E0001", LONG_NAME))
    return folder


@pytest.fixture(scope="module")
def report(folder):
    return report_of(folder)


@pytest.mark.parametrize("width", [1920, 820, 360])
def test_no_table_is_cut_off(report, tmp_path, width):
    script = 'choose("P00021"); return [cutOff(), cells("#events")[0]];'
    cut_off, header = in_browser(report, script, tmp_path, width)
    assert cut_off == []
    assert {"begin height [km]", "end height [km]", "speed [km/s]"} <= set(header)


def test_a_phone_shows_the_other_columns_on_request(report, tmp_path):
    script = """
        const before = cells("#events")[0];
        all("#events .columns")[0].click();
        return [before, cells("#events")[0]];
    """
    before, after = in_browser(report, script, tmp_path, 360)
    assert (len(before), len(after)) == (4, 9)


def test_a_repeated_star_is_no_alarm_and_no_removed_star(report, tmp_path):
    script = """
        choose("P00001");
        const topics = all("#attention .warning").map((node) => [node.className, node.textContent]);
        return [topics, all("#plate .cross").length, texts("#plate .warning.noted")];
    """
    listed, crosses, notes = in_browser(report, script, tmp_path)
    assert [harm for harm, text in listed if "stand twice" in text] == ["warning noted"]
    assert not any("removed stars" in text for _, text in listed)
    assert crosses == 0
    assert "stand twice" in notes[0]


def test_each_plate_shows_as_many_notes_as_the_table_counts(report, tmp_path):
    script = """
        const counts = cells("#plates tbody").map((row) => [row[0], Number(row.at(-1))]);
        return counts.map(([id, count]) => (choose(id), [id, count, texts("#plate .warning")]));
    """
    plates = in_browser(report, script, tmp_path)
    assert [count for _, count, _ in plates] == [len(notes) for *_, notes in plates]
    notes = {plate: notes for plate, _, notes in plates}
    assert notes["P00013"][-1].startswith("Mended in the adjustment: without point '17'")


def test_the_marks_and_placements_are_those_of_the_campaign(folder, report, tmp_path):
    script = """
        choose("P00021");
        return ["#marks", ".marks .table:nth-child(2)", ".marks .table:nth-child(3)"]
          .map((part) => cells(`${part} tbody`));
    """
    overview, placements, marks = in_browser(report, script, tmp_path)
    with platecov.open(folder) as campaign:
        read, laid = (
            fits.query("calibration == 'K00021'") for fits in (campaign.marks, campaign.placements)
        )
    microns = 1000 * read[["residual_xi", "residual_eta"]].to_numpy()
    np.testing.assert_allclose(np.array(marks)[:, 3:].astype(float), microns, atol=0.05)
    scatters = [float(row[-1]) for row in placements]
    np.testing.assert_allclose(scatters, 1000 * laid["scatter"], atol=0.05)
    assert [row[:3] for row in marks if "left out" in row[0]] == [["F2 (left out)", "trail", "I"]]
    rms = np.sqrt((microns[read["used"]] ** 2).mean())
    assert overview[0][:4] == ["P00021", "16", "1", f"{rms:.1f}"]
    assert [row[0] for row in overview] == ["P00021", "P00017"]
    assert re.search(r"F2 \(left out\) +trail +I +[-+]\d{3}\.", quickly("show", folder, "P00021"))


@pytest.mark.parametrize("drawn", [2, 60])
def test_a_plate_is_drawn_with_the_errors_of_its_marks(adjusted_example, drawn):
    with platecov.open(adjusted_example) as campaign:
        plate, listed = campaign["P00021"], campaign.plates.loc["P00021", "sigma_measuring"]
    assert plate.Z.size
    view, arcsec = view_of(plate, drawn), np.radians(1 / 3600)
    on_sky = np.column_stack([np.cos(plate.delta), np.ones(60)]).ravel() / arcsec
    dense = plate.covariance() * np.outer(on_sky, on_sky)
    rows = (2 * view.rows[:, None] + [0, 1]).ravel()
    np.testing.assert_allclose(view.covariance.dense(), dense[np.ix_(rows, rows)], atol=1e-9)
    of_mean = np.sqrt((dense[::2, ::2].mean() + dense[1::2, 1::2].mean()) / 2)
    assert np.hypot(*view.of_mean) == pytest.approx(of_mean)
    assert view.of_point[0] == pytest.approx(listed / arcsec)


def test_the_chosen_event_has_its_direction_and_speed(folder, report, tmp_path):
    script = 'return [texts("#event dt"), texts("#event dd")];'
    facts = dict(zip(*in_browser(report, script, tmp_path), strict=True))
    event = pd.read_csv(folder / "results/adjustment/events.csv", index_col=0).loc[LONG_NAME]
    names = ("comes from azimuth", "slope", "apparent radiant, J2000", "speed at the begin")
    shown = re.findall(r"(\S+) ± ([\d.]+)", " ".join(facts[name] for name in names))
    units = {"azimuth": 1, "slope": 1, "radiant_ra": 1, "radiant_dec": 1, "begin_speed": 1000}
    for (value, sigma), (name, unit) in zip(shown, units.items(), strict=True):
        assert unit * float(sigma) == pytest.approx(event[f"sigma_{name}"], rel=0.05)
        assert unit * float(value) == pytest.approx(event[name], abs=0.05 * event[f"sigma_{name}"])


def test_with_fixed_stations_the_map_has_the_paths_and_there_are_no_chords(example, tmp_path):
    stations = pd.read_csv(example / "truth/stations.csv").assign(sigma=0)
    stations.to_csv(example / "stations.csv", index=False)
    (example / "baselines.csv").unlink()
    script = """
        const frame = all("#network .frame")[0].getBoundingClientRect();
        const inside = all(".path .trail").map((node) => node.getBoundingClientRect())
          .filter((box) => box.left > frame.left && box.right < frame.right
          && box.top > frame.top && box.bottom < frame.bottom);
        location.hash = all(".path")[3].getAttribute("href");
        dispatchEvent(new Event("hashchange"));
        const chosen = [...texts(".path.chosen"), ...texts("#event h3")];
        chosen.push(all(".sector").filter((node) => node.getBoundingClientRect().width).length);
        return [inside.length, chosen, texts("#network h3"), cells("#network")[0]];
    """
    paths, chosen, titles, header = in_browser(report_of(example), script, tmp_path)
    assert (paths, chosen) == (9, ["E0004", "Event E0004", 2])
    assert titles == ["Clocks and noise", "Variance components"]
    assert header == ["station", "latitude", "longitude", "height"]


def test_only_a_chord_between_two_fixed_stations_is_left_out(adjusted_example):
    result = read_adjustment(adjusted_example / ADJUSTMENT)
    two_fixed = replace(result, given_sigma=np.array([0, 0, 1, np.nan, np.nan]))
    every, rest = (
        {tuple(row[:2]) for row in tables.chord_table(adjustment).rows}
        for adjustment in (result, two_fixed)
    )
    assert every - rest == {("Munich", "Delft")}


def test_each_cell_of_the_noise_has_one_number(adjusted_example):
    result = read_adjustment(adjusted_example / ADJUSTMENT)
    table = tables.error_table(result)
    ratios = [row["over_stated"] for row in result.rows("components") if row["station"] == "Munich"]
    assert table.header[-2:] == ["noise/stated along", "across"]
    assert [float(cell) for cell in table.rows[0][-2:]] == pytest.approx(ratios, abs=0.005)


def test_a_station_with_components_of_its_own_is_shown_apart(adjusted_example):
    result = read_adjustment(adjusted_example / ADJUSTMENT)
    usual = {"station_pointing": 2, "plate_clock": 0.001, "pointing": 1, "shape_1": 3}
    usual |= {"shape_2": 4, "stretch": 6}
    rows = [
        (name, station, factor * sigma, factor * sigma / 2, "s" if "clock" in name else "arcsec")
        for station, factor in (("", 1), ("Delft", 10))
        for name, sigma in usual.items()
    ]
    names = "component", "station", "sigma", "uncertainty", "unit"
    result.tables["components"] = dict(zip(names, zip(*rows, strict=True), strict=True))
    table = component_table(result)
    assert table.header[2:] == ["other stations", "station Delft"]
    assert {row[0]: row[2:] for row in table.rows}["plate_clock"] == ["1.0 (+0.50)", "10 (+5.0)"]
    assert component_sentences(result) == [
        'Common to a plate: 1.0 ms in time, 1.0" in pointing, 5.0" in the shape of its trail, '
        '6.0" in its stretch.',
        'Common to all plates of a station: 2.0" in pointing.',
        'Common to a plate of Delft: 10 ms in time, 10" in pointing, 50" in the shape of its '
        'trail, 60" in its stretch.',
        'Common to all plates of Delft: 20" in pointing.',
    ]


def test_an_older_adjustment_is_shown_without_what_it_lacks(adjusted_example, tmp_path):
    path = shutil.copy(adjusted_example / ADJUSTMENT, tmp_path)
    with h5py.File(path, "r+") as file:
        for name in ("azimuth", "slope", "radiant_ra", "radiant_dec", "begin_speed"):
            del file[f"events/{name}"], file[f"events/sigma_{name}"]
    result = read_adjustment(path)
    components = pd.DataFrame(result.tables["components"])
    is_new = components["component"].isin(["stretch", "station_pointing"])
    result.tables["components"] = components[~is_new].to_dict("list")
    assert event_overview(result).header[-1] == "speed [km/s]"
    assert event_properties(result.rows("events")[0])[-1][0] == "speed at the middle"
    assert len(component_table(result).rows) == 7
    (sentence,) = component_sentences(result)
    assert sentence.endswith("in the shape of its trail.")


def test_a_remark_of_the_adjustment_is_an_alarm(adjusted_example):
    result = replace(read_adjustment(adjusted_example / ADJUSTMENT), remarks=["Check Delft."])
    circumstances = Circumstances(
        {"warnings": [], "unpaired": [], "plates": 24}, False, False, [], False
    )
    with platecov.open(adjusted_example) as campaign:
        first = topics(campaign, campaign.stars, result, circumstances)[0]
    assert (first.harm, first.items) == ("wrong", [("", "Check Delft.")])
