"""Two areas that differ inside, but not in their cost at the boundary, give the same replies."""

import random
from dataclasses import replace

import numpy as np
import pytest

from coordinator.runs.execution import execute
from coordinator.spec import RunSpec
from shared.messages.area import EvaluateRequest, Objective, Probe
from shared.model.branches import AcBranch, Cost
from so_agent.dispatch import parametric
from so_agent.dispatch.lazy_limits import ReducedLp
from so_agent.dispatch.parametric import ParametricLp
from so_agent.grid import Bus, Generator, Grid, Line, Load, Range
from so_agent.service.agent import Agent
from so_agent.service.opening import AreaData
from tests.support.random_grids import random_study
from tieline.inputs import load_study
from tieline.local.in_process import LocalArea

# Far above any flow in these studies. The IEEE 14 case rates its lines at 9,900 MW.
NEVER_BINDS_MW = 9000.0


def halves(unit):
    lines = tuple((slope, level / 2) for slope, level in unit.cost.lines)
    cost = Cost(lines, 2 * unit.cost.quadratic)
    return [replace(unit, min_mw=unit.min_mw / 2, max_mw=unit.max_mw / 2, cost=cost)] * 2


def disguised(grid, boundary_buses):
    """Other bus numbers, another order of everything, each unit split in two, and another limit
    on each line that never binds."""
    rng = random.Random(0)
    inner = [bus.number for bus in grid.buses if bus.number not in boundary_buses]
    new = dict(zip(inner, rng.sample(range(5000, 9000), len(inner)), strict=True))

    def moved(items, *keys):
        items = [
            replace(item, **{key: new.get(getattr(item, key), getattr(item, key)) for key in keys})
            for item in items
        ]
        return tuple(rng.sample(items, len(items)))

    def limited(line):
        if getattr(line.branch, "limit_mw", 0) < NEVER_BINDS_MW:
            return line
        return replace(line, branch=replace(line.branch, limit_mw=10 * NEVER_BINDS_MW))

    return Grid(
        moved(grid.buses, "number"),
        moved(map(limited, grid.lines), "from_bus", "to_bus"),
        moved((half for unit in grid.generators for half in halves(unit)), "bus"),
        moved(grid.loads, "bus"),
        moved(grid.winds, "bus"),
    )


class Twinned(LocalArea):
    """An area whose disguised twin is asked all that it is asked."""

    def __init__(self, study, name):
        grid, buses = study.grids[name], study.public.boundary_buses[name]
        super().__init__(Agent(AreaData(name, study.public, grid)))
        self.twin = Agent(AreaData(name, study.public, disguised(grid, buses)))
        self.pairs = []

    def call(self, header, request, timeout_s):
        reply, other = super().call(header, request, timeout_s), self.twin.handle(header, request)
        if isinstance(request, EvaluateRequest):
            for probe, one, two in zip(request.probes, reply.answers, other.answers, strict=True):
                assert one.feasible == two.feasible
                if one.feasible:
                    self.pairs.append((probe.state, one, two, request.accuracy))
        else:
            assert reply == other
        return reply


def feasible_answers(study, method="explore"):
    areas = {name: Twinned(study, name) for name in study.grids}
    result = execute(study.public, RunSpec(method=method), areas, run_id="x", parallel=False)
    assert result.status == "optimal"
    pairs = [pair for area in areas.values() for pair in area.pairs]
    assert pairs
    return pairs


def same_piece(one, two):
    numbers = [[answer.value, answer.piece.intercept, *answer.piece.slope] for answer in (one, two)]
    return np.allclose(*numbers, rtol=1e-7, atol=1e-5)


def same_region(one, two):
    faces = [
        np.column_stack([answer.region.normals, answer.region.offsets]) for answer in (one, two)
    ]
    return faces[0].shape == faces[1].shape and np.allclose(*faces, rtol=1e-7, atol=1e-6)


@pytest.mark.parametrize("method", ["explore", "classic"])
@pytest.mark.parametrize("name", ["two-area-44", "three-area-189"])
def test_published_systems_and_their_twins_give_the_same_pieces_and_regions(name, method):
    pairs = feasible_answers(load_study(name, costs="linear"), method)
    assert all(same_piece(one, two) for _, one, two, _ in pairs)
    regions = [same_region(one, two) for _, one, two, _ in pairs if one.region]
    assert regions and all(regions)


@pytest.mark.parametrize("seed", range(8))
def test_awkward_areas_and_their_twins_give_the_same_pieces(seed):
    pairs = feasible_answers(random_study(seed, quadratic=False))
    assert all(same_piece(one, two) for _, one, two, _ in pairs)


@pytest.mark.parametrize(("second_bus", "merged"), [(2, True), (3, False)])
def test_equal_offers_share_a_region_only_at_one_bus(second_bus, merged):
    def answer(*units):
        lines = Line(1, 2, AcBranch(0.1, 500.0)), Line(1, 3, AcBranch(0.1, 500.0))
        generators = tuple(Generator(bus, 0, mw, Cost(((10.0, 0.0),))) for bus, mw in units)
        area = ParametricLp.of(
            Grid(tuple(map(Bus, (1, 2, 3))), lines, generators), (1,), Objective.COST
        )
        return area.answer(Probe(np.array([0.0, 20.0]), True), np.full(2, 1000.0), 0.0)

    whole, parts = answer((2, 100.0)), answer((2, 30.0), (second_bus, 70.0))
    assert same_piece(whole, parts)
    assert same_region(whole, parts) == merged


def differences_at_kinks(seeds):
    """The nearest state that an area can meet lies on the edge of all such states: a kink."""
    differences = 0
    for seed in seeds:
        study, rng = random_study(seed, quadratic=False), np.random.default_rng(seed)
        for name, grid in study.grids.items():
            buses = study.public.boundary_buses[name]
            grids = grid, grid, disguised(grid, buses)
            scout, *twins = (ParametricLp.of(each, buses, Objective.COST) for each in grids)
            penalty = np.full(2 * len(buses), 1000.0)
            for anywhere in rng.normal(0, 30, (4, len(penalty))):
                state = anywhere - scout.solve(anywhere, penalty, 0.0).slacks
                one, two = (twin.answer(Probe(state), penalty, 0.0) for twin in twins)
                assert one.feasible and one.piece.at(state) == pytest.approx(one.value, abs=1e-6)
                beyond = scout.solve(anywhere, penalty, 0.0).value
                assert one.piece.at(anywhere) <= beyond + 1e-6 * (1 + abs(beyond))
                differences += not same_piece(one, two)
    return differences


def test_twins_agree_at_kinks_where_the_solver_alone_would_tell_them_apart(monkeypatch):
    assert differences_at_kinks(range(25)) == 0
    monkeypatch.setattr(parametric, "step_off_kink", lambda *_: False)
    assert differences_at_kinks(range(3)) > 0


@pytest.mark.parametrize("seed", range(3))
def test_quadratic_costs_agree_to_the_accuracy_asked_for(seed):
    for state, one, two, accuracy in feasible_answers(random_study(seed, quadratic=True)):
        heights = [one.value, two.value, one.piece.at(state), two.piece.at(state)]
        assert np.ptp(heights) <= 2 * accuracy + 1e-4


@pytest.mark.parametrize("reduced", [False, True])
@pytest.mark.parametrize("came_from", [0.0, 70.0])
def test_at_a_kink_the_price_is_that_of_the_next_mw(reduced, came_from):
    """The cheap unit's line is full at an export of exactly 40 MW."""
    units = Generator(2, 0, 100, Cost(((10.0, 0.0),))), Generator(1, 0, 100, Cost(((30.0, 0.0),)))
    line, load = Line(2, 1, AcBranch(0.1, 50.0)), Load(1, Range.exactly(10.0))
    grid, penalty = Grid((Bus(1), Bus(2)), (line,), units, (load,)), np.full(2, 1000.0)
    area = ParametricLp.of(grid, (1,), Objective.COST)
    area = ReducedLp(area.formulation, None) if reduced else area
    area.answer(Probe(np.array([0.0, came_from])), penalty, 0.0)
    answer = area.answer(Probe(np.array([0.0, 40.0])), penalty, 0.0)
    assert answer.piece.slope == pytest.approx([0.0, 30.0])
    assert answer.value == pytest.approx(500.0) == answer.piece.at(np.array([0.0, 40.0]))
