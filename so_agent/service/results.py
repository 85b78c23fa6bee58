"""The tables that an operator keeps of a run, in its own folder."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from shared.arrays import Vector
from shared.files.documents import FORMAT_VERSION
from shared.files.tables import write_table
from shared.messages.area import Objective
from shared.messages.common import AreaFault, Fault
from shared.model.costs import UNLIMITED_MW
from so_agent.dispatch.formulation import Scenario
from so_agent.dispatch.solution import Dispatch, dispatch_at, joint_prices
from so_agent.grid import Grid
from so_agent.run import Run

VIOLATED_MW = 1e-6


def write_dispatch(run: Run, state: Vector, penalty: Vector, multipliers: Vector) -> None:
    """Write the dispatch, line flows and nodal prices at mid-range values."""
    if run.folder is None:
        return
    model = run.program(Objective.COST)
    model.set_scenario(Scenario.middle(run.grid))
    dispatch = dispatch_at(model, state, penalty)
    if np.abs(dispatch.generator_mw).max(initial=0.0) >= UNLIMITED_MW * (1 - 1e-9):
        raise AreaFault(Fault.UNBOUNDED)
    if len(multipliers):
        dispatch = replace(dispatch, prices=joint_prices(model, state, penalty, multipliers))
    write_tables(run.folder, run.grid, dispatch)
    _write_summary(run.folder, status="scheduled", cost=dispatch.cost)


def write_tables(folder: Path, grid: Grid, dispatch: Dispatch) -> None:
    injections = [
        *(("generator", u.row, u.bus, u.min_mw, u.max_mw) for u in grid.generators),
        *(("wind", "", wind.bus, 0.0, wind.available_mw.middle) for wind in grid.winds),
        *(
            ("load", "", load.bus, least.middle, load.mw.middle)
            for load in grid.loads
            for least in [load.mw if load.shed_cost is None else load.min_mw]
        ),
    ]
    amounts = np.concatenate([dispatch.generator_mw, dispatch.wind_mw, dispatch.load_mw])
    write_rounded(
        folder / "dispatch.csv",
        ("kind", "row", "bus", "min_mw", "max_mw", "mw"),
        ((*item, mw) for item, mw in zip(injections, amounts, strict=True)),
    )
    write_rounded(
        folder / "flows.csv",
        ("row", "from_bus", "to_bus", "min_mw", "max_mw", "flow_mw"),
        (
            (line.row, line.from_bus, line.to_bus, *line.branch.flow_bounds(), mw)
            for line, mw in zip(grid.lines, dispatch.flow_mw, strict=True)
        ),
    )
    buses = (bus.number for bus in grid.buses)
    write_rounded(folder / "prices.csv", ("bus", "price"), zip(buses, dispatch.prices, strict=True))


def write_violations(run: Run, state: Vector, penalty: Vector) -> None:
    """Write the lines and buses behind the area's shortfall."""
    if run.folder is None:
        return
    model = run.program(Objective.SHORTFALL)
    found = dispatch_at(model, state, penalty)
    rows: list[tuple[object, ...]] = [
        ("unserved demand" if mw > 0 else "surplus supply", bus.number, "", "", abs(mw))
        for bus, mw in zip(run.grid.buses, found.imbalance_mw, strict=True)
        if abs(mw) > VIOLATED_MW
    ]
    rows += [
        ("overloaded line", line.from_bus, line.to_bus, line.row, mw)
        for line, mw in zip(run.grid.lines, found.overload_mw, strict=True)
        if mw > VIOLATED_MW
    ]
    write_rounded(run.folder / "violations.csv", ("kind", "bus", "to_bus", "row", "mw"), rows)
    _write_summary(run.folder, status="infeasible", shortfall_mw=found.cost)


def write_rounded(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A table whose figures have six decimals, and no minus sign in front of a zero."""

    def tidy(cell: object) -> object:
        return round(float(cell), 6) + 0.0 if isinstance(cell, float) else cell

    path.parent.mkdir(parents=True, exist_ok=True)
    write_table(path, header, ([tidy(cell) for cell in row] for row in rows))


def _write_summary(folder: Path, **summary: object) -> None:
    text = json.dumps({"format_version": FORMAT_VERSION, **summary}, indent=2)
    (folder / "summary.json").write_text(text + "\n", encoding="utf-8")
