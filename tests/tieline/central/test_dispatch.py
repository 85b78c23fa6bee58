"""The central model on systems that can be solved by hand, and on random ones."""

import math
from dataclasses import replace

import pyomo.environ as pyo
import pytest

from shared.model.branches import AcBranch, Cost, DcLink
from shared.model.ties import BusRef, Interconnection, Tie
from so_agent.grid import Bus, Generator, Grid, Line, Load, Range, Wind
from so_agent.model.parts.demand import Scenario
from tests.support.random_grids import random_study
from tieline.central import solvers
from tieline.central.dispatch import joint_model, solve_central
from tieline.central.solvers import minimise
from tieline.inputs import load_study
from tieline.study import Study

A, B = BusRef("a", 1), BusRef("b", 1)
DEMAND = (Load(1, Range(90, 110)),)


def unit(price, quadratic=0.0, bus=1, low=0.0, high=200.0):
    return (Generator(bus, low, high, Cost(((price, 0.0),), quadratic)),)


def pair(*branches, a=None, b=None):
    """Area a sells at 10 $/MWh. Area b needs 100 MW, and has a unit at 50 $/MWh."""
    grids = {
        "a": Grid(**{"buses": (Bus(1),), "generators": unit(10)} | (a or {})),
        "b": Grid(**{"buses": (Bus(1),), "generators": unit(50), "loads": DEMAND} | (b or {})),
    }
    ties = tuple(Tie(A, B, branch) for branch in branches)
    return Study("pair", Interconnection(("a", "b"), ties), grids)


PIECEWISE = (Generator(1, 0, 200, Cost(((10, 0), (60, -1500)))),)
WINDY = {"winds": (Wind(1, Range(70, 90), spill_cost=7),)}
SHEDDING = {"loads": (Load(1, Range(90, 110), 30, Range(10, 30)),)}
BY_HAND = {
    "congested": (pair(AcBranch(0.1, 60)), 2600, [60], [10, 50]),
    "no ties": (pair(), 5000, [], [None, 50]),
    "zero reactance": (pair(AcBranch(0, 60), AcBranch(0.1)), 2600, [60, 0], [10, 50]),
    "parallel": (pair(AcBranch(0.1, 60), AcBranch(0.2)), 1400, [60, 30], [10, 50]),
    "angle limit": (pair(AcBranch(0.1, angle_max_deg=math.degrees(0.04))), 3400, [40], [10, 50]),
    "HVDC": (pair(DcLink(0, 50, 1, 0.1, Cost(((2, 0),)))), 3400, [50], [10, 50]),
    "HVDC within its limits": (pair(DcLink(0, 150, 0, 0.2)), 1250, [125], [10, 12.5]),
    "quadratic": (pair(AcBranch(0.1), a={"generators": unit(10, 0.5)}), 4200, [40], [50, 50]),
    "piecewise": (pair(AcBranch(0.1), a={"generators": PIECEWISE}), 3800, [30], [50, 50]),
    "spilt wind": (pair(AcBranch(0.1, 60), a=WINDY), 2140, [60], [-7, 50]),
    "shed demand": (pair(AcBranch(0.1, 5), b=SHEDDING), 3200, [5], [10, 50]),
}


@pytest.mark.parametrize("name", BY_HAND)
def test_by_hand(name):
    study, cost, flows, prices = BY_HAND[name]
    result = solve_central(study)
    assert result.cost == pytest.approx(cost)
    assert result.tie_flows_mw == pytest.approx(flows, abs=1e-5)
    for bus, price in zip((A, B), prices, strict=True):
        assert price is None or result.prices[bus] == pytest.approx(price)


def test_an_island_has_its_own_price():
    island = {
        "buses": (Bus(1), Bus(2), Bus(3, shunt_mw=4), Bus(4)),
        "lines": (Line(2, 3, AcBranch(0.1)),),
        "generators": unit(10) + unit(77, bus=2),
    }
    result = solve_central(pair(AcBranch(0.1), a=island))
    assert result.cost == pytest.approx(1000 + 4 * 77)
    assert result.prices[BusRef("a", 3)] == pytest.approx(77)


def test_a_scenario_replaces_the_middle():
    study = pair(AcBranch(0.1, 5), b=SHEDDING | WINDY)
    result = solve_central(study, scenarios={"b": Scenario([20], [110], [30])})
    assert result.cost == pytest.approx(5 * 10 + 5 * 50 + 80 * 30)


@pytest.mark.parametrize("quadratic", [0, 0.1])
def test_infeasible(quadratic):
    result = solve_central(pair(AcBranch(0.1, 60), b={"generators": unit(50, quadratic, high=39)}))
    assert (result.status, result.tie_flows_mw) == ("infeasible", ())
    assert math.isnan(result.cost)


def test_unbounded():
    seller = {"generators": unit(10, high=math.inf)}
    buyer = {"generators": unit(50, low=-math.inf)}
    assert solve_central(pair(AcBranch(0.1), a=seller, b=buyer)).status == "unbounded"


@pytest.mark.parametrize("limit", [9999, 1e9, 1e15, math.inf])
def test_a_huge_limit_does_not_blur_a_quadratic_optimum(limit):
    study = pair(AcBranch(0.1), a={"generators": unit(10, 0.5, high=limit)})
    assert solve_central(study).cost == pytest.approx(4200, rel=1e-8)


@pytest.mark.parametrize("seed", range(25))
def test_a_price_is_a_subgradient_of_the_cost(seed):
    study = random_study(seed, uncertain=2)
    result = solve_central(study)
    assert result.status == "optimal"
    grid = study.grids["1"]
    bus = grid.buses[0].number
    for step in (-0.05, 0.05):
        more = replace(grid, loads=(*grid.loads, Load(bus, Range.exactly(step))))
        moved = solve_central(replace(study, grids=study.grids | {"1": more}))
        least = result.cost + step * result.prices[BusRef("1", bus)]
        assert moved.status == "infeasible" or moved.cost >= least - 1e-5


@pytest.mark.parametrize("seed", range(10))
def test_squares_in_constraints_give_the_same_optimum(seed):
    study = random_study(seed, quadratic=True)
    model = joint_model(study)
    model.cost.deactivate()
    model.bound = pyo.Var(list(study.grids))
    model.above = pyo.Constraint(list(study.grids), rule=lambda m, a: m.bound[a] >= m.area[a].cost)
    model.total = pyo.Objective(expr=model.ties.cost + sum(model.bound.values()))
    assert minimise(model).objective == pytest.approx(solve_central(study).cost, rel=1e-6)


def test_a_bounded_grid_that_highs_calls_unbounded_is_solved_within_a_box(monkeypatch):
    within = solvers._highs_within

    def fooled(program, box):
        return ("unbounded", None, None) if box == math.inf else within(program, box)

    monkeypatch.setattr(solvers, "_highs_within", fooled)
    assert solve_central(load_study("two-area-44", costs="linear")).cost == pytest.approx(
        4039.779, abs=1e-3
    )
