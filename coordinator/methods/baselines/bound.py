"""A lower bound from cuts that the areas have sent anyway. It costs no round."""

from collections import deque
from dataclasses import replace

import numpy as np

from coordinator.boundary import BoundaryProblem
from coordinator.methods.baselines.proposals import Proposals
from coordinator.methods.search.cuts import Cuts
from coordinator.methods.search.vertices import by_area, master_program
from coordinator.proof import prove
from shared.arrays import Vector
from shared.messages.area import Piece
from shared.messages.intervals import Chain
from shared.numerics.linear_program import LinearProgram, SolverError
from shared.tolerances import FREE_REDUCED_COST, QP_CUT_ROUNDING

RECENT_ROUNDS = 60


class DualBound:
    """The iterates circle the optimum, so a mean of recent cuts beats the latest alone."""

    def __init__(self, problem: BoundaryProblem) -> None:
        self.value: float | None = None
        self._problem = problem
        self._recent = {area: deque[Chain](maxlen=RECENT_ROUNDS) for area in problem.views}

    def learn(self, proposals: Proposals) -> None:
        for area, proposal in proposals.by_area.items():
            self._recent[area].append(Chain((proposal.piece,), ()))

    def tighten(self, near: Vector) -> None:
        """`near` is a point that the ties allow. A solver's failure leaves the bound as it was."""
        try:
            bound = prove(self._problem, self._best_means(near)).lower_bound
        except SolverError:
            return
        bound -= QP_CUT_ROUNDING * abs(bound)
        self.value = bound if self.value is None else max(self.value, bound)

    def _best_means(self, near: Vector) -> dict[str, Piece]:
        """Solve the master problem, and weigh the cuts by its duals."""
        problem, states = self._problem, self._problem.states(near)
        cuts = {a: Cuts.of(self._recent[a], np.arange(len(states[a]))[None]) for a in states}
        data = master_program(problem, cuts, *problem.outer_bounds)
        # Measured from `near` and from the highest cuts there, the numbers stay small.
        origin = np.concatenate([near, *(cuts[a].highest(states[a][None]) for a in cuts)])
        rows = data.matrix @ origin
        data = replace(data, lower=data.lower - origin, upper=data.upper - origin)
        data = replace(data, row_lower=data.row_lower - rows, row_upper=data.row_upper - rows)
        found = LinearProgram(data, dual_feasibility_tolerance=FREE_REDUCED_COST).optimum()
        weights = by_area(cuts, found.row_duals[len(problem.public.row_lower) :])
        return {area: own.mean(weights[area]) for area, own in cuts.items()}
