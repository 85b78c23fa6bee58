"""What an operator keeps of a run, in its own folder."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from shared.arrays import Vector
from shared.files.documents import FORMAT_VERSION, to_json
from shared.messages.area import FinishRequest, Objective, RunKind
from shared.messages.common import AreaFault, Fault
from shared.numerics.power_flow import Groups
from shared.transport.logs import log_warning
from so_agent.dispatch.solution import dispatch_at, joint_duals
from so_agent.dispatch.tables import write_tables, write_timed
from so_agent.dispatch.violations import VIOLATIONS_HEADER, violations
from so_agent.model.part import beside
from so_agent.model.parts.demand import LOAD, Scenario
from so_agent.model.program import BALANCE, Dispatch, Program
from so_agent.privacy.true_dispatch import true_dispatch
from so_agent.run import Run
from so_agent.time.plan import PLAN_FILE, plan_of

SUMMARY_FILE = "summary.json"
NO_PRICES = (
    "prices.csv is empty, because only a deterministic run or a clearing that reaches its optimum"
    " determines nodal prices"
)


def write_dispatch(run: Run, finish: FinishRequest) -> None:
    """Write the dispatch, flows and nodal prices at mid-range values, and the ties' schedule."""
    if run.folder is None:
        return
    program, horizon = run.program, run.area.horizon
    declared = run.final_dispatch(finish) or _solve_at(run, finish)
    if declared.is_unbounded:
        raise AreaFault(Fault.UNBOUNDED)
    # An area without ties has no multipliers, and needs none.
    priced = len(finish.multipliers) == len(finish.state)
    duals = np.where(priced, declared.duals, np.nan)
    duals[program.at_buses(BALANCE, _beyond_supply(program))] = np.nan
    dispatch = declared = replace(declared, duals=duals)
    summary: dict[str, object] = {} if priced else {"notice": NO_PRICES}
    if run.true_area:
        summary["declared_cost"] = declared.cost / program.intervals
        dispatch, problem = true_dispatch(run, finish, declared)
        summary |= {"dispatch_notice": problem} if problem else {}
    write_tables(run.folder, dispatch)
    _write_ties(run, run.folder, finish.tie_flows)
    exports = program.boundary.net_exports(finish.state)
    if horizon:
        # Later answers start from the plan, so it must not depend on the true offers.
        if run.rolling or not run.true_area:
            (run.folder / PLAN_FILE).write_bytes(to_json(plan_of(declared)))
        rows = beside([()], dispatch.program.costs(dispatch.values)[:, None], exports[:, None])
        write_timed(run.folder / "intervals.csv", horizon, ("cost", "net_export_mw"), rows)
    for notice in program.notices:
        log_warning("notice", text=notice)
    summary |= {"notices": program.notices} if program.notices else {}
    cost, net_export_mw = dispatch.cost / program.intervals, round(float(exports.mean()), 6) + 0.0
    write_summary(run.folder, status="scheduled", cost=cost, net_export_mw=net_export_mw, **summary)


def write_violations(run: Run, state: Vector, penalty: Vector) -> None:
    """Write the buses, lines and flowgates behind the area's shortfall."""
    if run.folder is None:
        return
    model = run.solver(Objective.SHORTFALL)
    shortfall_mw = dispatch_at(model, state, penalty).cost
    rows = violations(model, state, penalty)
    write_timed(run.folder / "violations.csv", run.area.horizon, VIOLATIONS_HEADER, rows)
    write_summary(run.folder, status="infeasible", shortfall_mw=shortfall_mw)


def write_summary(folder: Path, **summary: object) -> None:
    text = json.dumps({"format_version": FORMAT_VERSION, **summary}, indent=2)
    (folder / SUMMARY_FILE).write_text(text + "\n", encoding="utf-8")


def _solve_at(run: Run, finish: FinishRequest) -> Dispatch:
    model = run.solver(Objective.COST)
    if run.kind is RunKind.ROBUST:
        model.set_scenario(Scenario.middle(run.area.first))
    dispatch = dispatch_at(model, finish.state, finish.penalty)
    if not len(finish.multipliers):
        return dispatch
    duals = joint_duals(model, finish.state, finish.penalty, finish.multipliers)
    return replace(dispatch, duals=duals)


def _beyond_supply(program: Program) -> list[int]:
    """The buses whose part of the network holds no unit, wind farm, store or tie."""
    grid = program.area.first
    islands = Groups(bus.number for bus in grid.buses)
    for line in grid.lines:
        islands.join(line.from_bus, line.to_bus)
    sources = (bus for each in program.injections if each.kind != LOAD for bus in each.buses)
    supplied = set(map(islands.leader, (*program.boundary_buses, *sources)))
    return [bus.number for bus in grid.buses if islands.leader(bus.number) not in supplied]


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
    write_timed(folder / "ties.csv", run.area.horizon, header, rows)
