"""Dispatching at the true offers, once a schedule has been agreed on the declared ones.

Nothing here may fail, because even a fixed refusal would tell something about the true offers.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from shared.messages.area import FinishRequest, Objective
from shared.model.branches import AcBranch
from shared.model.costs import UNLIMITED_MW
from shared.numerics.linear_program import SolverError
from so_agent.dispatch.parametric import ParametricLp, meets_state
from so_agent.dispatch.solution import FINAL_ACCURACY, Dispatch, read_dispatch
from so_agent.grid import Grid
from so_agent.run import Run

Result = TypeVar("Result")

# The run's penalty deters a miss at the declared offers. The true ones may need a higher one.
PENALTY_FACTORS = (1.0, 30.0, 1000.0)


def true_dispatch(run: Run, finish: FinishRequest, declared: Dispatch) -> tuple[Dispatch, str]:
    """The cheapest dispatch at the schedule's boundary state, with the declared prices.

    If there is none, it is the declared dispatch at its true cost, and the text says why.
    """
    assert run.true_outlook
    grid = run.true_outlook.grid

    def solve() -> Dispatch:
        free = _keeping_to_plan(grid, declared) if run.rolling else grid
        model = ParametricLp.of(free, run.boundary_buses, Objective.COST)
        for factor in PENALTY_FACTORS:
            solved = model.solve(finish.state, factor * finish.penalty, FINAL_ACCURACY)
            if solved and meets_state(solved.misses, finish.penalty):
                return bounded(read_dispatch(model, solved))
        raise SolverError("none was found that meets the schedule")

    found, problem = or_declared(solve, declared)
    return replace(found, cost=cost_of(grid, found), prices=declared.prices), problem


def or_declared(solve: Callable[[], Result], declared: Result) -> tuple[Result, str]:
    """What `solve` finds at the true offers, or else `declared` and a notice for the operator."""
    try:
        return solve(), ""
    except Exception as error:
        return declared, (
            f"The dispatch at the true offers failed: {error}. These tables hold the dispatch at"
            " the declared offers instead, which keeps every limit, and its true cost."
        )


def bounded(dispatch: Dispatch) -> Dispatch:
    if abs(dispatch.generator_mw).max(initial=0.0) >= UNLIMITED_MW * (1 - 1e-9):
        raise SolverError("its cost has no lower limit")
    return dispatch


def cost_of(grid: Grid, dispatch: Dispatch) -> float:
    """In $/h, added up over the intervals that the grid holds."""
    units = zip(grid.generators, dispatch.generator_mw.tolist(), strict=True)
    lines = zip((line.branch for line in grid.lines), dispatch.flow_mw.tolist(), strict=True)
    winds = zip(grid.winds, dispatch.wind_mw.tolist(), strict=True)
    loads = zip(grid.loads, dispatch.load_mw.tolist(), strict=True)
    return float(
        sum(unit.cost.at(mw) for unit, mw in units)
        + sum(link.cost.at(mw) for link, mw in lines if not isinstance(link, AcBranch))
        + sum(wind.spill_cost * (wind.available_mw.middle - mw) for wind, mw in winds)
        + sum((load.shed_cost or 0.0) * (load.mw.middle - mw) for load, mw in loads)
    )


def _keeping_to_plan(grid: Grid, declared: Dispatch) -> Grid:
    """The grid with storage and ramp-limited units fixed at their declared outputs.

    The next run must start from the declared plan, or its answers would depend on the true offers.
    Had these units gone anywhere else, its schedule might be out of their reach.
    """
    units = tuple(
        replace(unit, min_mw=mw, max_mw=mw)
        if unit.kind != "generator" or unit.ramp_mw_per_min < float("inf")
        else unit
        for unit, mw in zip(grid.generators, declared.generator_mw.tolist(), strict=True)
    )
    return replace(grid, generators=units, couplings=())
