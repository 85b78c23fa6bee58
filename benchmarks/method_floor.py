"""The floor of benchmarks.methods: one solver call on the whole grid, with no secrets or wire."""

import time

import numpy as np
from scipy import sparse

from coordinator.tie_model import TieModel
from shared.arrays import Vector
from shared.numerics.linear_program import LinearProgram, LpData
from shared.numerics.quadratic_program import ProximalProgram
from so_agent.model.parts import untimed_program
from so_agent.proposals import free_boundary_program
from tieline.study import Study


def joint_program(study: Study) -> tuple[LpData, Vector]:
    """The ties' and areas' own programs, joined at the boundary, and each column's square cost."""
    problem = TieModel(study.public).problem()
    parts, squares, picks = [problem.public], [np.zeros(len(problem.public.cost))], []
    for area in problem.views:
        buses = study.public.boundary_buses[area]
        data, quadratic, states = free_boundary_program(untimed_program(study.grids[area], buses))
        parts.append(data)
        squares.append(quadratic)
        picks.append(sparse.eye_array(len(data.cost), format="csr")[states])
    views = problem.views.values()
    joints = sparse.hstack([-sparse.vstack([v.matrix for v in views]), sparse.block_diag(picks)])
    matrix = sparse.vstack([sparse.block_diag([part.matrix for part in parts]), joints])
    rhs = np.concatenate([*(part.row_lower for part in parts), *(view.offset for view in views)])
    columns = np.hstack([(part.cost, part.lower, part.upper) for part in parts])
    offset = sum(part.offset for part in parts)
    return LpData(*columns, sparse.csr_array(matrix), rhs, rhs, offset), np.concatenate(squares)


def solve_floor(study: Study) -> tuple[float, float]:
    """The cost, and the solver's seconds: the faster of HiGHS's two methods, or PIQP for a QP."""
    data, quadratic = joint_program(study)
    if quadratic.any():
        start, none = time.monotonic(), np.empty(0)
        found = ProximalProgram(data, quadratic, none.astype(np.int32)).solve(none, none, none)
        return found.cost, time.monotonic() - start
    timed = []
    for solver in ("simplex", "ipm"):
        start = time.monotonic()
        cost = LinearProgram(data, presolve="on", solver=solver).optimum().objective
        timed.append((cost, time.monotonic() - start))
    return min(timed, key=lambda each: each[1])
