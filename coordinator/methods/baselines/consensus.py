"""The tie-lines as one more party, which proposes a state for every area at once."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from coordinator.boundary import BoundaryProblem
from shared.arrays import Vector
from shared.model.boundary import ANGLE
from shared.numerics.linear_program import LpData
from shared.numerics.quadratic_program import ProximalProgram


@dataclass(frozen=True)
class Agreement:
    """A point that the ties allow, and the areas' states there, one after another."""

    point: Vector
    states: Vector


class Consensus:
    """Vectors here hold all areas' boundary states, one after another.

    Turning all of one area's angles changes nothing for that area. So each area's angles need
    to match only up to a free turn, which spares the iteration its slowest mode.
    """

    def __init__(self, problem: BoundaryProblem) -> None:
        public, views = problem.public, problem.views.values()
        self._areas = tuple(problem.views)
        sizes = [len(view.offset) for view in views]
        self._ends = np.cumsum(sizes)[:-1]
        self.weights = np.concatenate([view.weights for view in views])
        self.is_angle = np.concatenate([view.boundary.holds(ANGLE) for view in views])
        self._count, size = len(public.cost), len(self.weights)

        owners = np.repeat(np.arange(len(sizes)), sizes)[self.is_angle]
        turned, turn_of = np.unique(owners, return_inverse=True)
        turns = sparse.csr_array(
            (np.ones(len(owners)), (np.flatnonzero(self.is_angle), turn_of)), (size, len(turned))
        )
        stacked = sparse.vstack([view.matrix for view in views])
        matrix = sparse.block_array(
            [[public.matrix, None, None], [stacked, turns, -sparse.eye_array(size)]], format="csr"
        )
        rhs = np.concatenate([public.row_lower, *(-view.offset for view in views)])
        free = np.full(len(turned) + size, np.inf)
        data = LpData(
            np.concatenate([public.cost, np.zeros(len(free))]),
            np.concatenate([public.lower, -free]),
            np.concatenate([public.upper, free]),
            matrix,
            rhs,
            rhs,
        )
        columns = np.arange(len(data.cost), dtype=np.int32)
        states = columns[len(columns) - size :]
        self._program = ProximalProgram(data, np.zeros(len(columns)), states)

    def agree(self, prices: Vector, target: Vector, penalty: Vector) -> Agreement:
        """The ties pay the prices that the areas earn."""
        found = self._program.solve(-prices, target, penalty)
        return Agreement(found.values[: self._count], found.state)

    def by_area(self, stacked: Vector) -> dict[str, Vector]:
        return dict(zip(self._areas, np.split(stacked, self._ends), strict=True))
