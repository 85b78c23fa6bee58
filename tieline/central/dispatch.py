"""The joint DC dispatch as Pyomo algebra. It shares no formulation with the agents that it checks.

Angles are in degrees, power in MW and cost in $/h. `add_ties` and `add_area` fill blocks, so that
a robust model can hold one area block for each scenario, and a market can add its bids.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import pyomo.environ as pyo

from shared.model.branches import AcBranch, Branch, Cost, DcLink
from shared.model.horizon import Horizon
from shared.model.ties import BusRef, Corridor, Interconnection
from so_agent.grid import Grid
from so_agent.model.parts.demand import Scenario
from tieline.central.angle_laws import add_angle_law, solve
from tieline.central.over_time import add_ramps, add_storage
from tieline.central.solvers import Block, Expression, Status
from tieline.study import Study, cut_to


@dataclass(frozen=True)
class CentralInterval:
    """Flows follow the order of the study's ties. Prices are in $/MWh, for every bus."""

    tie_flows_mw: tuple[float, ...] = ()
    prices: dict[BusRef, float] = field(default_factory=dict)


@dataclass(frozen=True)
class CentralResult:
    """Unless the status is optimal, the costs are NaN and the rest is empty.

    `cost` is the mean in $/h, and `total_cost` the $ over a horizon. Flows and prices are those of
    the first of the `intervals`.
    """

    status: Status
    cost: float = math.nan
    tie_flows_mw: tuple[float, ...] = ()
    prices: dict[BusRef, float] = field(default_factory=dict)
    total_cost: float = math.nan
    intervals: tuple[CentralInterval, ...] = ()


def solve_central(
    study: Study,
    horizon: Horizon | None = None,
    *,
    scenarios: Mapping[str, Scenario] | None = None,
    alone: bool = False,
    stored_mwh: Mapping[str, Sequence[float]] | None = None,
) -> CentralResult:
    """The least-cost dispatch. An area without a scenario takes the middle of its ranges.

    With `alone`, every area's net export is zero and no HVDC tie runs. `stored_mwh` is what an
    area's stores start with, if not their `initial_mwh`, which they must still end with.
    """
    study = standing_alone(study) if alone else study
    if horizon:
        model = _model_over_time(study, horizon, stored_mwh or {})
    else:
        model = joint_model(study, scenarios)
    solution = solve(model)
    if solution.status != "optimal":
        return CentralResult(solution.status)
    intervals = tuple(
        CentralInterval(
            tuple(flow.value for flow in block.ties.flow.values()),
            {
                BusRef(area, bus): solution.duals[balance]
                for area in study.grids
                for bus, balance in block.area[area].balance.items()
            },
        )
        for block in (model.interval.values() if horizon else [model])
    )
    first, total = intervals[0], solution.objective * horizon.hours if horizon else math.nan
    mean = solution.objective / len(intervals)
    return CentralResult("optimal", mean, first.tie_flows_mw, first.prices, total, intervals)


def standing_alone(study: Study) -> Study:
    """The study with its HVDC ties stopped, and a corridor of no width round each area."""
    public = study.public
    ties = tuple(
        replace(tie, branch=DcLink(0.0, 0.0)) if isinstance(tie.branch, DcLink) else tie
        for tie in public.ties
    )
    borders = tuple(
        Corridor(
            f"net export of {area}",
            tuple(
                (public.tie_names[place], 1 if ties[place].from_end.area == area else -1)
                for place in public.tie_places_of(area)
            ),
            0.0,
            0.0,
        )
        for area in public.areas
    )
    return replace(study, public=replace(public, ties=ties, corridors=public.corridors + borders))


def joint_model(study: Study, scenarios: Mapping[str, Scenario] | None = None) -> Block:
    """The blocks `ties` and `area[name]`, and the objective `cost`."""
    model = pyo.ConcreteModel()
    model.cost = pyo.Objective(expr=_add_interval(model, study.public, study.grids, scenarios))
    return model


def _model_over_time(
    study: Study, horizon: Horizon, stored_mwh: Mapping[str, Sequence[float]]
) -> Block:
    """The blocks `interval[index]`. The objective sums $/h, so that duals are in $/MWh."""
    series = cut_to(study, horizon).series
    grids = {area: series[area].grids(grid, horizon) for area, grid in study.grids.items()}
    model = pyo.ConcreteModel()
    model.interval = pyo.Block(range(horizon.intervals))
    model.storage = pyo.Block(list(study.grids))
    stored = {
        area: add_storage(model.storage[area], grid, horizon, stored_mwh.get(area))
        for area, grid in study.grids.items()
    }
    costs = [
        _add_interval(
            block,
            study.public,
            {area: grids[area][index] for area in grids},
            injections={area: stored[area][index] for area in grids},
        )
        for index, block in model.interval.items()
    ]
    add_ramps(model, study, horizon)
    model.cost = pyo.Objective(expr=sum(costs))
    return model


def _add_interval(
    block: Block,
    public: Interconnection,
    grids: Mapping[str, Grid],
    scenarios: Mapping[str, Scenario] | None = None,
    injections: Mapping[str, Mapping[int, Expression]] | None = None,
) -> Expression:
    """Add `ties` and `area[name]`, and return their cost."""
    block.ties = pyo.Block()
    add_ties(block.ties, public)
    block.area = pyo.Block(list(grids))
    for name, grid in grids.items():
        angles, exports = boundary_of(block.ties, public, name)
        for bus, mw in (injections or {}).get(name, {}).items():
            exports[bus] = exports.get(bus, 0.0) - mw
        add_area(block.area[name], grid, angles, exports, (scenarios or {}).get(name))
    return block.ties.cost + sum(area.cost for area in block.area.values())


def add_ties(block: Block, public: Interconnection) -> None:
    """Give the block `angle[area, bus]` for each boundary bus, `flow[tie]` and `cost`.

    `corridor[index]` is each corridor's flow.
    """
    ends = [(area, bus) for area, buses in public.boundary_buses.items() for bus in buses]
    block.angle = pyo.Var(pyo.Set(initialize=ends, dimen=2))
    angles = [
        tuple(block.angle[end.area, end.bus] for end in (tie.from_end, tie.to_end))
        for tie in public.ties
    ]
    link_cost = _add_branches(block, [tie.branch for tie in public.ties], angles)
    block.cost = pyo.Expression(expr=link_cost)
    flows = dict(zip(public.tie_names, block.flow.values(), strict=True))
    block.corridor = _variables([(each.min_mw, each.max_mw) for each in public.corridors])
    block.corridor_sum = pyo.ConstraintList()
    for corridor, total in zip(public.corridors, block.corridor.values(), strict=True):
        block.corridor_sum.add(total == sum(sign * flows[name] for name, sign in corridor.ties))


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

    `angles` and `exports` hold numbers or expressions, by bus.
    """
    scenario = scenario or Scenario.middle(grid)
    buses = [bus.number for bus in grid.buses]
    supply: dict[int, list[Expression]] = defaultdict(list)
    costs = []

    block.angle = pyo.Var(buses)
    for bus, angle in angles.items():
        add_angle_law(block, block.angle[bus], angle)
    ends = [(block.angle[line.from_bus], block.angle[line.to_bus]) for line in grid.lines]
    costs.append(_add_branches(block, [line.branch for line in grid.lines], ends))
    for line, flow in zip(grid.lines, block.flow.values(), strict=True):
        supply[line.from_bus].append(-flow)
        supply[line.to_bus].append(_arriving(line.branch, flow))
    flows = {
        (line.from_bus, line.row): flow
        for line, flow in zip(grid.lines, block.flow.values(), strict=True)
        if isinstance(line.branch, AcBranch)
    }
    block.flowgate = pyo.ConstraintList()
    for gate in grid.flowgates:
        total = sum(sign * flows[bus, row] for bus, row, sign in gate.lines)
        block.flowgate.add((gate.min_mw, total, gate.max_mw))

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
    block: Block, branches: Sequence[Branch], angles: Sequence[tuple[Expression, ...]]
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
    block.angle_limit = pyo.ConstraintList()
    block.piecewise_cost, block.above_segment = pyo.VarList(), pyo.ConstraintList()
    cost = 0.0
    for branch, flow, (start, end) in zip(branches, block.flow.values(), angles, strict=True):
        if isinstance(branch, DcLink):
            cost += _cost_of(block, branch.cost, flow)
            continue
        add_angle_law(block, start, end, branch.reactance_pu, flow, branch.shift_deg)
        if math.isfinite(branch.angle_min_deg) or math.isfinite(branch.angle_max_deg):
            block.angle_limit.add((branch.angle_min_deg, start - end, branch.angle_max_deg))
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
