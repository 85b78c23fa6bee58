"""The joint DC dispatch as Pyomo algebra. It shares no formulation with the agents that it checks.

Angles are in degrees, power in MW and cost in $/h. `add_ties` and `add_area` fill blocks, so that
a robust model can hold one area block for each scenario, and a market can add its bids.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import pyomo.environ as pyo

from shared.model.branches import AcBranch, Branch, Cost, DcLink
from shared.model.ties import BusRef, Interconnection
from so_agent.grid import Grid
from tieline.central.solvers import Status, minimise
from tieline.study import Study

# Pyomo has no type information.
Block: TypeAlias = Any
Expression: TypeAlias = Any

MW_PER_DEGREE_AT_ONE_PU = 100 * math.pi / 180


@dataclass(frozen=True)
class CentralResult:
    """Unless the status is optimal, the cost is NaN and the rest is empty.

    Flows follow the order of the study's ties. Prices are in $/MWh, for every bus.
    """

    status: Status
    cost: float = math.nan
    tie_flows_mw: tuple[float, ...] = ()
    prices: dict[BusRef, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Scenario:
    """A value for each of an area's ranges, in the order of its grid's winds and loads."""

    wind_mw: Sequence[float]
    demand_mw: Sequence[float]
    min_demand_mw: Sequence[float]

    @classmethod
    def middle(cls, grid: Grid) -> "Scenario":
        return cls(
            [farm.available_mw.middle for farm in grid.winds],
            [load.mw.middle for load in grid.loads],
            [load.min_mw.middle for load in grid.loads],
        )


def solve_central(study: Study, scenarios: Mapping[str, Scenario] | None = None) -> CentralResult:
    """The least-cost dispatch. An area without a scenario takes the middle of its ranges."""
    model = joint_model(study, scenarios)
    solution = minimise(model)
    if solution.status != "optimal":
        return CentralResult(solution.status)
    prices = {
        BusRef(area, bus): solution.duals[balance]
        for area in study.grids
        for bus, balance in model.area[area].balance.items()
    }
    flows = tuple(flow.value for flow in model.ties.flow.values())
    return CentralResult("optimal", solution.objective, flows, prices)


def joint_model(study: Study, scenarios: Mapping[str, Scenario] | None = None) -> Block:
    """The blocks `ties` and `area[name]`, and the objective `cost`."""
    model = pyo.ConcreteModel()
    model.ties = pyo.Block()
    add_ties(model.ties, study.public)
    model.area = pyo.Block(list(study.grids))
    for name, grid in study.grids.items():
        angles, exports = boundary_of(model.ties, study.public, name)
        add_area(model.area[name], grid, angles, exports, (scenarios or {}).get(name))
    model.cost = pyo.Objective(expr=model.ties.cost + sum(a.cost for a in model.area.values()))
    return model


def add_ties(block: Block, public: Interconnection) -> None:
    """Give the block `angle[area, bus]` for each boundary bus, `flow[tie]` and `cost`."""
    ends = [(area, bus) for area, buses in public.boundary_buses.items() for bus in buses]
    block.angle = pyo.Var(pyo.Set(initialize=ends, dimen=2))
    differences = [
        block.angle[tie.from_end.area, tie.from_end.bus]
        - block.angle[tie.to_end.area, tie.to_end.bus]
        for tie in public.ties
    ]
    link_cost = _add_branches(block, [tie.branch for tie in public.ties], differences)
    block.cost = pyo.Expression(expr=link_cost)


def boundary_of(
    ties: Block, public: Interconnection, area: str
) -> tuple[dict[int, Expression], dict[int, Expression]]:
    """The angle at each of the area's boundary buses, and what the bus sends into its ties."""
    angles = {bus: ties.angle[area, bus] for bus in public.boundary_buses[area]}
    exports: dict[int, Expression] = dict.fromkeys(angles, 0.0)
    for tie, flow in zip(public.ties, ties.flow.values(), strict=True):
        if tie.from_end.area == area:
            exports[tie.from_end.bus] += flow
        if tie.to_end.area == area:
            exports[tie.to_end.bus] -= _arriving(tie.branch, flow)
    return angles, exports


def add_area(
    block: Block,
    grid: Grid,
    angles: Mapping[int, Expression],
    exports: Mapping[int, Expression],
    scenario: Scenario | None = None,
) -> None:
    """Give the block one area's dispatch and its `cost`; the dual of `balance[bus]` is the price.

    `angles` and `exports` hold numbers or expressions, for the boundary buses.
    """
    scenario = scenario or Scenario.middle(grid)
    buses = [bus.number for bus in grid.buses]
    supply: dict[int, list[Expression]] = defaultdict(list)
    costs = []

    block.angle = pyo.Var(buses)
    block.boundary = pyo.Constraint(list(angles), rule=lambda b, bus: b.angle[bus] == angles[bus])
    differences = [block.angle[line.from_bus] - block.angle[line.to_bus] for line in grid.lines]
    costs.append(_add_branches(block, [line.branch for line in grid.lines], differences))
    for line, flow in zip(grid.lines, block.flow.values(), strict=True):
        supply[line.from_bus].append(-flow)
        supply[line.to_bus].append(_arriving(line.branch, flow))

    block.output = _variables([(unit.min_mw, unit.max_mw) for unit in grid.generators])
    for unit, output in zip(grid.generators, block.output.values(), strict=True):
        supply[unit.bus].append(output)
        costs.append(_cost_of(block, unit.cost, output))

    block.spill = _variables([(0.0, available) for available in scenario.wind_mw])
    for farm, available, spill in zip(
        grid.winds, scenario.wind_mw, block.spill.values(), strict=True
    ):
        supply[farm.bus].append(float(available) - spill)
        costs.append(farm.spill_cost * spill)

    demands = list(zip(grid.loads, scenario.demand_mw, scenario.min_demand_mw, strict=True))
    block.shed = _variables(
        [(0.0, 0.0 if load.shed_cost is None else mw - least) for load, mw, least in demands]
    )
    for (load, mw, _), shed in zip(demands, block.shed.values(), strict=True):
        supply[load.bus].append(shed - float(mw))
        costs.append((load.shed_cost or 0.0) * shed)

    # Fixed at zero, this keeps the balance of a bus with nothing at it a constraint.
    block.nothing = pyo.Var(bounds=(0, 0))
    shunt_mw = {bus.number: bus.shunt_mw for bus in grid.buses}
    block.balance = pyo.Constraint(
        buses,
        rule=lambda b, bus: sum(supply[bus], b.nothing) - exports.get(bus, 0.0) == shunt_mw[bus],
    )
    block.cost = pyo.Expression(expr=sum(costs))


def _add_branches(
    block: Block, branches: Sequence[Branch], angle_differences: Sequence[Expression]
) -> Expression:
    """Add `flow`, measured at each branch's `from` end, and return what the HVDC links cost."""
    block.flow = _variables(
        [
            (-branch.limit_mw, branch.limit_mw)
            if isinstance(branch, AcBranch)
            else (branch.min_mw, branch.max_mw)
            for branch in branches
        ]
    )
    block.ohms_law, block.angle_limit = pyo.ConstraintList(), pyo.ConstraintList()
    block.piecewise_cost, block.above_segment = pyo.VarList(), pyo.ConstraintList()
    cost = 0.0
    for branch, flow, angle in zip(branches, block.flow.values(), angle_differences, strict=True):
        if isinstance(branch, DcLink):
            cost += _cost_of(block, branch.cost, flow)
            continue
        block.ohms_law.add(
            branch.reactance_pu * flow == MW_PER_DEGREE_AT_ONE_PU * (angle - branch.shift_deg)
        )
        if math.isfinite(branch.angle_min_deg) or math.isfinite(branch.angle_max_deg):
            block.angle_limit.add((branch.angle_min_deg, angle, branch.angle_max_deg))
    return cost


def _arriving(branch: Branch, sent: Expression) -> Expression:
    if isinstance(branch, DcLink):
        return sent - branch.loss_mw - branch.loss_fraction * sent
    return sent


def _cost_of(block: Block, cost: Cost, mw: Expression) -> Expression:
    square = cost.quadratic * mw**2 if cost.quadratic else 0.0
    segments = [slope * mw + intercept for slope, intercept in cost.lines]
    if len(segments) == 1:
        return square + segments[0]
    highest = block.piecewise_cost.add()
    for segment in segments:
        block.above_segment.add(highest >= segment)
    return square + highest


def _variables(bounds: Sequence[tuple[float, float]]) -> Expression:
    return pyo.Var(range(len(bounds)), bounds=lambda _, index: tuple(map(float, bounds[index])))
