"""An area's own dispatch and nodal prices at a schedule. None of this crosses the wire."""

from shared.arrays import Vector
from shared.numerics.linear_program import SolverError
from shared.tolerances import FINAL_ACCURACY
from so_agent.dispatch.parametric import ParametricLp, mw_weights
from so_agent.model.program import Dispatch

# Multipliers carry rounding, so a slack costs a little more than they say; in $/MWh.
PRICE_MARGINS = (1e-7, 1e-5, 1e-3, 1e-1)


def dispatch_at(model: ParametricLp, state: Vector, penalty: Vector) -> Dispatch:
    solved = model.solve(state, penalty, FINAL_ACCURACY)
    if solved is None:
        raise SolverError("the area has no feasible dispatch")
    return model.dispatch(solved)


def joint_duals(model: ParametricLp, state: Vector, penalty: Vector, multipliers: Vector) -> Vector:
    """The duals of the joint problem, its nodal prices among them.

    Duals at a fixed optimal boundary are degenerate. Freeing the boundary and pricing it at the
    coordinator's multipliers leaves those that agree with the neighbours'.
    """
    weights = mw_weights(penalty)
    for margin in PRICE_MARGINS:
        try:
            solved = model.solve(state, margin * weights, FINAL_ACCURACY, multipliers)
        except SolverError:
            continue
        if solved is not None:
            return solved.solution.row_duals
    raise SolverError("the coordinator's multipliers are not prices that this area can have")
