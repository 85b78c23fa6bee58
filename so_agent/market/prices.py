"""Real-time prices. A fixed boundary leaves many that are optimal; these moved the least."""

import highspy
import numpy as np
from scipy import sparse

from shared.arrays import Vector
from shared.numerics.quadratic_program import nearest_step
from shared.tolerances import LIMIT_REACHED_MW
from so_agent.dispatch.formulation import formulate
from so_agent.dispatch.parametric import ParametricLp, Solved
from so_agent.dispatch.solution import dispatch_at, joint_duals
from so_agent.model.program import BALANCE, Program


def look_ahead_duals(
    program: Program, state: Vector, penalty: Vector, multipliers: Vector
) -> Vector:
    """The duals of all rows that go with the clearing's multipliers."""
    model = ParametricLp(formulate(program))
    dispatch_at(model, state, penalty)
    return joint_duals(model, state, penalty, multipliers)


def nearest_duals(model: ParametricLp, solved: Solved, before: Vector, weights: Vector) -> Vector:
    """The optimal duals whose nodal and boundary prices are nearest to `before`, in $/MWh."""
    lp, program = model.program.highs.getLp(), model.formulation.program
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
    importance[program[BALANCE]] = 1.0
    importance[program.state_equations] = weights**-2.0
    return duals + nearest_step(importance, before - duals, matrix.T, least, most)
