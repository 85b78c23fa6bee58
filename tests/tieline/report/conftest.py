import shutil
from functools import cache

import pytest
from playwright import sync_api

from tests.support.commands import command
from tests.support.machine import lacking
from tests.support.reports import Browser, write_day, write_study

HOURS = "--at", "2020-07-15T00:00", "--minutes", 60
STUDIES = {
    "deterministic": ("solve", "two-area-44", "--verify", "--savings"),
    "robust": ("solve", "two-area-44-wind", "--robust"),
    "market": ("clear", "two-area-44", "--bids", "two-area-44-bids"),
    "proxy": ("clear", "two-area-44", "--bids", "two-area-44-bids", "--mechanism", "cts"),
    "compare-robust": ("compare", "robust", "two-area-44-wind", "--samples", 30),
    "compare-markets": ("compare", "markets", "two-area-44", "--samples", 5),
}


@pytest.fixture(scope="package")
def run_of(tmp_path_factory):
    """The folder of a run of each kind, made when first asked for. Tests must not change it."""

    @cache
    def folder_of(kind):
        folder = tmp_path_factory.mktemp(kind) / "run"
        if kind == "infeasible":
            study = write_study(folder.parent, extra="demand_range = [5, 5]")
            command("solve", study, "--out", folder, status=1)
        elif kind == "look-ahead":
            options = *HOURS, "--intervals", 3, "--savings"
            command("solve", write_day(folder.parent), *options, "--out", folder)
        elif kind == "simulation":
            steps = "--steps", 3, "--intervals", 2
            command("simulate", write_day(folder.parent), *HOURS, *steps, "--out", folder, status=3)
        else:
            command(*STUDIES[kind], "--out", folder)
        if kind == "market":
            command("settle", folder)
        return folder

    return folder_of


@pytest.fixture(scope="module")
def browser():
    """Playwright holds this thread's event loop while it runs, so it must not outlive a module."""
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if not (program := next(found, None)):
        lacking("there is no Chromium on the PATH; .ci/install-system-packages installs one")
    with sync_api.sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program)
        yield chromium
        chromium.close()


@pytest.fixture
def reader(browser, tmp_path):
    """Opens runs' pages, and fails the test if any logs, asks for or pops up anything."""
    opened = Browser(browser, tmp_path)
    yield opened
    opened.close()
    assert opened.disturbances == []
