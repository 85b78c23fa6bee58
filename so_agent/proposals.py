"""An area's step in the baseline methods: its dispatch with a free, priced boundary state."""

import numpy as np

from shared.arrays import Indices, Vector
from shared.messages.area import Objective, Piece
from shared.messages.baseline import Proposal
from shared.numerics.linear_program import LpData, SolverError
from shared.numerics.quadratic_program import ProximalProgram
from so_agent.dispatch.formulation import formulate
from so_agent.model.program import Program
from so_agent.run import Run


class Proposer:
    """One sparse quadratic program for the whole run, with quadratic costs as they are."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._program = ProximalProgram(*free_boundary_program(run.program))

    def propose(self, prices: Vector, target: Vector, penalty: Vector) -> Proposal | None:
        """None if the area is infeasible whatever its boundary state."""
        try:
            found = self._program.solve(prices, target, penalty)
        except SolverError:
            # The simplex method is the better judge of infeasibility.
            simplex = self._run.solver(Objective.COST)
            if simplex.solve(target, np.ones(len(target)), np.inf) is None:
                return None
            raise
        # At the optimum, the cost's slope balances the payment and the pull of the target.
        slope = prices - penalty * (found.state - target)
        cut = Piece(slope, found.cost - found.slack - float(slope @ found.state))
        return Proposal(found.state, found.cost, cut)


def free_boundary_program(program: Program) -> tuple[LpData, Vector, Indices]:
    """The dispatch, each column's quadratic cost, and the columns that hold the boundary state."""
    formulation = formulate(program, keeps_squares=True)
    # The program is built at a state of zero, so a free downward slack is the state itself.
    data, states = formulation.meeting_state(), formulation.state_slacks[:, 1]
    data.lower[states], data.upper[states] = -np.inf, np.inf
    return data, formulation.squares, states
