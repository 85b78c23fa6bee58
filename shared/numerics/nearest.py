"""The point of a polyhedron that is nearest to a target: how ties between optima are broken."""

import numpy as np
from scipy import sparse

from shared.arrays import Vector
from shared.numerics.linear_program import SolverError

# Tried in turn. A variable that rests lightly on a bound is only as exact as the root of these.
_TOLERANCES = (1e-12, 1e-9)


def nearest_step(
    weights: Vector, target: Vector, rows: sparse.sparray, lower: Vector, upper: Vector
) -> Vector:
    """Minimise Σ weights·(x − target)² over lower ≤ rows·x ≤ upper, which must allow x = 0."""
    import clarabel

    if not (weights * target).any():
        return np.zeros(len(target))
    rows = sparse.csr_array(rows)
    sizes = abs(rows).max(axis=1).toarray().ravel()
    kept = np.flatnonzero(sizes > 0)
    rows = sparse.csr_array(sparse.diags_array(1 / sizes[kept]) @ rows[kept])
    lower, upper = lower[kept] / sizes[kept], upper[kept] / sizes[kept]
    equal = lower == upper
    below, above = ~equal & np.isfinite(upper), ~equal & np.isfinite(lower)
    problem = (
        sparse.diags_array(weights, format="csc"),
        -weights * target,
        sparse.vstack([rows[equal], rows[below], -rows[above]], format="csc"),
        np.concatenate([upper[equal], upper[below], -lower[above]]),
        [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(below.sum() + above.sum())],
    )
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = settings.reduced_tol_feas = 1e-7
    for tolerance in _TOLERANCES:
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
        solution = clarabel.DefaultSolver(*problem, settings).solve()
        if str(solution.status) in ("Solved", "AlmostSolved"):
            return np.array(solution.x)
    raise SolverError(f"Clarabel ended with: {solution.status}")
