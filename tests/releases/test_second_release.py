"""The second release's own code beside today's, against the central model.

Every run has one agent of each release, and is made under each release's coordinator in turn.
Both areas have a ramp, a store and a range of demand, and a corridor joins them.
"""

import json

import pytest

from coordinator.runs.rolling import PlanInForce, take_step
from coordinator.service.client import connect
from coordinator.spec import RunSpec
from shared.model.horizon import Horizon
from tests.support.commands import command
from tests.support.deployment import TIELINE, set_setting
from tests.support.releases import Mixed, released_tieline
from tests.support.runs import read_rows
from tests.support.small_day import START, time_of, write_day
from tieline.central.dispatch import solve_central
from tieline.central.market import clear_central
from tieline.central.robust import solve_over_all_vertices
from tieline.inputs import load_study
from tieline.inputs.bids import read_bids

pytestmark = pytest.mark.slow

RELEASE = "fe95dc9"
HOUR = Horizon(START, 4)
HOUR_OPTIONS = "--at", START, "--intervals", 4
NORTH_STORE = "storage = [{ bus = 2, power_mw = 10, energy_mwh = 6, efficiency = 0.8 }]\n"
BIDS = "id,buy_area,buy_bus,sell_area,sell_bus,price,max_mw\na,1,1,2,4,1,150\nb,1,2,2,3,0.5,100\n"


def close_to(value):
    return pytest.approx(value, rel=1e-5)


@pytest.fixture(scope="module")
def day_file(tmp_path_factory):
    path = write_day(tmp_path_factory.mktemp("day"))
    text = path.read_text().replace('"north.csv"\n', f'"north.csv"\n{NORTH_STORE}')
    path.write_text(text.replace("[[area]]\n", "[[area]]\ndemand_range = [0.9, 1.1]\n"))
    return path


@pytest.fixture(scope="module")
def day(day_file):
    return load_study(day_file)


@pytest.fixture(scope="module")
def agents(day_file, tmp_path_factory):
    released = released_tieline(RELEASE, tmp_path_factory.mktemp("release"))
    with Mixed(released, day_file, tmp_path_factory.mktemp("mixed")) as parties:
        for home in parties.homes.values():
            for key in ("release_equivalent", "release_curvature", "answer_baselines"):
                set_setting(home / "policy.toml", key, "true")
        parties.start_agents()
        yield parties


@pytest.fixture(scope="module", params=["released coordinator", "new coordinator"])
def mixed(request, agents):
    agents.coordinate(TIELINE if request.param == "new coordinator" else agents.released)
    return agents


@pytest.mark.parametrize("method", ["explore", "classic", "interior", "admm"])
def test_one_interval(mixed, day, method):
    result = mixed.new("solve", "--method", method)
    # ADMM is a baseline, which stops near the optimum.
    within = 1e-3 if method == "admm" else 1e-5
    assert result["cost"] == pytest.approx(solve_central(day).cost, rel=within)


@pytest.mark.parametrize("method", ["explore", "interior"])
def test_several_intervals(mixed, day, method):
    result = mixed.new("solve", *HOUR_OPTIONS, "--method", method)
    assert result["status"] == "optimal"
    assert result["total_cost"] == close_to(solve_central(day, HOUR).total_cost)


@pytest.mark.parametrize("method", ["explore", "interior"])
def test_a_rolling_schedule_keeps_to_the_optimum_of_its_first_plan(mixed, day, method):
    """So ramps, stored energy and the corridor's flow are carried from each run to the next."""
    position, spent = PlanInForce(), 0.0
    with connect(str(mixed.coordinator.address), mixed.folder / "client") as client:
        for index in range(3):
            spec = RunSpec(method, horizon=Horizon(time_of(index), 3 - index))
            position = take_step(day.public, spec, position, lambda _, spec: client.run(spec))
            assert position.step.status == "optimal"
            for home in mixed.homes.values():
                first, *_ = read_rows(home / "runs" / position.plan.run_id / "intervals.csv")
                spent += float(first["cost"])
    assert spent / 3 == close_to(solve_central(day, Horizon(START, 3)).cost)


def test_a_robust_run(mixed, day):
    result = mixed.new("solve", "--robust")
    assert result["status"] == "optimal"
    assert result["cost"] == close_to(solve_over_all_vertices(day).cost)


def test_a_market_is_cleared_and_settled(mixed, day, tmp_path):
    (tmp_path / "bids.csv").write_text(BIDS)
    cleared = mixed.new("clear", "--bids", tmp_path / "bids.csv", "--out", tmp_path / "cleared")
    central = clear_central(day, read_bids(tmp_path / "bids.csv", day.public))
    assert (cleared["status"], cleared["cost"]) == ("optimal", close_to(central.cost))
    assert mixed.new("settle", tmp_path / "cleared")["status"] == "optimal"


def test_a_released_clients_run_is_fetched_and_audited_by_todays(mixed, day):
    theirs = json.loads(mixed.old("solve", *HOUR_OPTIONS, *mixed.remote))
    assert theirs["total_cost"] == close_to(solve_central(day, HOUR).total_cost)
    assert mixed.new("runs", "fetch", theirs["run_id"])["total_cost"] == theirs["total_cost"]
    for home in mixed.homes.values():
        audited = json.loads(command("audit", home, "--run", theirs["run_id"], "--json").out)
        assert audited["areas"][0]["messages"] == theirs["messages"] / 2
