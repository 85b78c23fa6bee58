"""What the second release, fe95dc9, stored beyond over-time-1 must go on opening.

Never edit or regenerate over-time-2. `savings` is a simulation of its day.toml by interior, with
--savings. `served` holds the parties' folders, less their keys, after four runs: two hours by
interior with a derated tie, a robust run, a clearing, and its settlement at an actual demand.
Area 1 has an hourly series too, area 2 was updated from south.toml, and both count their pieces.
"""

import json
import shutil
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest

from coordinator.service import payloads
from coordinator.service.store import Store
from tests.support.commands import command
from tests.support.served import run_served
from tests.support.small_day import START

SAMPLE = Path(__file__).with_name("over-time-2")


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(SAMPLE, tmp_path / "stored")


@pytest.fixture
def folders(stored):
    served = stored / "served"
    areas = {area: served / f"area-{area}" for area in "12"}
    command("certificates", "authority", "--out", stored / "authority")
    for folder in (served / "coordinator", *areas.values()):
        command("certificates", "issue", folder, "--authority", stored / "authority")
    return SimpleNamespace(coordinator=served / "coordinator", areas=areas)


def read_json(path):
    return json.loads(path.read_text())


def printed(*words):
    return json.loads(command(*words, "--json").out)


def stored_runs(folder):
    """The request and the result of each run in the coordinator's store, by its kind."""
    with closing(Store(folder)) as store:
        specs = {
            run: payloads.spec_from_json(store.find(run).spec_json) for run in store.ids(ended=True)
        }
        return {
            spec.kind_name: (spec, payloads.result_from_reply(store.result(run)))
            for run, spec in specs.items()
        }


@pytest.mark.parametrize("kind", ["deterministic", "robust", "clearing"])
def test_a_stored_request_gives_its_stored_cost_again(folders, kind):
    spec, before = stored_runs(folders.coordinator)[kind]
    again = run_served(folders, **vars(spec))
    assert (again.status, again.cost) == ("optimal", pytest.approx(before.cost, rel=1e-5))
    for folder in folders.areas.values():
        assert {before.run_id, "run"} <= read_json(folder / "released.json")["by_run"].keys()


def test_a_stored_clearing_is_settled_again_with_the_same_statements(folders):
    spec, before = stored_runs(folders.coordinator)["settlement"]
    assert run_served(folders, **vars(spec)).status == "optimal"
    for folder in folders.areas.values():
        old, new = (
            read_json(folder / "runs" / run / "statement.json") for run in (before.run_id, "run")
        )
        assert {key: new[key] for key in old} == pytest.approx(old, abs=1e-3)


def test_an_operators_runs_are_listed_and_audited(stored):
    home, runs = stored / "served" / "area-2", stored_runs(stored / "served" / "coordinator")
    listed = {run["run_id"]: run["status"] for run in printed("runs", "list", home)["runs"]}
    for kind, (_, result) in runs.items():
        assert listed[result.run_id] == ("settled" if kind == "settlement" else "scheduled")
        (audited,) = printed("audit", home, "--run", result.run_id)["areas"]
        assert audited["messages"] == result.messages / 2


def test_a_folder_remembers_its_offers_and_settings_for_a_case_without_costs(stored):
    (stored / "south-offers.csv").unlink()
    assert printed("update", stored / "served" / "area-2", stored / "south.m")["changed"] == []


def test_a_simulation_with_savings_is_reported_and_resumed(stored):
    out = stored / "savings"
    before = read_json(out / "run.json")["result"]
    command("report", out, "--out", stored / "page.html")
    assert f"{before['total_cost']:,.0f}" in (stored / "page.html").read_text(encoding="utf-8")
    (out / "run.json").unlink()
    for journal in out.rglob("steps.jsonl"):
        journal.write_bytes(journal.read_bytes().splitlines(True)[0])
    options = "--at", START, "--steps", 2, "--intervals", 2, "--method", "interior", "--savings"
    after = printed("simulate", stored / "day.toml", *options, "--out", out)
    assert after["intervals"][1]["run_id"] == "step-00002-2"
    assert after["total_cost"] == pytest.approx(before["total_cost"], rel=1e-5)
    assert after["savings"]["saving"] == pytest.approx(before["savings"]["saving"], rel=1e-4)
