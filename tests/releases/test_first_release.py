"""The first release's own code, from the history, beside today's. It makes all the folders."""

import json

import pytest

from shared.files.documents import to_json
from so_agent.service.folder import GRID_FILE
from tests.support.commands import command
from tests.support.deployment import TIELINE, set_setting
from tests.support.releases import Mixed, released_tieline
from tieline.inputs.what_if import with_demand_scaled

pytestmark = pytest.mark.slow

RELEASE = "098e1cd"
COST = pytest.approx(4039.779, abs=1e-3)
BIDS = "--bids", "two-area-44-bids"


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    released = released_tieline(RELEASE, tmp_path_factory.mktemp("release"))
    with Mixed(released, "two-area-44", tmp_path_factory.mktemp("mixed")) as parties:
        for home in parties.homes.values():
            set_setting(home / "policy.toml", "release_equivalent", "true")
        # So that area 1 has times, and only area 2 can be the cause of a refusal.
        series = parties.folder / "day.csv"
        series.write_text("time,demand\n2020-01-01T00:00,259\n2020-01-01T01:00,259\n")
        command("update", parties.homes["1"], series)
        parties.start_agents()
        yield parties


@pytest.fixture(scope="module")
def before_the_upgrade(mixed, study):
    """What the release's coordinator gave. Area 1 gets new data between the two settlements."""
    mixed.coordinate(mixed.released)
    cleared = mixed.folder / "cleared"
    results = {"solve": mixed.new("solve"), "clear": mixed.new("clear", *BIDS, "--out", cleared)}
    results["settle"] = mixed.new("settle", cleared)
    grid = mixed.homes["1"] / GRID_FILE
    original = grid.read_bytes()
    grid.write_bytes(to_json(with_demand_scaled(study, "1", 1.3).grids["1"]))
    results["settle again"] = mixed.new("settle", cleared)
    grid.write_bytes(original)
    return results


@pytest.fixture(scope="module")
def upgraded(mixed, before_the_upgrade):
    mixed.coordinate(TIELINE)
    return mixed


def test_a_released_coordinator_works_with_a_new_agent_and_client(before_the_upgrade, mixed):
    results = before_the_upgrade
    assert {result["status"] for result in results.values()} == {"optimal"}
    assert results["solve"]["cost"] == COST
    assert results["settle again"]["bids"] == results["settle"]["bids"]
    own = command("runs", "show", mixed.homes["1"], results["solve"]["run_id"]).out
    assert "scheduled" in own
    assert "sent no flows" in own


def test_a_new_coordinator_opens_the_released_store(upgraded, before_the_upgrade):
    listed = {run["run_id"] for run in upgraded.new("runs", "list")["runs"]}
    assert listed >= {result["run_id"] for result in before_the_upgrade.values()}
    assert upgraded.new("runs", "fetch", before_the_upgrade["solve"]["run_id"])["cost"] == COST
    settled = upgraded.new("settle", upgraded.folder / "cleared")
    prices = [
        [bid["settlement_price"] for bid in each["bids"]]
        for each in (settled, before_the_upgrade["settle"])
    ]
    assert prices[0] == pytest.approx(prices[1])


def test_a_released_agent_is_named_in_a_run_with_times_and_still_serves_the_others(upgraded):
    refused = upgraded.new("solve", "--at", "2020-01-01T00:00", status=1)
    assert "area 2 runs an older Tieline" in refused["reason"]
    assert upgraded.new("solve")["cost"] == COST
    assert upgraded.new("clear", *BIDS)["status"] == "optimal"


def test_a_released_client_works_with_a_new_coordinator(upgraded):
    assert json.loads(upgraded.old("solve", *upgraded.remote))["cost"] == COST


def test_a_released_agents_folder_is_listed_and_audited(upgraded, before_the_upgrade):
    home, results = upgraded.homes["2"], before_the_upgrade
    runs = json.loads(command("runs", "list", home, "--json").out)["runs"]
    states = {run["run_id"]: (run["kind"], run["status"]) for run in runs}
    assert states[results["solve"]["run_id"]] == ("deterministic", "scheduled")
    assert states[results["settle"]["run_id"]] == ("settlement", "settled")
    audited = json.loads(command("audit", home, "--run", results["solve"]["run_id"], "--json").out)
    assert audited["areas"][0]["messages"] == results["solve"]["messages"] / 2
