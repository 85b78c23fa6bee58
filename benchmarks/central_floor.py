"""One PIQP solve of a whole case, by somebody who holds all the data: the floor for any method."""

import time
from dataclasses import dataclass

import numpy as np
import piqp
from scipy import sparse
from scipy.optimize import linprog

from shared.messages.area import MET_WITHIN_MW, Objective
from so_agent.grid import Grid
from so_agent.interior.program import AreaProgram
from so_agent.model.parts import untimed_program

MOST_ITERATIONS = 100


@dataclass(frozen=True)
class Central:
    """`cost` is None if PIQP finds no optimum. `seconds` leaves out building the program."""

    cost: float | None
    seconds: float


def is_infeasible(grid: Grid) -> bool:
    """Whether HiGHS finds the least total violation to be above zero."""
    program = AreaProgram(untimed_program(grid, ()), Objective.SHORTFALL, np.empty(0)).scaled
    bounds = np.column_stack([program.lower, program.upper])
    least = linprog(program.cost, A_eq=program.matrix, b_eq=program.sides, bounds=bounds)
    return least.success and least.fun * program.cost_unit > MET_WITHIN_MW


def solve_whole(grid: Grid) -> Central:
    area = AreaProgram(untimed_program(grid, ()), Objective.COST, np.empty(0))
    program, solver = area.scaled, piqp.SparseSolver()
    solver.settings.max_iter = MOST_ITERATIONS
    curvature = sparse.csc_matrix(sparse.diags_array(program.curvature))
    matrix, bounds = sparse.csc_matrix(program.matrix), {"x_l": program.lower, "x_u": program.upper}
    started = time.perf_counter()
    solver.setup(curvature, program.cost, matrix, program.sides, **bounds)
    solved = solver.solve() == piqp.PIQP_SOLVED
    seconds = time.perf_counter() - started
    values = program.fixed.copy()
    values[program.moving] = solver.result.x * program.units
    return Central(area.cost(values) if solved else None, seconds)
