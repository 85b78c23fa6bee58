"""One area's worst case at a fixed schedule, against the cost of every vertex."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from coordinator.tie_model import TieModel
from shared.messages.area import Objective, Probe, RunKind
from shared.messages.common import AreaFault
from shared.messages.robust import WorstCaseRequest
from so_agent.grid import Load, Range
from so_agent.model.parts import untimed_program
from so_agent.model.periods import MultiPeriodGrid
from so_agent.robust import worst_case as searching
from so_agent.robust.relaxation import Node, Relaxation
from so_agent.robust.response_limits import ResponseLimits
from so_agent.robust.scenarios import ScenarioSet
from so_agent.robust.uncertainty import Uncertainty
from so_agent.robust.vertices import Vertex, VertexCosts
from so_agent.run import Run
from so_agent.service.handlers.robust import worst_case
from tests.support.random_grids import random_study
from tests.support.robust_studies import town_and_plant, unit, vertex_costs
from tests.support.runs import run_in_process
from tieline.inputs import load_study

ACCURACY = 1e-3


class WithoutLocalSearch(VertexCosts):
    """Leaves the finding of worse vertices to the proof."""

    def _uphill(self, model, solved):
        return self._start

    def climb(self, z) -> Vertex:
        self._start = z
        return super().climb(z)


@cache
def areas_at_a_schedule(seed):
    """The schedule is not optimal for these ranges, so some vertices cannot meet it."""
    features = {"shedding": seed % 2 == 0, "negative_prices": True, "quadratic": seed % 4 == 0}
    study = random_study(
        seed, areas=2, buses=(4, 7), uncertain=4, budget=(None, None, 2)[seed % 3], **features
    )
    states = run_in_process(study).boundary_states
    views = TieModel(study.public).problem().views
    found = []
    for name, grid in study.grids.items():
        buses, state = study.public.boundary_buses[name], np.array(states[name])
        penalty = 1e5 * views[name].weights
        found.append((grid, buses, state, penalty, vertex_costs(grid, buses, state)))
    return found


def boxing_prices(search, node, point):
    node.least[:], node.most[:] = np.clip([node.least, node.most], -1e4, 1e4)
    return True


def search(grid, buses, state, penalty, value):
    costs = WithoutLocalSearch(
        untimed_program(grid, buses), Uncertainty(grid), state, penalty, ACCURACY / 4
    )
    return searching.WorstCaseSearch(costs, value, ACCURACY, seconds=500).run([])


@pytest.mark.parametrize("largest_m", [searching.LARGEST_M, 1.0], ids=["milp", "branching"])
@pytest.mark.parametrize("seed", range(8))
def test_the_worst_vertex_is_confirmed_and_no_other_is(seed, largest_m, monkeypatch):
    monkeypatch.setattr(searching, "LARGEST_M", largest_m)
    for *area, costs in areas_at_a_schedule(seed):
        worst = max(costs.values())
        if worst < np.inf:
            found = search(*area, worst)
            assert not found.worse
            assert worst <= found.bound <= worst + ACCURACY
        for lesser in sorted(cost for cost in costs.values() if cost < worst - 0.01)[-1:]:
            found = search(*area, lesser)
            assert max(vertex.cost for vertex in found.worse) > lesser
            assert found.bound >= worst - ACCURACY


def test_a_milp_that_is_cut_short_never_gives_too_low_a_bound():
    *area, costs = next(each for each in areas_at_a_schedule(6) if max(each[-1].values()) < np.inf)
    (grid, buses, state, penalty), worst = area, max(costs.values())
    uncertainty = Uncertainty(grid)
    ceiling = VertexCosts(
        untimed_program(grid, buses), uncertainty, state, penalty, ACCURACY
    ).ceiling()
    relaxation, node = Relaxation(*ceiling, uncertainty), Node.whole(len(uncertainty))
    node.least[:], node.most[:] = -1e4, 1e4
    relaxation.load(node)
    *hurried, settled = (relaxation.whole_maximum(s, ACCURACY)[0] for s in (0.0, 1e-3, 100.0))
    assert min(hurried) >= worst - 0.1
    assert settled == pytest.approx(worst, abs=0.1)


def test_a_milp_that_runs_out_of_nodes_is_split(monkeypatch):
    """With prices left wide, nothing but the MILP or its parts can settle the worst case."""
    monkeypatch.setattr("so_agent.robust.relaxation.MOST_MILP_NODES", 0)
    monkeypatch.setattr(searching.WorstCaseSearch, "_tighten", boxing_prices)
    monkeypatch.setattr(searching.WorstCaseSearch, "_after_stall", lambda *_: False)
    *area, costs = next(each for each in areas_at_a_schedule(6) if max(each[-1].values()) < np.inf)
    worst = max(costs.values())
    assert worst <= search(*area, worst).bound <= worst + ACCURACY
    lesser = max(cost for cost in costs.values() if cost < worst - 0.01)
    assert search(*area, lesser).worse


def test_a_region_keeps_the_leading_scenario_on_top():
    study = load_study("two-area-44-wide")
    run = Run(
        RunKind.ROBUST, MultiPeriodGrid((study.grids["1"],)), study.public.boundary_buses["1"]
    )
    held = run.state_of(ScenarioSet)
    centre = np.array(run_in_process(study).boundary_states["1"])
    penalty = 1000 * TieModel(study.public).problem().views["1"].weights
    assert worst_case(run, WorstCaseRequest(centre, penalty, 0.0, ACCURACY, 0.0)).exceeded
    assert len(held.vertices) > 1
    surface, random, checked = run.surface(Objective.COST), np.random.default_rng(0), 0
    for _ in range(10):
        state = centre + random.normal(0, 2, 4)
        answer = surface.answer(Probe(state, wants_region=True), penalty, 0.0)
        for other in state + random.normal(0, 1, (20, 4)):
            value = surface.answer(Probe(other), penalty, 0.0).value
            assert answer.piece.at(other) <= value + 1e-5
            if (answer.region.normals @ other <= answer.region.offsets).all():
                assert answer.piece.at(other) == pytest.approx(value)
                checked += 1
    assert checked >= 20


@pytest.mark.parametrize(
    ("kind", "size", "accuracy", "seconds"),
    [
        (RunKind.DETERMINISTIC, 4, 1.0, 1.0),
        (RunKind.ROBUST, 3, 1.0, 1.0),
        (RunKind.ROBUST, 4, 0.0, 1.0),
        (RunKind.ROBUST, 4, 1.0, -1.0),
    ],
)
def test_a_malformed_request_is_refused(kind, size, accuracy, seconds):
    study = load_study("two-area-44-wide")
    run = Run(kind, MultiPeriodGrid((study.grids["1"],)), study.public.boundary_buses["1"])
    with pytest.raises(AreaFault, match="malformed"):
        worst_case(run, WorstCaseRequest(np.zeros(size), np.ones(size), 0.0, accuracy, seconds))


@pytest.mark.parametrize("seed", range(8))
def test_responses_alone_never_bound_the_worst_case_too_low(seed):
    for grid, buses, state, penalty, costs in areas_at_a_schedule(seed):
        uncertainty, worst = Uncertainty(grid), max(costs.values())
        ceiling = VertexCosts(
            untimed_program(grid, buses), uncertainty, state, penalty, ACCURACY
        ).ceiling()
        relaxation, node = Relaxation(*ceiling, uncertainty), Node.whole(len(uncertainty))
        list(ResponseLimits(relaxation, node, searching.LARGEST_M, -np.inf).limit_each_open())
        relaxation.load(node)
        assert relaxation.maximum()[0] >= worst - ACCURACY


@pytest.mark.parametrize("shed_cost", [5.0, 30.0, 1000.0])
def test_responses_are_exact_for_a_demand_that_is_served_or_shed(shed_cost):
    """The town's unit costs 20 $/MWh, and it alone can serve the 60 to 100 MW."""
    town = town_and_plant((60, 100), unit(1, 0, 200, 20.0)).grids["town"]
    town = replace(town, loads=(Load(2, Range(60, 100), shed_cost),))
    uncertainty, node = Uncertainty(town), Node.whole(1)
    costs = VertexCosts(
        untimed_program(town, (1,)), uncertainty, np.zeros(2), np.full(2, 1e3), ACCURACY
    )
    relaxation = Relaxation(*costs.ceiling(), uncertainty)
    list(ResponseLimits(relaxation, node, searching.LARGEST_M, -np.inf).limit_each_open())
    relaxation.load(node)
    assert relaxation.maximum()[0] == pytest.approx(100 * min(shed_cost, 20.0), abs=0.01)


@pytest.mark.parametrize("seed", range(8))
def test_a_large_area_sorts_met_from_unmet_vertices_by_its_shortfall(seed, monkeypatch):
    monkeypatch.setattr("so_agent.robust.vertices.LEAST_BUSES", 0)
    for grid, buses, state, penalty, costs in areas_at_a_schedule(seed):
        climber = WithoutLocalSearch(
            untimed_program(grid, buses), Uncertainty(grid), state, penalty, ACCURACY / 4
        )
        for z, cost in costs.items():
            assert climber.climb(np.array(z, float)).cost == pytest.approx(cost, abs=0.1)
