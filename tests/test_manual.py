"""The README and the docs say what is so."""

import re
import shutil
from importlib import import_module
from operator import attrgetter

import pytest
from support.campaigns import ROOT, datasets, summary
from support.manual import PAGES, blocks, checkout_in, follow

from platecov.formats.campaign.config import load_config

BEGIN_WITH_RESULTS = (
    "error-model",
    "library",
    "output",
    "adjustment",
    "blocks",
    "compare",
    "exports",
    "report",
)
WITH_CODE = [page for page in PAGES if blocks(page) and page.name != "cluster.md"]


@pytest.mark.parametrize("page", WITH_CODE, ids=attrgetter("name"))
@pytest.mark.slow
def test_every_block_runs(page, adjusted_example, tmp_path):
    checkout = checkout_in(tmp_path)
    if page.stem in BEGIN_WITH_RESULTS:
        shutil.rmtree(checkout / "data/example")
        shutil.copytree(adjusted_example, checkout / "data/example")
    assert follow(page, checkout)


@pytest.mark.parametrize("page", PAGES, ids=attrgetter("name"))
def test_every_link_leads_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings
            ]


def test_every_key_and_dataset_is_documented(adjusted_example):
    config, output = ((ROOT / f"docs/{name}.md").read_text() for name in ("config", "output"))
    assert [key for key in load_config(ROOT / "docs") if f"`{key}`" not in config] == []
    assert [key for key in summary(adjusted_example) if f"`{key}`" not in output] == []
    for name in datasets(adjusted_example):
        group, dataset = name.split("/")
        dataset = "<plate>" if group in ("blocks", "Z") else dataset
        assert re.search(rf"(?m)^\| `/{group}/([^|]*`)?{dataset}`", output), name


def test_the_equations_name_functions_that_exist():
    names = re.findall(r"\| `(\w+)\.(\w+)` \|", (ROOT / "docs/method.md").read_text())
    assert len(names) == 9
    for module, function in names:
        assert hasattr(import_module(f"platecov.reduction.{module}"), function)
