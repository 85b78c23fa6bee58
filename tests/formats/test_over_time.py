"""What was first stored with series, storage, corridors, noise and a clock must go on opening.

Never edit or regenerate over-time-1. It holds a look-ahead and a simulation of its day.toml, and
the folders of parties that served four intervals by the clock. Area 2's demand was raised by a
tenth after the first of them, and the coordinator was down for the third.
"""

import gzip
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from coordinator.service.clock import Clock
from coordinator.service.folder import read_coordinator_folder
from coordinator.service.store import Store
from coordinator.service.timetable import ClockSettings
from shared.model.horizon import Horizon
from so_agent.service.data.versions import data_of_run
from so_agent.service.folder import read_area_data
from so_agent.service.opening import area_at
from tests.support.commands import command
from tests.support.seams import check_seams
from tieline.inputs import load_study

SAMPLE = Path(__file__).with_name("over-time-1")
START = "2020-07-15T16:00+00:00"
CLOCK_RUNS = "clock-20200715T1600", "clock-20200715T1615", "clock-20200715T1645"


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(SAMPLE, tmp_path / "stored")


def printed(*words):
    return json.loads(command(*words, "--json").out)


def test_every_file_but_a_table_of_results_has_a_format_version(stored):
    (stored / "served/coordinator/outages.toml").unlink()  # Its operator writes it.
    for path in (path for path in stored.glob("*/**/*") if path.is_file()):
        if path.suffix == ".sqlite":
            with closing(sqlite3.connect(path)) as database:
                assert database.execute("PRAGMA user_version").fetchone() == (1,), path
        elif path.suffix != ".csv" or path.stem == "series":
            data = path.read_bytes()
            data = gzip.decompress(data) if path.suffix == ".gz" else data
            parts = data.splitlines() if path.suffix == ".jsonl" else [data]
            assert all(b"format_version" in part for part in parts), path


def test_the_folders_hold_the_study_and_each_runs_own_data(stored):
    study, served = load_study(stored / "day.toml"), stored / "served"
    assert read_coordinator_folder(served / "coordinator").public == study.public
    for area, grid in study.grids.items():
        assert read_area_data(served / f"area-{area}").grid == grid
        runs = printed("runs", "list", served / f"area-{area}")["runs"]
        assert {run["run_id"]: run["status"] for run in runs} == dict.fromkeys(
            CLOCK_RUNS, "scheduled"
        )

    def demand_at_start(run_id):
        area = area_at(data_of_run(served / "area-2", run_id), Horizon(START))
        return sum(load.mw.middle for load in area.first.loads)

    assert list(map(demand_at_start, CLOCK_RUNS)) == pytest.approx([60, 66, 66])
    assert printed("update", served / "area-2", stored / "south.csv")["changed"] == ["series.csv"]


def test_the_clock_has_its_steps_and_outages(stored):
    folder = stored / "served" / "coordinator"
    public = read_coordinator_folder(folder).public
    with closing(Store(folder)) as store:
        status = Clock(folder, public, ClockSettings(15), store, None).status(9)
    assert [step.status for step in status.steps] == ["optimal", "optimal", "fallback", "optimal"]
    assert (status.steps[2].plan_run_id, status.tie_limits) == (CLOCK_RUNS[1], {"1:1-2:4": 58})


@pytest.mark.parametrize("run", ["look-ahead", "simulation"])
def test_a_run_is_audited_and_reported(stored, run):
    result = json.loads((stored / run / "run.json").read_text())["result"]
    areas = printed("audit", stored / run)["areas"]
    assert sum(area["messages"] for area in areas) == result["messages"]
    command("report", stored / run, "--out", stored / "page.html")
    assert f"{result['total_cost']:,.0f}" in (stored / "page.html").read_text(encoding="utf-8")


def test_a_simulation_resumes_from_its_plan_and_its_noise(stored):
    out = stored / "simulation"
    before = json.loads((out / "run.json").read_text())["result"]
    (out / "run.json").unlink()
    (out / "steps.jsonl").write_bytes((out / "steps.jsonl").read_bytes().splitlines(True)[0])
    options = "--at", START, "--steps", 2, "--intervals", 2, "--out", out
    after = printed("simulate", stored / "day.toml", *options)
    assert after["intervals"][1]["run_id"] == "step-00002-2"
    assert after["total_cost"] == pytest.approx(before["total_cost"], rel=1e-5)
    check_seams(load_study(stored / "day.toml"), out, 15)
    first, again = (
        (out / "area-1" / "runs" / run_id / "declared-offers.json").read_text()
        for run_id in ("step-00001", "step-00002-2")
    )
    assert again == first
