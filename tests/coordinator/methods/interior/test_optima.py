"""The method `interior` against the central model."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pypower.api import ppoption, rundcopf
from pypower.idx_brch import PF
from pypower.idx_bus import LAM_P

import tieline
from coordinator.spec import RunSpec
from shared.errors import InputError
from shared.model.branches import AcBranch, Cost
from shared.model.ties import BusRef, Corridor, Interconnection, Tie
from so_agent.grid import Bus, Generator, Grid, Load, Range
from tests.support.case_files import six_buses
from tests.support.random_days import random_day
from tests.support.random_grids import random_study
from tests.support.runs import read_rows, run_in_process
from tieline.central.dispatch import solve_central
from tieline.inputs import load_study
from tieline.study import Study


def solve(study, **options):
    return run_in_process(study, method="interior", **options)


def assert_proven(result, optimum):
    assert result.status == "optimal", result.reason
    assert result.gap <= 1e-6
    assert result.cost == pytest.approx(optimum, rel=1e-6, abs=1e-6)
    slack = 1e-7 * max(abs(optimum), 1.0)
    assert all(each.lower_bound <= optimum + slack for each in result.history)
    assert all(each.cost >= optimum - slack for each in result.history if each.cost is not None)


def two_buses(demand_mw=50.0, limit_mw=30.0, prices=(10.0, 40.0), most_mw=100.0):
    def grid(price, mw):
        unit = Generator(1, 0.0, most_mw, Cost(((price, 0.0),)), 1)
        return Grid((Bus(1),), (), (unit,), (Load(1, Range.exactly(mw)),))

    tie = Tie(BusRef("a", 1), BusRef("b", 1), AcBranch(0.1, limit_mw))
    grids = {"a": grid(prices[0], 0.0), "b": grid(prices[1], demand_mw)}
    return Study("two buses", Interconnection(("a", "b"), (tie,)), grids)


@pytest.mark.parametrize("seed", range(40))
def test_random_grids(seed):
    study = random_study(seed)
    assert_proven(solve(study), solve_central(study).cost)


@pytest.mark.parametrize("feature", ["equal_costs", "empty_areas", "tight_limits"])
@pytest.mark.parametrize("seed", range(100, 103))
def test_degenerate_grids(seed, feature):
    study = random_study(seed, plain=True, areas=3, **{feature: True})
    assert_proven(solve(study), solve_central(study).cost)


@pytest.mark.parametrize("seed", [1078, 1263, 1287])
def test_a_breaker_between_two_boundary_buses(seed):
    study = random_study(seed)
    assert_proven(solve(study), solve_central(study).cost)


def test_an_area_whose_curvature_loses_its_digits_is_damped_more():
    study = load_study("pglib:case2312_goc__api", areas=4)
    assert_proven(solve(study), 620043.716)


def test_a_grid_at_the_very_edge_of_feasibility():
    study = load_study("matpower:case1951rte", areas=6, demand_scale=1.19554)
    assert_proven(solve(study), 104591.69)


@pytest.mark.parametrize("seed", [*range(7), 1082])
def test_random_days_with_ramps_storage_and_corridors(seed):
    study, horizon = random_day(seed)
    assert_proven(solve(study, horizon=horizon), solve_central(study, horizon).cost)


def test_overloaded_grids_are_infeasible_exactly_when_the_central_model_is():
    statuses = []
    for seed in range(300, 312):
        study = random_study(seed, overloaded=True)
        result = solve(study)
        assert result.status == solve_central(study).status, (seed, result.reason)
        assert bool(result.shortfalls) == (result.status == "infeasible")
        statuses.append(result.status)
    assert {"optimal", "infeasible"} == set(statuses)


@pytest.mark.parametrize("short_mw", [0.001, 20.0])
def test_the_shortfall_is_the_demand_that_cannot_be_served(short_mw):
    result = solve(two_buses(demand_mw=130.0 + short_mw))
    assert result.status == "infeasible"
    shortfalls = {each.area: each.shortfall_mw for each in result.shortfalls}
    assert shortfalls == pytest.approx({"a": 0.0, "b": short_mw}, abs=1e-5)


def test_a_corridor_that_its_ties_cannot_meet_is_infeasible():
    study = two_buses()
    corridor = Corridor("c", ((study.public.tie_names[0], 1),), 40.0, 50.0)
    result = solve(replace(study, public=replace(study.public, corridors=(corridor,))))
    assert result.status == "infeasible"


@pytest.mark.parametrize(
    ("changes", "cost"),
    [
        ({"demand_mw": 130.0}, 4300.0),
        ({"limit_mw": 0.0}, 2000.0),
        ({"limit_mw": math.inf}, 500.0),
        ({"most_mw": math.inf}, 1100.0),
        ({"prices": (0.0, 0.0)}, 0.0),
        ({"prices": (1e-4, 4e-4)}, 0.011),
        ({"prices": (10.0, 4e5)}, 8_000_300.0),
    ],
)
def test_extremes(changes, cost):
    assert_proven(solve(two_buses(**changes)), cost)


def test_a_full_tie_is_priced_at_the_spread():
    (tie,) = solve(two_buses()).ties
    assert (tie.flow_mw, tie.congestion_price) == pytest.approx((30.0, 30.0), abs=1e-4)


def test_flows_and_nodal_prices_are_right_to_two_decimals(tmp_path):
    study = random_study(7, plain=True, areas=3, quadratic=True, tight_limits=True)
    folders = {area: tmp_path / area for area in study.grids}
    result, central = solve(study, folders=folders), solve_central(study)
    assert [tie.flow_mw for tie in result.ties] == pytest.approx(central.tie_flows_mw, abs=0.005)
    prices = {
        BusRef(area, int(row["bus"])): float(row["price"])
        for area, folder in folders.items()
        for row in read_rows(folder / "runs" / "run" / "prices.csv")
    }
    assert np.ptp(list(prices.values())) > 1
    assert prices == pytest.approx(central.prices, abs=0.005)


def test_nearly_flat_costs_give_the_flows_and_prices_of_pypower():
    case = six_buses()
    case["gencost"] = [[2, 0, 0, 3, 0.004, 20, 3000], [2, 0, 0, 3, 0.005, 20.2, 3000]]
    tables = {name: np.array(case[name], float) for name in ("bus", "gen", "branch", "gencost")}
    tables["gen"] = np.pad(tables["gen"], ((0, 0), (0, 11)))
    theirs = rundcopf({**case, **tables}, ppoption(VERBOSE=0, OUT_ALL=0))
    ours = tieline.solve(case, method="interior")
    assert [tie.flow_mw for tie in ours.ties] == pytest.approx(theirs["branch"][6:, PF], abs=0.005)
    assert ours.ties[1].flow_mw == pytest.approx(28.86, abs=0.005)
    assert list(ours.prices.price) == pytest.approx(theirs["bus"][:, LAM_P], abs=0.005)


def test_the_least_gap_is_reached_in_few_rounds():
    result = solve(load_study("three-area-187-wind"), gap=1e-9)
    assert (result.status, result.cost) == ("optimal", pytest.approx(498614.664, abs=1e-3))
    assert result.gap <= 1e-9
    assert result.rounds <= 40


@pytest.mark.parametrize("kind", [{"robust": True}, {"mechanism": "gcts"}])
def test_other_kinds_of_run_are_refused(kind):
    with pytest.raises(InputError, match="not interior"):
        RunSpec("interior", **kind)
