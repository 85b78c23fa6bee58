"""An area's dispatch (3.8) as a sparse linear program whose right-hand side is the boundary state.

    balance, each bus     units + wind - load + inflow - outflow + miss = shunt + export
    flow, each AC line    angle(from) - angle(to) - reactance·flow      = shift
    angle, boundary bus   angle + miss                                  = given angle
    flowgate, ramp, store   weighted sum of flows or outputs              = a bounded column

Every row is an equation and every limit is a bound on a column. Only boundary rows have a `miss`,
so the penalised cost depends on nothing but the area's true cost at its boundary.
"""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from shared.arrays import Indices, Vector
from shared.model.branches import Cost, DcLink
from shared.model.costs import finite_limits, upper_envelope
from shared.numerics.breakers import angle_per_mw, short_loops
from shared.numerics.linear_program import LpBuilder, LpData, add_segments
from so_agent.grid import Grid

FIRST_TANGENTS = 9
Entries = tuple[tuple[int, float], ...]


@dataclass(frozen=True)
class Scenario:
    """One value ξ for all uncertain data, in the order of the grid's winds and loads."""

    wind_mw: Vector
    demand_mw: Vector
    min_demand_mw: Vector

    @classmethod
    def middle(cls, grid: Grid) -> "Scenario":
        return cls(
            np.array([wind.available_mw.middle for wind in grid.winds]),
            np.array([load.mw.middle for load in grid.loads]),
            np.array([load.min_mw.middle for load in grid.loads]),
        )


@dataclass(frozen=True)
class Unit:
    """A generator or HVDC link. Its output is the sum of `columns`, which all have `entries`."""

    cost: Cost
    min_mw: float
    max_mw: float
    columns: list[int]
    entries: Entries


@dataclass(frozen=True)
class Formulation:
    """The program at a boundary state of zero, and where to find things in it.

    Wind and load columns are left unbounded and misses unpriced; see `scenario_bounds`.
    `units` holds the generators, then the HVDC links. `flow_columns` is -1 for a link.
    `overload_columns` and `imbalance_columns` hold (line or bus position, column up, column down).
    """

    data: LpData
    units: list[Unit]
    balance_rows: Indices
    state_rows: Indices
    miss_columns: Indices
    angle_columns: Indices
    flow_columns: Indices
    wind_columns: Indices
    load_columns: Indices
    overload_columns: Indices
    imbalance_columns: Indices
    coupling_rows: Indices
    coupling_columns: Indices


def first_tangents(low: float, high: float) -> list[float]:
    return sorted(set(np.linspace(low, high, FIRST_TANGENTS).tolist()))


def tangent(cost: Cost, mw: float) -> tuple[float, float]:
    """The (slope, intercept) that touches a quadratic cost at `mw`."""
    ((slope, intercept),) = cost.lines
    return slope + 2 * cost.quadratic * mw, intercept - cost.quadratic * mw * mw


def formulate(
    grid: Grid,
    boundary_buses: tuple[int, ...],
    *,
    priced: bool = True,
    overload_price: float | None = None,
    imbalance_price: float | None = None,
) -> Formulation:
    """Build the program. With a price given, line limits or bus balances may be broken at it."""
    builder = LpBuilder()
    fixed_mw = {bus.number: bus.shunt_mw for bus in grid.buses}
    for line in grid.lines:
        if isinstance(line.branch, DcLink):
            fixed_mw[line.to_bus] += line.branch.loss_mw
    balance = {bus: builder.row(mw, mw) for bus, mw in fixed_mw.items()}
    angle = {bus: builder.column() for bus in balance}

    def add_unit(cost: Cost, min_mw: float, max_mw: float, *entries: tuple[int, float]) -> Unit:
        cost = cost if priced else Cost()
        low, high = finite_limits(min_mw, max_mw)
        lines = cost.lines
        if cost.quadratic:
            lines = tuple(tangent(cost, mw) for mw in first_tangents(low, high))
        columns = add_segments(builder, upper_envelope(lines, low, high), *entries)
        return Unit(cost, low, high, columns, entries)

    coupled, gated = _coupling_entries(builder, grid), _flowgate_entries(builder, grid)
    couplings = len(balance) + np.arange(len(grid.couplings), dtype=np.int32)
    units = [
        add_unit(unit.cost, unit.min_mw, unit.max_mw, (balance[unit.bus], 1.0), *coupled[position])
        for position, unit in enumerate(grid.generators)
    ]
    flows, overloads = [], []
    loops = short_loops([(line.from_bus, line.to_bus, line.branch) for line in grid.lines])
    looped: dict[int, Entries] = defaultdict(tuple)
    for loop in loops.values():
        row = builder.row(loop.level, loop.level)
        for position, weight in loop.weights.items():
            looped[position] += ((row, weight),)
    for position, line in enumerate(grid.lines):
        branch = line.branch
        if isinstance(branch, DcLink):
            arrives = (balance[line.to_bus], 1 - branch.loss_fraction)
            leaves = (balance[line.from_bus], -1.0)
            units.append(add_unit(branch.cost, branch.min_mw, branch.max_mw, leaves, arrives))
            flows.append(-1)
            continue
        entries: Entries = (balance[line.from_bus], -1.0), (balance[line.to_bus], 1.0)
        if position not in loops:
            ends = (angle[line.from_bus], 1.0), (angle[line.to_bus], -1.0)
            row = builder.row(branch.shift, branch.shift, *ends)
            entries = (row, -angle_per_mw(branch)), *entries
        entries += looped.get(position, ()) + gated.get((line.from_bus, line.row), ())
        low, high = branch.flow_bounds()
        flows.append(builder.column(low, high, 0.0, *entries))
        if overload_price is not None and (np.isfinite(low) or np.isfinite(high)):
            overloads.append((position, *_either_way(builder, overload_price, entries)))

    winds = [
        builder.column(0.0, np.inf, -wind.spill_cost * priced, (balance[wind.bus], 1.0))
        for wind in grid.winds
    ]
    loads = [
        builder.column(-np.inf, np.inf, -(load.shed_cost or 0) * priced, (balance[load.bus], -1.0))
        for load in grid.loads
    ]
    imbalances = [
        (position, *_either_way(builder, imbalance_price, ((row, 1.0),)))
        for position, row in enumerate(balance.values())
        if imbalance_price is not None
    ]
    state_rows = [builder.row(0.0, 0.0, (angle[bus], 1.0)) for bus in boundary_buses]
    state_rows += [balance[bus] for bus in boundary_buses]
    misses = [_either_way(builder, 0.0, ((row, 1.0),)) for row in state_rows]

    def indices(values: object, *shape: int) -> Indices:
        return np.array(values, dtype=np.int32).reshape(-1, *shape)

    return Formulation(
        data=builder.build(),
        units=units,
        balance_rows=indices(list(balance.values())),
        state_rows=indices(state_rows),
        miss_columns=indices(misses, 2),
        angle_columns=indices(list(angle.values())),
        flow_columns=indices(flows),
        wind_columns=indices(winds),
        load_columns=indices(loads),
        overload_columns=indices(overloads, 3),
        imbalance_columns=indices(imbalances, 3),
        coupling_rows=couplings,
        coupling_columns=couplings,
    )


def scenario_bounds(
    grid: Grid, formulation: Formulation, scenario: Scenario
) -> tuple[Indices, Vector, Vector, float]:
    """The wind and load columns, their bounds, and the constant that completes their cost (3.5)."""
    firm = np.array([load.shed_cost is None for load in grid.loads], dtype=bool)
    columns = np.concatenate([formulation.wind_columns, formulation.load_columns])
    least_demand = np.where(firm, scenario.demand_mw, scenario.min_demand_mw)
    lower = np.concatenate([np.zeros(len(grid.winds)), least_demand])
    upper = np.concatenate([scenario.wind_mw, scenario.demand_mw])
    return columns, lower, upper, float(-formulation.data.cost[columns] @ upper)


def _coupling_entries(builder: LpBuilder, grid: Grid) -> dict[int, Entries]:
    """Add a row and a column for each coupling. Returns the entries by generator."""
    entries: dict[int, Entries] = defaultdict(tuple)
    sums: list[int] = []
    for coupling in grid.couplings:
        sums.append(builder.column(coupling.low, coupling.high))
        earlier = () if coupling.continues is None else ((sums[coupling.continues], 1.0),)
        row = builder.row(-coupling.start, -coupling.start, (sums[-1], -1.0), *earlier)
        for position, weight in coupling.terms:
            entries[position] += ((row, weight),)
    return entries


def _flowgate_entries(builder: LpBuilder, grid: Grid) -> dict[tuple[int, int], Entries]:
    """Add a row and a column for each flowgate. Returns the entries by line."""
    entries: dict[tuple[int, int], Entries] = defaultdict(tuple)
    for gate in grid.flowgates:
        row = builder.row(0.0, 0.0, (builder.column(gate.min_mw, gate.max_mw), -1.0))
        for from_bus, line_row, sign in gate.lines:
            entries[from_bus, line_row] += ((row, sign),)
    return entries


def _either_way(builder: LpBuilder, price: float, entries: Entries) -> tuple[int, int]:
    """Two priced columns whose difference enters the rows."""
    opposite = ((row, -value) for row, value in entries)
    return builder.column(0, np.inf, price, *entries), builder.column(0, np.inf, price, *opposite)


def without_squares(grid: Grid) -> Grid:
    """For solvers that take the quadratic terms as they are."""
    generators = tuple(replace(unit, cost=Cost(unit.cost.lines)) for unit in grid.generators)
    lines = tuple(
        replace(line, branch=replace(line.branch, cost=Cost(line.branch.cost.lines)))
        if isinstance(line.branch, DcLink)
        else line
        for line in grid.lines
    )
    return replace(grid, generators=generators, lines=lines)
