"""The lower bound: one cut for each area, minimised over the tie-lines' own limits."""

from dataclasses import dataclass, replace

import numpy as np

from coordinator.boundary import BoundaryProblem
from shared.arrays import Vector
from shared.messages.area import Piece
from shared.numerics.linear_program import LinearProgram
from shared.tolerances import FREE_REDUCED_COST


@dataclass(frozen=True)
class Proof:
    """The slopes of `cuts` are the multipliers of the areas' boundary states.

    `row_duals` and `reduced_costs` price the rows and the columns of the public program.
    """

    lower_bound: float
    cuts: dict[str, Piece]
    row_duals: Vector
    reduced_costs: Vector


def prove(problem: BoundaryProblem, cuts: dict[str, Piece], duals: Vector | None = None) -> Proof:
    """The bound is worked out by weak duality, so it does not rest on the solver being right.

    It holds for any `duals` of the public rows. Without them, the best are found.
    """
    public = problem.public
    cost, constant = problem.total_of(cuts)
    lower, upper = problem.outer_bounds
    if duals is None and not public.matrix.nnz:
        duals = np.zeros(len(public.row_lower))
    elif duals is None:
        data = replace(public, cost=cost, lower=lower, upper=upper)
        duals = (
            LinearProgram(data, dual_feasibility_tolerance=FREE_REDUCED_COST).optimum().row_duals
        )
    reduced = cost - public.matrix.T @ duals
    reduced[np.isinf(public.upper - public.lower) & (np.abs(reduced) <= FREE_REDUCED_COST)] = 0.0
    least = np.minimum(reduced * lower, reduced * upper).sum()
    return Proof(float(constant + duals @ public.row_lower + least), cuts, duals, reduced)
