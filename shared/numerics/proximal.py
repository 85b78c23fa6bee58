"""A convex program whose state columns are paid for and drawn towards a target."""

from dataclasses import dataclass

import clarabel
import numpy as np
import piqp
from scipy import sparse

from shared.arrays import Indices, Vector
from shared.numerics.linear_program import LpData, SolverError


@dataclass(frozen=True)
class ProximalSolution:
    """`cost` holds no payment or penalty. `slack` is the solver's duality gap, in $/h."""

    values: Vector
    state: Vector
    cost: float
    slack: float


class ProximalProgram:
    """Minimise data.cost·x + quadratic·x² − prices·s + ½ penalty·(s − target)², s = x[states].

    Every row is an equation, and the state columns are free and have no cost of their own.
    PIQP keeps its ordering and symbolic factorisation between solves.
    """

    def __init__(self, data: LpData, quadratic: Vector, states: Indices) -> None:
        self._data, self._quadratic, self._states = data, quadratic, states
        # An interior-point method needs room between a column's bounds.
        self._moving = data.lower != data.upper
        self._fixed = np.where(self._moving, 0.0, data.lower)
        self._matrix = sparse.csc_matrix(data.matrix[:, self._moving])
        self._lower, self._upper = data.lower[self._moving], data.upper[self._moving]
        self._solver: piqp.SparseSolver | None = None
        self._curvature = np.empty(0)

    def solve(self, prices: Vector, target: Vector, penalty: Vector) -> ProximalSolution:
        """Raises SolverError, also if the program is infeasible."""
        data, moving = self._data, self._moving
        # Measured from the target, the objective has no large terms that cancel.
        values = self._fixed.copy()
        values[self._states] = target
        cost, curvature = data.cost.copy(), 2 * self._quadratic
        cost[self._states], curvature[self._states] = -prices, penalty
        rhs = data.row_lower - data.matrix @ values
        slack = 0.0
        if moving.any():
            problem = curvature[moving], cost[moving], rhs
            values_moved, slack = self._by_piqp(*problem) or self._by_clarabel(*problem)
            values[moving] += values_moved
        elif not np.allclose(rhs, 0.0):
            raise SolverError("the quadratic program is infeasible")
        total = (data.cost + self._quadratic * values) @ values + data.offset
        return ProximalSolution(values, values[self._states], float(total), slack)

    def _by_piqp(self, curvature: Vector, cost: Vector, rhs: Vector) -> tuple[Vector, float] | None:
        if self._solver is None:
            self._solver = piqp.SparseSolver()
            settings = self._solver.settings
            settings.eps_abs = settings.eps_duality_gap_abs = 1e-8
            settings.eps_rel = settings.eps_duality_gap_rel = 1e-11
            settings.max_iter = 100
            bounds = {"x_l": self._lower, "x_u": self._upper}
            self._solver.setup(_diagonal(curvature), cost, self._matrix, rhs, **bounds)
        elif np.array_equal(curvature, self._curvature):
            self._solver.update(c=cost, b=rhs)
        else:
            self._solver.update(P=_diagonal(curvature), c=cost, b=rhs)
        self._curvature = curvature
        if self._solver.solve() != piqp.PIQP_SOLVED:
            return None
        result = self._solver.result
        return np.array(result.x), abs(result.info.duality_gap)

    def _by_clarabel(self, curvature: Vector, cost: Vector, rhs: Vector) -> tuple[Vector, float]:
        unit = sparse.eye_array(len(cost), format="csr")
        above, below = np.isfinite(self._lower), np.isfinite(self._upper)
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.max_threads = 1
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-10
        settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = 1e-7
        settings.reduced_tol_feas = 1e-8
        found = clarabel.DefaultSolver(
            _diagonal(curvature),
            cost,
            sparse.vstack([self._matrix, unit[below], -unit[above]], format="csc"),
            np.concatenate([rhs, self._upper[below], -self._lower[above]]),
            [clarabel.ZeroConeT(len(rhs)), clarabel.NonnegativeConeT(below.sum() + above.sum())],
            settings,
        ).solve()
        if str(found.status) not in ("Solved", "AlmostSolved"):
            raise SolverError(f"a quadratic program ended with: {found.status}")
        return np.array(found.x), abs(found.obj_val - found.obj_val_dual)


def _diagonal(entries: Vector) -> sparse.csc_matrix:
    """Zeros are stored too, so that the pattern never changes."""
    count = len(entries)
    return sparse.csc_matrix((entries, np.arange(count), np.arange(count + 1)), (count, count))
