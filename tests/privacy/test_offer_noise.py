"""With noise, all that leaves an area follows from its declared offers alone."""

import json
import random
from dataclasses import replace

import numpy as np
import pytest

from coordinator.catalogue import METHODS
from coordinator.runs.execution import execute
from coordinator.spec import RunSpec
from shared.messages.area import RunKind
from shared.messages.common import AreaFault, Fault, Header
from shared.messages.protocol import RPCS
from shared.model.branches import AcBranch, Cost, DcLink
from shared.model.horizon import Horizon
from shared.model.ties import BusRef, Interconnection, Tie
from shared.transport import wire
from shared.transport.ledger import ledger_path, read_ledger
from so_agent.grid import Bus, Generator, Grid, Load, Range
from so_agent.market.position import DEMAND_FILE
from so_agent.privacy import draws, true_dispatch
from so_agent.privacy.declaring import NOISE_FILE, Declaration, declare, keep_declaration
from so_agent.privacy.offers import offers_of, with_prices
from so_agent.service.agent import Agent
from so_agent.service.folder import POLICY_FILE
from so_agent.service.opening import AreaData
from so_agent.service.policy import Policy
from tests.support.books import random_book, single_tie_study
from tests.support.deployment import set_setting
from tests.support.random_days import random_day
from tests.support.random_grids import random_study
from tests.support.requests import opening, probing
from tests.support.runs import read_rows
from tests.support.served import run_served
from tieline.analysis.privacy.true_costs import as_declared, tie_cost, true_worst_cost
from tieline.central.dispatch import joint_model, solve_central
from tieline.central.robust import solve_over_all_vertices
from tieline.central.solvers import minimise
from tieline.inputs import load_study
from tieline.local.in_process import local_areas
from tieline.parties.split import split_study
from tieline.study import Study

RPC_OF = {rpc.request: rpc for rpc in RPCS}
EVERY_COST = dict.fromkeys(("piecewise", "shedding", "wind", "hvdc", "negative_prices"), True)


@pytest.fixture(autouse=True)
def seeded(monkeypatch):
    monkeypatch.setattr(draws, "SOURCE", random.Random(0))


def noisy(study, scale=3.0):
    return replace(study, offer_noise=dict.fromkeys(study.grids, scale))


def homes_in(folder, study):
    return {area: folder / area for area in study.grids}


def run(study, homes, run_id="run", **spec):
    areas = local_areas(study, homes)
    return execute(study.public, RunSpec(**spec), areas, run_id=run_id, parallel=False)


def summary(home, run_id="run"):
    return json.loads((home / "runs" / run_id / "summary.json").read_text())


def with_other_offers(grid, rng):
    """Other prices, some of them equal and some beyond the penalty, and other constant terms."""

    def lifted(cost):
        height = rng.uniform(-500, 500)
        return replace(cost, lines=tuple((slope, level + height) for slope, level in cost.lines))

    prices = [rng.choice((0, 20, 20, 45, 3000)) + 7 * offer.step for offer in offers_of(grid)]
    grid = with_prices(grid, prices)
    lines = tuple(
        replace(line, branch=replace(line.branch, cost=lifted(line.branch.cost)))
        if isinstance(line.branch, DcLink)
        else line
        for line in grid.lines
    )
    units = tuple(replace(unit, cost=lifted(unit.cost)) for unit in grid.generators)
    return replace(grid, generators=units, lines=lines)


class Twins:
    """A study, and one with other true offers for which the noise happened to give the same."""

    def __init__(self, study, folder, other_offers=with_other_offers):
        rng = random.Random(0)
        self.study = noisy(study)
        others = {area: other_offers(grid, rng) for area, grid in study.grids.items()}
        self.homes, self.twin_homes = (homes_in(folder / name, study) for name in "ab")
        for area, grid in study.grids.items():
            pairs = zip(
                declare(grid, 3.0, self.homes[area]).draws, offers_of(others[area]), strict=True
            )
            same = Declaration(3.0, tuple(replace(draw, offer=offer) for draw, offer in pairs))
            keep_declaration(self.twin_homes[area] / "runs" / "earlier", same)
        twins = local_areas(replace(self.study, grids=others), self.twin_homes)
        areas = local_areas(self.study, self.homes)
        self.areas = {name: Both(areas[name], twins[name]) for name in areas}

    def run(self, run_id="run", **spec):
        public = self.study.public
        return execute(public, RunSpec(**spec), self.areas, run_id=run_id, parallel=False)

    def differ_at_home(self, run_id="run", file="dispatch.csv"):
        def texts(homes):
            return [(home / "runs" / run_id / file).read_text() for home in homes.values()]

        return texts(self.homes) != texts(self.twin_homes)


class Both:
    def __init__(self, *areas):
        self.areas = areas

    @property
    def traffic(self):
        return self.areas[0].traffic

    def call(self, header, request, timeout_s):
        replies = [area.call(header, request, timeout_s) for area in self.areas]
        one, other = (wire.encode_reply(RPC_OF[type(request)], reply) for reply in replies)
        assert one == other
        return replies[0]


@pytest.mark.parametrize("method", [name for name in METHODS if name != "central"])
def test_twins_send_the_same_bytes_with_every_method(tmp_path, method):
    study = random_study(3, areas=2, plain=True, quadratic=method != "classic", **EVERY_COST)
    twins = Twins(study, tmp_path)
    result = twins.run(method=method, gap=1e-3, deadline_s=1.0 if method == "dual" else None)
    assert result.rounds > 3 and (result.status == "optimal" or method in ("admm", "dual"))
    assert "as declared" in " ".join(result.notices)
    assert result.cost is None or twins.differ_at_home()


def test_twins_send_the_same_bytes_in_robust_and_infeasible_runs(tmp_path):
    twins = Twins(random_study(1, areas=2, plain=True, uncertain=3, **EVERY_COST), tmp_path / "r")
    assert twins.run(robust=True).status == "optimal" and twins.differ_at_home()
    twins = Twins(
        random_study(0, areas=2, plain=True, overloaded=True, tight_limits=True), tmp_path
    )
    assert twins.run().status == "infeasible"


def test_twins_send_the_same_bytes_in_clearings_and_settlements(tmp_path):
    twins = Twins(random_study(2, areas=2, plain=True, **EVERY_COST), tmp_path)
    bids = random_book(twins.study.public, 0)
    clearing = twins.run("clearing", mechanism="gcts", bids=bids)
    assert twins.run("as-forecast", mechanism="gcts", settles=clearing).status == "optimal"
    for area, grid in twins.study.grids.items():
        rows = "".join(f"{load.bus},{1.1 * load.mw.middle}\n" for load in grid.loads)
        for homes in (twins.homes, twins.twin_homes):
            (homes[area] / "runs" / "clearing" / DEMAND_FILE).write_text(f"bus,demand_mw\n{rows}")
    settlement = twins.run("actual", mechanism="gcts", settles=clearing)
    assert settlement.status == "optimal" and "as declared" in " ".join(settlement.notices)
    assert twins.differ_at_home("actual") and not twins.differ_at_home("actual", "prices.csv")
    for home in twins.twin_homes.values():
        own = json.loads((home / "runs" / "actual" / "statement.json").read_text())
        rents = ("congestion_rent", "shifter_rent", "link_rent", "imbalance_value")
        assert own["net_revenue"] == pytest.approx(sum(own[key] for key in rents), abs=1e-2)


def test_twins_send_the_same_bytes_in_proxy_bus_clearings(tmp_path):
    twins = Twins(single_tie_study(60), tmp_path)
    for mechanism in ("cts", "to", "separate"):
        bids = random_book(twins.study.public, 0) if mechanism != "to" else ()
        assert twins.run(mechanism, mechanism=mechanism, bids=bids).status == "optimal"


@pytest.mark.parametrize("seed", [0, 2])
def test_twins_send_the_same_bytes_step_after_step_and_keep_their_ramps(tmp_path, seed):
    study, horizon = random_day(seed, intervals=3, corridors=False, areas=2, plain=True, wind=True)
    twins = Twins(study, tmp_path)
    for step, at in enumerate(horizon.times):
        ahead, follows = replace(horizon, at=at, intervals=3 - step), f"s{step - 1}" * bool(step)
        assert (
            twins.run(f"s{step}", horizon=ahead, follows=follows, rolling=True).status == "optimal"
        )
    assert twins.differ_at_home("s0", "intervals.csv") and not twins.differ_at_home(
        "s0", "plan.json"
    )
    for area, grid in study.grids.items():
        tables = [
            read_rows(twins.twin_homes[area] / f"runs/s{step}/dispatch.csv") for step in range(3)
        ]
        for place, unit in enumerate(grid.generators):
            steps = np.diff([float(table[place]["mw"]) for table in tables])
            assert np.abs(steps).max() <= unit.ramp_mw_per_min * horizon.minutes + 1e-4


def test_a_look_ahead_that_was_dispatched_freely_cannot_be_followed(tmp_path):
    study, horizon = random_day(0, intervals=2, corridors=False, areas=2, plain=True)
    study, homes = noisy(study), homes_in(tmp_path, study)
    assert run(study, homes, horizon=horizon).status == "optimal"
    later = replace(horizon, at=horizon.times[1], intervals=1)
    assert (
        Fault.UNKNOWN_PLAN.value in run(study, homes, "next", horizon=later, follows="run").reason
    )


def test_a_series_may_add_a_wind_farm_and_a_load_to_an_area_with_noise(tmp_path):
    (tmp_path / "1.csv").write_text(
        "time,wind:7,demand:8\n2020-01-01T00:00,9,2\n2020-01-01T01:00,9,2"
    )
    (tmp_path / "2.csv").write_text("time,demand\n2020-01-01T00:00,180\n2020-01-01T01:00,180")
    study = load_study("two-area-44", series={area: tmp_path / f"{area}.csv" for area in "12"})
    homes = homes_in(tmp_path, study)
    assert run(noisy(study), homes, horizon=Horizon("2020-01-01T00:00")).status == "optimal"
    supply = read_rows(homes["1"] / "runs" / "run" / "dispatch.csv")
    assert [float(row["mw"]) for row in supply if row["kind"] == "wind"] == pytest.approx([9])


def seller_and_buyer(*units):
    seller = Grid((Bus(1),), (), tuple(replace(u, row=row) for row, u in enumerate(units, 1)))
    dear = Generator(1, 0.0, 200.0, Cost(((90.0, 0.0),)))
    buyer = Grid((Bus(1),), (), (dear,), (Load(1, Range.exactly(60.0)),))
    tie = Tie(BusRef("seller", 1), BusRef("buyer", 1), AcBranch(0.1, 80.0))
    grids = {"seller": seller, "buyer": buyer}
    return Study("pair", Interconnection(tuple(grids), (tie,)), grids)


def test_a_true_offer_above_the_penalty_still_keeps_the_schedule(tmp_path):
    study = seller_and_buyer(Generator(1, 0.0, 100.0, Cost(((20.0, 0.0),))))
    twins = Twins(study, tmp_path, lambda grid, _: with_prices(grid, [5000.0]))
    assert twins.run().status == "optimal"
    own = summary(twins.twin_homes["seller"])
    assert own["cost"] == pytest.approx(60 * 5000) and "dispatch_notice" not in own


def test_true_offers_with_no_lowest_cost_are_told_at_home_only(tmp_path):
    supply = Generator(1, 0.0, np.inf, Cost(((50.0, 0.0),)))
    study = seller_and_buyer(supply, Generator(1, -np.inf, 0.0, Cost(((10.0, 0.0),))))
    twins = Twins(
        study, tmp_path, lambda grid, _: with_prices(grid, [10.0, 50.0][: len(offers_of(grid))])
    )
    assert twins.run().status == "optimal"
    own = summary(twins.twin_homes["seller"])
    assert "no lower limit" in own["dispatch_notice"] and own["cost"] == pytest.approx(600)


def test_a_crash_of_the_true_dispatch_is_told_at_home_only(tmp_path, monkeypatch):
    monkeypatch.setattr(true_dispatch, "formulate", None)
    study = noisy(load_study("two-area-44"))
    assert run(study, homes_in(tmp_path, study)).status == "optimal"
    assert "declared offers instead" in summary(tmp_path / "1")["dispatch_notice"]


@pytest.mark.parametrize("seed", range(10))
def test_the_schedule_is_feasible_for_the_true_data_and_costs_what_the_operators_say(
    tmp_path, seed
):
    study = random_study(seed)
    homes = homes_in(tmp_path, study)
    result = run(noisy(study, 8.0), homes)
    declared = as_declared(study, {area: home / "runs" / "run" for area, home in homes.items()})
    assert result.status == "optimal"
    assert result.cost == pytest.approx(solve_central(declared).cost, rel=2e-6, abs=1e-3)

    model = joint_model(study)
    for flow, tie in zip(model.ties.flow.values(), result.ties, strict=True):
        flow.setlb(tie.flow_mw - 1e-5), flow.setub(tie.flow_mw + 1e-5)
    for area, buses in study.public.boundary_buses.items():
        for bus, angle in zip(buses, result.boundary_states[area], strict=False):
            degrees = model.ties.angle[area, bus]
            (
                degrees.setlb(np.degrees(angle / 100) - 1e-6),
                degrees.setub(np.degrees(angle / 100) + 1e-6),
            )
    held = minimise(model)
    true_cost = tie_cost(study, result) + sum(summary(home)["cost"] for home in homes.values())
    assert not any("dispatch_notice" in summary(home) for home in homes.values())
    assert held.status == "optimal" and true_cost == pytest.approx(held.objective, abs=0.05)
    assert true_cost >= solve_central(study).cost - 0.01


def test_a_robust_schedule_has_a_true_worst_case_no_lower_than_the_optimum(tmp_path):
    study = random_study(1, areas=2, plain=True, uncertain=3, shedding=True, wind=True)
    optimum = solve_over_all_vertices(study).cost
    exact = run(study, None, robust=True)
    assert true_worst_cost(study, exact) == pytest.approx(optimum, rel=1e-5)
    assert true_worst_cost(study, run(noisy(study, 20.0), None, robust=True)) > optimum + 1


def replies(folder, run_id):
    return [
        each.content for each in read_ledger(ledger_path(folder, run_id)) if each.kind == "reply"
    ]


def refusal_to_rejoin(study, home, run_id, scale):
    agent = Agent(AreaData("1", study.public, study.grids["1"]), home, Policy(offer_noise=scale))
    with pytest.raises(AreaFault) as refused:
        agent.handle(Header(run_id, 0), opening())
    return refused.value.fault


def test_a_restarted_agent_sends_the_same_replies_and_none_from_other_noise(tmp_path):
    study = load_study("two-area-44")
    folders = split_study(noisy(study), tmp_path)
    first, second = run_served(folders, "first"), run_served(folders, "second")
    assert first.status == "optimal" and first.cost == second.cost
    assert all(replies(home, "first") == replies(home, "second") for home in folders.areas.values())

    for scale in (5.0, None):
        assert refusal_to_rejoin(study, folders.areas["1"], "first", scale) is Fault.DATA_CHANGED
    (folders.areas["2"] / NOISE_FILE).write_text("damaged " * 50)
    assert Fault.BAD_OWN_FILE.value in run_served(folders, "third").reason


def test_a_run_or_clearing_without_noise_is_not_continued_with_it(tmp_path):
    study = load_study("two-area-44")
    folders = split_study(study, tmp_path, policy=Policy(release_equivalent=True))
    clearing = run_served(folders, "clearing", mechanism="gcts", bids=random_book(study.public, 0))
    assert not list(tmp_path.rglob("*offer*")) and "noise" not in " ".join(clearing.notices)
    set_setting(folders.areas["1"] / POLICY_FILE, "offer_noise", 1.0)
    settlement = run_served(folders, "settling", mechanism="gcts", settles=clearing)
    assert Fault.DATA_CHANGED.value in settlement.reason
    assert refusal_to_rejoin(study, folders.areas["1"], "clearing", 1.0) is Fault.DATA_CHANGED


def test_an_agent_without_a_folder_keeps_its_noise_too():
    study = load_study("two-area-44", costs="linear")

    def values(policy):
        agent = Agent(AreaData("1", study.public, study.grids["1"]), policy=policy)
        for run_id in "ab":
            agent.handle(Header(run_id, 0), opening(RunKind.DETERMINISTIC))
            yield agent.handle(Header(run_id, 1), probing()).answers[0].value

    first, second = values(Policy(offer_noise=1.0))
    assert first == second != next(values(Policy())) == next(values(Policy(offer_noise=0.0)))
