"""Real-time prices. A fixed boundary leaves many that are optimal; these moved the least."""

import highspy
import numpy as np
from scipy import sparse

from shared.arrays import Vector
from shared.nearest import nearest_step
from so_agent.dispatch import dispatch_at, joint_prices
from so_agent.formulation import formulate
from so_agent.grid import Grid
from so_agent.parametric import ParametricLp, Solved

# A limit counts as reached within this, since the state itself carries rounding.
REACHED_WITHIN_MW = 1e-3


def look_ahead_prices(
    grid: Grid, buses: tuple[int, ...], state: Vector, penalty: Vector, multipliers: Vector
) -> Vector:
    model = ParametricLp(grid, formulate(grid, buses))
    dispatch_at(model, state, penalty)
    return joint_prices(model, state, penalty, multipliers)


def nearest_duals(
    model: ParametricLp, solved: Solved, prices: Vector, multipliers: Vector, weights: Vector
) -> Vector:
    """The optimal duals of all rows that are nearest, in $/MWh, to the look-ahead ones.

    Those are the nodal `prices` and the `multipliers` of the boundary state.
    """
    lp, places = model.program.highs.getLp(), model.formulation
    stored = lp.a_matrix_
    by_column = stored.format_ == highspy.MatrixFormat.kColwise
    matrix = (sparse.csc_array if by_column else sparse.csr_array)(
        (stored.value_, stored.index_, stored.start_), shape=(lp.num_row_, lp.num_col_)
    )
    values, duals = solved.solution.values, solved.solution.row_duals
    at_lower = values - np.array(lp.col_lower_) <= REACHED_WITHIN_MW
    at_upper = np.array(lp.col_upper_) - values <= REACHED_WITHIN_MW
    reduced = np.array(lp.col_cost_) - matrix.T @ duals
    # A reduced cost may be positive only at a lower bound, and negative only at an upper one.
    least = np.where(at_lower, -np.inf, np.where(at_upper, np.minimum(reduced, 0.0), 0.0))
    most = np.where(at_upper, np.inf, np.where(at_lower, np.maximum(reduced, 0.0), 0.0))

    target, importance = duals.copy(), np.zeros(len(duals))
    target[places.balance_rows], importance[places.balance_rows] = prices, 1.0
    target[places.state_rows], importance[places.state_rows] = multipliers, weights**-2.0
    return duals + nearest_step(importance, target - duals, matrix.T, least, most)
