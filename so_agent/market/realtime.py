"""Real-time dispatch at a fixed boundary state, (4.7), relaxed only as far as it must be."""

from dataclasses import dataclass, replace

import numpy as np

from shared.arrays import Indices, Vector
from shared.linear_program import SolverError
from shared.messages.area import MET_WITHIN_MW
from so_agent.dispatch import Dispatch, read_dispatch
from so_agent.formulation import Scenario, formulate
from so_agent.grid import Grid
from so_agent.parametric import ParametricLp, Solved

# The look-ahead state was met within a tolerance, and so is this one, at a price that deters.
ALLOWED_MISS_MW = 2 * MET_WITHIN_MW
MISS_PRICE = 1e4


@dataclass(frozen=True)
class Outcome:
    """`dispatch.cost` holds no penalty."""

    dispatch: Dispatch
    overload_mw: float
    imbalance_mw: float
    penalty: float
    solved: Solved

    @property
    def is_relaxed(self) -> bool:
        return self.overload_mw + self.imbalance_mw > MET_WITHIN_MW


class RealTime:
    """Tries the limits as they are, then lets lines overload, then lets boundary buses miss too.

    Last of all any bus may miss, as a part with no boundary bus can need.
    `weights` turn a state's entries into MW; an entry of weight 0 is left free.
    """

    def __init__(
        self, grid: Grid, boundary_buses: tuple[int, ...], weights: Vector, penalty: float
    ) -> None:
        self._penalty, self._miss_prices = penalty, weights * max(MISS_PRICE, 10 * penalty)
        places = formulate(grid, boundary_buses, overload_price=penalty, imbalance_price=penalty)
        self.model = ParametricLp(grid, places)
        with np.errstate(divide="ignore"):
            self._allow(places.miss_columns, ALLOWED_MISS_MW / weights)
        on_boundary = np.isin([bus.number for bus in grid.buses], boundary_buses)
        at_boundary = np.where(on_boundary, np.inf, 0.0)
        self._stages = (0.0, 0.0), (np.inf, 0.0), (np.inf, at_boundary), (np.inf, np.inf)

    def dispatch(self, state: Vector, scenario: Scenario, accuracy: float) -> Outcome:
        self.model.set_scenario(scenario)
        for overload_mw, imbalance_mw in self._stages:
            self._allow(self.model.formulation.overload_columns[:, 1:], overload_mw)
            self._allow(self.model.formulation.imbalance_columns[:, 1:], imbalance_mw)
            if solved := self.model.solve(state, self._miss_prices, accuracy):
                return self._outcome(solved)
        raise SolverError("no relaxation gives a real-time dispatch at these boundary angles")

    def _allow(self, pairs: Indices, most: Vector | float) -> None:
        upper = np.repeat(np.broadcast_to(most, len(pairs)), 2)
        self.model.program.set_bounds(pairs.ravel(), np.zeros(pairs.size), upper)

    def _outcome(self, solved: Solved) -> Outcome:
        found = read_dispatch(self.model, solved)
        overload_mw = float(found.overload_mw.sum())
        imbalance_mw = float(np.abs(found.imbalance_mw).sum())
        penalty = self._penalty * (overload_mw + imbalance_mw)
        cost = found.cost - penalty - float(self._miss_prices @ np.abs(solved.misses))
        return Outcome(replace(found, cost=cost), overload_mw, imbalance_mw, penalty, solved)
