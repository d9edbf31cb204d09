"""The report, as headless Chromium shows it."""

import re
import shutil
from xml.etree import ElementTree

import erfa
import numpy as np
import pandas as pd
import pytest
from support.browser import MARKUP, STATION, in_browser
from support.campaigns import CASES, append, copy_of, edit
from support.quick import quickly

import platecov
from platecov.cli.main import main
from platecov.formats.outputs.manifest import read_manifest
from platecov.report import page
from platecov.report.attention import Circumstances
from platecov.report.camera_view import trail_on_plate


@pytest.fixture(scope="module")
def troubled(adjusted_example, tmp_path_factory):
    """The example with one of each thing that needs attention."""
    folder = shutil.copytree(adjusted_example, tmp_path_factory.mktemp("report") / "example")
    stars = pd.read_csv(folder / "stars/K00001.csv", dtype={"star": str})
    stars.loc[16, ["star", "dec"]] = MARKUP, stars.loc[16, "dec"] + 0.01
    stars.to_csv(folder / "stars/K00001.csv", index=False)
    append(folder / "measurements/P00001.csv", "far,120,0,\n")
    (folder / "calibrations/weak.csv").write_text(
        "# sigma0: 1e-9\nparameter,unit,approx,rhs,xi0,eta0\n"
        "xi0,mm,0,0,1\neta0,mm,0,0,0.99999999999000001,1\n"
        "c,mm,450\na,1/mm2,0\nb,1/mm4,0\nt0,deg,1\ndelta0,deg,2\nalpha0,deg,3\n"
    )
    shutil.copy(folder / "measurements/P00002.csv", folder / f"measurements/{MARKUP}.csv")
    append(folder / "plates.csv", f"{MARKUP},{STATION},weak,0.009,0.009,,,\n")
    append(folder / "plates.csv", "lost,Delft,K00002,1,1,,,\n")
    (folder / "measurements/stray.csv").touch()
    edit(folder / "calibrations/K00002.csv", "0.0025", "0.0026")
    quickly("report", folder, status=3)
    return folder


@pytest.fixture
def report(troubled):
    return (troubled / "results/report.html").read_text(encoding="utf-8")


def test_it_opens_with_what_needs_attention(report, tmp_path):
    script = """
        const parts = (topic) => [topic.querySelector("b").textContent, topic.textContent];
        return all("#attention .warning").map(parts);
    """
    topics = dict(in_browser(report, script, tmp_path))
    expected = {
        "Warnings about the input (1)": "stray.csv",
        "Plates with points outside the star field (1)": "P00001: 1 of 61 points",
        "Ill-conditioned calibrations (1)": "condition number is 2.0e+11, in calibration weak",
        "Left-out plates (1)": "lost: measurements/lost.csv: the file is missing",
        "Plates without a partner (1)": f"{MARKUP}: no other station",
        "Plates that the adjustment mended (3)": "P00013: without point '17'",
        "Stations that moved (4)": "Catania by ",
        "Changed since the previous results (3)": "P00001: its directions moved by up to",
        "Calibrations with removed stars (1)": f"P00001: star {MARKUP}, in calibration K00001",
    }
    assert list(topics) == list(expected)
    assert all(words in topics[title] for title, words in expected.items())


def test_the_table_sorts_and_searches_and_text_stays_text(report, tmp_path):
    script = """
        const sigma = all("#plates th")[6];
        sigma.click(); const largest = ids()[0];
        sigma.click(); const last = ids().at(-2);
        byId("search").value = "e0001 MUNICH";
        byId("search").dispatchEvent(new Event("input"));
        const searched = ids();
        choose(largest);
        const heading = texts("#plate > :is(h2, p)").slice(0, 2);
        return [largest, last, searched, heading, all("img").length, document.title];
    """
    largest, last, searched, heading, images, title = in_browser(report, script, tmp_path)
    assert largest == last == MARKUP
    assert searched == ["P00001"]
    assert heading == [f"Plate {MARKUP}", f"Station {STATION}, calibration weak, 60 points."]
    assert (images, title) == (0, "platecov report: example")
    assert not re.search(r"(src|href)=\"|url\(|@import", report)


@pytest.mark.parametrize("width", [1280, 500])
@pytest.mark.slow
def test_every_picture_is_drawn_and_fits(troubled, report, tmp_path, width):
    script = """
        const drawn = (id) => (choose(id), byId("plate").innerHTML.replace(/<h2>.*?<.p>/, ""));
        const broken = ids().filter((id) => /NaN|Infinity|undefined/.test(drawn(id)));
        choose("P00001");
        const page = document.documentElement;
        return [broken, texts("figcaption b"), texts("svg text"), all("#network ellipse").length,
                page.scrollWidth - page.clientWidth];
    """
    broken, figures, labels, ellipses, overflow = in_browser(report, script, tmp_path, width)
    assert (broken, ellipses, overflow) == ([], 4, 0)
    assert figures == [
        "Ground track",
        "Height",
        "Residuals along the trail",
        "Residuals across the trail",
        "Stations",
        "Trail",
        "Correlation matrix",
        "Sources of the error",
        "Star residuals",
    ]
    assert {"t [°]", "δ [°]", "ξ′ [mm]", "latitude [°]", "share of the variance [%]"} <= set(labels)
    with platecov.open(troubled / "results/campaign.h5") as campaign:
        plate = campaign["P00001"]
    on_sky = np.column_stack([np.cos(plate.delta), np.ones(61)]).ravel() * 206_264.806
    dense = plate.covariance() * np.outer(on_sky, on_sky)
    mean = np.sqrt((dense[::2, ::2].mean() + dense[1::2, 1::2].mean()) / 2)
    assert f"Mean of the trail: σ = {mean:.3g}″" in labels
    drawn = np.linspace(0, 60, 20).round().astype(int)
    rows = np.concatenate([2 * drawn, 2 * drawn + 1])
    correlation = (dense / np.sqrt(np.outer(dense.diagonal(), dense.diagonal())))[
        np.ix_(rows, rows)
    ]
    assert f"+{np.abs(correlation - np.eye(40)).max():#.2g}" in labels


def test_the_map_has_a_coast_and_its_names_cover_nothing(report, tmp_path):
    script = """
        const box = (node) => node.getBoundingClientRect();
        const meet = (a, b) =>
          a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
        const around = (ellipse) => {
          const { a, b, c, d, e, f } = ellipse.getScreenCTM();
          const [rx, ry] = [ellipse.rx, ellipse.ry].map((radius) => radius.baseVal.value);
          const [dx, dy] = [Math.hypot(a * rx, c * ry), Math.hypot(b * rx, d * ry)];
          return { left: e - dx, right: e + dx, top: f - dy, bottom: f + dy };
        };
        const names = all("#network .name"), marks = all("#network ellipse").map(around);
        const covering = names.filter((name) =>
          [...marks, ...names.filter((other) => other !== name).map(box)]
            .some((other) => meet(box(name), other)));
        const clipped = all("figure > svg text").filter((text) => {
          const [label, frame] = [text, text.closest("figure")].map(box);
          return label.left < frame.left - 1 || label.right > frame.right + 1;
        });
        const broken = texts("#events tbody td:first-child").filter((name) => {
          location.hash = `event=${name}`;
          dispatchEvent(new Event("hashchange"));
          return /NaN|Infinity|undefined/.test(byId("event").innerHTML)
            || texts("#event h3")[0] !== `Event ${name}`;
        });
        const faulty = [...covering, ...clipped].map((node) => node.textContent);
        return [names.length, faulty, broken, content.network.coast];
    """
    names, faulty, broken, coast = in_browser(report, script, tmp_path)
    assert (names, faulty, broken) == (5, [], [])
    points = np.vstack(coast)
    # Cape St Vincent and Skagen lie on a coast, and Munich does not.
    distances = [
        np.hypot(*(points - place).T).min()
        for place in ([-8.99, 37.02], [10.6, 57.74], [11.6, 48.1])
    ]
    assert max(distances[:2]) < 0.2 < 2 < distances[2]


def test_the_camera_and_the_trail_are_shown_as_they_were_simulated(adjusted_example, tmp_path):
    folder = shutil.copytree(adjusted_example, tmp_path / "example")
    for file in ("stars/K00001.csv", "measurements/P00001.csv"):
        readings = pd.read_csv(folder / file)
        readings.assign(xi=readings["xi"] + 7, eta=3 - readings["eta"]).to_csv(
            folder / file, index=False
        )
    quickly("run", folder)
    said, true = (
        quickly("show", folder, "P00001"),
        pd.read_csv(folder / "truth/calibrations.csv").iloc[0],
    )
    azimuth, altitude = np.degrees(
        erfa.hd2ae(np.radians(11.6) - true["t0"], true["delta0"], np.radians(48.1))
    )
    expected = {"constant:": true["c"], "ξ": true["xi0"] + 7, "η": 3 - true["eta0"]}
    for word, value in {**expected, "azimuth": azimuth, "altitude": altitude}.items():
        shown, sigma = map(float, re.search(rf"{word} (\S+) ± ([\d.]+)", said).groups())
        assert abs(shown - value) < 4 * sigma < 2
    assert "model: naebauer\n" in said
    assert "mirrored: yes\nstars: 100 of 100 stars, scatter 2." in said
    assert re.search(rf"P00001 .* {azimuth:.1f} +{altitude:.1f} +yes", quickly("show", folder))
    with platecov.open(folder) as campaign:
        drawn = trail_on_plate(campaign["P00001"], np.arange(60))
    np.testing.assert_allclose(drawn, pd.read_csv(folder / file)[["xi", "eta"]], rtol=0, atol=1e-9)


@pytest.mark.parametrize("case", ["tracking-mount", "fisheye-110", "non-square-pixels"])
def test_the_trail_is_drawn_where_it_was_measured(case, tmp_path):
    folder = copy_of(CASES / case, tmp_path / case)
    if case == "tracking-mount":
        plates = pd.read_csv(folder / "plates.csv").assign(mount="sidereal")
        plates.to_csv(folder / "plates.csv", index=False)
    quickly("run", folder)
    assert ("mount: sidereal" in quickly("show", folder, "P1")) == (case == "tracking-mount")
    with platecov.open(folder) as campaign:
        drawn = trail_on_plate(campaign["P1"], np.arange(6))
    measured = pd.read_csv(folder / "measurements/P1.csv")[["xi", "eta"]]
    np.testing.assert_allclose(drawn, measured, rtol=0, atol=1e-9)


def test_past_its_size_it_keeps_the_plates_that_matter(troubled, tmp_path, monkeypatch):
    monkeypatch.setattr(page, "MAX_BYTES", 14_000)
    gathered = read_manifest(troubled / "results/work/gather/manifest.json").findings
    with platecov.open(troubled / "results/campaign.h5") as campaign:
        text = page.page(
            "small", campaign, None, Circumstances(gathered, False, False, [], True), {}
        )
    script = """
        const first = all("#plate figure").length;
        choose("P00024");
        return [first, texts("#plate code"), texts("#attention b")];
    """
    pictures, hint, topics = in_browser(text, script, tmp_path)
    assert (pictures, hint) == (4, ["platecov show DIR PLATE --plot plate.png"])
    assert "Outdated adjustment (1)" in topics


@pytest.mark.parametrize(
    ("plate", "words"), [("P00001", "Star residuals"), (MARKUP, f"station {STATION}")]
)
def test_show_draws_any_plate(troubled, tmp_path, plate, words):
    import matplotlib

    with matplotlib.rc_context({"svg.fonttype": "none"}):
        assert main(["show", str(troubled), plate, "--plot", str(tmp_path / "plate.svg")]) == 0
    assert words in "".join(ElementTree.parse(tmp_path / "plate.svg").getroot().itertext())
    assert main(["show", str(troubled), plate, "--plot", str(tmp_path / "plate.doc")]) == 1
