"""A lower bound from pieces that the areas have sent anyway. It costs no round."""

from collections import deque

import numpy as np
from scipy import sparse

from coordinator.boundary import BoundaryProblem
from coordinator.methods.baselines.proposals import Proposals
from coordinator.proof import prove
from shared.arrays import Vector
from shared.messages.area import Piece
from shared.numerics.linear_program import LinearProgram, LpData, SolverError
from shared.tolerances import QP_CUT_ROUNDING

RECENT_ROUNDS = 60


class DualBound:
    """The iterates circle the optimum, so a blend of recent pieces beats the latest alone."""

    def __init__(self, problem: BoundaryProblem) -> None:
        self.value: float | None = None
        self._problem = problem
        self._pieces: dict[str, deque[Piece]] = {
            area: deque(maxlen=RECENT_ROUNDS) for area in problem.views
        }

    def learn(self, proposals: Proposals) -> None:
        for area, proposal in proposals.by_area.items():
            self._pieces[area].append(proposal.piece)

    def tighten(self, near: Vector) -> None:
        """`near` is a point that the ties allow. A solver's failure leaves the bound as it was."""
        try:
            bound = prove(self._problem, self._best_blends(near)).lower_bound
        except SolverError:
            return
        bound -= QP_CUT_ROUNDING * abs(bound)
        self.value = bound if self.value is None else max(self.value, bound)

    def _best_blends(self, near: Vector) -> dict[str, Piece]:
        """Minimise the sum of each area's highest piece, and weigh the pieces by the duals."""
        problem, count = self._problem, len(self._pieces)
        lower, upper = problem.outer_bounds
        rhs = problem.public.row_lower - problem.public.matrix @ near
        free = np.full(count, np.inf)
        # Steps from `near`, and heights above the highest piece there, keep the numbers small.
        program = LinearProgram(
            LpData(
                np.concatenate([problem.public.cost, np.ones(count)]),
                np.concatenate([lower - near, -free]),
                np.concatenate([upper - near, free]),
                sparse.hstack([problem.public.matrix, sparse.csr_array((len(rhs), count))]).tocsr(),
                rhs,
                rhs,
            ),
            dual_feasibility_tolerance=1e-9,
        )
        tables = {}
        for place, (area, pieces) in enumerate(self._pieces.items()):
            view = problem.views[area]
            slopes = np.array([piece.slope for piece in pieces])
            intercepts = np.array([piece.intercept for piece in pieces])
            heights = slopes @ view.state(near) + intercepts
            own = np.tile(np.arange(count) == place, (len(pieces), 1))
            rows = sparse.hstack([-sparse.csr_array(slopes) @ view.matrix, sparse.csr_array(own)])
            program.add_rows(rows, heights - heights.max(), np.full(len(pieces), np.inf))
            tables[area] = slopes, intercepts
        duals = program.optimum().row_duals[len(rhs) :].clip(min=0.0).reshape(count, -1)
        shares = duals / duals.sum(axis=1, keepdims=True)
        return {
            area: Piece(share @ slopes, float(share @ intercepts))
            for share, (area, (slopes, intercepts)) in zip(shares, tables.items(), strict=True)
        }
