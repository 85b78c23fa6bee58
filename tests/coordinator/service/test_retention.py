import time
from contextlib import closing
from pathlib import Path

import pytest

from coordinator.results.market import Clearing, Settlement
from coordinator.results.schedule import Schedule
from coordinator.results.simulation import Step
from coordinator.service import payloads
from coordinator.service.folder import (
    SETTINGS_FILE,
    CoordinatorSettings,
    coordinator_files,
    read_coordinator_folder,
)
from coordinator.service.retention import RunRetention
from coordinator.service.store import Store
from coordinator.spec import RunSpec
from shared.errors import InputError
from shared.transport.ledger import ledger_path
from shared.transport.upkeep.retention import DAY_S

STATES = {"1": (0.0, 1.0)}
SCHEDULE = Schedule("optimal", 1.0, boundary_states=STATES)
RELEASED = Path(__file__).parents[2] / "formats" / "version-1" / "schedule" / "coordinator"


@pytest.fixture
def store(tmp_path):
    with closing(Store(tmp_path)) as store:
        yield store


@pytest.fixture
def add(store, tmp_path):
    def add(run_id, result=SCHEDULE, kind="deterministic", **spec):
        store.add(run_id, kind, payloads.spec_to_json(RunSpec(**spec)))
        store.add_progress(run_id, 1, "{}", 0.0)
        ledger_path(tmp_path, run_id).parent.mkdir(parents=True)
        ledger_path(tmp_path, run_id).write_bytes(bytes(100_000))
        if result:
            store.mark_ended(run_id, result.status, result.cost, payloads.result_to_reply(result))

    return add


def kept(store, folder):
    stored = {run.run_id for run in store.newest(100)}
    assert stored == {path.name for path in (folder / "runs").iterdir()}
    return stored


def test_old_runs_go_unless_they_are_needed(store, add, tmp_path):
    def clearing(mechanism):
        return Clearing("optimal", 1.0, boundary_states=STATES, mechanism=mechanism)

    plan = "clock-20200715T1615"
    for run_id in ("old", "started-from", "clock-20200715T1600", plan, "latest"):
        add(run_id)
    add("failed", Schedule("failed"))
    for run_id in ("unsettled", "badly-settled", "settled", "cts", "latest-clearing"):
        add(run_id, clearing("cts" if run_id == "cts" else "gcts"), "market")
    add("attempt", Settlement("failed", clearing_run_id="badly-settled"), "market")
    add("settlement", Settlement("optimal", clearing_run_id="settled"), "market")
    add("latest-settlement", Settlement("optimal", clearing_run_id="latest-clearing"), "market")
    add("unfinished", None, start_run="started-from")
    store.prepare_for_clock()
    for begins in (1, 2):
        store.add_step(begins, Step(str(begins), "fallback", True, plan_run_id=plan))
    add("later-failure", Schedule("failed"))

    retention = RunRetention(tmp_path, CoordinatorSettings(keep_runs_days=2), store)
    assert retention.apply(time.time() + DAY_S) == []
    for _ in range(2):
        retention.apply(time.time() + 3 * DAY_S)
    assert kept(store, tmp_path) == {
        *("started-from", plan, "latest", "unfinished"),
        *("unsettled", "badly-settled", "latest-clearing", "latest-settlement"),
    }
    assert store.progress("old", 0) == ()
    assert store.latest_steps(1)[0].time == "2"


def test_the_oldest_runs_go_until_the_rest_fit_but_none_that_has_just_ended(store, add, tmp_path):
    for run_id in "abcde":
        add(run_id)
    retention = RunRetention(tmp_path, CoordinatorSettings(keep_runs_mb=0.25), store)
    assert retention.apply(time.time()) == []
    retention.apply(time.time() + 100)
    assert kept(store, tmp_path) == {"d", "e"}


def test_only_a_new_folder_removes_runs(tmp_path):
    released = read_coordinator_folder(RELEASED)
    assert not released.settings.removes_runs
    for name, content in coordinator_files(released.public, {}).items():
        (tmp_path / name).write_bytes(content)
    assert read_coordinator_folder(tmp_path).settings.removes_runs
    (tmp_path / SETTINGS_FILE).write_text("keep_runs_days = 0\n")
    with pytest.raises(InputError, match=r"coordinator\.toml: keep_runs_days must be positive"):
        read_coordinator_folder(tmp_path)
