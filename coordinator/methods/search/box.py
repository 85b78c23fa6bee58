"""The part of the boundary in which the search looks. Proofs do not depend on it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from coordinator.boundary import BoundaryProblem
from coordinator.methods.shape import Infeasible
from shared.arrays import Vector
from shared.numerics.linear_program import LinearProgram, LpData, LpStatus

# As shares of each column's typical size.
COLD_RADIUS = 3.0
WARM_RADIUS = 0.05
NEAR_EDGE = 0.8
GROWTH = 3.0


@dataclass(frozen=True)
class SearchBox:
    """`middle` is a point that the public program allows."""

    problem: BoundaryProblem
    middle: Vector
    radius: Vector

    @classmethod
    def around(cls, problem: BoundaryProblem, point: Vector, *, warm: bool) -> "SearchBox":
        return cls(problem, point, problem.sizes * (WARM_RADIUS if warm else COLD_RADIUS))

    @property
    def bounds(self) -> tuple[Vector, Vector]:
        lower, upper = self.problem.outer_bounds
        return (
            np.maximum(lower, self.middle - self.radius),
            np.minimum(upper, self.middle + self.radius),
        )

    @property
    def own_sides(self) -> tuple[np.ndarray, np.ndarray]:
        """Which lower and upper bounds are the box's, and no real limit."""
        lower, upper = self.bounds
        return lower > self.problem.public.lower, upper < self.problem.public.upper

    def is_near_edge(self, point: Vector) -> bool:
        below, above = self.own_sides
        shift = (point - self.middle) / self.radius
        return bool((shift[below] < -NEAR_EDGE).any() or (shift[above] > NEAR_EDGE).any())

    def widened(self) -> "SearchBox":
        lower, upper = self.problem.outer_bounds
        return replace(self, radius=np.minimum(self.radius * GROWTH, 1 + upper - lower))


def first_point(problem: BoundaryProblem, states: Mapping[str, Vector]) -> Vector:
    """The allowed point nearest to `states`, or to no exchange for the areas that it leaves out."""
    idle = {area: np.zeros(len(view.offset)) for area, view in problem.views.items()}
    point = nearest_allowed(problem, {**idle, **states})
    if point is None:
        raise Infeasible(
            "the corridors' limits and the tie-lines' own limits and phase shifts allow no schedule"
        )
    return point


def nearest_allowed(problem: BoundaryProblem, states: dict[str, Vector]) -> Vector | None:
    """The point whose boundary states are nearest to these. None if the ties allow no point."""
    public, views = problem.public, problem.views
    if not len(public.cost):
        return np.empty(0) if problem.allows(np.empty(0)) else None
    stacked = sparse.vstack([view.matrix for view in views.values()])
    target = np.concatenate([states[area] - view.offset for area, view in views.items()])
    count, slacks = len(public.cost), 2 * len(target)
    unit = sparse.eye_array(len(target))
    matrix = sparse.block_array([[public.matrix, None, None], [stacked, unit, -unit]], format="csr")
    rhs = np.concatenate([public.row_lower, target])
    data = LpData(
        np.concatenate([np.zeros(count), np.ones(slacks)]),
        # Left free, a flow that no state depends on stays at zero, and not at an outer bound.
        np.concatenate([public.lower, np.zeros(slacks)]),
        np.concatenate([public.upper, np.full(slacks, np.inf)]),
        matrix,
        rhs,
        rhs,
    )
    program = LinearProgram(data)
    return program.solution().values[:count] if program.solve() is LpStatus.OPTIMAL else None
