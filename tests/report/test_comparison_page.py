"""The page that platecov compare writes."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.browser import MARKUP, STATION, in_browser
from support.quick import quickly

ARROWS = """
    const stations = all("#network g").map((node) => {
      const [arrow, rise] = [".arrow", ".rise"].map((kind) => node.querySelector(kind));
      if (!arrow) return [node.textContent];
      const { a, b } = arrow.transform.baseVal.consolidate().matrix, { width } = arrow.getBBox();
      const up = rise ? rise.y1.baseVal.value - rise.y2.baseVal.value : 0;
      return [node.textContent, -b * width, a * width, up];
    });
    const bar = all("#network line.stroke")[0];
    const scale = bar && parseFloat(bar.nextSibling.textContent) / bar.getBBox().width;
    return { stations, scale, title: texts("figcaption b")[0], text: document.body.innerText,
             images: all("img").length, cutOff: cutOff() };
"""


@pytest.fixture
def stations(tmp_path, monkeypatch):
    """Across the date line. In b.csv the first is 11 m further north, and the second 5 m higher."""
    monkeypatch.chdir(tmp_path)
    first = pd.DataFrame(
        {
            "station": [MARKUP, STATION, "C", "D", "E", "rough"],
            "latitude": [-17.0, -14, -21, -19, -13, -16],
            "longitude": [178.0, -171, -175, 169, 176, -178],
            "height": 10.0,
            "sigma": [20, 20, 20, 20, 20, np.nan],
        }
    )
    second = first.copy()
    second.loc[[0, 5], "latitude"] += [1e-4, 0.1]
    second.loc[1, "height"] += 5
    first.to_csv("a.csv", index=False)
    second.to_csv("b.csv", index=False)
    return first


def seen(tmp_path, *files, width=1280):
    quickly("compare", *files, "--output", "out")
    return in_browser(Path("out/report.html").read_text(encoding="utf-8"), ARROWS, tmp_path, width)


@pytest.mark.parametrize("width", [1920, 360])
def test_the_arrows_are_the_residuals_and_text_stays_text(stations, tmp_path, width):
    page = seen(tmp_path, "a.csv", "b.csv", width=width)
    assert [station[0] for station in page["stations"]] == list(stations["station"])
    assert page["stations"][-1] == ["rough"]
    drawn = page["scale"] * np.array([station[1:] for station in page["stations"][:-1]])
    residuals = pd.read_csv("out/stations.csv").filter(like="residual_")[:-1]
    np.testing.assert_allclose(drawn, residuals, atol=1e-3)
    assert drawn[0, 0] > 5
    assert (page["images"], page["cutOff"]) == (0, [])
    assert "from 5 stations" in page["text"]
    assert "ppm" in page["text"]


def test_without_a_transformation_it_draws_the_differences(stations, tmp_path):
    stations[:2].to_csv("a.csv", index=False)
    page = seen(tmp_path, "a.csv", "b.csv")
    assert page["title"] == "Differences, B less A"
    assert page["scale"] * page["stations"][0][1] == pytest.approx(11.07, abs=0.01)
    assert "needs three common stations" in page["text"]
    assert "NaN" not in page["text"]


def test_equal_stations_have_no_arrows(stations, tmp_path):
    page = seen(tmp_path, "a.csv", "a.csv")
    assert page["stations"] == [[name] for name in stations["station"]]
    assert "All are below 0.1 mm" in page["text"]


@pytest.mark.usefixtures("stations")
def test_it_replaces_only_a_page_of_its_own(adjusted_example):
    page, plates = Path("out/report.html"), adjusted_example / "results/campaign.h5"
    quickly("compare", "a.csv", "a.csv", "--output", "out")
    before = page.read_bytes()
    quickly("compare", "a.csv", "b.csv", "--output", "out")
    assert page.read_bytes() != before
    quickly("compare", plates, plates, "--output", "out")
    assert not page.exists()

    page.write_text("<!doctype html>\nmine")
    assert "so it stays" in quickly("compare", "a.csv", "b.csv", "--output", "out", status=1)
    assert not Path("out/stations.csv").exists()
    quickly("compare", plates, plates, "--output", "out")
    assert page.read_text().endswith("mine")
