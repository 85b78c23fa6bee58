"""Convex quadratic programs with a diagonal Hessian, by interior-point solvers.

The solvers are imported on first use, since most runs need neither.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from shared.arrays import Indices, Vector
from shared.numerics.linear_program import LpData, SolverError

# The values, the duals of the equations, and the duality gap.
_Solved = tuple[Vector, Vector, float]


def nearest_step(
    weights: Vector, target: Vector, rows: sparse.sparray, lower: Vector, upper: Vector
) -> Vector:
    """Minimise Σ weights·(x − target)² over lower ≤ rows·x ≤ upper, which must allow x = 0."""
    if not (weights * target).any():
        return np.zeros(len(target))
    rows = sparse.csr_array(rows)
    sizes = abs(rows).max(axis=1).toarray().ravel()
    kept = np.flatnonzero(sizes > 0)
    scaled = sparse.csr_array(sparse.diags_array(1 / sizes[kept]) @ rows[kept])
    limits = lower[kept] / sizes[kept], upper[kept] / sizes[kept]
    # A variable that rests lightly on a bound is only as exact as the root of the accuracy.
    return _by_clarabel(weights, -weights * target, scaled, *limits, accuracies=(1e-12, 1e-9))[0]


@dataclass(frozen=True)
class ProximalSolution:
    """`cost` holds no payment or penalty. `slack` is the solver's duality gap, in $/h.

    `row_duals` are the objective's rates of change with each row's side.
    """

    values: Vector
    state: Vector
    cost: float
    slack: float
    row_duals: Vector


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
        self._solver: Any = None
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
        slack, duals = 0.0, np.zeros(len(rhs))
        if moving.any():
            objective = curvature[moving], cost[moving]
            values_moved, duals, slack = self._by_piqp(*objective, rhs) or _by_clarabel(
                *objective,
                sparse.vstack([self._matrix, sparse.eye_array(moving.sum())], format="csr"),
                np.concatenate([rhs, self._lower]),
                np.concatenate([rhs, self._upper]),
                accuracies=(1e-10,),
            )
            values[moving] += values_moved
        elif not np.allclose(rhs, 0.0):
            raise SolverError("the quadratic program is infeasible")
        total = (data.cost + self._quadratic * values) @ values + data.offset
        return ProximalSolution(values, values[self._states], float(total), slack, duals)

    def _by_piqp(self, curvature: Vector, cost: Vector, rhs: Vector) -> _Solved | None:
        import piqp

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
        return np.array(result.x), -np.array(result.y), abs(result.info.duality_gap)


def _by_clarabel(
    curvature: Vector,
    cost: Vector,
    rows: sparse.csr_array,
    lower: Vector,
    upper: Vector,
    accuracies: tuple[float, ...],
) -> _Solved:
    """Solve to the first of the `accuracies` that can be reached."""
    import clarabel

    equal = lower == upper
    below, above = ~equal & np.isfinite(upper), ~equal & np.isfinite(lower)
    problem = (
        _diagonal(curvature),
        cost,
        sparse.vstack([rows[equal], rows[below], -rows[above]], format="csc"),
        np.concatenate([upper[equal], upper[below], -lower[above]]),
        [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(below.sum() + above.sum())],
    )
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    # These are what "AlmostSolved" means.
    settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = 1e-7
    settings.reduced_tol_feas = 100 * accuracies[-1]
    for accuracy in accuracies:
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = accuracy
        found = clarabel.DefaultSolver(*problem, settings).solve()
        if str(found.status) in ("Solved", "AlmostSolved"):
            duals = -np.array(found.z)[: equal.sum()]
            return np.array(found.x), duals, abs(found.obj_val - found.obj_val_dual)
    raise SolverError(f"a quadratic program ended with: {found.status}")


def _diagonal(entries: Vector) -> sparse.csc_matrix:
    """Zeros are stored too, so that the pattern never changes."""
    count = len(entries)
    return sparse.csc_matrix((entries, np.arange(count), np.arange(count + 1)), (count, count))
