"""An area's step in the baseline methods: its dispatch with a free, priced boundary state."""

from dataclasses import replace

import numpy as np

from shared.arrays import Indices, Vector
from shared.messages.area import Objective, Piece
from shared.messages.baseline import Proposal
from shared.model.branches import DcLink
from shared.numerics.linear_program import LpData, SolverError
from shared.numerics.quadratic_program import ProximalProgram
from so_agent.dispatch.formulation import Scenario, formulate, scenario_bounds, without_squares
from so_agent.grid import Grid
from so_agent.run import Run


class Proposer:
    """One sparse quadratic program for the whole run, with quadratic costs as they are."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._program = ProximalProgram(*free_boundary_program(run.grid, run.boundary_buses))

    def propose(self, prices: Vector, target: Vector, penalty: Vector) -> Proposal | None:
        """None if the area is infeasible whatever its boundary state."""
        try:
            found = self._program.solve(prices, target, penalty)
        except SolverError:
            # The simplex method is the better judge of infeasibility.
            simplex = self._run.program(Objective.COST)
            if simplex.solve(target, np.ones(len(target)), np.inf) is None:
                return None
            raise
        # At the optimum, the cost's slope balances the payment and the pull of the target.
        slope = prices - penalty * (found.state - target)
        piece = Piece(slope, found.cost - found.slack - float(slope @ found.state))
        return Proposal(found.state, found.cost, piece)


def free_boundary_program(
    grid: Grid, boundary_buses: tuple[int, ...]
) -> tuple[LpData, Vector, Indices]:
    """The dispatch, each column's quadratic cost, and the columns that hold the boundary state."""
    formulation = formulate(without_squares(grid), boundary_buses)
    data = formulation.data
    lower, upper = data.lower.copy(), data.upper.copy()
    columns, low, high, constant = scenario_bounds(grid, formulation, Scenario.middle(grid))
    lower[columns], upper[columns] = low, high
    # The program is built at a state of zero, so a free downward miss is the state itself.
    unused, states = formulation.miss_columns.T
    upper[unused], lower[states] = 0.0, -np.inf

    quadratic = np.zeros(len(lower))
    links = [line.branch for line in grid.lines if isinstance(line.branch, DcLink)]
    costs = [unit.cost for unit in grid.generators] + [link.cost for link in links]
    for unit, cost in zip(formulation.units, costs, strict=True):
        quadratic[unit.columns] = cost.quadratic
    data = replace(data, lower=lower, upper=upper, offset=data.offset + constant)
    return data, quadratic, states
