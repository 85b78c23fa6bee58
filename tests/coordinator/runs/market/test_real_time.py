from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from shared.messages.area import Objective
from shared.model.branches import AcBranch, Cost
from so_agent.dispatch.parametric import ParametricLp
from so_agent.grid import Bus, Generator, Grid, Line, Load, Range
from so_agent.market.position import with_demand
from so_agent.market.prices import nearest_duals
from so_agent.market.realtime import RealTime
from so_agent.model.parts import untimed_program
from so_agent.model.parts.demand import Scenario
from tests.support.books import settle_in_process
from tieline.local.in_process import clear_in_process

# Bus 1 is on the boundary. It has a cheap unit and a dear one, and feeds bus 2 over a 30 MW line.
GRID = Grid(
    (Bus(1), Bus(2)),
    (Line(1, 2, AcBranch(0.1, 30)),),
    (Generator(1, 0, 20, Cost(((10.0, 0.0),))), Generator(1, 0, 20, Cost(((2000.0, 0.0),)))),
    (Load(2, Range.exactly(20)),),
)
WEIGHTS = np.array([10.0, 1.0])


def dispatch(demand_mw):
    grid = with_demand(GRID, {2: demand_mw})
    real_time = RealTime(untimed_program(grid, (1,)), WEIGHTS, 5000.0)
    return real_time.model, real_time.dispatch(np.zeros(2), Scenario.middle(grid), 0.0)


@pytest.mark.parametrize(
    ("demand_mw", "cost", "overload_mw", "imbalance_mw"),
    [(25, 10_200, 0, 0), (36, 32_200, 6, 0), (47, 40_200, 17, 7)],
)
def test_lines_are_relaxed_first_and_the_penalty_is_apart(
    demand_mw, cost, overload_mw, imbalance_mw
):
    _, outcome = dispatch(demand_mw)
    assert outcome.dispatch.cost == approx(cost)
    assert (outcome.overload_mw, outcome.imbalance_mw) == approx((overload_mw, imbalance_mw))
    assert outcome.penalty == approx(5000 * (overload_mw + imbalance_mw))


def test_a_miss_just_below_zero_earns_no_rebate():
    model, penalty = ParametricLp.of(GRID, (1,), Objective.COST), np.full(2, 1e6)
    model.solve(np.array([0, 21.0]), penalty, 0.0)
    # The warm basis, which holds the miss, is still optimal within the solver's tolerance.
    solved = model.solve(np.array([0, 20 - 5e-8]), penalty, 0.0)
    assert solved.value == approx(40_200, abs=1e-3)


@pytest.mark.parametrize(("before", "after"), [(3, 10), (77, 77), (2500, 2000)])
def test_degenerate_prices_move_the_least(before, after):
    """The cheap unit is just full, so any price from its cost to the dear one's is optimal."""
    model, outcome = dispatch(20)
    rows, earlier = (
        model.formulation.program["balance"][0],
        np.zeros(len(outcome.solved.solution.row_duals)),
    )
    earlier[rows] = before
    duals = nearest_duals(model, outcome.solved, earlier, WEIGHTS)
    assert duals[rows] == approx([after, after], abs=1e-4)


def test_a_bid_pays_what_its_last_mw_costs_the_areas(study, book, tmp_path):
    """(4.9), against the change in real-time cost when one bid clears a little more."""
    demand, costs = {"1": {4: 40.0}, "2": {8: 25.0, 1: 3.0}}, []
    for extra_mw in (0.1, 0.0):
        forced = [
            replace(book[3], price=-100, max_mw=10 + extra_mw),
            replace(book[7], price=-100, max_mw=15),
        ]
        folder = tmp_path / str(extra_mw)
        clearing = clear_in_process(study, forced, folder=folder)
        result, statements = settle_in_process(study, clearing, folder, demand)
        assert [(own.demand, own.penalty) for own in statements.values()] == [("actual", 0)] * 2
        costs.append(sum(own.dispatch_cost for own in statements.values()))
    assert result.bids[0].settlement_price == approx((costs[1] - costs[0]) / 0.1, abs=1e-4)


def test_an_area_settles_only_the_state_that_it_was_given(study, book, tmp_path):
    clearing = clear_in_process(study, book, folder=tmp_path)
    states = {**clearing.boundary_states, "2": (0.0, 0.0, 1.0, 1.0)}
    for other in (replace(clearing, boundary_states=states), replace(clearing, run_id="other")):
        result, statements = settle_in_process(study, other, tmp_path)
        assert result.status == "failed" and "no such clearing" in result.reason
        assert not statements


def test_a_bad_demand_file_is_not_described_to_the_coordinator(study, book, tmp_path):
    clearing = clear_in_process(study, book, folder=tmp_path)
    result, _ = settle_in_process(study, clearing, tmp_path, {"1": {987: 65.4}})
    assert result.status == "failed" and "its own log says why" in result.reason
    assert "987" not in result.reason
