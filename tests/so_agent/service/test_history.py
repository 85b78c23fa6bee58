"""What an operator's folder says of each run, and which runs retention leaves."""

import shutil
import time
from dataclasses import replace
from pathlib import Path

import pytest

from coordinator.runs.execution import execute
from coordinator.spec import RunSpec
from shared.files.documents import to_json
from shared.messages.area import FinishRequest, Outcome
from shared.messages.common import Fault, Header
from shared.model.horizon import Horizon
from so_agent.service.agent import Agent
from so_agent.service.handlers.table import HANDLERS
from so_agent.service.history.records import OwnRecord, own_runs, read_own_run
from so_agent.service.history.retention import RunKeeper
from so_agent.service.opening import AreaData
from so_agent.service.policy import Policy
from so_agent.service.results import write_summary
from so_agent.service.server import AgentServer
from tests.support.deployment import wait_until
from tests.support.relay import ANY_PORT
from tests.support.requests import opening
from tieline.inputs import load_study
from tieline.local.in_process import local_areas
from tieline.parties.split import split_study

ABANDON = FinishRequest(Outcome.ABANDONED)
DAY_S = 86400
RELEASED = Path(__file__).parents[2] / "formats" / "version-1" / "clearing" / "area-1"


def test_a_withdrawn_plan_cannot_be_followed_and_the_one_before_stays_in_force(tmp_path):
    (day := tmp_path / "day.csv").write_text("time,demand\n2020-01-01,200\n2020-01-02,200\n")
    study = load_study("two-area-44", series=dict.fromkeys("12", day))
    horizon = Horizon("2020-01-01T00:00", 3)
    homes = {area: tmp_path / area for area in study.grids}
    area, home = next(iter(homes.items()))

    def step(run_id, number, follows=""):
        at = replace(horizon, at=horizon.times[number], intervals=3 - number)
        spec = RunSpec(horizon=at, follows=follows)
        return execute(study.public, spec, local_areas(study, homes), run_id=run_id)

    assert step("first", 0).status == "optimal"
    second = step("second", 1, "first")
    assert read_own_run(home, "second").status == "scheduled"
    # To a new process, as after a restart.
    local_areas(study, homes)[area].call(Header("second", second.rounds + 1), ABANDON, 1)
    summary = read_own_run(home, "second").summary
    assert (summary["status"], summary["falls_back_on"]) == ("failed", "first")
    assert Fault.UNKNOWN_PLAN.value in step("third", 2, "second").reason
    assert step("fourth", 2, "first").status == "optimal"


def test_a_run_abandoned_while_its_results_are_written_ends_as_failed(study, tmp_path, monkeypatch):
    agent = Agent(AreaData("1", study.public, study.grids["1"]), tmp_path)

    def overtaken(run, request):
        agent.handle(Header("run", 3), ABANDON)
        write_summary(run.folder, status="scheduled")

    monkeypatch.setitem(HANDLERS, FinishRequest, overtaken)
    agent.handle(Header("run", 1), opening())
    agent.handle(Header("run", 2), FinishRequest(Outcome.SCHEDULED))
    assert read_own_run(tmp_path, "run").status == "failed"


def test_late_messages_leave_a_schedule_standing(study, tmp_path, monkeypatch):
    def agent():
        return Agent(AreaData("1", study.public, study.grids["1"]), tmp_path)

    monkeypatch.setitem(
        HANDLERS, FinishRequest, lambda run, _: write_summary(run.folder, status="scheduled")
    )
    first = agent()
    first.handle(Header("run", 1, attempt=1), opening())
    first.handle(Header("run", 2, attempt=1), FinishRequest(Outcome.SCHEDULED))
    restarted = agent()
    restarted.handle(Header("run", 9, attempt=0), ABANDON)
    restarted.handle(Header("run", 1, attempt=1), opening())
    assert read_own_run(tmp_path, "run").status == "scheduled"


def test_an_idle_run_says_so_until_it_is_taken_up_again(study, tmp_path):
    agent = Agent(AreaData("1", study.public, study.grids["1"]), tmp_path, Policy(idle_run_s=0.01))
    agent.handle(Header("run", 1), opening())
    assert read_own_run(tmp_path, "run").status == "unfinished"
    wait_until(agent.drop_idle_runs)
    assert read_own_run(tmp_path, "run").summary["cause"] == "idle"
    agent.handle(Header("run", 1), opening())
    assert read_own_run(tmp_path, "run").status == "unfinished"


def test_a_run_that_a_killed_agent_left_says_so_in_the_end(study, tmp_path):
    home = split_study(study, tmp_path, policy=Policy(idle_run_s=0.01), certificates=False).areas[
        "1"
    ]
    AgentServer(home, ANY_PORT, None).agent.handle(Header("run", 1), opening())
    restarted = AgentServer(home, ANY_PORT, None)
    wait_until(lambda: restarted.every_second() or read_own_run(home, "run").status == "failed")
    assert read_own_run(home, "run").summary["cause"] == "idle"


def keep(home, run_id, age_days, status="scheduled", files=(), **record):
    folder, at = home / "runs" / run_id, time.time() - age_days * DAY_S
    folder.mkdir(parents=True)
    record = {"kind": "deterministic", "ended_at": at, **record}
    (folder / "record.json").write_bytes(to_json(OwnRecord(at, **record)))
    (folder / "ledger.jsonl").write_bytes(bytes(100_000))
    for name in files:
        (folder / name).touch()
    if status:
        write_summary(folder, status=status)


@pytest.mark.parametrize("limit", [{"keep_runs_days": 1e-9}, {"keep_runs_mb": 1e-9}])
def test_retention_leaves_exactly_the_runs_that_are_needed(tmp_path, limit):
    plan, position = ["plan.json"], ["position.json"]
    keep(tmp_path, "unfinished", 20, None, ended_at=None)
    keep(tmp_path, "idle", 19, "failed", ended_at=None)
    keep(tmp_path, "unsettled", 18, kind="market", files=position)
    keep(tmp_path, "old-settled", 17, kind="market", files=position, settled_by="old-settlement")
    keep(tmp_path, "old-settlement", 16, "settled", kind="market", settles="old-settled")
    keep(tmp_path, "newest-clearing", 15, kind="market", files=position, settled_by="gone")
    keep(tmp_path, "old-plan", 14, files=plan)
    keep(tmp_path, "plan-before", 13, files=plan, follows="old-plan")
    keep(tmp_path, "plan-in-force", 12, files=plan, follows="plan-before")
    keep(tmp_path, "old-failure", 11, "failed", follows="plan-in-force")
    keep(tmp_path, "old-single", 10)
    keep(tmp_path, "open", 9)
    keep(tmp_path, "warm-start", 8)
    keep(tmp_path, "under-the-hourly-cap", 0.01, "failed")
    keep(tmp_path, "damaged", 30)
    (tmp_path / "runs" / "damaged" / "record.json").write_text("{")
    before = {run.run_id for run in own_runs(tmp_path)}
    assert RunKeeper(tmp_path, Policy()).sweep() == []
    removed = RunKeeper(tmp_path, Policy(max_pieces_per_hour=10, **limit)).sweep(["open"])
    assert set(removed) == {run_id for run_id in before if run_id.startswith("old-")}
    assert {path.name for path in (tmp_path / "runs").iterdir()} == before - set(removed)


@pytest.mark.parametrize("limit", [{"keep_runs_days": 3.5}, {"keep_runs_mb": 0.35}])
def test_retention_removes_the_oldest_and_no_more_than_it_must(tmp_path, limit):
    for age in range(1, 7):
        keep(tmp_path, f"age-{age}", age)
    assert RunKeeper(tmp_path, Policy(**limit)).sweep() == ["age-6", "age-5", "age-4"]


def test_a_run_of_the_first_release_is_read_from_its_ledger(tmp_path):
    home = shutil.copytree(RELEASED, tmp_path / "area")
    (run,) = own_runs(home)
    assert (run.status, run.record.kind) == ("scheduled", "market")
    assert run.to_dict()["ended_at"].startswith("2026-12-21T17:45")
    assert RunKeeper(home, Policy(keep_runs_mb=1e-9)).sweep() == []
