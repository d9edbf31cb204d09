"""A page in the system's Chromium, opened from a file."""

import shutil
from contextlib import contextmanager

import pytest

BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
MARKUP = "<img src=x onerror=document.title=1>{{script}}<!--"
STATION = "</script><b>$x$"
WIDTHS = (390, 1140, 1920)
HELPERS = """
const all = (selector) => [...document.querySelectorAll(selector)];
const texts = (selector) => all(selector).map((node) => node.textContent);
const ids = () => texts("#plates tbody td:first-child");
const choose = (id) => {
  location.hash = `plate=${encodeURIComponent(id)}`;
  dispatchEvent(new Event("hashchange"));
};
const cells = (selector) =>
  all(`${selector} tr`).map((row) =>
    [...row.children].filter((cell) => cell.offsetWidth)
      .map((cell) => cell.textContent.replace(/\\s/g, " ")));
const cutOff = () =>
  [document.documentElement, ...all(".scroll")].filter((box) => box.scrollWidth > box.clientWidth)
    .map((box) => box.querySelector("tr").textContent);
"""


@contextmanager
def opened(url, width=1280, theme="light"):
    """Playwright's page, 844 px high. An error of the page's script fails the test."""
    if BROWSER is None:
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=BROWSER, ignore_default_args=["--hide-scrollbars"] * (width > 500)
        )
        page = browser.new_page(viewport={"width": width, "height": 844}, color_scheme=theme)
        errors = []
        page.on("pageerror", errors.append)
        page.goto(url)
        yield page
        browser.close()
    assert errors == []


def looked_at(page, script):
    return page.evaluate(f"() => {{ {HELPERS} {{ {script} }} }}")


def in_browser(text, script, tmp_path, width=1280):
    (tmp_path / "probe.html").write_text(text, encoding="utf-8")
    with opened((tmp_path / "probe.html").as_uri(), width) as page:
        return looked_at(page, script)
