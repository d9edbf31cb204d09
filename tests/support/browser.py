"""A page in headless Chromium, and a script that looks at it."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
MARKUP = "<img src=x onerror=document.title=1>{{script}}<!--"
STATION = "</script><b>$x$"
PROBE = """
const all = (selector) => [...document.querySelectorAll(selector)];
const texts = (selector) => all(selector).map((node) => node.textContent);
const ids = () => texts("#plates tbody td:first-child");
const choose = (id) => {
  location.hash = `plate=${encodeURIComponent(id)}`;
  dispatchEvent(new Event("hashchange"));
};
const search = (text) => {
  byId("search").value = text;
  byId("search").dispatchEvent(new Event("input"));
};
const cells = (selector) =>
  all(`${selector} tr`).map((row) =>
    [...row.children].filter((cell) => cell.offsetWidth)
      .map((cell) => cell.textContent.replace(/\\s/g, " ")));
const cutOff = () =>
  all(".scroll").filter((box) => box.scrollWidth > box.clientWidth)
    .map((box) => box.querySelector("tr").textContent);
const found = (() => { %s })();
document.body.replaceChildren(html("pre", {}, JSON.stringify({ found, errors })));
"""


def in_browser(text, script, tmp_path, width=1280):
    if BROWSER is None:
        pytest.skip("Chromium is not installed")
    # Chromium's window is never narrower than 500 px, so a phone's width is set on the page.
    narrow = f"<style>html {{ width: {width}px }}</style>" * (width < 500)
    catcher = (
        f"{narrow}<script>const errors = []; onerror = (message) => errors.push(message);</script>"
    )
    text = text.replace("<body>", f"<body>{catcher}", 1) + f"<script>{PROBE % script}</script>"
    (tmp_path / "probe.html").write_text(text, encoding="utf-8")
    flags = [
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update"),
        *(["--no-sandbox"] if os.geteuid() == 0 else []),
        *(f"--user-data-dir={tmp_path / 'profile'}", f"--window-size={width},900", "--dump-dom"),
    ]
    url = (tmp_path / "probe.html").as_uri()
    dom = subprocess.run(
        [BROWSER, *flags, url], capture_output=True, check=True, timeout=120
    ).stdout
    result = json.loads(html.unescape(re.search("<pre>(.*)</pre>", dom.decode())[1]))
    assert result["errors"] == [], result["errors"]
    return result["found"]
