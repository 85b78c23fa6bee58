"""What a release wrote must open in every later one.

Each version-N folder was written by the release of that format, from its own grid.m. Never edit or
regenerate one: a new format gets a new folder.
"""

import json
import shutil
from pathlib import Path

import pytest

from coordinator.service.folder import read_coordinator_folder
from so_agent.service.folder import read_area_data
from tests.support.commands import command
from tieline.inputs import load_study


@pytest.fixture(params=sorted(Path(__file__).parent.glob("version-*")), ids=lambda path: path.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "stored")


def test_the_parties_folders_hold_the_study(stored):
    study = load_study(stored / "grid.m")
    assert read_coordinator_folder(stored / "schedule" / "coordinator").public == study.public
    for area, grid in study.grids.items():
        assert read_area_data(stored / "schedule" / f"area-{area}").grid == grid


@pytest.mark.parametrize("run", ["schedule", "clearing"])
def test_a_run_is_audited_and_reported(stored, run):
    result = json.loads((stored / run / "run.json").read_text())["result"]
    areas = json.loads(command("audit", stored / run, "--json").out)["areas"]
    assert sum(area["messages"] for area in areas) == result["messages"]
    command("report", stored / run, "--out", stored / "page.html")
    assert f"{result['cost']:,.2f}" in (stored / "page.html").read_text(encoding="utf-8")


def test_a_schedule_starts_the_next(stored):
    printed = command("solve", stored / "grid.m", "--start", stored / "schedule", "--json")
    assert json.loads(printed.out)["cost"] == pytest.approx(3800)


def test_a_clearing_is_settled(stored):
    assert json.loads(command("settle", stored / "clearing", "--json").out)["status"] == "optimal"
