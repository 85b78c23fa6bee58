"""The robust schedule as one model, with a dispatch for each vertex of each area's set.

It shares nothing with the agents' search for the worst case. Where the vertices are too many, the
model holds those that a local search finds, and its cost is a lower bound.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
import pyomo.environ as pyo

from so_agent.grid import Grid, Range
from so_agent.model.parts.demand import Scenario
from tieline.central.angle_laws import solve
from tieline.central.dispatch import (
    CentralResult,
    add_area,
    add_ties,
    boundary_of,
)
from tieline.central.solvers import Block
from tieline.study import Study

# Summed over all vertices. The model then takes some seconds.
MOST_BUSES = 10_000
MOST_SEARCHES = 20
# In $/h for each MW or degree by which the search misses the schedule.
SLACK_PRICE = 1e5
RISE = 1e-7

# For each of `_ranges`: -1 at its low end, 1 at its high end, 0 in its middle.
Vertex = tuple[int, ...]


@dataclass(frozen=True)
class _Boundary:
    angles: dict[int, float]
    exports: dict[int, float]


def fits_one_model(study: Study) -> bool:
    def count(grid: Grid) -> int:
        uncertain, moved = _uncertain(grid)
        return math.comb(len(uncertain), moved) * 2**moved

    return sum(count(grid) * len(grid.buses) for grid in study.grids.values()) <= MOST_BUSES


def solve_over_all_vertices(study: Study) -> CentralResult:
    """The robust optimum. It holds no prices."""
    return _solve(study, {name: list(_vertices(grid)) for name, grid in study.grids.items()})[0]


def solve_over_searched_vertices(study: Study) -> CentralResult:
    """A lower bound on the robust optimum, which equals it unless the search misses a vertex."""
    held = {name: [_corner(grid, 1)] for name, grid in study.grids.items()}
    for _ in range(MOST_SEARCHES):
        result, model = _solve(study, held)
        if result.status != "optimal":
            break
        count = sum(map(len, held.values()))
        for name, grid in study.grids.items():
            parts = boundary_of(model.ties, study.public, name)
            boundary = _Boundary(*({bus: pyo.value(x) for bus, x in p.items()} for p in parts))
            for start in (*held[name], _corner(grid, -1)):
                cost, vertex = _climb(grid, boundary, start)
                if _exceeds(cost, model.worst[name].value) and vertex not in held[name]:
                    held[name].append(vertex)
        if count == sum(map(len, held.values())):
            break
    return result


def _solve(study: Study, vertices: Mapping[str, Sequence[Vertex]]) -> tuple[CentralResult, Block]:
    model = pyo.ConcreteModel()
    model.ties = pyo.Block()
    add_ties(model.ties, study.public)
    cases = [(name, at) for name, listed in vertices.items() for at in range(len(listed))]
    model.dispatch = pyo.Block(cases)
    model.worst = pyo.Var(list(study.grids))
    model.within_worst = pyo.ConstraintList()
    for name, at in cases:
        grid, block = study.grids[name], model.dispatch[name, at]
        angles, exports = boundary_of(model.ties, study.public, name)
        add_area(block, grid, angles, exports, _scenario(grid, vertices[name][at]))
        model.within_worst.add(block.cost - model.worst[name] <= 0)
    model.cost = pyo.Objective(expr=model.ties.cost + sum(model.worst.values()))
    solution = solve(model)
    if solution.status != "optimal":
        return CentralResult(solution.status), model
    flows = tuple(flow.value for flow in model.ties.flow.values())
    return CentralResult("optimal", solution.objective, flows), model


def _climb(grid: Grid, boundary: _Boundary, vertex: Vertex) -> tuple[float, Vertex]:
    """Move each value to the end that the nodal prices make dearer, while the cost rises."""
    best = -math.inf, vertex
    while True:
        cost, prices = _price(grid, boundary, vertex)
        if not prices:
            return cost, vertex
        if not _exceeds(cost, best[0]):
            return best
        best = cost, vertex
        caps = [math.inf if load.shed_cost is None else load.shed_cost for load in grid.loads]
        at_loads = [(prices[load.bus], cap) for load, cap in zip(grid.loads, caps, strict=True)]
        slopes = [min(farm.spill_cost, -prices[farm.bus]) for farm in grid.winds]
        slopes += [min(price, cap) for price, cap in at_loads]
        slopes += [max(price - cap, 0.0) for price, cap in at_loads]
        vertex = _steepest(grid, slopes)
        if vertex == best[1]:
            return best


def _price(grid: Grid, boundary: _Boundary, vertex: Vertex) -> tuple[float, dict[int, float]]:
    """The area's cost and nodal prices; an infinite cost and no prices if it has no dispatch."""
    model = pyo.ConcreteModel()
    model.slack = pyo.VarList(domain=pyo.NonNegativeReals)
    angles, exports = (
        {bus: value + model.slack.add() - model.slack.add() for bus, value in part.items()}
        for part in (boundary.angles, boundary.exports)
    )
    model.area = pyo.Block()
    add_area(model.area, grid, angles, exports, _scenario(grid, vertex))
    model.cost = pyo.Objective(expr=model.area.cost + SLACK_PRICE * sum(model.slack.values()))
    solution = solve(model)
    if solution.status != "optimal":
        return math.inf, {}
    prices = {bus: solution.duals[row] for bus, row in model.area.balance.items()}
    # A vertex that misses the schedule must join the model, however cheap it is.
    has_slack = any(slack.value > 1e-4 for slack in model.slack.values())
    return solution.objective + 1e12 * has_slack, prices


def _exceeds(cost: float, other: float) -> bool:
    return cost > other + RISE * max(min(abs(cost), abs(other)), 1.0)


def _ranges(grid: Grid) -> list[Range]:
    ranges = [farm.available_mw for farm in grid.winds] + [load.mw for load in grid.loads]
    return ranges + [load.min_mw for load in grid.loads]


def _uncertain(grid: Grid) -> tuple[list[int], int]:
    """Which of `_ranges` have a width, and how many of them sit at an end in a vertex."""
    uncertain = [at for at, each in enumerate(_ranges(grid)) if each.width > 0]
    return uncertain, len(uncertain) if grid.budget is None else min(grid.budget, len(uncertain))


def _vertices(grid: Grid) -> Iterator[Vertex]:
    uncertain, moved = _uncertain(grid)
    for chosen in combinations(uncertain, moved):
        for ends in product((-1, 1), repeat=moved):
            yield _vertex(grid, dict(zip(chosen, ends, strict=True)))


def _vertex(grid: Grid, ends: Mapping[int, int]) -> Vertex:
    return tuple(ends.get(at, 0) for at in range(len(grid.winds) + 2 * len(grid.loads)))


def _steepest(grid: Grid, slopes: Sequence[float]) -> Vertex:
    ranges, (uncertain, moved) = _ranges(grid), _uncertain(grid)
    uncertain.sort(key=lambda at: -abs(slopes[at]) * ranges[at].width)
    return _vertex(grid, {at: 1 if slopes[at] > 0 else -1 for at in uncertain[:moved]})


def _corner(grid: Grid, demand_end: int) -> Vertex:
    loads = len(grid.loads)
    return _steepest(grid, [-1] * len(grid.winds) + [demand_end] * loads + [1] * loads)


def _scenario(grid: Grid, vertex: Vertex) -> Scenario:
    values = [
        (each.low, each.middle, each.high)[end + 1]
        for each, end in zip(_ranges(grid), vertex, strict=True)
    ]
    return Scenario(*np.split(np.array(values), np.cumsum([len(grid.winds), len(grid.loads)])))
