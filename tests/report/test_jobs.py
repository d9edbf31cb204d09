"""What people open the pages for, done with mouse and keyboard at three widths."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from support.browser import WIDTHS, looked_at, opened
from support.campaigns import edit
from support.quick import quickly

pytestmark = pytest.mark.slow
at_all_widths = pytest.mark.parametrize("width", WIDTHS)


def url_of(folder, view=""):
    return (folder / "results/report.html").as_uri() + view


def is_in_sight(locator):
    box = locator.bounding_box()
    return locator.is_visible() and -1 <= box["y"] <= 844 - box["height"]


def rewrite(file, change):
    table = pd.read_csv(file, dtype={"point": str}, comment="#")
    change(table)
    table.to_csv(file, index=False)


def make_fast(folder, plate, seconds):
    def change(table):
        table["time"] = pd.to_datetime(table["time"]) + pd.Timedelta(seconds=seconds)

    rewrite(folder / f"measurements/{plate}.csv", change)


@pytest.fixture(scope="module")
def compared(adjusted_example, tmp_path_factory):
    """The adjusted stations, shifted, turned and 4 ppm larger, with Delft 50 m wrong."""
    folder = tmp_path_factory.mktemp("national")
    ours = pd.read_csv(adjusted_example / "results/adjustment/stations.csv")
    xyz = np.vstack([ours[["x", "y", "z"]], [4.6e6, 1.0e6, 4.3e6], [3.5e6, 1.5e6, 5.1e6]])
    theirs = xyz * (1 + 4e-6) + np.cross([2e-6, -1e-6, 3e-6], xyz) + [80, -95, 120]
    theirs += np.random.default_rng(1).normal(0, 0.3, xyz.shape)
    theirs[1, 1] += 50
    for name, places, last in (("a", xyz, "Riga"), ("b", theirs, "Ryga")):
        table = pd.DataFrame(places, columns=list("xyz"))
        table.assign(station=[*ours["station"], "Rome", last], sigma=0.3).to_csv(
            folder / f"{name}.csv", index=False
        )
    quickly("compare", folder / "a.csv", folder / "b.csv", "--output", folder / "results")
    return folder


@at_all_widths
def test_a_national_list_with_one_wrong_station(compared, width):
    with opened(url_of(compared), width) as page:
        findings = page.locator("#attention .warning")
        assert is_in_sight(findings.last)
        wrong, ours, theirs = findings.all_inner_texts()
        assert float(re.search(r"Delft \((\S+) m", wrong)[1]) == pytest.approx(50, abs=2)
        assert ("Riga" in ours, "Ryga" in theirs) == (True, True)
        assert looked_at(page, 'return [cells("#stations")[1][0], cutOff()]') == ["Delft", []]
        scale = looked_at(page, 'return cells("#network").at(-1)')
    value, sigma = map(float, scale[-1].split("±"))
    assert abs(value - 4) < 3 * sigma < 1.5


@pytest.fixture(scope="module")
def spoilt(adjusted_example, tmp_path_factory):
    folder = shutil.copytree(adjusted_example, tmp_path_factory.mktemp("spoilt") / "example")
    for plate, point, millimetres in (("P00021", "F2", 0.5), ("P00005", "30", 0.3)):

        def change(table, point=point, millimetres=millimetres):
            table.loc[(table["point"] == point).idxmax(), "xi"] += millimetres

        rewrite(folder / f"measurements/{plate}.csv", change)
    (folder / "measurements/P00009.csv").write_bytes(b"\0\1\2" * 99)
    quickly("report", folder, status=3)
    return folder


@at_all_widths
def test_the_first_screen_names_a_wrong_mark_a_stray_point_and_an_unreadable_file(spoilt, width):
    with opened(url_of(spoilt), width) as page:
        for plate, words in (("P00021", "F2"), ("P00005", "'30'"), ("P00009", "P00009.csv")):
            line = page.locator("#attention li", has_text=plate).first
            assert words in line.inner_text()
            assert is_in_sight(line)
        assert not re.search(r"\de[-+]\d|\b1\.0 times", page.inner_text("body"))
        page.fill("#search", "P00009")
        assert "left out" in page.inner_text("#plates tbody")
        page.click("#plates tbody a")
        assert page.inner_text("#plate h2") == "Plate P00009"
        assert is_in_sight(page.locator("#plate .warning", has_text="P00009.csv"))
        page.goto(url_of(spoilt, "#plate=none"))
        assert "no such plate" in page.inner_text("#plate")


def test_both_themes_are_legible_and_a_station_keeps_its_mark(spoilt):
    script = """
        const keys = new Set();
        for (const name of texts("#events tbody a")) {
          location.hash = `event=${name}`;
          dispatchEvent(new Event("hashchange"));
          for (const key of all("#event .legend span"))
            keys.add(`${key.textContent} ${getComputedStyle(key.querySelector("path")).fill}`);
        }
        const { color, backgroundColor } = getComputedStyle(document.body);
        return [[...keys], color, backgroundColor];
    """
    for theme, sign in (("light", -1), ("dark", 1)):
        with opened(url_of(spoilt), theme=theme) as page:
            keys, ink, paper = looked_at(page, script)
        assert len(keys) == len({key.split(" ", 1)[1] for key in keys}) == 5
        ink, paper = (np.array(re.findall(r"\d+", colour), int) for colour in (ink, paper))
        assert (sign * (ink - paper) > 190).all()


def test_no_table_overflows_at_any_width(spoilt):
    with opened(url_of(spoilt, "#plate=P00021")) as page:
        for width in (*range(400, 1900, 70), 1130, 1150):
            page.set_viewport_size({"width": width, "height": 844})
            page.evaluate("new Promise(requestAnimationFrame)")
            assert looked_at(page, "return cutOff()") == [], width


@pytest.mark.parametrize("whole_station", [True, False])
def test_a_clock_that_is_three_seconds_off(example, whole_station):
    plates = pd.read_csv(example / "plates.csv").query("station == 'Delft'")["plate"].tolist()
    for plate in plates if whole_station else plates[:1]:
        make_fast(example, plate, 3)
    quickly("adjust", example)
    quickly("report", example)
    with opened(url_of(example)) as page:
        line = page.locator("#attention .wrong li", has_text="clock")
        assert is_in_sight(line)
        assert re.match(rf".*Delft \+3\.0|{plates[0]}: .* \+?(3|2\.9)", line.inner_text())


def test_two_changes_in_a_row_are_not_mixed(adjusted_example, tmp_path):
    folder = shutil.copytree(adjusted_example, tmp_path / "example")
    kept = folder / "results/previous"

    def after(file, old, new):
        edit(folder / file, old, new)
        quickly("adjust", folder)
        quickly("report", folder)
        page = (folder / "results/report.html").read_text(encoding="utf-8")
        changed = re.findall(r'\["(P\d+)","its directions', page)
        return changed, sorted(file.name for file in kept.iterdir())

    both = ["adjustment.h5", "campaign.h5"]
    assert after("calibrations/K00002.csv", "0.0025", "0.005") == (["P00002"], both)
    assert after("baselines.csv", "1484169", "1484179") == ([], both)
    assert "24 same" in quickly("compare", kept, folder)
    edit(folder / "calibrations/K00003.csv", "0.0025", "0.005")
    quickly("run", folder)
    assert sorted(file.name for file in kept.iterdir()) == both
    # No adjustment was made of the plates as they were in between.
    assert after("calibrations/K00004.csv", "0.0025", "0.005") == (["P00004"], both[1:])


def test_a_centre_sees_deliveries_withdrawals_lone_plates_and_its_error_model(tmp_path):
    quickly("simulate", tmp_path / "a", "--archive", "--plates", 30, "--stations", 4, "--points", 9)
    centre = tmp_path / "a/centre"
    for station in ("Munich", "Delft", "Madrid"):
        folder = tmp_path / "a/stations" / station
        plates = pd.read_csv(folder / "plates.csv").assign(status="", remark="")
        plates.loc[[0] * (station == "Delft"), ["status", "remark"]] = "withdrawn", "fogged"
        plates.to_csv(folder / "plates.csv", index=False)
        quickly("run", folder)
        shutil.copy(folder / "results/campaign.h5", centre / f"deliveries/{station}.h5")
        quickly("run", centre)
    quickly("adjust", centre)
    for words in ("estimated", "kept"):
        quickly("report", centre)
        with opened(url_of(centre)) as page:
            assert words in page.inner_text("#overview")
            rows = looked_at(page, 'return cells("#deliveries tbody")')
            attention = page.inner_text("#attention")
        assert {row[0]: row[1] for row in rows}["Madrid"] == "came" * (words == "estimated")
        assert int(rows[1][-1]) == len(plates)
        assert "Delft.1: withdrawn: fogged" in attention
        assert "without a partner" in attention
        shutil.copy(centre / "results/adjustment/error_model.csv", centre)
        assert "kept" in quickly("adjust", centre)


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    folder = tmp_path_factory.mktemp("large") / "campaign"
    quickly("simulate", folder, "--plates", 600, "--points", 12, "--stations", 6)
    noise = np.random.default_rng(0).normal(0, 0.02, 12)
    rewrite(
        folder / "measurements/P00417.csv",
        lambda table: table.update(table[["xi"]].add(noise, axis=0)),
    )
    quickly("adjust", folder)
    quickly("report", folder)
    return folder


@at_all_widths
def test_search_sort_open_and_send_a_link(large, width):
    def listed():
        return looked_at(page, "return ids()")

    with opened(url_of(large), width) as page:
        page.click("#plates button:text('Noise')")
        assert listed()[0] == "P00417"
        page.fill("#search", "delft")
        found, link = listed(), page.locator("#plates tbody a").nth(40)
        link.focus()
        place = link.bounding_box()
        page.keyboard.press("Enter")
        assert page.evaluate("document.activeElement.textContent") == f"Plate {found[40]}"
        assert is_in_sight(page.locator("#plate h2"))
        sent = page.url
        page.go_back()
        assert page.evaluate("document.activeElement.textContent") == found[40]
        assert link.bounding_box() == place
        page.reload()
        assert (listed(), page.input_value("#search")) == (found, "delft")
        assert looked_at(page, "return cutOff()") == []
    links = {sent: f"Plate {found[40]}", url_of(large, "#event=E0100"): "Event E0100"}
    for url, heading in links.items():
        with opened(url, width) as page:
            assert page.get_by_role("heading", name=heading).bounding_box()["y"] < 50
