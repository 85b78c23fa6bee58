"""Real-time prices. A fixed boundary leaves many that are optimal; these moved the least."""

import highspy
import numpy as np
from scipy import sparse

from shared.arrays import Vector
from shared.numerics.quadratic_program import nearest_step
from shared.tolerances import LIMIT_REACHED_MW
from so_agent.dispatch.formulation import formulate
from so_agent.dispatch.parametric import ParametricLp, Solved
from so_agent.dispatch.solution import dispatch_at, joint_prices
from so_agent.grid import Grid


def look_ahead_duals(
    grid: Grid, buses: tuple[int, ...], state: Vector, penalty: Vector, multipliers: Vector
) -> Vector:
    """The duals of all rows that go with the clearing's multipliers."""
    model = ParametricLp(grid, formulate(grid, buses))
    dispatch_at(model, state, penalty)
    joint_prices(model, state, penalty, multipliers)
    return model.program.solution().row_duals


def nearest_duals(model: ParametricLp, solved: Solved, before: Vector, weights: Vector) -> Vector:
    """The optimal duals whose nodal and boundary prices are nearest to `before`, in $/MWh."""
    lp, places = model.program.highs.getLp(), model.formulation
    stored = lp.a_matrix_
    by_column = stored.format_ == highspy.MatrixFormat.kColwise
    matrix = (sparse.csc_array if by_column else sparse.csr_array)(
        (stored.value_, stored.index_, stored.start_), shape=(lp.num_row_, lp.num_col_)
    )
    values, duals = solved.solution.values, solved.solution.row_duals
    at_lower = values - np.array(lp.col_lower_) <= LIMIT_REACHED_MW
    at_upper = np.array(lp.col_upper_) - values <= LIMIT_REACHED_MW
    reduced = np.array(lp.col_cost_) - matrix.T @ duals
    # A reduced cost may be positive only at a lower bound, and negative only at an upper one.
    least = np.where(at_lower, -np.inf, np.where(at_upper, np.minimum(reduced, 0.0), 0.0))
    most = np.where(at_upper, np.inf, np.where(at_lower, np.maximum(reduced, 0.0), 0.0))

    importance = np.zeros(len(duals))
    importance[places.balance_rows] = 1.0
    importance[places.state_rows] = weights**-2.0
    return duals + nearest_step(importance, before - duals, matrix.T, least, most)
