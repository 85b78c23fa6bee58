"""Dispatching at the true offers, once a schedule has been agreed on the declared ones.

Nothing here may fail, because even a fixed refusal would tell something about the true offers.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from shared.messages.area import FinishRequest
from shared.numerics.linear_program import SolverError
from shared.tolerances import FINAL_ACCURACY
from so_agent.dispatch.formulation import formulate
from so_agent.dispatch.parametric import ParametricLp, meets_state
from so_agent.model.parts import program_of
from so_agent.model.program import Dispatch, Program
from so_agent.run import Run

Result = TypeVar("Result")

# The run's penalty deters a slack at the declared offers. The true ones may need a higher one.
PENALTY_FACTORS = (1.0, 30.0, 1000.0)


def true_dispatch(run: Run, finish: FinishRequest, declared: Dispatch) -> tuple[Dispatch, str]:
    """The cheapest dispatch at the schedule's boundary state, with the declared prices.

    If there is none, it is the declared dispatch at its true cost, and the text says why.
    """
    assert run.true_area
    true = program_of(run.true_area, run.boundary_buses)

    def solve() -> Dispatch:
        # The next run must start from the declared plan, or its answers would depend on the true
        # offers. Had storage and ramp-limited units gone anywhere else, it might be out of reach.
        free = true.holding_carried(declared.values) if run.rolling else true
        model = ParametricLp(formulate(free))
        for factor in PENALTY_FACTORS:
            solved = model.solve(finish.state, factor * finish.penalty, FINAL_ACCURACY)
            if solved and meets_state(solved.slacks, finish.penalty):
                return bounded(model.dispatch(solved))
        raise SolverError("none was found that meets the schedule")

    found, problem = or_declared(solve, declared)
    return at_true_cost(replace(found, duals=declared.duals), true), problem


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
    if dispatch.is_unbounded:
        raise SolverError("its cost has no lower limit")
    return dispatch


def at_true_cost(dispatch: Dispatch, true: Program) -> Dispatch:
    return replace(dispatch, program=true, cost=float(true.costs(dispatch.values).sum()))
