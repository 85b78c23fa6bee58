"""The two solvers of the method `central`. Both raise SolverError if there is no optimum."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from shared.arrays import Vector
from shared.numerics.interior import ScaledProgram
from shared.numerics.linear_program import LinearProgram, LpData, LpSolution
from shared.numerics.quadratic_program import ProximalProgram

# An island's angles can all turn together, which leaves the polishing's equations singular.
DAMPING, POLISHING_STEPS = 1e-13, 2
# A limit that is within this share of its sum joins with those that are broken, to save passes.
NEAR_LIMIT = 0.1


class WarmSimplex:
    """A program with the last one's matrix starts from its basis, as a simulation's steps do."""

    def __init__(self) -> None:
        self._last: tuple[LpData, LinearProgram] | None = None

    def solve(self, data: LpData, seconds: float) -> LpSolution:
        last, self._last = self._last, None
        if last and _same_matrix(last[0], data):
            program, columns = last[1], np.arange(len(data.cost))
            program.set_costs(columns, data.cost)
            program.set_bounds(columns, data.lower, data.upper)
            program.set_row_bounds(np.arange(len(data.row_lower)), data.row_lower, data.row_upper)
            program.highs.changeObjectiveOffset(data.offset)
        else:
            program = LinearProgram(data)
        # HiGHS counts its time over all solves.
        program.highs.setOptionValue("time_limit", program.highs.getRunTime() + max(seconds, 0.0))
        solution = program.optimum()
        self._last = data, program
        return solution


def by_interior_point(
    data: LpData, quadratic: Vector, is_angle: np.ndarray, linking: np.ndarray
) -> LpSolution:
    """It takes quadratic costs exactly, but gains nothing from an earlier optimum.

    Rows `linking` two intervals fill its factors, so one that only limits a sum, as a ramp's does,
    is left out until a solution breaks it.
    """
    by_column = sparse.csc_array(data.matrix)
    is_sum = (np.diff(by_column.indptr) == 1) & (data.cost == 0) & (quadratic == 0)
    sums = np.flatnonzero(is_sum & (data.lower < data.upper))
    rows, first = np.unique(by_column.indices[by_column.indptr[sums]], return_index=True)
    rows, sums = rows[linking[rows]], sums[first][linking[rows]]
    while True:
        kept = ~np.isin(np.arange(len(linking)), rows)
        sides, duals = data.row_lower[kept], np.zeros(len(kept))
        relaxed = replace(data, matrix=data.matrix[kept], row_lower=sides, row_upper=sides)
        values, duals[kept] = _optimum(relaxed, quadratic, is_angle)
        errors = (data.row_lower - data.matrix @ values)[rows]
        values[sums] += errors / by_column.data[by_column.indptr[sums]]
        room = np.minimum(values - data.lower, data.upper - values)[sums]
        if (room >= 0).all():
            cost = (data.cost + quadratic * values) @ values + data.offset
            return LpSolution(float(cost), values, duals)
        idle = room > NEAR_LIMIT * np.abs(values[sums])
        rows, sums = rows[idle], sums[idle]


def _optimum(data: LpData, quadratic: Vector, is_angle: np.ndarray) -> tuple[Vector, Vector]:
    """The values and the row duals."""
    # Costs stay in $/h, since the solver's accuracy is absolute.
    scaled = ScaledProgram.of(data, quadratic, is_angle, 1.0)
    sides, none = scaled.sides, np.empty(0)
    posed = LpData(scaled.cost, scaled.lower, scaled.upper, scaled.matrix, sides, sides)
    program = ProximalProgram(posed, scaled.curvature / 2, np.empty(0, dtype=np.int32))
    found, values = program.solve(none, none, none), scaled.fixed.copy()
    values[scaled.moving] = found.values * scaled.units
    return values, _polished(scaled, found.row_duals) / scaled.row_units


def _polished(program: ScaledProgram, duals: Vector) -> Vector:
    """The nearest duals that leave no reduced cost on a column without limits, such as an angle.

    The proof must allow for any value of such a column, so even rounding there would spoil it.
    """
    free = np.isinf(program.lower) & np.isinf(program.upper)
    if not free.any():
        return duals
    columns = sparse.csc_array(program.matrix[:, free])
    normal = columns.T @ columns
    damped = sparse.csc_array(normal + sparse.diags_array(DAMPING * (normal.diagonal() + 1)))
    factors = splu(damped, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0)
    for _ in range(POLISHING_STEPS):
        duals = duals + columns @ factors.solve(program.cost[free] - columns.T @ duals)
    return duals


def _same_matrix(one: LpData, other: LpData) -> bool:
    return one.matrix.shape == other.matrix.shape and not (one.matrix != other.matrix).nnz
