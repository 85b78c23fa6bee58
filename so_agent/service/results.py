"""What an operator keeps of a run, in its own folder."""

import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from shared.arrays import Vector
from shared.files.documents import FORMAT_VERSION, to_json
from shared.messages.area import FinishRequest, Objective
from shared.messages.common import AreaFault, Fault
from shared.model.costs import UNLIMITED_MW
from shared.numerics.power_flow import Groups
from so_agent.dispatch.formulation import Scenario
from so_agent.dispatch.solution import Dispatch, dispatch_at, joint_prices
from so_agent.dispatch.tables import Row, write_tables, write_timed
from so_agent.grid import Grid
from so_agent.privacy.true_dispatch import cost_of, true_dispatch
from so_agent.run import Run
from so_agent.time.plan import PLAN_FILE, plan_of

SUMMARY_FILE = "summary.json"
VIOLATED_MW = 1e-6
NO_PRICES = (
    "prices.csv is empty, because only a deterministic run or a clearing that reaches its optimum"
    " determines nodal prices"
)


def write_dispatch(run: Run, finish: FinishRequest) -> None:
    """Write the dispatch, flows and nodal prices at mid-range values, and the ties' schedule."""
    if run.folder is None:
        return
    outlook, count = run.outlook, len(run.outlook.grids)
    dispatch = run.final_dispatch(finish) or _solve_at(run, finish)
    if np.abs(dispatch.generator_mw).max(initial=0.0) >= UNLIMITED_MW * (1 - 1e-9):
        raise AreaFault(Fault.UNBOUNDED)
    # An area without ties has no multipliers, and needs none.
    priced = len(finish.multipliers) == len(finish.state)
    has_price = priced & _reached_by_supply(run.grid, run.boundary_buses)
    dispatch = replace(dispatch, prices=np.where(has_price, dispatch.prices, np.nan))
    summary: dict[str, object] = {} if priced else {"notice": NO_PRICES}
    declared = dispatch
    if run.true_outlook:
        summary["declared_cost"], outlook = declared.cost / count, run.true_outlook
        dispatch, problem = true_dispatch(run, finish, declared)
        summary |= {"dispatch_notice": problem} if problem else {}
    write_tables(run.folder, outlook, dispatch)
    _write_ties(run, run.folder, finish.tie_flows)
    if outlook.horizon:
        # Later answers start from the plan, so it must not depend on the true offers.
        if run.rolling or not run.true_outlook:
            plan = plan_of(run.outlook, declared.generator_mw)
            (run.folder / PLAN_FILE).write_bytes(to_json(plan))
        parts = zip(outlook.intervals, dispatch.by_interval(count), strict=True)
        exports = np.split(np.split(finish.state, 2)[1], count)
        rows = [[(cost_of(*part), mw.sum())] for part, mw in zip(parts, exports, strict=True)]
        write_timed(run.folder / "intervals.csv", outlook, ("cost", "net_export_mw"), rows)
    net_export_mw = round(float(np.split(finish.state, 2)[1].sum()) / count, 6) + 0.0
    cost = dispatch.cost / count
    write_summary(run.folder, status="scheduled", cost=cost, net_export_mw=net_export_mw, **summary)


def write_violations(run: Run, state: Vector, penalty: Vector) -> None:
    """Write the lines and buses behind the area's shortfall."""
    if run.folder is None:
        return
    found = dispatch_at(run.program(Objective.SHORTFALL), state, penalty)
    outlook = run.outlook
    parts = zip(outlook.intervals, found.by_interval(len(outlook.grids)), strict=True)
    header = "kind", "bus", "to_bus", "row", "mw"
    write_timed(run.folder / "violations.csv", outlook, header, [_violations(*p) for p in parts])
    write_summary(run.folder, status="infeasible", shortfall_mw=found.cost)


def write_summary(folder: Path, **summary: object) -> None:
    text = json.dumps({"format_version": FORMAT_VERSION, **summary}, indent=2)
    (folder / SUMMARY_FILE).write_text(text + "\n", encoding="utf-8")


def _solve_at(run: Run, finish: FinishRequest) -> Dispatch:
    model = run.program(Objective.COST)
    model.set_scenario(Scenario.middle(run.grid))
    dispatch = dispatch_at(model, finish.state, finish.penalty)
    if not len(finish.multipliers):
        return dispatch
    prices = joint_prices(model, finish.state, finish.penalty, finish.multipliers)
    return replace(dispatch, prices=prices)


def _reached_by_supply(grid: Grid, boundary_buses: tuple[int, ...]) -> np.ndarray:
    """Which buses lie in a part of the network that holds a unit, a wind farm or a tie."""
    parts = Groups(bus.number for bus in grid.buses)
    for line in grid.lines:
        parts.join(line.from_bus, line.to_bus)
    sources = *boundary_buses, *(unit.bus for unit in grid.generators), *(w.bus for w in grid.winds)
    supplied = set(map(parts.leader, sources))
    return np.array([parts.leader(bus.number) in supplied for bus in grid.buses], dtype=bool)


def _write_ties(run: Run, folder: Path, flows_mw: Vector) -> None:
    """A coordinator of the first release does not send the ties' flows."""
    if not len(flows_mw):
        return
    ends = [
        (tie.name, *vars(tie.from_end).values(), *vars(tie.to_end).values()) for tie in run.ties
    ]
    rows = [
        [(*tie, mw) for tie, mw in zip(ends, flows, strict=True)]
        for flows in flows_mw.reshape(-1, len(ends)).tolist()
    ]
    header = "name", "from_area", "from_bus", "to_area", "to_bus", "flow_mw"
    write_timed(folder / "ties.csv", run.outlook, header, rows)


def _violations(grid: Grid, found: Dispatch) -> Iterator[Row]:
    for bus, mw in zip(grid.buses, found.imbalance_mw, strict=True):
        if abs(mw) > VIOLATED_MW:
            yield "unserved demand" if mw > 0 else "surplus supply", bus.number, "", "", abs(mw)
    for line, mw in zip(grid.lines, found.overload_mw, strict=True):
        if mw > VIOLATED_MW:
            yield "overloaded line", line.from_bus, line.to_bus, line.row, mw
